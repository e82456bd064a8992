"""Step 2: which column is which, and what its codes mean."""

from collections.abc import Mapping
from typing import Any

import streamlit as st

from undercount.face.editing import MOVERS, Kind, guesses
from undercount_dashboard.pages.data.files import SLOTS, Chosen
from undercount_dashboard.widgets import show

_DESIGN = ["weight", "cluster", "stratum"]
_ROLES = {
    "p_sample": ["matched", *_DESIGN, "mover", "resident"],
    "e_sample": ["correct", *_DESIGN],
    "census": ["count", "data_defined"],
    "linked": [*_DESIGN, "count"],
}
_ABOUT = {
    "matched": ("Matched", "Whether the record was found in the census."),
    "correct": ("Correct", "Whether the census record is a correct enumeration."),
    "weight": ("Weight", "The survey weight. Without one, every record counts as 1."),
    "cluster": ("Cluster", "The primary sampling unit. Without one, each record is its own."),
    "stratum": ("Stratum", "The stratum of the sample design, not a post-stratum."),
    "mover": ("Mover status", "Which movers enter the rates is the mover procedure, under Settings on any page."),
    "resident": ("Resident", "The chance of having been a resident on census day."),
    "count": ("Count", "How many records the row stands for. Without one, each row is one record."),
    "data_defined": ("Data-defined", "Whether the record holds enough to be matched. Without one, all do."),
    "census_list": ("On the census list", "Yes or no: the census, or the first capture."),
    "survey_list": ("On the survey list", "Yes or no: the survey, or the recapture."),
}
_MEANINGS = {
    "matched": {"1": "Match", "0": "Nonmatch", "": "Unresolved"},
    "correct": {"1": "Correct", "0": "Erroneous", "": "Unresolved"},
    "resident": {"1": "Resident", "0": "Not a resident", "": "Unresolved"},
    "mover": dict(zip(MOVERS, ("Nonmover", "Outmover", "Inmover", "Out of scope"), strict=True)),
    **{role: {"1": "Yes", "0": "No"} for role in ("data_defined", "census_list", "survey_list")},
}
_REQUIRED = ("matched", "correct", "census_list", "survey_list")


def choose_roles(files: Mapping[str, Chosen]) -> dict[str, dict[str, Any]] | None:
    """The study's sections for its files, once every required role and every code is settled."""
    sections: dict[str, dict[str, Any]] = {}
    complete = True
    for slot, file in files.items():
        roles, guessed = list(_ROLES[slot]), guesses.guess_roles(file.preview, _ROLES[slot])
        if slot == "linked":
            roles[:0] = ["census_list", "survey_list"]
            guessed |= dict(zip(roles[:2], guesses.yes_no_columns(file.preview), strict=False))
        show.line(SLOTS[slot][0].split(" (")[0], "label")
        columns = {}
        for role, place in zip(roles, st.columns(6), strict=False):
            names = list(file.preview.columns)
            label, help = _ABOUT[role]
            index = names.index(guessed[role]) if role in guessed else None
            hint = "Choose one" if role in _REQUIRED else "None"
            options: list[str | None] = [*names] if role in _REQUIRED else [*names, None]
            chosen = place.selectbox(
                label,
                options,
                index,
                lambda name: "None" if name is None else name,
                key=f"role {slot} {role} {file.key}",
                help=help,
                placeholder=hint,
                persist_state="session",
            )
            complete &= chosen is not None or role not in _REQUIRED
            columns[role] = chosen or ""
        codes = {role: _codes(slot, role, file, name) for role, name in columns.items() if name and role in _MEANINGS}
        complete &= None not in codes.values()
        # A column named like a role is read as that role unless the study says that the file has none.
        named = {role: name for role, name in columns.items() if name or role in map(str.lower, file.preview.columns)}
        sections[slot] = {
            **file.section,
            "columns": named,
            "codes": {role: meanings for role, meanings in codes.items() if meanings},
        }
    if not complete:
        return None
    return _from_linked(sections["linked"]) if "linked" in sections else sections


def _codes(slot: str, role: str, file: Chosen, name: str) -> dict[str, str | int] | None:
    """Ask what each code means, unless all of them speak for themselves. None until all are answered."""
    column, kind, meanings = file.preview.columns[name], Kind.MOVER if role == "mover" else Kind.STATUS, _MEANINGS[role]
    if not guesses.needs_codes(column, kind):
        return {}
    answers = {}
    with st.container(border=True):
        show.line(f"What do the codes of {name} mean?")
        with st.container(horizontal=True):
            for value in column.values:
                guess = (
                    None if value.isdigit() and value not in column.labels else guesses.guess_code(column, value, kind)
                )
                answers[value] = st.selectbox(
                    show.plain(f"{name} = {value}" + (f" ({column.labels[value]})" if value in column.labels else "")),
                    list(meanings),
                    list(meanings).index(guess) if guess in meanings else None,
                    meanings.__getitem__,
                    key=f"code {slot} {role} {name} {value}",
                    persist_state="session",
                    width=170,
                )
    if None in answers.values():
        return None
    return {
        value: int(meaning) if meaning in ("0", "1") else meaning or "unresolved" for value, meaning in answers.items()
    }


def _from_linked(linked: dict[str, Any]) -> dict[str, dict[str, Any]]:
    columns, codes = dict(linked["columns"]), linked["codes"]
    census, survey = columns.pop("census_list"), columns.pop("survey_list")
    p_codes = {new: codes[old] for new, old in (("matched", "census_list"), ("only", "survey_list")) if old in codes}
    return {
        "p_sample": {**linked, "only": survey, "columns": {"matched": census, **columns}, "codes": p_codes},
        "census": {
            **linked,
            "only": census,
            "columns": {role: name for role, name in columns.items() if role == "count"},
            "codes": {"only": codes["census_list"]} if "census_list" in codes else {},
        },
    }
