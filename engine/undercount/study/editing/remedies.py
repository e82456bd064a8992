"""The loader's faults and warnings, with what the form can do in place of the TOML that they quote."""

import re
import tomllib
from collections.abc import Mapping
from functools import partial
from typing import Any

from undercount.study.editing import changes, columns, guesses, sources, strata, variables
from undercount.study.editing.changes import Change
from undercount.study.editing.draft import Draft, Step
from undercount.study.editing.problems import Problem
from undercount.support.errors import Caution, plain_fault
from undercount.support.messages import Message

# What a message quotes, the step whose controls set that, and what to do there. The first that fits is taken.
_CONTROLS = (
    (r"`format = 2`", Step.METHODS, ""),
    (
        r"`columns = \{ cluster = \[",
        Step.ROLES,
        "If clusters are numbered within areas, the errors are wrong until those columns are part of the cluster.",
    ),
    (r"`totals", Step.LEVELS, "Say whether those rows are totals or data."),
    (r"set `encoding`", Step.FILES, "If names look wrong, choose its encoding under “How to read it”."),
    (r"`decimal", Step.FILES, "Say which mark is decimal."),
    (
        r"`(encoding|sheet|table|member) =|`file` under \[(\w+_sample|census|links)",
        Step.FILES,
        "Choose the file again, or say how to read it.",
    ),
    (r"`missing", Step.LEVELS, "Say what to do with records that lack it."),
    (r"`out_of_scope", Step.LEVELS, "Say which levels no sample covers."),
    (
        r"`within|\[geography|`key`|`outlines",
        Step.AREAS,
        "Say what each area lies within, and which outlines and codes it has.",
    ),
    (
        r"`threshold|under \[links\]|`id = ",
        Step.ROLES,
        "Check the columns of identifiers, and the least probability of a pair.",
    ),
    (r"`lonely", Step.METHODS, "Say what to do with a stratum that has one cluster."),
    (r"\[variance\]|`variance|`values =", Step.METHODS, "Correct the survey design."),
    (
        r"\[post_strata\]|`collapse_below|`post_strata",
        Step.METHODS,
        "Use coarser post-strata, or collapse the thin ones.",
    ),
    (r"\[logistic\]", Step.METHODS, "Correct the logistic formula, or use one with fewer terms."),
    (r"`impute_by|`extra = ", Step.METHODS, "Choose the columns to impute by."),
    (r"`movers = ", Step.METHODS, "Choose the mover procedure that the survey followed."),
    (r"\[sex_ratios\]|`sex_ratios", Step.METHODS, "Correct the settings of the sex ratios."),
    (r"map your codes|a status", Step.ROLES, "Check the column, and say what each of its codes means."),
    (r"`codes", Step.LEVELS, "Check what each value is read as, and pair, merge or mark it."),
    (r"`columns|`only`", Step.ROLES, "Check which column is which."),
)
_QUOTES_TOML = r"`|\[[a-z_]+(\.[^\]]+)?\]"


def of_fault(draft: Draft, fault: Message) -> Problem:
    whole = f"{fault.problem} {fault.remedy}"
    if stray := re.search(r"unknown key `([^`]+)`", fault.problem):
        removal: Change = partial(Draft.put, keys=stray[1].split("."), value=None)
        return Problem(
            None, fault.problem.replace("`", ""), fault.remedy.replace("`", ""), {f"Remove {stray[1]}": removal}
        )
    if "lacks `format`" in fault.problem:
        return Problem(None, "The study does not say which format it has.", "", _fixes(draft, "`format = 2`"))
    if not (control := _control(whole)):
        return Problem(None, fault.problem, fault.remedy)
    remedy = f"{without_toml(fault.remedy)} {control[1]}".strip()
    return Problem(control[0], fault.problem.replace("`", ""), remedy, _fixes(draft, whole))


def of_notice(draft: Draft, notice: str) -> Problem:
    """A notice that quotes nothing that the form can set stays as it is."""
    if not re.search(_QUOTES_TOML, notice) or not (control := _control(notice)):
        return Problem(None, notice, is_fault=False)
    text = without_toml(notice) or notice.replace("`", "")
    return Problem(control[0], text, control[1], _fixes(draft, notice), is_fault=False)


def fault_in_steps(fault: Message) -> Message:
    """For a study that is open but not in the form, where no button could mend it."""
    problem = of_fault(Draft(), fault)
    return plain_fault(problem.text, _with_step(problem))


