"""The counts and models that the Lists page chooses among."""

from undercount.lists.examples import EXAMPLES
from undercount.lists.histories import read_histories
from undercount.lists.models import loglinear
from undercount.lists.models.catalogue import ModelChoices
from undercount.lists.models.triple import ESTIMATORS
from undercount.lists.overlaps import MOST_LISTS, Counts, typed
from undercount.lists.survey.surveyed import POST_STRATA, lacks_scale, lacks_third_list
