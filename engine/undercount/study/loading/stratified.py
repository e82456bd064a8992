"""The jackknives that reweight within the design's strata: one cluster at a time, or one group of clusters."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from undercount.files.names import natural
from undercount.study.loading import limits
from undercount.study.loading.designs import Design
from undercount.study.spec.sections import Variance
from undercount.support.errors import UndercountError, counted
from undercount.support.messages import Fix, Listing, Message, fault, note

Held = Counter[tuple[str, int]]  # a sample's clusters, by stratum and group
Fractions = Mapping[str, float]  # the share of each stratum's clusters that were sampled. 1 is a certainty stratum

PART = "design_part"  # the column of a sample's details that gives each record's place among the `Part`s


class Part(NamedTuple):
    """The clusters that one group has of one stratum, in one sample."""

    stratum: int  # the two samples' strata are numbered apart
    group: int
    clusters: int
    fraction: float


@dataclass(frozen=True)
class Parted:
    parts: list[Part]
    places: dict[str, dict[tuple[str, int], int]]  # by sample: the place in `parts` of each stratum and group
    notices: list[Message]


def delete_one(strata: Sequence[str], fractions: Fractions, settings: Variance) -> tuple[Design, list[Message]]:
    """The delete-one-cluster jackknife, from each cluster's stratum, in order. A certainty stratum has no replicate."""
    limits.check_replicate_weights(len(strata), len(strata))
    sizes, notices = Counter(strata), list[Message]()
    lonely = [name for name, size in sizes.items() if size == 1 and fractions[name] < 1]
    others = {"merge": sum(fractions[name] < 1 for name in sizes) - 1, "centre": len(sizes) - 1}
    if lonely and not others.get(settings.lonely):
        raise UndercountError(_lonely_fault(lonely))
    home = {name: name for name in sizes}
    if settings.lonely == "merge":
        held = Counter((name, cluster) for cluster, name in enumerate(strata))
        home, fractions, notices = _merged(held, fractions)
    elif lonely:
        notices.append(
            note(
                "lonely-strata-centred",
                "Strata with one cluster were centred on the grand mean: {strata}.",
                strata=Listing(lonely, 10),
            )
        )
    stratum = np.unique([home[name] for name in strata], return_inverse=True)[1]
    fraction = np.array([fractions[home[name]] for name in strata])
    count, size, drawn = int(stratum.max()) + 1, np.bincount(stratum)[stratum], np.flatnonzero(fraction < 1)
    among = np.where(size > 1, size, count)[drawn]  # a lonely cluster is left out of the strata as a whole
    shares = (stratum[drawn, None] == stratum) | (size[drawn] == 1)[:, None]
    factors = np.where(shares, (among / (among - 1))[:, None], 1.0)
    factors[np.arange(len(drawn)), drawn] = 0
    coefficients = (among - 1) / among * np.where(size > 1, 1 - fraction, 1)[drawn]
    degrees = max(len(drawn) - len(np.unique(stratum[drawn])), 1)
    description = f"The delete-one jackknife over {len(strata):,} clusters in {counted(count, 'stratum')}."
    dealt = np.arange(len(strata)) % settings.groups
    return Design(factors, coefficients, dealt, degrees, description + _corrections(settings)), notices


def parted(held: Mapping[str, Held], fractions: Mapping[str, Fractions]) -> Parted:
    """Divide each sample into parts. A stratum that lies in one group is joined to its neighbour."""
    parts, places, notices = list[Part](), {}, list[Message]()
    for sample, own in held.items():
        home, fraction, more = _merged(own, fractions[sample])
        numbers = {name: len(parts) + place for place, name in enumerate(dict.fromkeys(home.values()))}
        joined: Held = Counter()
        for (name, group), clusters in sorted(own.items()):
            joined[home[name], group] += clusters
        place = {key: len(parts) + at for at, key in enumerate(joined)}
        places[sample] = {(name, group): place[home[name], group] for name, group in own}
        parts += [Part(numbers[name], group, clusters, fraction[name]) for (name, group), clusters in joined.items()]
        notices += [notice for notice in more if notice not in notices]
    return Parted(parts, places, notices)