def notice_in_steps(notice: str) -> str:
    problem = of_notice(Draft(), notice)
    text = f"{problem.text} {_with_step(problem)}".strip()
    return Caution(text) if isinstance(notice, Caution) else text


def _with_step(problem: Problem) -> str:
    if problem.step is None:
        return problem.remedy
    return f"{problem.remedy} See “Edit the study that is open”, under {problem.step}.".strip()


def without_toml(text: str) -> str:
    sentences = re.split(r"(?<=\.) (?=[A-Z`])", text)
    return " ".join(sentence for sentence in sentences if not re.search(_QUOTES_TOML, sentence))


def _control(text: str) -> tuple[Step, str] | None:
    return next(((step, remedy) for pattern, step, remedy in _CONTROLS if re.search(pattern, text)), None)


def _fixes(draft: Draft, text: str) -> dict[str, Change]:
    """A button for each setting that the message proposes."""
    fixes: dict[str, Change] = {}
    files = {slot: sources.path_of(draft, slot).name for slot in sources.NAMES if draft.get(slot, "file")}
    slot = next((own for own in files if f"[{own}]" in text), None) or next((s for s in files if files[s] in text), "")
    for quoted in re.findall(r"`(\w+ = [^`]+)`", text):
        try:
            ((key, value),) = tomllib.loads(quoted).items()
        except ValueError:
            continue
        fixes |= _setting(draft, slot, key, value, text)
    return fixes


def _setting(draft: Draft, slot: str, key: str, value: Any, text: str) -> dict[str, Change]:
    def put(label: str, *keys: str, to: Any = value) -> dict[str, Change]:
        return {label: partial(Draft.put, keys=keys, value=to)}

    match key:
        case "format":
            return put("Use format 2's safer defaults", key)
        case "collapse_below":
            return {f"Collapse post-strata below {value} records": collapse, "Propose post-strata": strata.propose}
        case "lonely":
            return put("Merge it with the next stratum" if value == "merge" else "Centre it", "variance", key)
        case "values":
            return put(f"The replicates are {value}", "variance", key)
        case "threshold":
            return put(f"Accept pairs from {value}" if value else "Accept every pair", "links", key)
        case "movers":
            return put(f"Use Procedure {value}", key)
        case "within" if area := re.search(r"\[geography\.(.+?)\]", text):
            return put(
                f"{area[1]} lies within {value}" if value else f"{area[1]} cuts across", "geography", area[1], key
            )
        case "out_of_scope":
            ((name, levels),) = value.items()
            every = [*draft.get("census", key, name, default=[]), *levels]
            return put(f"Mark {', '.join(levels)} as out of scope", "census", key, name, to=every)
    if not slot:
        return {}
    match key:
        case "decimal":
            label = f"The decimal mark is a {'comma' if value == ',' else 'point'}"
            return {label: partial(changes.set_reading, slot=slot, key=key, value=value)}
        case "totals":
            ((column, marks),) = value.items()
            return put("Those rows are totals" if marks else "Those rows are data", slot, key, column, to=marks)
        case "impute_by" if not value:
            return put("Impute from the whole sample", slot, key)
        case "extra" if value == [*draft.get(slot, key, default=[]), "mover"]:
            return put("Let every method impute by mover status", slot, key)
        case "missing":
            label = "Leave those records out" if value == "drop" else "Give them a level of their own"
            names = [n for n in variables.uses(draft) for c in variables.column_of(draft, slot, n) if repr(c) in text]
            return {label: partial(variables.set_if_missing, name=names[0], rule=value)} if names else {}
        case "columns" if isinstance(value, Mapping) and set(value) <= set(columns.ROLES):
            ((role, column),) = value.items()
            if isinstance(column, list):
                widen = partial(guesses.number_within, areas=column[:-1], source=slot)
                return {"Number the clusters within areas": widen}
            if column in sources.look(draft, slot).columns:
                return {f"{column} is the {role}": partial(columns.choose, slot=slot, role=role, names=[column])}
        case "count" | "weight" | "cluster" if value == "":
            return put(f"It is no {key}", slot, "columns", key)
    return {}


def collapse(draft: Draft) -> None:
    schemes = [("post_strata", which) for which in "pe" if draft.get("post_strata", which)]
    for keys in [("post_strata",), *schemes]:
        draft.put((*keys, "collapse_below"), strata.LEAST)
