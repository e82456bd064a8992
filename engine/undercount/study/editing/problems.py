"""What is left to settle in a draft, as far as can be told without loading it, and the changes that would settle it."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

from undercount.files.meaning.words import plain_number
from undercount.study.editing import changes, columns, guesses, levels, sources, variables
from undercount.study.editing.changes import Change
from undercount.study.editing.draft import Draft, Step
from undercount.study.editing.levels import Treatment
from undercount.study.editing.variables import Use
from undercount.study.editing.vocabulary import INSTITUTIONS, words
from undercount.study.spec.document import MAX_CONTINUOUS
from undercount.support.errors import UndercountError, counted, listing


@dataclass(frozen=True)
class Problem:
    step: Step | None  # whose controls mend it
    text: str
    remedy: str = ""
    fixes: Mapping[str, Change] = field(default_factory=dict)  # by the label of its button
    is_fault: bool = True  # and not a warning
    variable: str = ""


def problems(draft: Draft) -> list[Problem]:
    if files := list(_of_files(draft)):
        return files
    try:
        listed = _of_contents(draft)
    except UndercountError as error:  # in a row past those of the preview
        return list(_unreadable(error))
    warnings = [
        replace(problem, fixes={**problem.fixes, "Leave it as it is": partial(_dismiss, text=problem.text)})
        for problem in listed
        if not problem.is_fault and problem.text not in draft.dismissed
    ]
    return [problem for problem in listed if problem.is_fault] + warnings


def _dismiss(draft: Draft, text: str) -> None:
    draft.dismissed.append(text)


def _unreadable(error: UndercountError) -> Iterator[Problem]:
    for fault in error.faults:
        remedy = "Choose the file again, or say how to read it." if "`" in fault.remedy else fault.remedy
        yield Problem(Step.FILES, fault.problem, remedy)


def _of_contents(draft: Draft) -> list[Problem]:
    listed = [problem for slot in sources.slots(draft) for problem in _of_roles(draft, slot)]
    for side in ("survey", "census") if draft.get("links", "file") else ():
        if not draft.get("links", side):
            listed.append(Problem(Step.ROLES, f"Choose the pairs' column of {side} identifiers."))
    if len(draft.get("continuous", default=[])) > MAX_CONTINUOUS:
        listed.append(Problem(Step.COVARIATES, f"At most {MAX_CONTINUOUS} covariates can be continuous."))
    for name, use in variables.uses(draft).items():
        listed += _of_pairing(draft, name, use)
        listed += _of_codes(draft, name) if use is Use.CONTINUOUS else _of_levels(draft, name, use)
        listed += _of_blanks(draft, name, use)
    return [*listed, *_of_clusters(draft), *_of_scope(draft)]


def _of_clusters(draft: Draft) -> Iterator[Problem]:
    """The loader reads only the study's areas, so it cannot tell that clusters are numbered within other places."""
    if places := guesses.places_that_split_clusters(draft):
        now, within = (counted(columns.clusters(draft, "p_sample", own), "cluster") for own in ([], places))
        file, names = sources.path_of(draft, "p_sample").name, " and ".join(places)
        text = f"{file} has {now} as it is read, but {within} if they are numbered within {names}."
        remedy = "The margins are wrong unless the number is that of the design."
        widen = partial(guesses.number_within, areas=places, source="p_sample")
        yield Problem(Step.ROLES, text, remedy, {f"There are {within}": widen}, False)


def _of_scope(draft: Draft) -> Iterator[Problem]:
    """A survey of households covers no institution, and only the census may say who lives in one."""
    views = sources.look(draft, "census").columns
    for name in variables.unused(draft, "census") if draft.layout != "linked" else ():
        values = [views[name].labels.get(value, value) for value in views[name].values]
        outside = [value for value in values if re.search(rf"\b({INSTITUTIONS})", words(value))]
        if 0 < len(outside) < len(values) and not draft.get("census", "out_of_scope", name):
            mark = partial(Draft.put, keys=("census", "out_of_scope", name), value=outside)
            text = f"The census has records whose {name} is {listing(outside)}, which few surveys cover."
            remedy = "If yours does not, they should enter totals as counted."
            yield Problem(Step.LEVELS, text, remedy, {f"Mark {listing(outside)} as out of scope": mark}, False)


def _of_files(draft: Draft) -> Iterator[Problem]:
    for slot in changes.wanted_files(draft):
        if draft.get(slot, "file"):
            try:
                sources.look(draft, slot)
            except UndercountError as error:
                yield from _unreadable(error)
        elif slot != "e_sample":
            yield Problem(Step.FILES, "")  # which the empty place for it says well enough


