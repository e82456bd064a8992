"""The four methods of estimating a total, and the corrections that each can take."""

from collections.abc import Collection

from undercount.rates import methods
from undercount.study.model import Study
from undercount.support.errors import listing, refuse

REVISION = "revision2"
METHODS = {**methods.METHODS, REVISION: "Revision II"}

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


def offered(study: Study) -> list[str]:
    """The methods to show side by side. With nothing to correct, Revision II would only repeat P-S."""
    return [method for method in METHODS if method != REVISION or available(study)]


def corrections_for(study: Study, method: str, asked: Collection[str] | None = None) -> tuple[str, ...]:
    """Those asked for, or else the study's own for the method."""
    if asked is None:
        adjusted = study.spec.sex_ratios.methods if study.spec.sex_ratios else []
        return tuple(
            name for name in available(study) if (method in adjusted if name == CORRELATION else method == REVISION)
        )
    for name in asked:
        if name not in CORRECTIONS:
            raise refuse(f"There is no correction called {name!r}.", f"Use any of: {listing(list(CORRECTIONS))}.")
        if name != CORRELATION and method != REVISION:
            raise refuse(f"The method {method} cannot correct for {name}.", "Use the method `revision2`.")
        if name not in available(study):
            raise refuse(f"The study has no data to correct for {name}.", f"It needs {CORRECTIONS[name][1]}.")
    return tuple(name for name in CORRECTIONS if name in asked)


def statement(study: Study, applied: Collection[str]) -> str:
    """Which corrections Revision II made, which were switched off, and which had no data."""
    fates: dict[str, list[str]] = {"Corrected for": [], "Switched off:": [], "Not corrected, for want of data:": []}
    made, off, absent = fates.values()
    for name, (text, needs) in CORRECTIONS.items():
        if name in available(study):
            (made if name in applied else off).append(text.lower())
        else:
            absent.append(f"{text.lower()} (needs {needs})")
    return " ".join(f"{fate} {', '.join(names)}." for fate, names in fates.items() if names)
