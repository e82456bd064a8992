"""What is left to settle in a draft, as far as can be told without loading it, and the changes that would settle it."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from undercount.files.meaning.words import plain_number
from undercount.study.editing import changes, columns, dismissals, guesses, levels, remedies, sources, variables
from undercount.study.editing.draft import Draft, Step
from undercount.study.editing.levels import Treatment
from undercount.study.editing.prompts import Button, Problem
from undercount.study.editing.variables import Use
from undercount.study.editing.vocabulary import INSTITUTIONS, words
from undercount.study.spec.document import MAX_CONTINUOUS
from undercount.support.errors import UndercountError
from undercount.support.messages import Listing, Message, fault, note, warning


def problems(draft: Draft) -> list[Problem]:
    """The faults, and then the warnings that are not dismissed. While a file cannot be read, only that is told."""
    if files := list(_of_files(draft)):
        return files
    try:
        listed = _of_contents(draft)
    except UndercountError as error:  # in a row past those of the preview
        return list(_unreadable(error))
    warnings = [
        _with_dismissal(problem)
        for problem in listed
        if not problem.is_fault and not dismissals.is_dismissed(draft, problem.message)
    ]
    return [problem for problem in listed if problem.is_fault] + warnings


def _with_dismissal(problem: Problem) -> Problem:
    leave = Button(note("button-dismiss", "Leave it as it is"), partial(dismissals.dismiss, message=problem.message))
    return replace(problem, buttons=(*problem.buttons, leave))


def _unreadable(error: UndercountError) -> Iterator[Problem]:
    """The faults of a file that cannot be opened. One that a setting would mend points to the controls."""
    for message in error.faults:
        yield Problem(message, Step.FILES, hint=remedies.READING_HINT if message.setting else None)


def _of_contents(draft: Draft) -> list[Problem]:
    """Everything to settle in a draft whose files all open."""
    listed = [problem for slot in sources.slots(draft) for problem in _of_roles(draft, slot)]
    if draft.get("links", "file") and not draft.get("links", "survey"):
        listed.append(
            Problem(fault("form-no-survey-side", "Choose the pairs' column of survey identifiers."), Step.ROLES)
        )
    if draft.get("links", "file") and not draft.get("links", "census"):
        listed.append(
            Problem(fault("form-no-census-side", "Choose the pairs' column of census identifiers."), Step.ROLES)
        )
    if len(draft.get("continuous", default=[])) > MAX_CONTINUOUS:
        too_many = fault(
            "form-too-many-continuous", "At most {most} covariates can be continuous.", most=MAX_CONTINUOUS
        )
        listed.append(Problem(too_many, Step.COVARIATES))
    for name, use in variables.uses(draft).items():
        listed += _of_pairing(draft, name, use)
        listed += _of_codes(draft, name) if use is Use.CONTINUOUS else _of_levels(draft, name, use)
        listed += _of_blanks(draft, name, use)
    return [*listed, *_of_clusters(draft), *_of_scope(draft)]


def _of_clusters(draft: Draft) -> Iterator[Problem]:
    """The loader reads only the study's areas, so it cannot tell that clusters are numbered within other places."""
    if places := guesses.places_that_split_clusters(draft):
        as_read, within = (columns.clusters(draft, "p_sample", own) for own in ([], places))
        message = warning(
            "form-clusters-within-places",
            "{file} has {as_read:# cluster|# clusters} as it is read, but {within:# cluster|# clusters} if they are "
            "numbered within {places}.",
            remedy="The margins are wrong unless the number is that of the design.",
            file=sources.path_of(draft, "p_sample").name,
            as_read=as_read,
            within=within,
            places=Listing(places),
        )
        label = note("button-cluster-count", "There are {count:,} clusters", count=within)
        widen = partial(guesses.number_within, areas=places, source="p_sample")
        yield Problem(message, Step.ROLES, (Button(label, widen),))


