"""What the pages of an office's tables ask of a study."""

from undercount.rates.movers import allowed
