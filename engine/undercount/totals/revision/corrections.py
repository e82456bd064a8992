"""Revision II's corrections, and which of them a study has the data for."""

from collections.abc import Collection, Mapping

from undercount.study.model import Study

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


def statement(study: Study, applied: Collection[str], idle: Mapping[str, str]) -> str:
    """Which corrections Revision II made, which were `idle` and why, which were off, and which had no data."""
    leads = ("Corrected for", "Changed nothing:", "Switched off:", "Not corrected, for want of data:")
    fates: dict[str, list[str]] = {lead: [] for lead in leads}
    made, unchanged, off, absent = fates.values()
    for name, (text, needs) in CORRECTIONS.items():
        if name in idle:
            unchanged.append(f"{text.lower()} ({idle[name]})")
        elif name in available(study):
            (made if name in applied else off).append(text.lower())
        else:
            absent.append(f"{text.lower()} (needs {needs})")
    return " ".join(f"{fate} {', '.join(names)}." for fate, names in fates.items() if names)
