"""What goes wrong in the field: movers, hidden men, duplicates and wrong codes, as population.toml sets them.

Each sample is drawn with its true statuses, and is then coded, linked, revised and checked with error.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from undercount.simulation.population import AGES, Population
from undercount.support.arrays import Flags, Floats

_ADULT = (18, 30, 50)


def miss_factors(population: Population) -> Floats:
    """For nonmovers, outmovers and inmovers: the chance of being missed, against everyone's."""
    movers = population.parameters["movers"]
    moving = movers["shares"]["inmover"] / (movers["shares"]["inmover"] + movers["shares"]["nonmover"])
    return np.array([(1 - moving * movers["miss"]) / (1 - moving), movers["miss"], movers["miss"]])


def hidden(population: Population) -> Floats:
    """The chance that the survey cannot reach someone whom the census missed."""
    shares = population.parameters["hidden"]
    by_race = np.array([shares.get(race, shares["others"]) for race in population.races])[:, None, None, None]
    return np.broadcast_to(
        by_race * np.array([0, 1])[:, None, None] * special.expit(AGES - 21), population.census.shape
    )


def coded_rates(population: Population) -> tuple[Floats, Floats]:
    """The match and correct-enumeration rates that unlimited samples would show under production's coding."""
    coding, duplicates = population.parameters["coding"], population.parameters["duplicates"]
    shares, extra = population.parameters["movers"]["shares"], duplicates["nonresident"]
    stayed, moved = ((1 - population.match) * factor for factor in miss_factors(population)[:2])
    matches = shares["nonmover"] * (1 - stayed) * (1 + extra["match"]) + shares["outmover"] * (1 - moved)
    misses = shares["nonmover"] * stayed * (1 + extra["nonmatch"]) + shares["outmover"] * moved
    misses = misses * (1 - hidden(population))
    match = (matches * (1 - coding["match"]) + misses * coding["nonmatch"]) / (matches + misses)
    right, doubled = population.correct, (1 - population.correct) * duplicates["erroneous"]
    return match, 2 * doubled + (right - doubled) * (1 - coding["correct"]) + (1 - right - doubled) * coding[
        "erroneous"
    ]


def miscoded(status: Flags, if_true: float, if_false: float, rng: np.random.Generator) -> Flags:
    return np.asarray(status ^ (rng.random(len(status)) < np.where(status, if_true, if_false)))


def link_columns(
    population: Population, paired: Flags, rightful: Flags, rng: np.random.Generator, false: Flags | None = None
) -> dict[str, Any]:
    """`paired` records have a twin elsewhere, and half of them are the `rightful` one. `false` links have no twin."""
    rates, count = population.parameters["duplicates"], len(paired)
    linked = paired & (rng.random(count) < rates["found"])
    chance = linked.astype(float)
    if false is not None:
        chance[false | (linked & (rng.random(count) < rates["doubtful"]["share"]))] = rates["doubtful"]["probability"]
    likelier = np.where(paired, rightful, rng.random(count) < 0.5) ^ (rng.random(count) >= rates["retained"])
    retained = np.where(likelier, rates["retained"], round(1 - rates["retained"], 12))
    settled = rng.random(count) < rates["checked"]
    verdict = np.select([settled & paired, settled & (chance > 0), chance > 0], [0, 1, 2], -1)
    return {
        "duplicate": chance,
        "retained": np.where(chance > 0, retained, np.nan),
        "duplicate_check": pd.Categorical.from_codes(verdict, pd.Index(["confirmed", "denied", "undetermined"])),
        "checked_retained": np.where(paired & ~linked & settled, retained, np.nan),
    }


def false_link_rate(population: Population) -> float:
    """False links for each record that has a twin."""
    rates = population.parameters["duplicates"]
    return float(rates["found"] * rates["doubtful"]["share"] * (1 / rates["doubtful"]["probability"] - 1))


def pair_up(p_sample: pd.DataFrame, e_sample: pd.DataFrame) -> None:
    """Make matched pairs of linked records that share a cluster and a verdict, and leave that verdict to E alone."""
    linked = [p_sample["matched"].eq(1).fillna(False), e_sample["correct"].eq(1).fillna(False)]
    keys = []
    for sample, coded in zip((p_sample, e_sample), linked, strict=True):
        rows = sample.loc[coded & (sample["duplicate"] > 0), ["cluster", "duplicate_check"]].astype(str)
        keys.append(rows.assign(turn=rows.groupby(list(rows)).cumcount()).reset_index())
    pairs = keys[0].merge(keys[1], on=["cluster", "duplicate_check", "turn"], suffixes=("_p", "_e"))
    for sample, places in ((p_sample, pairs["index_p"]), (e_sample, pairs["index_e"])):
        number = np.zeros(len(sample), np.int32)
        number[places] = np.arange(len(pairs)) + 1
        sample["match_pair"] = pd.arrays.IntegerArray(number, number == 0)
    p_sample.loc[pairs["index_p"].to_numpy(), "duplicate_check"] = np.nan


def sex_ratios(population: Population) -> pd.DataFrame:
    """The true ones, for the adult groups of the A.C.E.: Black and all others."""
    size, band, rows = population.size.sum((0, 3)), np.searchsorted(_ADULT, AGES, side="right") - 1, []
    black = np.array(population.races) == "Black"
    for place, start in enumerate(_ADULT):
        ages = f"{start} to {_ADULT[place + 1] - 1}" if start != _ADULT[-1] else f"{start} and over"
        for race, is_black in zip(population.races, black, strict=True):
            women, men = size[black == is_black][:, :, band == place].sum((0, 2))
            rows.append((f"{'Black' if is_black else 'Not Black'}, {ages}", race, start, round(men / women, 5)))
    return pd.DataFrame(rows, columns=["group", "race", "age", "sex_ratio"])
