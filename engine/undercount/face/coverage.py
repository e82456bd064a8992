"""What the pages of an office's tables ask of a study."""

from undercount.accuracy.content.sources import CrossCounts, crossed_in_study, items_of, read_cross_counts, usual_breaks
from undercount.rates.movers import allowed
