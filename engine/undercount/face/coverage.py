"""What the pages of an office's tables ask of a study."""

from undercount.accuracy.content.sources import CrossCounts, comparable_items, items_of, read_cross_counts, usual_breaks
from undercount.rates.movers import allowed
