"""Step 4: each covariate's and area's values, file beside file."""

from collections.abc import Sequence
from functools import partial

import streamlit as st

from undercount.drawing.plotly_figure import CONFIG, to_plotly
from undercount.drawing.table import as_html
from undercount.exhibits.overview import drafts
from undercount.face.editing import Draft, Level, Problem, Treatment, Use, levels, sources, variables
from undercount.face.studies import counted
from undercount_dashboard.pages.data.form import VARIABLE, Form, setting
from undercount_dashboard.widgets import components, show

_MOST_ROWS = 12  # levels with controls at once
_MOST_LISTED = 400
_IF_MISSING = {"refuse": "Refuse, and name them", "drop": "Leave them out", "level": "Give them a level of their own"}


def choose_variable(form: Form, unsettled: Sequence[Problem]) -> None:
    """It opens on the first that has something to settle."""
    if not (names := list(variables.uses(form.draft))):
        return
    if st.session_state.get(VARIABLE) not in names:
        st.session_state[VARIABLE] = next((problem.variable for problem in unsettled if problem.variable), names[0])
    labels = {name: variables.label(form.draft, name) for name in names}
    shown = {name: label if list(labels.values()).count(label) == 1 else name for name, label in labels.items()}
    st.radio(
        "Covariate or area", names, format_func=lambda name: show.plain(shown[name]), key=VARIABLE, horizontal=True
    )


def step(form: Form) -> None:
    draft = form.draft
    if uses := variables.uses(draft):
        name = st.session_state[VARIABLE]
        with st.container(border=True):
            if not levels.holders(draft, name):
                show.line("It has no single column in each file. Its levels are under Check and save.")
            elif uses[name] is Use.CONTINUOUS:
                _distribution(form, name)
            else:
                _levels(form, name)
            _for_all_levels(form, name, uses[name])
    if draft.layout != "linked":
        _out_of_scope(form)


def _distribution(form: Form, name: str) -> None:
    figure = drafts.distribution_figure(form.draft, name)
    if figure.panels:
        frame = repr([panel.title for panel in figure.panels])
        drawn = to_plotly(figure)
        drawn["layout"]["height"] = 260
        components.chart("distribution", {**drawn, "config": CONFIG, "frame": frame, "label": figure.title}, None)
    values = levels.values_of(form.draft, name)
    texts = list(dict.fromkeys(value.text for value in reversed(values) if value.text and not value.is_total))
    form.several(
        "Values that mean missing",
        texts[:_MOST_LISTED],
        levels.missing_codes(form.draft, name),
        lambda draft, codes: levels.mark_missing(draft, name, codes),
        key=name,
        accept_new_options=True,
        width=460,
    )


def _levels(form: Form, name: str) -> None:
    every, slots = levels.levels_of(form.draft, name), list(levels.holders(form.draft, name))
    shown = every
    if len(every) > _MOST_ROWS:
        table = as_html(drafts.levels_side_by_side(every[:_MOST_LISTED], slots))
        st.html(f'<div class="uc-table" data-table="draft-levels" tabindex="0" style="max-height: 22rem">{table}</div>')
        if len(every) > _MOST_LISTED:
            show.line(f"These are the first {_MOST_LISTED} of {len(every):,} levels.")
        names = dict.fromkeys(level.name for level in every)
        picked = st.multiselect("Levels to change", list(names), key=f"form levels {name}", placeholder="Choose any")
        unmet = sorted(levels.unmet(every), key=lambda level: bool(level.held("census")))[:_MOST_ROWS]
        shown = [level for level in every if level.name in picked or level in unmet]
    widths = [3, *[2.2] * len(slots), 3]
    headers = ["Level", *(f"{sources.NAMES[slot]}: written as" for slot in slots), "Treat as"]
    for header, column in zip(headers, st.columns(widths), strict=True) if shown else ():
        with column:
            show.line(header, "label")
    for level in shown:
        first, *middle, last = st.columns(widths, vertical_alignment="center")
        hidden = {"key": f"{name} {level.treatment}", "label_visibility": "collapsed"}
        with first:
            is_level = level.treatment in (Treatment.LEVEL, Treatment.OUT_OF_SCOPE)
            renamed = partial(_rename, name, level)
            form.text(f"Name of the level {level.name}", level.name, renamed, disabled=not is_level, **hidden)
        for slot, column in zip(slots, middle, strict=True):
            with column:
                records = f" ({counted(level.records(slot), 'record')})" if level.held(slot) else ""
                show.line(drafts.codes_in(level, slot) + records)
        with last:
            options = _treatments(level, every)
            form.one(f"Treat {level.name} as", options, level.treatment, partial(_treat, name, level), **hidden)


