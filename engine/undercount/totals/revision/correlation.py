"""The two-group correlation-bias adjustment: men's estimates are raised to meet demographic sex ratios."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from undercount.files.fields import Kind, Roles
from undercount.files.names import fold, number
from undercount.study.keyed_tables import read_keyed
from undercount.study.model import Study
from undercount.study.space import Factor
from undercount.study.spec.revision import SexRatios
from undercount.support.arrays import Flags, Floats, Ints, add_up, divide, weighted_sums
from undercount.support.errors import UndercountError, listing, refuse
from undercount.support.messages import Audience, Listing, Message, fault, note
from undercount.totals.groups.area_tables import coded, position

_WORDS = {"male": ("male", "males", "men", "man", "m"), "female": ("female", "females", "women", "woman", "f")}
NONE_RAISED = note(
    "correlation-idle",
    "The adjustment for correlation bias changed nothing: no group has fewer men than its sex ratio implies.",
    audience=Audience.READER,
)
_PLAUSIBLE = (0.1, 10)  # men for each woman


@dataclass(frozen=True, eq=False)
class SexGroups:
    """`of_point` is each point's group, or −1 where the table asks for no adjustment."""

    names: tuple[str, ...]
    ratios: Floats
    of_point: Ints
    male: Flags
    female: Flags
    notices: tuple[Message, ...]

    def members(self, sex: Flags) -> sparse.csr_array:
        """(groups, points)."""
        points = np.flatnonzero(sex & (self.of_point >= 0))
        return sparse.csr_array((np.ones(len(points)), (self.of_point[points], points)), (len(self.names), len(sex)))

    def support(self, study: Study) -> Floats:
        """The sample records of each group, in whichever sample and sex has fewer."""
        counts = [study.spread(sample.records.point, sample.records.n) for sample in study.samples.values()]
        return np.asarray(np.min([self.members(sex) @ n for n in counts for sex in (self.male, self.female)], axis=0))


@dataclass(frozen=True, eq=False)
class Adjustment:
    """Estimates before the adjustment, and its factors, with shape (rows, groups)."""

    groups: SexGroups
    men: Floats
    women: Floats
    fixed: bool = False  # whether every replicate keeps the full sample's factors

    @property
    def factors(self) -> Floats:
        factors = np.maximum(1, divide(self.groups.ratios * self.women, self.men))
        return np.repeat(factors[:1], len(factors), axis=0) if self.fixed else factors

    @property
    def changes_nothing(self) -> bool:
        return bool((self.factors[0] == 1).all())

    @property
    def by_point(self) -> Floats:
        """(rows, points)."""
        padded = np.column_stack([self.factors, np.ones(len(self.men))])
        return padded.take(np.where(self.groups.male, self.groups.of_point, -1), axis=1)


def adjustment(study: Study, ratio: Floats, counts: Floats, fixed: bool = False) -> Adjustment:
    """`ratio` (rows, points) enters the national total `counts` (points,) times."""
    groups, some = sex_groups(study), counts > 0
    weights = (sparse.csr_array(groups.members(sex & some).multiply(counts)) for sex in (groups.male, groups.female))
    men, women = (weighted_sums(own, ratio) for own in weights)
    return Adjustment(groups, men, women, fixed)


def sex_groups(study: Study) -> SexGroups:
    spec = study.spec.sex_ratios
    if spec is None:
        raise _refuse_setting("The study has no sex ratios.", "Name their file under [sex_ratios].")
    return study.memory_cached("sex ratios", lambda: _read(study, spec))


def _read(study: Study, spec: SexRatios) -> SexGroups:
    sex, male, female = _sexes(study, spec)
    values: Roles = {"group": ("group", Kind.TEXT, ""), "sex_ratio": ("ratio", Kind.AMOUNT_OR_BLANK, None)}
    rows = read_keyed(study, "sex_ratios", spec, values, [sex.name])
    codes = study.space.codes(study.points)
    of_point, labels = _rows_of_points(study, rows, spec.file)
    ratios = rows["ratio"].to_numpy(float) / spec.per
    if odd := [f"{labels[row]} ({number(rows['ratio'][row])})" for row in np.flatnonzero(_implausible(ratios))]:
        raise _refuse_setting(
            f"{spec.file} is read as men for every {spec.per:,} {'woman' if spec.per == 1 else 'women'}, which cannot "
            f"be right for {listing(odd, 3, '; ')}.",
            "Set `per` under [sex_ratios] to 1, 100 or 1000, as the table has it.",
        )
    held = add_up(of_point[of_point >= 0], study.census_count[of_point >= 0], len(rows))
    if empty := [labels[row] for row in np.flatnonzero(held == 0)]:
        raise refuse(f"{spec.file}: no census record fits {listing(empty, 5, '; ')}.", "Correct or remove those rows.")
    named = [text or label for text, label in zip(rows.get("group", [""] * len(rows)), labels, strict=True)]
    group, keys = pd.factorize(pd.Series(list(map(fold, named))).where(~np.isnan(ratios)))
    first = np.array([np.argmax(group == number) for number in range(len(keys))], np.int64)
    if not len(keys):
        raise refuse(f"{spec.file} has no sex ratio.", "Fill in its sex_ratio column.")
    if uneven := [named[row] for row in np.flatnonzero((group >= 0) & (ratios != ratios[first[group]]))]:
        raise refuse(f"{spec.file} gives the group {uneven[0]!r} two sex ratios.", "Give each row of a group the same.")
    notices = list(rows.attrs["notices"])
    if blank := [labels[row] for row in np.flatnonzero(group < 0)]:
        notices.append(
            note(
                "blank-sex-ratio",
                "{file} has no ratio for {groups}: not adjusted.",
                file=spec.file,
                groups=Listing(blank, 5, "; "),
            )
        )
    groups = SexGroups(
        tuple(named[row] for row in first),
        ratios[first],
        np.where(of_point >= 0, group[of_point], -1),
        codes[sex.name] == male,
        codes[sex.name] == female,
        tuple(notices),
    )
    for who, members in (("man", groups.male), ("woman", groups.female)):
        if lacking := [
            groups.names[number] for number in np.flatnonzero(groups.members(members) @ study.census_defined == 0)
        ]:
            raise refuse(
                f"{spec.file}: the census has no data-defined {who} in {listing(lacking, 5, '; ')}.",
                "Pool it with others through a `group` column, or leave its ratio blank.",
            )
    return groups