def delete_a_group(parts: Sequence[Part], groups: int, settings: Variance) -> Design:
    """The grouped jackknife within strata, whose units are the `parts`. It is Kott's extended delete-a-group jackknife.

    Replicate g takes weight from group g's clusters, and gives it to the other clusters of their strata. It takes
    just so much that the variance of a total is unbiased. That is less than all in a stratum with few clusters.
    """
    stratum, group, clusters, fraction = (np.array(column) for column in zip(*parts, strict=True))
    coefficient, size = (groups - 1) / groups, np.bincount(stratum, clusters)
    share = clusters / size[stratum]
    taken = np.minimum(np.sqrt((1 - fraction) * (1 - share) / coefficient), 1)
    given = np.zeros((groups, len(size)))
    given[group, stratum] = np.divide(taken * share, 1 - share, out=np.zeros(len(parts)), where=share < 1)
    factors = 1 + given[:, stratum]
    factors[group, np.arange(len(parts))] = 1 - taken
    description = f"A jackknife over {groups} groups of clusters, which reweights each stratum by itself."
    return Design(factors, np.full(groups, coefficient), group, groups - 1, description + _corrections(settings))


def degrees_within_strata(parts: Sequence[Part]) -> int:
    """One sample's parts that vary, less their strata."""
    drawn = [part.stratum for part in parts if part.fraction < 1]
    return max(len(drawn) - len(set(drawn)), 1)


def _merged(held: Held, fractions: Fractions) -> tuple[dict[str, str], dict[str, float], list[Message]]:
    """Join each stratum that lies in one group to the next in order, and the last to the one before.

    Returns the stratum that each is now part of, the sampling fractions of those, and notices. Certainty strata stay
    as they are.
    """
    groups, sizes = defaultdict[str, set[int]](set), Counter[str]()
    for (name, group), clusters in held.items():
        groups[name].add(group)
        sizes[name] += clusters
    drawn = sorted((name for name in sizes if fractions[name] < 1), key=natural)
    runs: list[list[str]] = []  # of strata that become one
    covered, notices = set[int](), []
    for name in drawn:
        if len(covered) == 1:
            notices.append(_merge_notice(runs[-1][-1], name, sizes[runs[-1][-1]]))
            runs[-1].append(name)
            covered |= groups[name]
        else:
            runs.append([name])
            covered = set(groups[name])
    if len(covered) == 1 and len(runs) > 1:
        last = runs.pop()
        notices.append(_merge_notice(last[-1], runs[-1][-1], sizes[last[-1]]))
        runs[-1] += last
    home, pooled = {name: name for name in sizes}, dict(fractions)
    for run in (run for run in runs if len(run) > 1):
        home |= dict.fromkeys(run, run[0])
        population = sum(sizes[name] / fractions[name] if fractions[name] else np.inf for name in run)
        pooled[run[0]] = sum(sizes[name] for name in run) / population
    return home, pooled, notices


def _merge_notice(stratum: str, other: str, clusters: int) -> Message:
    if clusters > 1:
        return note(
            "stratum-in-one-group-merged",
            "Stratum {stratum} lies in one of the jackknife's groups, and was merged with stratum {other}.",
            stratum=stratum,
            other=other,
        )
    return note(
        "lonely-stratum-merged",
        "Stratum {stratum} has one cluster, and was merged with stratum {other}.",
        stratum=stratum,
        other=other,
    )


def _lonely_fault(lonely: Sequence[str]) -> Message:
    setting = ("variance", "lonely")
    return fault(
        "lonely-strata",
        "The design has {strata:# stratum|# strata} with a single cluster, so the jackknife has nothing to compare it "
        "with: {strata}.",
        in_file='Under [variance], set `lonely = "merge"` to join each to the next stratum, `lonely = "centre"` to '
        'centre it on the grand mean, or `lonely = "certainty"` if its cluster was certain to be chosen.',
        setting=setting,
        fixes=[Fix(setting, "merge"), Fix(setting, "centre"), Fix(setting, "certainty")],
        strata=Listing((name or note("only-stratum", "the only one") for name in lonely), 10),
    )


def _corrections(settings: Variance) -> str:
    """Further sentences for a design's description."""
    corrected = " It has a finite population correction." if settings.fpc else ""
    return corrected + (" A stratum with one cluster adds no variance." if settings.lonely == "certainty" else "")
