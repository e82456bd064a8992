"""Post-stratum schemes: which post-stratum each point is in, and what that is called."""

import itertools
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from undercount.files.names import number
from undercount.study.model import Study
from undercount.study.space import Axis, Factor, Scale, describe, split
from undercount.study.spec.sections import Crossing, Rule, Scheme, Span, Which
from undercount.support.arrays import Flags, Ints, add_up
from undercount.support.errors import UndercountError, counted
from undercount.support.messages import Listing, Message, fault, note

_SECTION = "post_strata"  # of the study file


@dataclass(frozen=True, eq=False)
class Strata:
    of_point: Ints  # one for each of `Study.points`
    names: tuple[str, ...]
    notices: tuple[Message, ...] = ()


@dataclass(frozen=True)
class _Stratum:
    """`path` is the rule, then the class on each of its axes; `ordered` marks the axes that are bands."""

    path: tuple[int, ...]
    ordered: tuple[bool, ...]
    name: str


def post_strata(study: Study, which: Which) -> Strata:
    return strata_of(study, study.spec.post_strata.of(which), which)


def strata_of(study: Study, scheme: Scheme, which: Which) -> Strata:
    """The first rule whose `where` holds places a point. The scheme's own `by` and `breaks` take the rest.

    Collapsing, if the scheme asks for it, counts the records of the sample `which`.
    Covariates that this sample lacks are not crossed.
    """

    def build() -> Strata:
        codes = study.space.codes(study.points)
        of_point = np.full(len(study.points), -1)
        strata: list[_Stratum] = []
        for place, crossing in enumerate((*scheme.rules, scheme)):
            here = of_point < 0
            conditions = []
            for name, wanted in crossing.where.items() if isinstance(crossing, Rule) else ():
                holds, text = _condition(_axis(study, name), wanted)
                here &= holds[codes[name]]
                conditions.append((name, text))
            classes = _classes(study, crossing, study.spec.lacking(f"{which}_sample"))
            axes = [factor for factor, _, _ in classes]
            index = np.zeros(int(here.sum()), np.int64)
            for factor, class_of, _ in classes:
                index = index * len(factor) + class_of[codes[factor.name][here]]
            occurring, of_point[here] = np.unique(index, return_inverse=True)
            of_point[here] += len(strata)
            said = [text for name, text in conditions if name not in [factor.name for factor in axes]]
            for crossing_place, *path in zip(occurring, *split(occurring, axes), strict=True):
                name = ", ".join([*said, *([describe(int(crossing_place), axes)] if axes or not said else [])])
                strata.append(_Stratum((place, *map(int, path)), (False, *(band for _, _, band in classes)), name))
        if scheme.collapse_below and which in study.samples:
            return _collapse(study, which, scheme, of_point, strata)
        return Strata(of_point, tuple(stratum.name for stratum in strata))

    return study.memory_cached(("strata", scheme.model_dump_json(), which), build)


def bands(scale: Scale, breaks: list[float]) -> tuple[Factor, Ints]:
    """A continuous covariate cut at `breaks`, each of which opens its band, and the band of each value."""
    cuts = sorted(set(breaks))
    if not cuts:
        return Factor(scale.name, ("all",)), np.zeros(len(scale), np.int64)
    whole = scale.whole and all(float(cut).is_integer() for cut in cuts)
    inner = [
        f"{number(low)} to {number(high - 1)}" if whole else f"{number(low)} to under {number(high)}"
        for low, high in itertools.pairwise(cuts)
    ]
    names = (f"under {number(cuts[0])}", *inner, f"{number(cuts[-1])} and over")
    return Factor(scale.name, names), np.searchsorted(cuts, scale.values, side="right")


def _axis(study: Study, name: str) -> Axis:
    if (axis := study.space.axis(name)) is None:
        raise UndercountError(
            fault(
                "strata-unknown-covariate",
                "[{section}] names {name!r}, which is not a covariate.",
                remedy="Use one of: {covariates}.",
                setting=(_SECTION,),
                section=_SECTION,
                name=name,
                covariates=Listing(study.spec.covariates or ["none, since the study has no covariates"], 20),
            )
        )
    return axis


def _levels(axis: Axis, levels: list[str]) -> list[int]:
    if not isinstance(axis, Factor):
        raise UndercountError(
            fault(
                "strata-levels-of-continuous",
                "[{section}] lists levels of {name}, which is continuous.",
                in_file="Use `breaks`, or in `where` a span such as {{ from = 18, below = 30 }}.",
                setting=(_SECTION,),
                section=_SECTION,
                name=axis.name,
            )
        )
    codes = [axis.find(level) for level in levels]
    if None in codes:
        raise UndercountError(
            fault(
                "strata-unknown-level",
                "[{section}] names the level {level!r} of {name}, which is in no file.",
                remedy="Use one of: {levels}.",
                setting=(_SECTION,),
                section=_SECTION,
                level=levels[codes.index(None)],
                name=axis.name,
                levels=Listing(axis.levels, 20),
            )
        )
    return [code for code in codes if code is not None]


