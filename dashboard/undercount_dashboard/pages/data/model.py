"""Steps 3 and 4: covariates, post-strata, the formula and the survey design."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import streamlit as st

from undercount.face.editing import guesses
from undercount.face.studies import fold
from undercount_dashboard.pages.data.files import Chosen
from undercount_dashboard.widgets import controls, show

_MISSING = {"refuse": "Refuse, and name them", "drop": "Leave them out", "level": "Give them a level of their own"}
_DESIGNS = {
    "grouped": "Grouped jackknife (100 groups)",
    "own_groups": "Jackknife over my own groups",
    "stratified": "Stratified delete-one-cluster jackknife",
    "replicates": "Supplied replicate weights",
}
_LONELY = {"refuse": "Refuse, and name it", "merge": "Merge it with the next", "centre": "Centre it on the grand mean"}
_TYPES = {
    "jackknife": "Jackknife",
    "fay": "Fay",
    "successive_difference": "Successive difference",
    "bootstrap": "Bootstrap",
}


def choose_covariates(files: Mapping[str, Chosen], sections: dict[str, dict[str, Any]]) -> dict[str, Any]:
    """The study's top-level keys. Extra covariates and areas go into `sections`."""
    census = files.get("census") or files["linked"]
    taken = [name for section in sections.values() for name in (*section["columns"].values(), section.get("only", ""))]
    shared = guesses.shared_columns([*(file.preview for file in files.values()), census.preview], taken)
    guessed = guesses.guess_covariates(census.preview, shared)

    def pick(place: Any, name: str, label: str, options: list[str], help: str, most: int | None = None) -> list[str]:
        default = [column for column in guessed.get(name, []) if column in options]
        key = f"covariates {name} {options}"
        return list(
            place.multiselect(label, options, default, key=key, help=help, max_selections=most, persist_state="session")
        )

    first, second, third, fourth = st.columns(4)
    categorical = pick(first, "categorical", "Categorical", shared, "Columns of levels that every file has.")
    rest = [name for name in shared if name not in categorical]
    continuous = pick(second, "continuous", "Continuous", rest, "Up to two measurements that every file has.", 2)
    blanks, fifth, sixth, _ = st.columns(4)
    census_only = []
    if "e_sample" in files:
        both = guesses.shared_columns([files["e_sample"].preview, census.preview], [*taken, *shared])
        help = "Categorical columns that the P sample lacks, such as proxy status. Only the correct rate uses them."
        census_only = pick(fifth, "census_only", "Census and E sample only", both, help)
    used = set(map(fold, [*taken, *categorical, *continuous, *census_only]))
    free = [name for name in census.preview.columns if fold(name) not in used]
    sections["census"]["areas"] = pick(
        third, "areas", "Areas", free, "Census columns to give estimates for, widest first."
    )
    if "e_sample" in files:
        free = [name for name in files["e_sample"].preview.columns if fold(name) not in used]
        help = "Columns of the E sample alone, such as match codes, that help to impute unresolved records."
        sections["e_sample"]["extra"] = pick(fourth, "extra", "E sample only", free, help)
    if "p_sample" in files:
        free = ["mover"] if sections["p_sample"]["columns"].get("mover") else []
        free += [name for name in files["p_sample"].preview.columns if fold(name) not in (*used, "mover")]
        help = "Columns of the P sample, mover status among them, that help every method to impute unresolved records."
        if extra := pick(sixth, "p_extra", "P sample only", free, help):
            sections["p_sample"]["extra"] = extra
    help = "With a level of their own, records that lack a continuous covariate are still refused."
    missing = blanks.selectbox(
        "Records with a missing covariate",
        list(_MISSING),
        format_func=_MISSING.__getitem__,
        key="missing",
        help=help,
        persist_state="session",
    )
    return {
        "categorical": [*categorical, *census_only],
        "continuous": continuous,
        **({"census_only": census_only} if census_only else {}),
        **({} if missing == "refuse" else {"missing": missing}),
    }


def choose_methods(top: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    categorical, text = top["categorical"], partial(st.text_input, persist_state="session")
    columns = st.columns(4)
    help = "Post-stratification gives one rate to each combination of these and the bands."
    by = columns[0].multiselect(
        "Post-strata by", categorical, categorical, key=f"strata {categorical}", help=help, persist_state="session"
    )
    breaks = {}
    for name, column in zip(top["continuous"], columns[1:], strict=False):
        with column:
            typed = text(
                show.plain(f"Bands of {name} start at"),
                key=f"bands {name}",
                placeholder="No bands",
                help="Numbers with spaces between them.",
            )
        if cuts := controls.numbers(typed):
            breaks[name] = [int(cut) if cut.is_integer() else cut for cut in cuts]
    help = "Post-strata with fewer sample records than this, or no match, are merged with a neighbour. 0 merges none."
    least = columns[3].number_input(
        "Collapse post-strata below", 0, 10**6, key="collapse", help=help, persist_state="session"
    )
    help = "Wilkinson notation, such as a * b + ns(x, df=4). Put a name with spaces in `backticks`."
    formula = text(
        "Logistic formula",
        key="formula",
        placeholder="Main effects, with a spline in each continuous covariate",
        help=help,
    )
    return {
        "post_strata": {
            "by": by,
            **({"breaks": breaks} if breaks else {}),
            **({"collapse_below": least} if least else {}),
        },
        **({"logistic": {"formula": formula}} if formula.strip() else {}),
    }


def choose_design(files: Mapping[str, Chosen], sections: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
    first, second, third, fourth = st.columns(4)

    def one(place: Any, label: str, options: Mapping[str, str], help: str) -> str:
        return str(
            place.selectbox(
                label, list(options), format_func=options.__getitem__, key=label, help=help, persist_state="session"
            )
        )

    variance: dict[str, Any] = {
        "method": one(first, "Standard errors from", _DESIGNS, "Every method and page uses this.")
    }
    samples = [file.preview for slot, file in files.items() if slot != "census"]
    if variance["method"] == "own_groups":
        names = {name: name for name in guesses.shared_columns(samples, ())}
        column = one(second, "Group column", names, "Each replicate leaves one group out of both samples.")
        for key in {"p_sample", "e_sample"} & set(sections):
            sections[key]["columns"]["group"] = column
    elif variance["method"] == "stratified":
        variance["lonely"] = one(second, "A stratum with one cluster", _LONELY, "The jackknife needs two in each.")
    elif variance["method"] == "replicates":
        help = "A pattern in which * stands for anything. Whether they are weights or factors is worked out and shown."
        variance["columns"] = second.text_input(
            "Replicate columns", "repwt*", key="replicates", help=help, persist_state="session"
        )
        variance["type"] = one(third, "Kind of replicates", _TYPES, "Sets the coefficient of the variance.")
        if variance["type"] == "fay":
            variance["rho"] = fourth.number_input(
                "Fay's ρ",
                0.0,
                0.99,
                0.5,
                key="rho",
                help="0 is balanced repeated replication.",
                persist_state="session",
            )
        help = "Only if they are not the usual ones for this kind: one for all, or one for each replicate."
        if given := controls.numbers(
            st.text_input(
                "Coefficients", key="coefficients", placeholder="The usual ones", help=help, persist_state="session"
            )
        ):
            variance["coefficients"] = given[0] if len(given) == 1 else given
    return {} if variance["method"] == "grouped" else {"variance": variance}