def _treatments(level: Level, every: Sequence[Level]) -> dict[Treatment | tuple[str], str]:
    """A level to merge with is in a tuple, so that none is taken for a treatment of the same name."""
    possible = list(Treatment) if level.held("census") else [Treatment.LEVEL, Treatment.MISSING]
    options: dict[Treatment | tuple[str], str] = {treatment: treatment.value for treatment in possible}
    if level.treatment is Treatment.LEVEL:
        others = [other for other in every if other is not level and other.treatment is Treatment.LEVEL]
        options |= {(other.name,): f"The same as {other.name}" for other in others}
    return options


def _rename(name: str, level: Level, draft: Draft, called: str) -> None:
    levels.rename(draft, name, level, called)


def _treat(name: str, level: Level, draft: Draft, chosen: Treatment | tuple[str]) -> None:
    if isinstance(chosen, Treatment):
        levels.treat(draft, name, level, chosen)
    else:
        levels.rename(draft, name, level, chosen[0])


def _for_all_levels(form: Form, name: str, use: Use) -> None:
    draft = form.draft
    with st.container(horizontal=True, vertical_alignment="bottom"):
        rules = {rule: text for rule, text in _IF_MISSING.items() if rule != "level" or use is not Use.CONTINUOUS}
        lacking = levels.lacking(draft, name)
        form.one(
            f"Records that lack it ({sum(lacking.values()):,.0f})",
            rules,
            variables.if_missing(draft, name),
            lambda draft, rule: variables.set_if_missing(draft, name, rule),
            name,
            width=260,
        )
        if use is not Use.CONTINUOUS:
            real = (Treatment.LEVEL, Treatment.OUT_OF_SCOPE)
            names = [level.name for level in levels.levels_of(draft, name) if level.treatment in real]
            first = list(map(str, draft.get("order", name, default=[])))
            ordered = setting("order", name, unless=[])
            form.several("Levels that come first", names, first, ordered, key=name, placeholder="Their natural order")
        help = "Undo every pairing, merging, renaming and marking of its values."
        form.button("Read it as the files have it", partial(levels.forget, name=name), name, help=help)


def _out_of_scope(form: Form) -> None:
    draft = form.draft
    views, uses = sources.look(draft, "census").columns, variables.uses(draft)
    marked = [name for name in draft.get("census", "out_of_scope", default={}) if name not in uses]
    with st.expander("Census records that no sample covers, such as people in institutions", expanded=bool(marked)):
        show.line("They enter totals as counted. A level of a covariate or area can be marked above.")
        unused = [name for name in variables.unused(draft, "census") if views[name].values]
        columns = [*marked, *unused]
        chosen = st.selectbox("Column that tells them", columns, None, key="form scope", placeholder="Choose one")
        for name in dict.fromkeys([*marked, *([chosen] if chosen else [])]):
            view = views.get(next(iter(variables.column_of(draft, "census", name)), ""))
            values = [view.labels.get(value, value) for value in view.values] if view else []
            keys = ("census", "out_of_scope", name)
            outside = list(map(str, draft.get(*keys, default=[])))
            form.several(f"Values of {name} that are out of scope", values, outside, setting(*keys, unless=[]))
