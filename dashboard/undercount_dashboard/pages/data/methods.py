"""Step 6: post-strata, movers and the survey design, with the rare settings folded away."""

from functools import partial
from pathlib import Path

import streamlit as st

from undercount.face.editing import METHODS, Draft, Use, columns, levels, sources, strata, variables
from undercount.face.studies import number
from undercount_dashboard.pages.data import design
from undercount_dashboard.pages.data.form import Form, numbers_in, plainly, setting
from undercount_dashboard.widgets import show

_SIGNS = {"undercount": "Undercount", "net-error": "Net coverage error"}
_PER = {1: "Males for each female", 100: "Males for 100 females", 1000: "Males for 1,000 females"}


def step(form: Form) -> None:
    with st.container(border=True):
        show.line("Post-strata", "title")
        _post_strata(form)
    with st.container(border=True):
        show.line("The survey", "title")
        design.controls_of(form)
    with st.expander("Imputation and the logistic formula"):
        _models(form)
    with st.expander("Sex ratios and Revision II", expanded=bool(form.draft.get("sex_ratios"))):
        _corrections(form)
    with st.expander("Units, sign and format"), st.container(horizontal=True, vertical_alignment="bottom"):
        _wording(form)


def _categorical(draft: Draft) -> list[str]:
    return list(draft.get("categorical", default=[]))


def _post_strata(form: Form) -> None:
    draft = form.draft
    with st.container(horizontal=True, vertical_alignment="bottom"):
        by = draft.get("post_strata", "by", default=_categorical(draft))
        help = "Post-stratification gives one rate to each combination of these and the bands."
        form.several("Post-strata by", _categorical(draft), by, setting("post_strata", "by"), help=help)
        for name in draft.get("continuous", default=[]):
            cuts = ", ".join(map(number, draft.get("post_strata", "breaks", name, default=[])))
            label, help = f"Bands of {name} start at", "Numbers with commas or spaces between them."
            form.text(label, cuts, partial(_bands, name), placeholder="No bands", help=help)
        keys = ("post_strata", "collapse_below")
        help = "Post-strata with fewer sample records than this, or no match, are merged with a neighbour."
        form.number(
            "Collapse those below", draft.get(*keys), setting(*keys), min_value=1, placeholder="None", help=help
        )
    if any(draft.get("post_strata", key) for key in ("rules", "merge", "p", "e")):
        show.line(
            "The study also has rules, merged levels or post-strata for one sample. They are kept, and come first."
        )
    if strata.is_proposed(draft):
        show.line(f"Proposed from the samples, so that each post-stratum has {strata.LEAST} records or more.")
    else:
        form.button("Propose post-strata that the samples can support", strata.propose)


def _bands(name: str, draft: Draft, typed: str) -> None:
    cuts = [int(cut) if cut.is_integer() else cut for cut in sorted(set(numbers_in(typed)))]
    draft.put(("post_strata", "breaks", name), cuts or None)


def _models(form: Form) -> None:
    draft = form.draft
    for slot in sources.slots(draft)[:-1]:
        keys, name = (slot, "impute_by"), sources.NAMES[slot]
        movers = ["mover"] if slot == "p_sample" and columns.named(draft, slot, "mover") else []
        own = [name for name, use in variables.uses(draft).items() if slot in variables.carriers(draft, use)]
        options = [*movers, *(n for n in own if variables.uses(draft)[n] is not Use.CONTINUOUS)]
        hint = "The whole sample" if draft.get(*keys) == [] else "The usual cells"
        cells = draft.get(*keys, default=[])
        form.several(f"Impute the {name} within", options, cells, setting(*keys, unless=[]), placeholder=hint)
        if movers:
            extra = draft.get(slot, "extra", default=[])
            others = [name for name in extra if name != "mover"]
            form.tick("Local P-S imputes by mover status too", "mover" in extra, partial(_impute_by_movers, others))
    form.text(
        "Logistic formula",
        draft.get("logistic", "formula", default=""),
        setting("logistic", "formula", unless=""),
        placeholder="Main effects, with a spline in each continuous covariate",
        help="Wilkinson notation, such as a * b + ns(x, df=4). Put a name with spaces in backticks.",
    )


def _impute_by_movers(others: list[str], draft: Draft, wanted: bool) -> None:
    draft.put(("p_sample", "extra"), [*others, "mover"] if wanted else others or None)


def _corrections(form: Form) -> None:
    draft = form.draft
    left, right = st.columns(2, gap="large")

    def chosen(draft: Draft, path: Path | None) -> None:
        draft.put(("sex_ratios", "file") if path else ("sex_ratios",), str(path) if path else None)

    with left:
        help = "A table with the column sex_ratio and any of the covariates. It corrects for correlation bias."
        form.file("Sex ratios", draft.get("sex_ratios", "file"), chosen, help)
        if draft.get("sex_ratios"):
            _sex_ratios(form)
    with right:
        show.line("Revision II's columns are under Columns, with each sample's further ones.")
        keys = ("revision2", "post_strata", "by")
        by, label = draft.get(*keys, default=[]), "Revision II's factors by"
        form.several(label, _categorical(draft), by, setting(*keys, unless=[]), placeholder="National")
        least, help = ("revision2", "least_outmovers"), "A post-stratum with fewer takes version A."
        form.number(
            "Fewest outmovers", draft.get(*least, default=10), setting(*least, unless=10), min_value=1, help=help
        )


def _sex_ratios(form: Form) -> None:
    draft = form.draft
    sex = draft.get("sex_ratios", "sex")
    form.one("Covariate for sex", plainly(_categorical(draft), "Work it out"), sex, setting("sex_ratios", "sex"))
    if sex in variables.uses(draft):
        options = plainly((level.name for level in levels.levels_of(draft, sex)), "Work it out")
        for key in ("male", "female"):
            form.one(f"Level for {key}s", options, draft.get("sex_ratios", key), setting("sex_ratios", key))
    form.one("The ratios are", _PER, draft.get("sex_ratios", "per", default=1), setting("sex_ratios", "per", unless=1))
    headings = plainly(sources.look(draft, "sex_ratios").columns, "(its own name, or none)")
    for name in (
        "sex_ratio",
        *(name for name in (*_categorical(draft), *draft.get("continuous", default=[])) if name != sex),
    ):
        keys = ("sex_ratios", "columns", name)
        label = "Column of the ratios" if name == "sex_ratio" else f"{name} in the sex ratios"
        form.one(label, headings, draft.get(*keys), setting(*keys))
    corrected = draft.get("sex_ratios", "methods", default=["revision2"])
    labels = {name: method.label for name, method in METHODS.items()}
    shown = {"format_func": lambda name: labels.get(name, name)}
    form.several("Methods that they correct", labels, corrected, setting("sex_ratios", "methods"), **shown)


def _wording(form: Form) -> None:
    draft = form.draft
    unit, help = draft.get("unit", default=""), "What the records are, such as households."
    form.text("Unit", unit, setting("unit", unless=""), placeholder="people", help=help, max_chars=40)
    form.one("Sign", _SIGNS, draft.get("sign", default="undercount"), setting("sign", unless="undercount"))
    formats = {2: "2: safer imputation and windows", 1: "1: as first released"}
    form.one("Format", formats, draft.get("format"), setting("format"))
    form.tick("The data are simulated", draft.get("simulated", default=False), setting("simulated", unless=False))