def _implausible(ratios: Floats) -> Flags:
    return (ratios < _PLAUSIBLE[0]) | (ratios > _PLAUSIBLE[1])


def _sexes(study: Study, spec: SexRatios) -> tuple[Factor, int, int]:
    """The covariate, and its codes for men and for women."""
    names = (fold(spec.sex),) if spec.sex else ("sex", "gender")
    if (sex := next((factor for factor in study.space.factors if fold(factor.name) in names), None)) is None:
        raise _refuse_setting(
            "Sex ratios need sex as a categorical covariate.", "Name that covariate: `sex` under [sex_ratios]."
        )
    codes = {}
    for key, level in (("male", spec.male), ("female", spec.female)):
        if level is not None and sex.find(level) is None:
            raise _refuse_setting(
                f"`{key}` under [sex_ratios] is {level!r}, which is no level of {sex.name}.",
                f"Use one of: {listing(sex.levels)}.",
            )
        codes[key] = next(
            (code for code in map(sex.find, _WORDS[key] if level is None else [level]) if code is not None), None
        )
    male, female = codes.values()
    if len(sex) == 2 and (male is None) != (female is None):
        male, female = (1 - int(female or 0), female) if male is None else (male, 1 - male)
    if male is None or female is None or male == female:
        raise _refuse_setting(
            f"It is not clear which of the levels of {sex.name} ({listing(sex.levels)}) are men and which women.",
            "Set `male` and `female` under [sex_ratios].",
        )
    return sex, male, female


def _rows_of_points(study: Study, rows: pd.DataFrame, file: str) -> tuple[Ints, list[str]]:
    """The row that each point falls under, or −1, and each row's name.

    A value of a continuous covariate opens a band, which runs to the next row with the same levels.
    """
    codes = study.space.codes(study.points)
    keys = tuple(factor for factor in study.space.factors if f"key {factor.name}" in rows)
    scales = [scale for scale in study.space.scales if f"key {scale.name}" in rows]
    if len(scales) > 1:
        raise refuse(f"{file} is banded by two continuous covariates.", "Keep one of those columns.")
    levels = {key.name: coded(rows[f"key {key.name}"], key, file) for key in keys}
    cell, point_cell = position(keys, levels, len(rows)), position(keys, codes, len(study.points))
    start, value = np.zeros(len(rows)), np.zeros(len(study.points))
    for scale in scales:
        start, value = rows[f"key {scale.name}"].to_numpy(float), scale.values[codes[scale.name]]
    labels = [
        ", ".join(
            [f"{key.name} = {key.text(levels[key.name][row])}" for key in keys]
            + [f"{scale.name} from {number(start[row])}" for scale in scales]
        )
        or "the whole census"
        for row in range(len(rows))
    ]
    if len(twice := np.flatnonzero(pd.Series(labels).duplicated())):
        raise refuse(
            f"{file} has more than one row for {labels[twice[0]]}.",
            "Give one row for each group. Only the study's covariates, by their own names, can form the groups.",
        )
    of_point = np.full(len(study.points), -1)
    for row in np.argsort(start, kind="stable"):
        of_point[(point_cell == cell[row]) & (value >= start[row])] = row
    return of_point, labels


def _refuse_setting(problem: str, in_file: str) -> UndercountError:
    """A refusal whose remedy is to change the study file's section on sex ratios."""
    return UndercountError(
        fault(
            "bad-sex-ratio-setting",
            "{problem}",
            in_file="{what}",
            setting=("sex_ratios",),
            problem=problem,
            what=in_file,
        )
    )
