"""First guesses at a study, from its files' headings, variable labels and values. The user confirms every one."""

import math
import re
from collections.abc import Mapping, Sequence
from itertools import pairwise

from undercount.files.meaning.words import number_in_words, plain_number
from undercount.files.names import unit_code
from undercount.files.previews import MOST_LISTED, ColumnView, Preview
from undercount.study.editing import columns, levels, sources, strata, survey, variables, vocabulary
from undercount.study.editing.draft import Draft
from undercount.study.editing.variables import Use
from undercount.study.editing.vocabulary import PLACES, fit, topic_of, words
from undercount.study.spec.document import MAX_CONTINUOUS

_MOST_CELLS = 2000
_FEWEST_CONTINUOUS = 16  # distinct values


def guess_study(draft: Draft) -> None:
    """For a draft that names its files and nothing else."""
    for slot in sources.slots(draft):
        guess_roles(draft, slot)
    _guess_variables(draft)
    for parent, area in pairwise(draft.get("census", "areas", default=[])):
        if _lies_within(draft, area, parent):
            draft.put(("geography", area, "within"), parent)
    for slot in sources.slots(draft)[:-1]:
        number_clusters_within_areas(draft, slot)
    guess_links(draft)
    strata.propose(draft)
    for propose in survey.PROPOSERS:
        propose(draft).adopt(draft)


def guess_roles(draft: Draft, slot: str, only: Sequence[str] | None = None) -> None:
    """Each role takes the column that fits it best, unless two fit equally."""
    preview = sources.look(draft, slot)
    if draft.layout == "linked" and slot == "census":
        return
    roles = [role for role in columns.roles_of(draft, slot) if role in vocabulary.ROLES]
    if slot != "census" and draft.layout != "linked":
        roles.remove("count")
    guessed = {} if draft.layout != "linked" else _guess_lists(preview)
    scores = {(role, name): _suits(draft, slot, role, name) for role in roles for name in preview.columns}
    for score in sorted(set(scores.values()) - {0}, reverse=True):
        for role in (role for role in roles if role not in guessed):
            best = [name for name in preview.columns if scores[role, name] == score and name not in guessed.values()]
            guessed |= {role: best[0]} if len(best) == 1 else {}
    rest = [view for name, view in preview.columns.items() if name not in guessed.values()]
    for role in {roles[0], "weight"} & set(roles) - set(guessed):
        own = [view for view in rest if not _is_elsewhere(draft, slot, view)]
        if len(likely := [view.name for view in own if _looks_like(draft, slot, role, view)]) == 1:
            guessed[role] = likely[0]
    for role, name in guessed.items():
        if only is None or role in only:
            columns.choose(draft, slot, role, [name])


def number_clusters_within_areas(draft: Draft, slot: str) -> None:
    """A cluster's number that recurs in several areas names a cluster only together with them."""
    areas = [own for name in draft.get("census", "areas", default=[]) for own in variables.column_of(draft, slot, name)]
    views, within = sources.look(draft, slot).columns, list[str]()
    for place, area in enumerate(areas, 1):
        before = columns.clusters(draft, slot, within)
        if views[area].distinct <= before < columns.clusters(draft, slot, areas[:place]):
            within = areas[:place]
    if within:
        columns.choose(draft, slot, "cluster", list(dict.fromkeys([*within, *columns.named(draft, slot, "cluster")])))


def places_that_split_clusters(draft: Draft) -> list[str]:
    """The P sample's columns of places in which its clusters' numbers recur, whether or not the census has them."""
    preview, slot = sources.look(draft, "p_sample"), "p_sample"
    areas = [own for name in draft.get("census", "areas", default=[]) for own in variables.column_of(draft, slot, name)]
    free = [preview.columns[name] for name in variables.unused(draft, slot)]
    named = [view.name for place in PLACES.values() for view in free if fit(vocabulary.coded(place), view) >= 3]
    places = list[str]()
    for place in dict.fromkeys([*areas, *named]):
        before, after = (columns.clusters(draft, slot, within) for within in (places, [*places, place]))
        is_inside_clusters = len(preview.texts[[*places, place]].drop_duplicates()) == after
        if after > before and not is_inside_clusters:
            places.append(place)
    return places


