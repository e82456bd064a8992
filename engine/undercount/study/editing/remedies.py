"""The engine's faults and notices as the form shows them: with a step from their setting, and buttons from fixes."""

from collections.abc import Iterator
from functools import partial

from undercount.files.sections import in_section
from undercount.study.editing import changes, columns, guesses, sources, strata, variables
from undercount.study.editing.draft import Draft, Step
from undercount.study.editing.prompts import Button, Problem
from undercount.support.messages import Fix, Listing, Message, note

Control = tuple[Step, Message | None]  # the step whose controls set something, and what to do there

READING_HINT = note("hint-reading", "Choose the file again, or say how to read it.")
_CODES_HINT = note("hint-codes", "Check what each value is read as, and pair, merge or mark it.")
_PAIRS_HINT = note("hint-pairs", "Check the columns of identifiers, and the least probability of a pair.")


def as_problem(draft: Draft, message: Message) -> Problem:
    """A message with the step that mends it, and a button for each fix that the form can make in this draft.

    What to type in the study file is shown only where the form has no control for it.
    """
    buttons = tuple(button for fix in message.fixes for button in _buttons(draft, fix))
    section = message.setting[0] if message.setting else ""
    of_study, of_file = _study_control(message.setting), _file_control(message.setting)
    step, hint = of_study or of_file or (None, None)
    has_control = bool(of_study) or (bool(of_file) and section in sources.NAMES)
    return Problem(
        message, step, buttons, hint=hint if has_control else None, needs_typing=not (has_control or buttons)
    )


def in_steps(message: Message) -> Message:
    """For a study that is open but not in the form: the message names the step, since no button could mend it."""
    problem = as_problem(Draft(), message)
    if problem.step is None:
        return message
    way = note("see-step", "See “Edit the study that is open”, under {step}.", step=problem.step.label)
    return problem.as_shown(way)


def preview_notices(draft: Draft, slot: str) -> list[Message]:
    """What was noticed on opening one of the draft's files, as the form shows it."""
    return [as_problem(draft, notice).as_shown() for notice in in_section(slot, sources.look(draft, slot).notices)]


def _study_control(setting: tuple[str, ...]) -> Control | None:
    """Where the form sets something other than how a file is read."""
    match setting:
        case ("format",):
            return Step.METHODS, None
        case ("missing", *_):
            return Step.LEVELS, note("hint-missing", "Say what to do with records that lack it.")
        case ("codes", *_):
            return Step.LEVELS, _CODES_HINT
        case ("census", "out_of_scope", *_):
            return Step.LEVELS, note("hint-scope", "Say which levels no sample covers.")
        case ("geography", *_):
            return Step.AREAS, note(
                "hint-areas", "Say what each area lies within, and which outlines and codes it has."
            )
        case ("links",) | ("links", "threshold" | "survey" | "census") | (_, "columns", "id"):
            return Step.ROLES, _PAIRS_HINT
        case ("variance", "lonely"):
            return Step.METHODS, note("hint-lonely", "Say what to do with a stratum that has one cluster.")
        case ("variance", "fpc"):
            return Step.METHODS, note("hint-fpc", "Check the column of the finite population correction.")
        case ("variance", *_):
            return Step.METHODS, note("hint-design", "Correct the survey design.")
        case ("post_strata", *_):
            return Step.METHODS, note("hint-post-strata", "Use coarser post-strata, or collapse the thin ones.")
        case ("logistic", *_):
            return Step.METHODS, note("hint-formula", "Correct the logistic formula, or use one with fewer terms.")
        case ("p_sample" | "e_sample", "impute_by" | "extra", *_):
            return Step.METHODS, note("hint-imputation", "Choose the columns to impute by.")
        case ("movers",):
            return Step.METHODS, note("hint-movers", "Choose the mover procedure that the survey followed.")
        case ("sex_ratios",) | ("sex_ratios", "file" | "columns" | "sex" | "male" | "female" | "per" | "methods", *_):
            return Step.METHODS, note("hint-sex-ratios", "Correct the settings of the sex ratios.")
    return None


def _file_control(setting: tuple[str, ...]) -> Control | None:
    """Where the form sets how a file is read, whichever section names the file."""
    match setting:
        case (_, "encoding"):
            return Step.FILES, note(
                "hint-encoding", "If its text is misread, choose its encoding under “How to read it”."
            )
        case (_, "decimal"):
            return Step.FILES, note("hint-decimal", "Say which mark is decimal.")
        case (_, "file" | "sheet" | "table" | "member" | "catalog"):
            return Step.FILES, READING_HINT
        case (_, "totals", *_):
            return Step.LEVELS, note("hint-totals", "Say whether those rows are totals or data.")
        case (_, "codes", role) if role in columns.ROLES and columns.ROLES[role].meanings:
            return Step.ROLES, note("hint-statuses", "Check the column, and say what each of its codes means.")
        case (_, "codes", *_):
            return Step.LEVELS, _CODES_HINT
        case (_, "columns" | "only", *_):
            return Step.ROLES, note("hint-columns", "Check which column is which.")
        case ("total_error", _, *keys):  # whose files have sections inside it
            return _file_control(("total_error", *keys))
    return None


