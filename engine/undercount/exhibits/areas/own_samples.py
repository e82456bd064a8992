"""What each area rests on, as columns of a table and as remarks on a figure."""

from dataclasses import dataclass

import numpy as np

from undercount.drawing.figure import Remark
from undercount.drawing.table import Numbers, fixed
from undercount.support.arrays import Flags, Floats, Ints
from undercount.support.errors import counted
from undercount.support.messages import Message
from undercount.totals.areas.own_figures import OwnFigures, own_figures
from undercount.totals.areas.sample_sizes import without_sample_notices
from undercount.totals.groups.geography import areas_of
from undercount.totals.groups.nesting import sampled
from undercount.totals.results.fit import Fit
from undercount.totals.sign import convention

NO_SAMPLE, FAR = "no sample", "†"
OWN_COLUMNS = "“Own sample” is the estimate from the area's sample alone. Its resolved P-sample records are counted."


@dataclass(frozen=True, eq=False)
class OwnSamples:
    """`rows` are always places among `areas_of` the level."""

    figures: OwnFigures
    values: Floats  # each area's own undercount, in the sign convention asked for
    notices: tuple[Message, ...]

    @property
    def is_absent(self) -> Flags:
        return np.asarray(self.figures.records == 0)

    def columns(self, rows: Ints) -> list[Numbers]:
        """Release mode shows that an area has no sample, since that gives nobody away."""
        figures, absent = self.figures, self.is_absent[rows]
        records, support = (np.where(absent, np.inf, own[rows]) for own in (figures.records, figures.support))
        counts = {"clusters": ("Clusters", figures.clusters), "own-records": ("Records", figures.records)}
        return [
            *(
                Numbers(key, header, values[rows], 0, support=records, added="all")
                for key, (header, values) in counts.items()
                if not np.isnan(values).all()
            ),
            Numbers(
                "own-sample",
                "Own sample",
                self.values[rows],
                1,
                missing="none",
                support=support,
                added="all",
                remarks=self.marks(rows),
            ),
        ]

    def marks(self, rows: Ints) -> list[str]:
        return [NO_SAMPLE if self.is_absent[row] else FAR if self.figures.is_far[row] else "" for row in rows]

    def key_to_marks(self, rows: Ints) -> str:
        """Sentences for a caption, on those of the marks that these rows have."""
        far = f"{FAR} marks an area whose own sample is far from its estimate."
        absent = "An area with no sample is not tested."
        return " ".join([far] * bool(self.figures.is_far[rows].any()) + [absent] * bool(self.is_absent[rows].any()))

    def remark(self, row: int, on_map: bool = False) -> Remark:
        """A map's legend takes a capital."""
        figures = self.figures
        if self.is_absent[row]:
            return Remark("No sample" if on_map else NO_SAMPLE, "crossed", "No sample: it rests on other areas.")
        detail = counted(figures.records[row], "record")
        if not np.isnan(figures.clusters[row]):
            detail += f" in {counted(figures.clusters[row], 'cluster')}"
        detail += "." if np.isnan(self.values[row]) else f". Own sample: {fixed(self.values[row], 1)}."
        if not figures.is_far[row]:
            return Remark(detail=detail)
        text = "Own sample far from the estimate" if on_map else "own sample far off"
        return Remark(text, "outlined", detail, figures.support[row])


def own_samples(fit: Fit, level: str) -> OwnSamples | None:
    """None if the P sample does not say which area of this level a record is in."""
    if not sampled(fit.study, level):
        return None
    figures, absent = own_figures(fit, level), without_sample_notices(fit, areas_of(fit.study, level).grouping)
    values = convention(fit.study, fit.choices.sign).factor * figures.undercount
    return OwnSamples(figures, values, (*figures.notices, *absent))