def _of_roles(draft: Draft, slot: str) -> Iterator[Problem]:
    file, headings = sources.path_of(draft, slot).name, sources.look(draft, slot).columns
    for role in columns.roles_of(draft, slot):
        names, label = columns.named(draft, slot, role), columns.label(draft, slot, role)
        if draft.layout == "linked" and slot == "census":
            continue
        if not names and role in (*columns.required(draft, slot), "group"):
            yield Problem(Step.ROLES, f"Choose the column of {file} for “{label}”.")
        elif absent := [name for name in names if name not in headings]:
            fixes: dict[str, Change] = {}
            if role not in columns.required(draft, slot):
                fixes[f"Do without “{label}” in {file}"] = partial(columns.choose, slot=slot, role=role, names=[])
            yield Problem(Step.ROLES, f"{file} has no column {absent[0]!r}.", f"Choose another as “{label}”.", fixes)
        elif unknown := [code.value for code in columns.codes(draft, slot, role) if code.meaning is None]:
            yield Problem(Step.ROLES, f"Say what these codes of {names[0]} mean in {file}: {listing(unknown)}.")


def _of_pairing(draft: Draft, name: str, use: Use) -> Iterator[Problem]:
    label = variables.label(draft, name)
    for slot in variables.carriers(draft, use):
        is_optional = use is Use.AREA and slot != "census" and not draft.get(slot, "columns", name)
        if not is_optional and not variables.column_of(draft, slot, name):
            yield Problem(
                Step.COVARIATES,
                f"{label} has no column in {sources.path_of(draft, slot).name}.",
                "Choose the one that holds it, or do without.",
                {f"Do without {label}": partial(variables.set_use, name=name, use=None)},
            )


def _of_codes(draft: Draft, name: str) -> Iterator[Problem]:
    label = variables.label(draft, name)
    for code, called in list(levels.suspects(draft, name).items())[:5]:
        codes = [*levels.missing_codes(draft, name), code]
        fixes: dict[str, Change] = {f"Mark {code} as missing": partial(levels.mark_missing, name=name, codes=codes)}
        if plain_number(code):
            fixes[f"{code} is a true value"] = partial(Draft.put, keys=("codes", name, code), value=code)
        text = f"{label} has the value {code}{f' ({called})' if called else ''}, which looks like a code for unknown."
        yield Problem(
            Step.LEVELS,
            text,
            "Mark it as missing, which leaves its records out, or say that it is a true value.",
            fixes,
            True,
            name,
        )


def _of_levels(draft: Draft, name: str, use: Use) -> Iterator[Problem]:
    label, unmet = variables.label(draft, name), levels.unmet(levels.levels_of(draft, name))
    sampled = [level for level in unmet if not level.held("census")]
    counted_only = [level for level in unmet if level.held("census")]
    named = [listing([level.name for level in side]) for side in (sampled, counted_only)]
    if sampled and counted_only:
        text = f"In {label}, the census lacks {named[0]}, and a sample lacks {named[1]}."
        remedy = "Pair them under “Treat as”, or mark those that have no counterpart."
        yield Problem(Step.LEVELS, text, remedy, {}, use is not Use.AREA, name)
    elif sampled or (counted_only and use is not Use.AREA):
        treatment = Treatment.MISSING if sampled else Treatment.OUT_OF_SCOPE
        fixes: dict[str, Change] = {
            f"Mark {level.name} as {treatment.lower()}": partial(
                levels.treat, name=name, level=level, treatment=treatment
            )
            for level in unmet[:3]
            if sampled or len({value.slot for value in level.values}) == 1
        }
        text = f"In {label}, {'the census' if sampled else 'a sample'} lacks {named[0] or named[1]}."
        yield Problem(Step.LEVELS, text, "Merge it with another level, or mark it.", fixes, False, name)


def _of_blanks(draft: Draft, name: str, use: Use) -> Iterator[Problem]:
    lacking, label = levels.lacking(draft, name), variables.label(draft, name)
    if lacking and variables.if_missing(draft, name) == "refuse":
        where = ", ".join(f"{counted(n, 'record')} of {sources.path_of(draft, s).name}" for s, n in lacking.items())
        rules = {f"Leave out those with no {label}": "drop"}
        rules |= {} if use is Use.CONTINUOUS else {f"Give them a level of {label}": "level"}
        fixes: dict[str, Change] = {
            button: partial(variables.set_if_missing, name=name, rule=rule) for button, rule in rules.items()
        }
        # The census's blanks may be rows of totals, which only loading it can tell.
        yield Problem(Step.LEVELS, f"{label} is missing in {where}.", "", fixes, list(lacking) != ["census"], name)