def _scale(axis: Axis) -> Scale:
    if not isinstance(axis, Scale):
        raise UndercountError(
            fault(
                "strata-cut-categorical",
                "[{section}] cuts {name} at numbers, but it is categorical.",
                remedy="List its levels instead.",
                setting=(_SECTION,),
                section=_SECTION,
                name=axis.name,
            )
        )
    return axis


def _condition(axis: Axis, wanted: list[str] | str | Span) -> tuple[Flags, str]:
    if isinstance(wanted, Span):
        values = _scale(axis).values
        start, below = wanted.start, wanted.below
        holds = (values >= (-np.inf if start is None else start)) & (values < (np.inf if below is None else below))
        limits = [f"{word} {number(limit)}" for word, limit in (("from", start), ("under", below)) if limit is not None]
        return holds, " ".join([axis.name, *limits])
    codes = _levels(axis, [wanted] if isinstance(wanted, str) else wanted)
    return np.isin(np.arange(len(axis)), codes), f"{axis.name} = {' or '.join(map(axis.text, codes))}"


def _classes(study: Study, crossing: Crossing, lacking: list[str]) -> list[tuple[Factor, Ints, bool]]:
    """For each axis crossed: its classes, the class of each code, and whether the classes are bands."""
    by = study.spec.categorical if crossing.by is None else crossing.by
    classes = []
    for name in dict.fromkeys([*by, *crossing.merge, *crossing.breaks]):
        if name in lacking:
            continue
        axis = _axis(study, name)
        if name in crossing.breaks:
            classes.append((*bands(_scale(axis), crossing.breaks[name]), True))
            continue
        labels = [axis.text(code) for code in range(len(axis))]
        for label, levels in crossing.merge.get(name, {}).items():
            for code in _levels(axis, levels):
                labels[code] = label
        places = {label: place for place, label in enumerate(dict.fromkeys(labels))}
        classes.append(
            (Factor(name, tuple(places)), np.array([places[text] for text in labels]), isinstance(axis, Scale))
        )
    return classes


def _collapse(study: Study, which: Which, scheme: Scheme, of_point: Ints, strata: list[_Stratum]) -> Strata:
    """Merge post-strata with too few records, or with no match, along the last axis first and then the ones before.

    A thin band joins the smaller of its two neighbours, and a thin level the smallest level beside it.
    """
    records = study.samples[which].records
    home = of_point[study.locate(records.point)]
    usable = records.status > 0 if which == "p" else ~np.isnan(records.status)
    size, evidence = add_up(home, records.n, len(strata)), add_up(home, records.n * usable, len(strata))
    census = add_up(of_point, study.census_count, len(strata))
    merged = [[stratum] for stratum in range(len(strata)) if size[stratum] or census[stratum]]

    def bulk(members: list[int]) -> tuple[float, float, float]:
        return size[members].sum(), evidence[members].sum(), census[members].sum()

    def thin(members: list[int]) -> bool:
        return bool(size[members].sum() < (scheme.collapse_below or 0) or not evidence[members].any())

    for depth in reversed(range(max(len(stratum.path) for stratum in strata))):
        families: dict[tuple[int, ...], list[list[int]]] = defaultdict(list)
        for members in merged:
            families[strata[members[0]].path[:depth]].append(members)
        for family in families.values():
            banded = strata[family[0][0]].ordered[depth : depth + 1] == (True,)
            while len(family) > 1 and (wanting := [members for members in family if thin(members)]):
                place = family.index(min(wanting, key=bulk))
                joining = family.pop(place)
                min(family[max(place - 1, 0) : place + 1] if banded else family, key=bulk).extend(joining)
        merged = [members for family in families.values() for members in family]
    sizeable = [members for members in merged if len(members) > 1]
    merged += [[stratum] for stratum in range(len(strata)) if not size[stratum] and not census[stratum]]
    renumber = np.empty(len(strata), np.int64)
    for place, members in enumerate(merged):
        renumber[members] = place
    names = tuple(" + ".join(strata[member].name for member in sorted(members)) for members in merged)
    notice = note(
        "post-strata-collapsed",
        "Collapsing below {least} records merged {merged} of the {sample}'s post-strata into "
        "{names:# larger one|# larger ones}: {names}.",
        least=scheme.collapse_below,
        merged=sum(map(len, sizeable)),
        sample=study.samples[which].name,
        names=Listing([f"[{names[renumber[members[0]]]}]" for members in sizeable], 3, "; "),
    )
    return Strata(renumber[of_point], names, (notice,) if sizeable else ())


def strata_in_words(study: Study) -> str:
    return " and ".join(
        f"{counted(len(post_strata(study, which).names), 'post-stratum')} in the {sample.name}"
        for which, sample in study.samples.items()
    )
