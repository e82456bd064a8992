"""Choices that the pages of totals share: groups, method, data-defined rule and sign."""

import math

from streamlit.delta_generator import DeltaGenerator

from undercount.files.names import number
from undercount.rates.local.bandwidths import Smoothings
from undercount.study.model import Study
from undercount.study.spec.accuracy import Sign
from undercount.totals.areas.tables import tabled
from undercount.totals.domains import Grouping, groupable
from undercount.totals.fit import usable_fits
from undercount.totals.revision.corrections import METHODS
from undercount.totals.sign import CONVENTIONS
from undercount_dashboard import state
from undercount_dashboard.widgets import controls

RULES = {"record": "Own records (û₁)", "cell": "Rate of the cell (û₂)", "stratum": "Rate of the post-stratum (û)"}


def saved_sign(study: Study) -> Sign:
    return next((name for name in CONVENTIONS if name == state.first("sign")), study.spec.sign)


def sign(study: Study) -> Sign:
    options = {str(name): convention.name for name, convention in CONVENTIONS.items()}
    help = "Undercount is 100 (N − C) / N. Net coverage error, as in the 2020 U.S. reports, has the opposite sign."
    controls.one("sign", "Sign", options, help, study.spec.sign)
    return saved_sign(study)


def method(
    study: Study,
    smoothing: Smoothings,
    help: str = "How the match and correct-enumeration rates are estimated.",
    default: str | None = None,
    but: str | None = None,
) -> str:
    options = {name: METHODS[name] for name in usable_fits(study, smoothing)[0] if name != but} or METHODS
    return controls.one("method", "Method", options, help, default if default in options else None)


def rule(whose: str = "method") -> str | None:
    """None leaves it to the method."""
    help = (
        "Whose data-defined rate an area gets: its own, or the whole census's for the same covariate values or "
        "post-stratum. It matters only if some census records are not data-defined. Revision II's own rule is û, and "
        "the other methods' is û₁."
    )
    return controls.one("rule", "Data-defined rule", {"": f"The {whose}'s own", **RULES}, help) or None


def groupings(study: Study, first: DeltaGenerator, second: DeltaGenerator) -> list[Grouping]:
    """The whole census, then the groups chosen. The two controls go in the columns given."""
    with first:
        options = {name: study.label(name) for name in (*groupable(study), *tabled(study))}
        by = controls.several("by", "Group by", options, "Any covariates and areas.", study.spec.categorical)
    with second:
        layouts = {"apart": "One at a time", "crossed": "Crossed"}
        layout = controls.one("layout", "Groups", layouts, "Crossed gives every combination.", buttons=True)
    breaks = {name: cuts for name in by if name in study.spec.continuous and (cuts := bands(study, name))}
    columns = [by] if layout == "crossed" and by else [[name] for name in by]
    return [Grouping(), *(Grouping.of(crossed, {n: breaks[n] for n in crossed if n in breaks}) for crossed in columns)]


def bands(study: Study, name: str) -> list[float]:
    default = " ".join(map(number, sorted(study.spec.post_strata.of("p").cuts(name))))
    help = "Numbers with spaces between them; each opens a band. Leave it empty for single values."
    return controls.numbers(controls.text(f"breaks.{name}", f"Bands of {study.label(name)} start at", help, default))


def saved_number(name: str, default: float, least: float, most: float) -> float:
    try:
        value = float(state.first(name) or math.nan)
    except ValueError:
        return default
    return value if least <= value <= most else default
