"""The choices, methods and groups that a page asks for estimates by."""

from undercount.accuracy.duplication import TREATMENTS
from undercount.accuracy.loss.weighted import Measure
from undercount.accuracy.model_target import MODEL
from undercount.accuracy.targets import patterns, targets
from undercount.accuracy.total_error.factors import evaluated
from undercount.accuracy.total_error.writing import zipped_error_files
from undercount.rates.local.bandwidths import CROSS_VALIDATED, Smoothings, factors_of
from undercount.totals.choices import DEFAULTS, LISTS, OFFERS, Aspect, Choices, offered_for
from undercount.totals.groups.area_tables import tabled_levels
from undercount.totals.groups.domains import Grouping, groupable
from undercount.totals.groups.geography import area_levels, areas_of, level_of
from undercount.totals.groups.nesting import has_sampled_areas, sampled
from undercount.totals.groups.standard import standard_groupings
from undercount.totals.groups.sums import RULES
from undercount.totals.groups.truth import true_totals
from undercount.totals.margins.full import LEFT_OUT
from undercount.totals.methods import LOCAL, MULTILEVEL, POST_STRATA, REVISION, distinct, method_named, offered
from undercount.totals.official.choosing import declared_smoothing, official, official_keywords, with_changes
from undercount.totals.official.differences import choices_in_words, differences
from undercount.totals.results.cluster_table import NO_CLUSTERS
from undercount.totals.results.fit import Fit, fitting_meanwhile, usable_fits
from undercount.totals.results.influence import clustered_samples, names_clusters
from undercount.totals.revision.corrections import CORRECTIONS, CORRELATION, available
from undercount.totals.synthetic.two_way import has_two_ways