def number_within(draft: Draft, areas: Sequence[str], source: str) -> None:
    """In both samples, so that they still share their clusters."""
    for slot in sources.slots(draft)[:-1]:
        if own := columns.named(draft, slot, "cluster"):
            headings = list(sources.look(draft, slot).columns)
            wider = [counterpart(draft, source, area, slot, headings) for area in areas if area not in own]
            columns.choose(draft, slot, "cluster", list(dict.fromkeys([*filter(None, wider), *own])))


def guess_links(draft: Draft) -> None:
    """The pairs' column for each side is the one whose values are the identifiers of that sample."""
    if not draft.get("links", "file"):
        return
    pairs, taken = sources.look(draft, "links"), None
    for side, slot in (("survey", "p_sample"), ("census", "e_sample")):
        scores = {(name, ""): fit(vocabulary.SIDES[side], view) / 4 for name, view in pairs.columns.items()}
        if slot in sources.slots(draft):
            sample = sources.look(draft, slot)
            for own in (view for view in sample.columns.values() if view.distinct == sample.rows):
                identifiers = set(sample.texts[own.name].cat.categories)
                for name in pairs.columns:
                    share = pairs.texts[name].isin(identifiers).mean()
                    scores[name, own.name] = (
                        scores[name, ""] + share + fit(vocabulary.IDENTIFIER, own) / 8 if share else 0
                    )
        name, own_name = max((key for key in scores if key[0] != taken), key=scores.__getitem__, default=("", ""))
        if name and scores[name, own_name] >= 0.5 and not draft.get("links", side):
            draft.put(("links", side), taken := name)
            if own_name:
                columns.choose(draft, slot, "id", [own_name])


def counterpart(draft: Draft, source: str, column: str, slot: str, candidates: Sequence[str]) -> str | None:
    """The one of `candidates` in `slot` that most likely holds what `column` does in `source`."""
    ours, theirs = sources.look(draft, source), sources.look(draft, slot)
    scores = {name: _likeness(ours, column, theirs, name) for name in candidates}
    best = [name for name, score in scores.items() if score and score == max(scores.values())]
    return best[0] if len(best) == 1 else None


def add_column(draft: Draft, slot: str, column: str) -> None:
    """Make a variable of a column, with its likely counterparts and use."""
    held = _counterparts(draft, slot, column, {own: variables.unused(draft, own) for own in sources.slots(draft)})
    use = _use_of(draft, held) or Use.CATEGORICAL
    if "census" not in held:
        use = Use.EXTRA if len(held) == 2 else Use.P_EXTRA if slot == "p_sample" else Use.E_EXTRA
    elif "p_sample" not in held and "e_sample" in held and use is not Use.AREA:
        use = Use.CENSUS_ONLY
    levels.pair_likely(draft, variables.add(draft, use, held))


def pair_where_absent(draft: Draft, name: str) -> None:
    held = levels.holders(draft, name)
    for slot in variables.carriers(draft, variables.uses(draft)[name]) if held else ():
        if slot not in held and draft.get(slot, "columns", name) != "":
            free = variables.unused(draft, slot)
            likely = [counterpart(draft, source, column, slot, free) for source, column in held.items()]
            variables.pair(draft, slot, name, next(filter(None, likely), None))
    if levels.holders(draft, name) != held:
        levels.pair_likely(draft, name)


