"""Revision II's corrections, and which of them a study has the data for."""

from collections.abc import Collection, Mapping

from undercount.study.model import Study
from undercount.support.messages import Audience, Listing, Message, note

# In the order of the waterfall: (name, what it needs).
CORRECTIONS = {
    "movers": ("Movers", "inmovers in the P sample"),
    "coding": ("Coding error", "revision weights and revised codes"),
    "duplicates": ("Duplicates", "the columns duplicate and retained"),
    "correlation-bias": ("Correlation bias", "a table of sex ratios"),
}
CORRELATION = "correlation-bias"


def has_column(study: Study, role: str) -> bool:
    return any(role in sample.roles for sample in study.samples.values())


def available(study: Study) -> tuple[str, ...]:
    """The corrections whose data the study has."""
    has_data = {
        "movers": study.samples["p"].inmovers > 0,
        "coding": has_column(study, "revision_weight"),
        "duplicates": has_column(study, "duplicate"),
        CORRELATION: study.spec.sex_ratios is not None,
    }
    return tuple(name for name in CORRECTIONS if has_data[name])


def fate_notices(study: Study, applied: Collection[str], idle: Mapping[str, Message]) -> list[Message]:
    """Which corrections Revision II made, which were `idle` and why, which were off, and which had no data."""
    made, off, absent = [], [], []
    for name, (label, needs) in CORRECTIONS.items():
        if name not in available(study):
            absent.append(f"{label.lower()} (needs {needs})")
        elif name not in applied:
            off.append(label.lower())
        elif name not in idle:
            made.append(label.lower())
    notices = []
    if made:
        notices.append(note("corrected", "Corrected for {names}.", audience=Audience.READER, names=Listing(made)))
    notices += idle.values()
    if off:
        notices.append(note("corrections-off", "Switched off: {names}.", audience=Audience.READER, names=Listing(off)))
    if absent:
        notices.append(
            note("corrections-lack-data", "Not corrected, for want of data: {names}.", names=Listing(absent))
        )
    return notices
