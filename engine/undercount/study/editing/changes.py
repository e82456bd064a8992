"""Changing a draft: its files, and whatever follows from any change."""

from collections.abc import Callable
from pathlib import Path

from undercount.study.editing import columns, guesses, levels, sources, strata, survey, variables
from undercount.study.editing.draft import BLANK, UNDONE, Draft

Change = Callable[[Draft], object]

LAYOUTS = {"separate": "Samples with statuses", "pairs": "Samples and a file of pairs", "linked": "One linked file"}


def apply(draft: Draft, change: Change) -> None:
    """Make one change that can be undone. Whatever stands as it was proposed follows it, unless it is to that."""
    before, was_proposed, strata_before = draft.text, strata.is_proposed(draft), draft.get("post_strata")
    history, covariates = list(draft.history), list(variables.uses(draft).items()) if was_proposed else []
    layout, guessed = draft.layout, draft.guessed
    proposals = {} if draft.origin else {propose: propose(draft) for propose in survey.PROPOSERS}
    followed = {propose: proposal for propose, proposal in proposals.items() if proposal.holds(draft)}
    change(draft)
    if draft.text == before or draft.history != history:
        return
    untouched = draft.get("post_strata") == strata_before or covariates != list(variables.uses(draft).items())
    if was_proposed and untouched and draft.text != draft.guessed and not draft.misshapen() and sources.can_read(draft):
        strata.propose(draft)
    for propose, proposal in followed.items():
        if proposal.holds(draft) and draft.text != draft.guessed and not draft.misshapen() and sources.can_read(draft):
            propose(draft).adopt(draft)
    draft.history = [*history, [before, layout, guessed]][-UNDONE:]


def wanted_files(draft: Draft) -> list[str]:
    if draft.layout == "linked":
        return ["p_sample"]
    return ["p_sample", "e_sample", "census", *(["links"] if draft.layout == "pairs" else [])]


def set_layout(draft: Draft, layout: str) -> None:
    untouched, before = draft.text == draft.guessed, draft.layout
    draft.layout = layout
    if layout != "pairs":
        _remove(draft, "links")
    if "linked" in (before, layout):
        for slot in ("e_sample", "census"):
            draft.put((slot, "file") if slot == "census" else (slot,), None)
        for slot in ("p_sample", "census"):
            draft.put((slot, "only"), None)
            draft.put((slot, "codes", "only"), None)
    _settle(draft, "p_sample", untouched)


def set_file(draft: Draft, slot: str, path: Path | None) -> None:
    """Every choice that still fits the new file is kept."""
    untouched = draft.text == draft.guessed
    if path is None and slot in ("e_sample", "links"):
        _remove(draft, slot)
    else:
        key, parts = sources.parts(path) if path else ("", [])
        for own in sources.PARTS:
            kept = draft.get(slot, own) if draft.get(slot, own) in parts else next(iter(parts), None)
            draft.put((slot, own), kept if own == key and len(parts) > 1 else None)
        draft.put((slot, "file"), str(path) if path else None)
    _settle(draft, slot, untouched)


def set_reading(draft: Draft, slot: str, key: str, value: str | None) -> None:
    """A file's sheet, encoding or the like."""
    untouched = draft.text == draft.guessed
    draft.put((slot, key), value or None)
    _settle(draft, slot, untouched)


def _remove(draft: Draft, slot: str) -> None:
    if slot == "e_sample":
        for name, use in variables.uses(draft).items():
            if use in (variables.Use.E_EXTRA, variables.Use.CENSUS_ONLY):
                variables.set_use(draft, name, None)
    else:
        for sample in ("p_sample", "e_sample"):
            draft.put((sample, "columns", "id"), None)
    draft.put((slot,), None)


def _settle(draft: Draft, slot: str, untouched: bool) -> None:
    if draft.layout == "linked":
        for key in ("file", *sources.READING):
            draft.put(("census", key), draft.get("p_sample", key))
    if untouched:
        files = {own: {key: draft.get(own, key) for key in ("file", *sources.READING)} for own in sources.NAMES}
        draft.text = BLANK
        for own, section in files.items():
            draft.put((own,), {key: value for key, value in section.items() if value} or None)
        if sources.can_read(draft):
            guesses.guess_study(draft)
        draft.guessed = draft.text
    elif sources.can_read(draft) and draft.get(slot, "file"):
        _adopt(draft, slot)


def _adopt(draft: Draft, slot: str) -> None:
    """Guess only what the new file leaves open."""
    if slot == "links":
        guesses.guess_links(draft)
        return
    headings = sources.look(draft, slot).columns
    is_new = not draft.get(slot, "columns") and not any(columns.named(draft, slot, r) for r in columns.USUAL[slot])
    chosen = {role: columns.named(draft, slot, role) for role in columns.roles_of(draft, slot)}
    lost = [role for role, names in chosen.items() if not set(names) <= set(headings)]
    lost += [role for role in columns.required(draft, slot) if not chosen[role]]
    guesses.guess_roles(draft, slot, None if is_new else lost)
    for column in [column for column in draft.get(slot, "totals", default={}) if column not in headings]:
        draft.put((slot, "totals", column), None)
    for name, use in variables.uses(draft).items():
        guesses.pair_where_absent(draft, name)
        if use is not variables.Use.CONTINUOUS:
            levels.pair_likely(draft, name)
    if slot != "census" and (is_new or "cluster" in lost):
        guesses.number_clusters_within_areas(draft, slot)
    guesses.guess_links(draft)