def _guess_variables(draft: Draft) -> None:
    free = {slot: variables.unused(draft, slot) for slot in sources.slots(draft)}
    census, areas, sizes = sources.look(draft, "census"), [], list[int]()
    design = [name for role in ("cluster", "stratum") for name in columns.named(draft, "p_sample", role)]
    for column in list(free["census"]):
        view = census.columns[column]
        if view.distinct < 2 or (fit(vocabulary.IDENTIFIER, view) and not topic_of(view)):
            continue
        held = _counterparts(draft, "census", column, free)
        use = _use_of(draft, held)
        if use is Use.AREA:
            areas.append(held)
        elif use is None or len(held) < len(free) or held["p_sample"] in design:
            continue
        elif use is Use.CONTINUOUS and len(draft.get("continuous", default=[])) < MAX_CONTINUOUS:
            variables.add(draft, use, held)
        elif use is Use.CATEGORICAL and math.prod(sizes) * view.distinct <= _MOST_CELLS:
            sizes.append(view.distinct)
            levels.pair_likely(draft, variables.add(draft, use, held))
        free = {slot: [name for name in names if name != held.get(slot)] for slot, names in free.items()}
    by_place = {_topic(draft, held): held for held in sorted(areas, key=len)}  # a code and a name are one area
    for place in sorted(by_place, key=lambda place: _width(draft, by_place, place)):
        levels.pair_likely(draft, variables.add(draft, Use.AREA, by_place[place]))


def _width(draft: Draft, areas: Mapping[str | None, Mapping[str, str]], place: str | None) -> tuple[int, int]:
    """A sort key. An area that holds another whole is wider, whatever the two are called."""
    texts, own = sources.look(draft, "census").texts, areas[place]["census"]
    others = [held["census"] for held in areas.values() if held["census"] != own]
    holds = sum(len(texts[[own, other]].drop_duplicates()) == texts[other].nunique() for other in others)
    return -holds, list(PLACES).index(str(place))


def _counterparts(draft: Draft, slot: str, column: str, free: Mapping[str, Sequence[str]]) -> dict[str, str]:
    """In the order of `free`. A file may be like another of the files where it is not like the first."""
    held = {slot: column}
    for other in [*free, *free]:
        likely = (counterpart(draft, source, name, other, free[other]) for source, name in held.items())
        if other not in held and (name := next(filter(None, likely), None)):
            held[other] = name
    return {own: held[own] for own in free if own in held}


def _topic(draft: Draft, held: Mapping[str, str]) -> str | None:
    return next(filter(None, (topic_of(sources.look(draft, slot).columns[own]) for slot, own in held.items())), None)


def _use_of(draft: Draft, held: Mapping[str, str]) -> Use | None:
    if _topic(draft, held) in PLACES:
        return Use.AREA
    looks = [(sources.look(draft, slot), column) for slot, column in held.items()]
    if all(_is_measurement(preview, column) for preview, column in looks):
        return Use.CONTINUOUS
    return Use.CATEGORICAL if looks[-1][0].columns[looks[-1][1]].distinct <= MOST_LISTED else None


def _is_measurement(preview: Preview, column: str) -> bool:
    view = preview.columns[column]
    texts = [view.labels.get(text, text) for text in preview.texts[column].cat.categories[:200] if text]
    numbers = [float(number) for text in texts if (number := plain_number(text) or number_in_words(text, "."))]
    is_age = topic_of(view) == "age" and view.distinct > 4 and max(numbers, default=0) >= 40  # and no group's code
    return (is_age or view.distinct >= _FEWEST_CONTINUOUS) and len(numbers) >= 0.9 * len(texts)


def _likeness(ours: Preview, column: str, theirs: Preview, other: str) -> int:
    one, two = ours.columns[column], theirs.columns[other]
    names = [{words(text).replace(" ", "") for text in (view.name, view.title) if text} for view in (one, two)]
    if words(one.name) == words(two.name) != "":
        return 10
    own, their = _worded(ours, column), _worded(theirs, other)
    shared = 3 if len(own & their) > max(1, len(own | their) / 2) else 0
    if names[0] & names[1]:
        return 5 + shared
    if topic_of(one) and topic_of(one) == topic_of(two):
        return 4 + shared
    short, long = sorted((words(one.name), words(two.name)), key=len)
    return shared + (len(short) >= 4 and long.startswith(short))