def _of_scope(draft: Draft) -> Iterator[Problem]:
    """A survey of households covers no institution, and only the census may say who lives in one."""
    if draft.layout == "linked":
        return
    views = sources.look(draft, "census").columns
    for name in variables.unused(draft, "census"):
        values = [views[name].labels.get(value, value) for value in views[name].values]
        outside = [value for value in values if re.search(rf"\b({INSTITUTIONS})", words(value))]
        if 0 < len(outside) < len(values) and not draft.get("census", "out_of_scope", name):
            message = warning(
                "form-institutions-in-census",
                "The census has records whose {column} is {levels}, which few surveys cover.",
                remedy="If yours does not, they should enter totals as counted.",
                column=name,
                levels=Listing(outside),
            )
            mark = partial(Draft.put, keys=("census", "out_of_scope", name), value=outside)
            yield Problem(message, Step.LEVELS, (Button(remedies.out_of_scope_label(outside), mark),))


def _of_files(draft: Draft) -> Iterator[Problem]:
    """Files that are not chosen yet, or cannot be opened."""
    for slot in changes.wanted_files(draft):
        if draft.get(slot, "file"):
            try:
                sources.look(draft, slot)
            except UndercountError as error:
                yield from _unreadable(error)
        elif slot != "e_sample":
            message = fault("form-no-file", "{name}: choose its file.", name=sources.NAMES[slot])
            yield Problem(message, Step.FILES, is_evident=True)


def _of_roles(draft: Draft, slot: str) -> Iterator[Problem]:
    """Roles of one file that have no column, or whose codes have no meaning yet."""
    if draft.layout == "linked" and slot == "census":
        return
    file, headings = sources.path_of(draft, slot).name, sources.look(draft, slot).columns
    for role in columns.roles_of(draft, slot):
        names, label = columns.named(draft, slot, role), columns.label(draft, slot, role)
        if not names and role in (*columns.required(draft, slot), "group"):
            message = fault("form-role-not-chosen", "Choose the column of {file} for “{role}”.", file=file, role=label)
            yield Problem(message, Step.ROLES)
        elif absent := [name for name in names if name not in headings]:
            message = fault(
                "form-column-absent",
                "{file} has no column {column!r}.",
                remedy="Choose another as “{role}”.",
                file=file,
                column=absent[0],
                role=label,
            )
            do_without = Button(
                note("button-without-role", "Do without “{role}” in {file}", role=label, file=file),
                partial(columns.choose, slot=slot, role=role, names=[]),
            )
            yield Problem(message, Step.ROLES, () if role in columns.required(draft, slot) else (do_without,))
        elif unknown := [code.value for code in columns.codes(draft, slot, role) if code.meaning is None]:
            message = fault(
                "form-codes-unexplained",
                "Say what these codes of {column} mean in {file}: {codes}.",
                column=names[0],
                file=file,
                codes=Listing(unknown),
            )
            yield Problem(message, Step.ROLES)


def _of_pairing(draft: Draft, name: str, use: Use) -> Iterator[Problem]:
    """Files that need a column for this variable, and have none."""
    label = variables.label(draft, name)
    for slot in variables.carriers(draft, use):
        is_optional = use is Use.AREA and slot != "census" and not draft.get(slot, "columns", name)
        if not is_optional and not variables.column_of(draft, slot, name):
            message = fault(
                "form-variable-absent",
                "{variable} has no column in {file}.",
                remedy="Choose the one that holds it, or do without.",
                variable=label,
                file=sources.path_of(draft, slot).name,
            )
            do_without = Button(
                note("button-without-variable", "Do without {variable}", variable=label),
                partial(variables.set_use, name=name, use=None),
            )
            yield Problem(message, Step.COVARIATES, (do_without,))


