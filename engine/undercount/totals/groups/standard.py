"""The groupings that a study's results are given by when none is asked for."""

import numpy as np

from undercount.study.model import Study
from undercount.study.space import Scale
from undercount.totals.groups.domains import Grouping, domains_of
from undercount.totals.groups.geography import area_levels


def standard_groupings(study: Study) -> list[Grouping]:
    """One for each covariate. One that is an area level too is left to the areas."""
    banded = [(scale.name, _breaks(study, scale)) for scale in study.space.scales]
    return [
        *(Grouping.of(name, {name: breaks}) for name, breaks in banded if breaks),
        *(Grouping.of(name) for name in study.spec.categorical if name not in area_levels(study)),
    ]


def _breaks(study: Study, scale: Scale) -> list[float]:
    """The post-strata's, which are the office's own age groups; or else round values near the census's quartiles."""
    strata = study.spec.post_strata
    if (own := strata.of("p").cuts(scale.name) or strata.of("e").cuts(scale.name)) or scale.binned or not scale.span:
        return sorted(own)
    domains = domains_of(study, Grouping.of(scale.name))
    values, below = scale.values[domains.codes[0]], np.cumsum(domains.total("total"))
    quartiles = values[np.searchsorted(below, below[-1] * np.array([0.25, 0.5, 0.75]))]
    places = -int(np.floor(np.log10(scale.span / 5)))
    return sorted({cut for value in quartiles if values[0] < (cut := round(float(value), places)) <= values[-1]})