def _worded(preview: Preview, column: str) -> set[str]:
    """A column's levels, as far as they are words that could tell it from another."""
    labels = preview.columns[column].labels
    texts = {words(labels.get(text, text)) for text in preview.texts[column].cat.categories[:100]}
    return {text for text in texts if re.search(r"[^\W\d]", text) and not columns.guess_meaning("only", text)}


def _is_elsewhere(draft: Draft, slot: str, view: ColumnView) -> bool:
    """Whether a column is likely a covariate, which both a sample and the census have."""
    other = "p_sample" if slot == "census" else "census"
    return counterpart(draft, slot, view.name, other, list(sources.look(draft, other).columns)) is not None


def _suits(draft: Draft, slot: str, role: str, name: str) -> int:
    view = sources.look(draft, slot).columns[name]
    score = fit(vocabulary.ROLES[role], view)
    if not columns.ROLES[role].meanings:
        is_amount = role in ("weight", "count")
        if is_amount and score < 4 and not view.numeric:
            return 0
        return 0 if role == "count" and score < 3 and (topic_of(view) or view.distinct <= 5) else score
    if not 1 < view.distinct <= 12:
        return score if score == 4 else 0
    legend = sources.legend(draft, slot, name)
    texts = [legend.get(value, value) for value in view.values]
    telling = {columns.guess_meaning(role, text) for text in texts if not columns.guess_meaning("only", text)}
    return score + (5 if len(telling - {None, "unresolved"}) > 1 else 0)


def _looks_like(draft: Draft, slot: str, role: str, view: ColumnView) -> bool:
    """By its values alone, for a role that no name suggests."""
    preview = sources.look(draft, slot)
    if role == "weight":
        fractions = preview.texts[view.name].cat.categories.str.fullmatch(r"[1-9]\d*[.,]\d+")
        return view.numeric and fractions.mean() > 0.5
    if role == "count":
        others = preview.texts.drop(columns=view.name)
        is_table = len(others.columns) > 0 and not others.duplicated().any() and others.nunique().max() < preview.rows
        return view.numeric and is_table and view.name == list(preview.columns)[-1]
    return draft.layout != "pairs" and (_is_flag(view) or bool(fit(r"estado|statu[st]|resulta\w*|situac\w+", view)))


def _is_flag(view: ColumnView) -> bool:
    texts = [view.labels.get(value, value) for value in view.values]
    return bool(texts) and all(unit_code(t) in ("0", "1", "na", ".") or columns.guess_meaning("only", t) for t in texts)


def _guess_lists(preview: Preview) -> dict[str, str]:
    """A linked file's two yes-or-no columns, with any that is named for the census first."""
    flags = [view for view in preview.columns.values() if _is_flag(view)]
    flags.sort(key=lambda view: (not fit(r"cens\w*|rgph|recens\w*", view), not fit(r"survey|pes|epc|en[qc]\w*", view)))
    return dict(zip(("matched", "only"), (view.name for view in flags), strict=False))


def _lies_within(draft: Draft, area: str, parent: str) -> bool:
    """Each area has one parent, or areas are numbered afresh from the same start in each parent."""
    outer, inner = (variables.column_of(draft, "census", name)[0] for name in (parent, area))
    pairs = sources.look(draft, "census").texts[[outer, inner]].drop_duplicates().astype(str)
    pairs = pairs[pairs[inner] != ""]
    if pairs[inner].is_unique:
        return True
    starts = sources.as_numbers(pairs[inner]).groupby(pairs[outer].to_numpy()).min().dropna()
    return len(starts) > 1 and (starts == starts.min()).mean() > 0.8