def _buttons(draft: Draft, fix: Fix) -> Iterator[Button]:
    """The buttons for one fix. There are none if the form has no words for it, or it does not suit the draft."""
    match fix.setting:
        case ("variance", "fpc") if fix.value is None:
            yield _setting(fix, note("button-no-fpc", "Do without the finite population correction"))
        case _ if fix.value is None:
            yield _setting(fix, note("button-remove", "Remove {key}", key=".".join(fix.setting)))
        case ("post_strata", "collapse_below"):
            yield collapse_button(fix.value)
            yield Button(note("button-propose", "Propose post-strata"), strata.propose)
        case ("missing", name) if name in variables.uses(draft):
            if fix.value == "drop":
                label = note("button-drop", "Leave those records out")
            else:
                label = note("button-own-level", "Give them a level of their own")
            yield Button(label, partial(variables.set_if_missing, name=name, rule=fix.value))
        case (slot, "decimal") if slot in sources.NAMES:
            if fix.value == ",":
                label = note("button-decimal-comma", "The decimal mark is a comma")
            else:
                label = note("button-decimal-point", "The decimal mark is a point")
            yield Button(label, partial(changes.set_reading, slot=slot, key="decimal", value=fix.value))
        case (slot, "columns", role) if slot in sources.slots(draft) and role in columns.ROLES:
            yield from _column_buttons(draft, fix, slot, role)
        case _ if plain_label := _label(draft, fix):
            yield _setting(fix, plain_label)


def _setting(fix: Fix, label: Message) -> Button:
    """A button that makes a fix as it stands, and changes nothing else."""
    return Button(label, partial(Draft.put, keys=fix.setting, value=fix.value))


def _column_buttons(draft: Draft, fix: Fix, slot: str, role: str) -> Iterator[Button]:
    """For a fix that gives a role a column, or several, or says with a blank that it has none."""
    if isinstance(fix.value, list):
        widen = partial(guesses.number_within, areas=fix.value[:-1], source=slot)
        yield Button(note("button-number-within", "Number the clusters within areas"), widen)
    elif fix.value == "":
        yield _setting(fix, note("button-no-role", "It is no {role}", role=role))
    elif fix.value in sources.look(draft, slot).columns:
        choose = partial(columns.choose, slot=slot, role=role, names=[fix.value])
        yield Button(note("button-role", "{column} is the {role}", column=fix.value, role=role), choose)


def _label(draft: Draft, fix: Fix) -> Message | None:
    """The words on the button for a fix that needs only its own key set."""
    match fix.setting, fix.value:
        case ("format",), version:
            return note("button-format", "Use format {version}'s safer defaults", version=version)
        case ("variance", "lonely"), "merge":
            return note("button-merge-stratum", "Merge it with the next stratum")
        case ("variance", "lonely"), "centre":
            return note("button-centre-stratum", "Centre it")
        case ("variance", "lonely"), "certainty":
            return note("button-certainty-stratum", "It was certain to be chosen")
        case ("variance", "values"), "weights":
            return note("button-replicate-weights", "The replicates are weights")
        case ("variance", "values"), "factors":
            return note("button-replicate-factors", "The replicates are factors")
        case ("links", "threshold"), 0:
            return note("button-every-pair", "Accept every pair")
        case ("links", "threshold"), least:
            return note("button-threshold", "Accept pairs from {least}", least=least)
        case ("movers",), procedure:
            return note("button-movers", "Use Procedure {procedure}", procedure=procedure)
        case ("geography", area, "within"), "":
            return note("button-cuts-across", "{area} cuts across", area=area)
        case ("geography", area, "within"), wider:
            return note("button-within", "{area} lies within {wider}", area=area, wider=wider)
        case ("census", "out_of_scope", _), levels:
            marked = list(map(str, draft.get(*fix.setting, default=[])))
            return out_of_scope_label([level for level in levels if level not in marked])
        case (slot, "totals", _), [] if slot in sources.NAMES:
            return note("button-data", "Those rows are data")
        case (slot, "totals", _), _ if slot in sources.NAMES:
            return note("button-totals", "Those rows are totals")
        case (_, "impute_by"), []:
            return note("button-impute-overall", "Impute from the whole sample")
        case (_, "extra"), names if list(names) == [*draft.get(*fix.setting, default=[]), "mover"]:
            return note("button-impute-by-mover", "Let every method impute by mover status")
    return None


def out_of_scope_label(levels: list[str]) -> Message:
    """The words on a button that marks these levels as covered by no sample."""
    return note("button-out-of-scope", "Mark {levels} as out of scope", levels=Listing(levels))


def collapse_button(least: int) -> Button:
    """A button that merges post-strata with fewer records than `least`, in each scheme that the draft has."""

    def collapse(draft: Draft) -> None:
        schemes = [("post_strata", which) for which in "pe" if draft.get("post_strata", which)]
        for keys in [("post_strata",), *schemes]:
            draft.put((*keys, "collapse_below"), least)

    return Button(note("button-collapse", "Collapse post-strata below {least} records", least=least), collapse)
