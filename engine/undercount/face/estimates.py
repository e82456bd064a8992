"""The choices, methods and groups that a page asks for estimates by."""

from undercount.accuracy.duplication import TREATMENTS
from undercount.accuracy.loss.weighted import Measure
from undercount.accuracy.model_target import MODEL
from undercount.accuracy.targets import patterns, targets
from undercount.accuracy.total_error.factors import evaluated
from undercount.accuracy.total_error.writing import zipped_error_files
from undercount.rates.local.bandwidths import Smoothings, factors_of
from undercount.totals.areas.best import best_choices
from undercount.totals.areas.geography import area_levels, areas_of, level_of
from undercount.totals.areas.nesting import has_sampled_areas, sampled
from undercount.totals.areas.tables import tabled
from undercount.totals.choices import DEFAULTS, LISTS, OFFERS, Aspect, Choices, bearing_on
from undercount.totals.cross_checks.two_way import has_two_ways
from undercount.totals.domains import Grouping, groupable
from undercount.totals.estimates import RULES
from undercount.totals.fit import Fit, usable_fits
from undercount.totals.groupings import standard_groupings
from undercount.totals.margins import LEFT_OUT
from undercount.totals.methods import LOCAL, MULTILEVEL, POST_STRATA, REVISION, method_named, offered
from undercount.totals.revision.corrections import CORRECTIONS, CORRELATION, available
from undercount.totals.truth import true_totals
