"""Choosing what each panel of curves shows, one covariate at a time.

In the address a panel is `cell=Black, South, Male, Renter`, with `*` for each covariate that it pools over.
"""

from collections.abc import Sequence

import streamlit as st

from undercount.exhibits.curves.cells import (
    MOST_CELLS,
    Cell,
    cell_levels,
    census_cells,
    default_cells,
    held_by,
    label_of,
    levels_beside,
    telling_cells,
)
from undercount.face.studies import Study
from undercount_dashboard import state
from undercount_dashboard.widgets import show

_POOLED = -1  # among a covariate's options, which are the codes of its levels


def current(study: Study, pooling: bool = True) -> tuple[Cell, ...]:
    """Without `pooling`, every panel is one cell."""
    if not study.space.factors:
        return ((),)
    linked = [_read(study, text) for text in state.get("cell") or []]
    chosen = tuple(cell for cell in linked if cell and (pooling or None not in cell))[:MOST_CELLS]
    return chosen or _usual(study, pooling)[: 1 if pooling else None]


def buttons(study: Study, pooling: bool = True, along: str | None = None) -> None:
    """One for each panel, which opens its levels. The covariate that runs `along` the axis is not offered."""
    offered = [place for place, factor in enumerate(study.space.factors) if factor.name != along]
    if not offered:
        return
    cells, usual = current(study, pooling), _usual(study, pooling)
    if along:  # the telling panels are those that differ in another covariate
        pooled = (tuple(level if place in offered else None for place, level in enumerate(cell)) for cell in usual)
        usual = tuple(dict.fromkeys(pooled))
        if len(usual) == 1:
            first = study.space.factors[offered[0]]
            beside = levels_beside(study, usual[0], offered[0])[: MOST_CELLS - 1]
            usual += tuple((*usual[0][: offered[0]], first.text(code), *usual[0][offered[0] + 1 :]) for code in beside)
    with st.container(horizontal=True, vertical_alignment="center", gap="xsmall", key="panels"):
        for place, cell in enumerate(cells):
            with st.popover(show.plain(label_of(study, cell)), key=f"panel {place}"):
                for covariate in offered:
                    _level(study, cells, place, covariate, pooling)
                if len(cells) > 1:
                    rest = (*cells[:place], *cells[place + 1 :])
                    st.button("Remove this panel", key=f"remove panel {place}", on_click=_save, args=(study, rest))
        others = [cell for cell in usual if cell not in cells]
        if len(cells) == 1 and others:
            st.button("Compare groups", on_click=_save, args=(study, (*cells, *others)[:MOST_CELLS]))
        elif len(cells) < MOST_CELLS:
            st.button("Add a panel", on_click=_save, args=(study, (*cells, next(iter(others), cells[-1]))))
        if len(cells) > 1:
            st.button("One panel", on_click=_save, args=(study, cells[:1]))


def _usual(study: Study, pooling: bool) -> tuple[Cell, ...]:
    return telling_cells(study) if pooling else tuple(cell_levels(study, cell) for cell in default_cells(study))


def _level(study: Study, cells: Sequence[Cell], place: int, covariate: int, pooling: bool) -> None:
    """Only levels that the census has together with the panel's others are offered."""
    factor, cell, key = study.space.factors[covariate], cells[place], f"panel {place} {covariate}"

    def level(code: int) -> str | None:
        return None if code == _POOLED else factor.text(code)

    def changed_to(code: int) -> Cell:
        return (*cell[:covariate], level(code), *cell[covariate + 1 :])

    def changed() -> None:
        _save(study, (*cells[:place], changed_to(st.session_state[key]), *cells[place + 1 :]))

    codes = [_POOLED] if pooling else []
    codes += levels_beside(study, cell, covariate)
    st.session_state[key] = next(code for code in codes if level(code) == cell[covariate])
    label = show.plain(study.label(factor.name))
    st.selectbox(label, codes, format_func=lambda code: level(code) or "All, pooled", key=key, on_change=changed)


def _save(study: Study, cells: Sequence[Cell]) -> None:
    star = _star(study)
    state.put("cell", [", ".join(star if level is None else level for level in cell) for cell in cells])


def _read(study: Study, text: str) -> Cell | None:
    """A link names a cell by its levels or by its label. None if the census has no such cell."""
    partial: list[tuple[Cell, str]] = [((), f"{text}, ")]  # the levels read so far, and the text that is left
    for factor in study.space.factors:
        spellings: dict[str, str | None] = {factor.text(code): factor.text(code) for code in range(len(factor))}
        partial = [
            ((*cell, level), left.removeprefix(f"{spelt}, "))
            for cell, left in partial
            for spelt, level in (spellings | {_star(study): None}).items()
            if left.startswith(f"{spelt}, ")
        ]
    labelled = study.lifetime_cached("cell labels", lambda: _by_label(study))
    if text in labelled:
        return cell_levels(study, labelled[text])
    return next((cell for cell, left in partial if not left and held_by(study, cell)), None)


def _by_label(study: Study) -> dict[str, int]:
    named: dict[str, int] = {}
    for cell in census_cells(study).tolist():
        label = study.space.cell_label(cell)
        named[f"{label} (cell {cell + 1})" if label in named else label] = cell
    return named


def _star(study: Study) -> str:
    """Longer if a level is itself a star."""
    star = "*"
    while any(star in factor.levels for factor in study.space.factors):
        star += "*"
    return star
