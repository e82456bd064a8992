"""Choosing the groups that totals are given for."""

from streamlit.delta_generator import DeltaGenerator

from undercount.face.estimates import Grouping, groupable, tabled_levels
from undercount.face.studies import Study, number
from undercount_dashboard.widgets import controls


def groupings(study: Study, first: DeltaGenerator, second: DeltaGenerator) -> list[Grouping]:
    """The whole census, then the groups chosen. The two controls go in the columns given."""
    with first:
        options = {name: study.label(name) for name in (*groupable(study), *tabled_levels(study))}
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