def _of_codes(draft: Draft, name: str) -> Iterator[Problem]:
    """Values of a continuous covariate, such as 999, that look like codes for unknown."""
    label = variables.label(draft, name)
    for code, called in list(levels.suspects(draft, name).items())[:5]:
        message = fault(
            "form-value-looks-like-code",
            "{variable} has the value {value}, which looks like a code for unknown.",
            remedy="Mark it as missing, which leaves its records out, or say that it is a true value.",
            variable=label,
            value=f"{code} ({called})" if called else code,
        )
        mark = partial(levels.mark_missing, name=name, codes=[*levels.missing_codes(draft, name), code])
        buttons = [Button(_missing_label(code), mark)]
        if plain_number(code):
            keep = partial(Draft.put, keys=("codes", name, code), value=code)
            buttons.append(Button(note("button-true-value", "{value} is a true value", value=code), keep))
        yield Problem(message, Step.LEVELS, tuple(buttons), name)


def _missing_label(value: str) -> Message:
    return note("button-missing", "Mark {value} as missing", value=value)


def _of_levels(draft: Draft, name: str, use: Use) -> Iterator[Problem]:
    """Levels of a covariate or area that only the samples have, or only the census."""
    label, unmet = variables.label(draft, name), levels.unmet(levels.levels_of(draft, name))
    sampled = [level.name for level in unmet if not level.held("census")]
    counted = [level.name for level in unmet if level.held("census")]
    treat = partial(levels.treat, name=name)
    if sampled and counted:
        make = warning if use is Use.AREA else fault
        message = make(
            "form-levels-unmet",
            "In {variable}, the census lacks {sampled}, and a sample lacks {counted}.",
            remedy="Pair them under “Treat as”, or mark those that have no counterpart.",
            variable=label,
            sampled=Listing(sampled),
            counted=Listing(counted),
        )
        yield Problem(message, Step.LEVELS, (), name)
    elif sampled:
        message = warning(
            "form-levels-not-counted",
            "In {variable}, the census lacks {levels}.",
            remedy="Merge it with another level, or mark it.",
            variable=label,
            levels=Listing(sampled),
        )
        buttons = tuple(
            Button(_missing_label(level.name), partial(treat, level=level, treatment=Treatment.MISSING))
            for level in unmet[:3]
        )
        yield Problem(message, Step.LEVELS, buttons, name)
    elif counted and use is not Use.AREA:
        message = warning(
            "form-levels-not-sampled",
            "In {variable}, a sample lacks {levels}.",
            remedy="Merge it with another level, or mark it.",
            variable=label,
            levels=Listing(counted),
        )
        buttons = tuple(
            Button(
                remedies.out_of_scope_label([level.name]), partial(treat, level=level, treatment=Treatment.OUT_OF_SCOPE)
            )
            for level in unmet[:3]
            if len({value.slot for value in level.values}) == 1
        )
        yield Problem(message, Step.LEVELS, buttons, name)


def _of_blanks(draft: Draft, name: str, use: Use) -> Iterator[Problem]:
    """Records that lack a variable, while the study does not say what to do with them."""
    lacking, label = levels.lacking(draft, name), variables.label(draft, name)
    if not lacking or variables.if_missing(draft, name) != "refuse":
        return
    if list(lacking) == ["census"]:  # whose blanks may be rows of totals, which only loading it can tell
        message = warning(
            "form-missing-in-census",
            "{variable} is missing in {records:# record|# records} of {file}.",
            variable=label,
            records=lacking["census"],
            file=sources.path_of(draft, "census").name,
        )
    else:
        places = Listing(
            note(
                "records-of-file",
                "{count:# record|# records} of {file}",
                count=count,
                file=sources.path_of(draft, slot).name,
            )
            for slot, count in lacking.items()
        )
        message = fault("form-missing-in-samples", "{variable} is missing in {places}.", variable=label, places=places)
    set_rule = partial(variables.set_if_missing, name=name)
    drop = note("button-drop-variable", "Leave out those with no {variable}", variable=label)
    buttons = [Button(drop, partial(set_rule, rule="drop"))]
    if use is not Use.CONTINUOUS:
        own_level = note("button-level-of-variable", "Give them a level of {variable}", variable=label)
        buttons.append(Button(own_level, partial(set_rule, rule="level")))
    yield Problem(message, Step.LEVELS, tuple(buttons), name)
