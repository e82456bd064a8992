"""A study's pooled dual-system estimate: its variances, its biases, and small areas."""

import numpy as np

from undercount.drawing.table import Numbers, Table, Text, fixed
from undercount.exhibits import other_estimates
from undercount.exhibits.lists.view import STUDY
from undercount.exhibits.registry import exhibit
from undercount.exhibits.undercounts.by_group import row_labels
from undercount.lists.survey.decomposition import CELLS, study_decomposition
from undercount.lists.survey.heterogeneity import explained_bias
from undercount.lists.survey.sampling import study_areas, study_petersen
from undercount.study.model import Study
from undercount.support.messages import Subject
from undercount.totals.choices import DEFAULTS, Aspect, Choices
from undercount.totals.groups.domains import Grouping
from undercount.totals.methods import METHODS
from undercount.variance.replicates import replicates_of

_METHOD = "The variances and biases of the pooled dual-system estimate are those of Wolter (1983), sections 3 and 4."


_PETERSEN = Subject("M_t", "M_t")


@exhibit("petersen-variance", shows=other_estimates.LIST_MODEL)
def variance_table(study: Study) -> Table:
    petersen = study_petersen(study)
    rows = {
        "Estimate": (petersen.estimate, "Pooled M_t"),
        "Design s.e.": (np.sqrt(petersen.design_variance), "From which clusters were drawn"),
        "Model s.e., had every cluster been surveyed": (np.sqrt(petersen.complete_variance), "From who was captured"),
        "Total s.e., first estimator": (np.sqrt(petersen.model_variance), "The model variance, given this sample"),
        "Total s.e., second estimator": (np.sqrt(petersen.total_variance), "The design's and the complete model's"),
        "First-order bias": (petersen.bias, "Over both design and model"),
        "First-order design bias": (petersen.design_bias, "Over the design alone"),
    }
    return Table(
        "The Petersen estimate under cluster sampling",
        "The first total takes captures within a cluster to be independent and weights to be equal. If the second is "
        "well above it, they are not, and the second is the one to quote.",
        (
            Text("quantity", "Quantity", list(rows)),
            Numbers("value", "Value", np.array([value for value, _ in rows.values()], float), 1),
            Text("meaning", "Meaning", [meaning for _, meaning in rows.values()]),
        ),
        STUDY.support(study, len(rows)),
        finding=f"The sampling fraction is {petersen.fraction:.3g}.",
        notices=petersen.notices,
        methods=(_PETERSEN,),
        method_note=_METHOD,
    )


@exhibit("response-variance", shows=other_estimates.LIST_MODEL)
def decomposition_table(study: Study) -> Table:
    parts = study_decomposition(study)
    return Table(
        "Sampling and response variance of the survey's totals",
        "Equation 3.3. Sampling variance comes from which clusters were drawn, and response variance from who in them "
        "was captured, each person independently. Misses that cluster count as sampling variance, whose estimate can "
        "be negative.",
        (
            Text("total", "Total", list(CELLS.values())),
            Numbers("estimate", "Estimate", parts.estimate, 0),
            Numbers("sampling-variance", "Sampling variance", parts.sampling_variance, 0),
            Numbers("response-variance", "Response variance", parts.response_variance, 0),
            Numbers("total-variance", "Total variance", parts.total_variance, 0),
        ),
        STUDY.support(study, len(CELLS)),
        methods=(_PETERSEN,),
        method_note=_METHOD,
    )


@exhibit("petersen-areas", shows=other_estimates.LIST_MODEL)
def area_table(study: Study, area: str) -> Table:
    areas = study_areas(study, Grouping.of(area))
    return Table(
        f"Synthetic estimates under M_t, by {study.label(area)}",
        "Every area takes the one pooled correction ratio. The total error adds the chance in the area's own census "
        "count, which matters most where it is small. Neither error covers an area whose true rate differs.",
        (
            Text("area", study.label(area), row_labels(study, areas.domains)),
            Numbers("estimate", "Estimate", areas.estimate, 0),
            Numbers("design-error", "Design s.e.", np.sqrt(areas.design_variance), 1),
            Numbers("total-error", "Total s.e.", np.sqrt(areas.total_variance), 1),
        ),
        STUDY.support(study, len(areas.domains)),
        notices=areas.notices,
        methods=(_PETERSEN,),
        method_note=_METHOD,
    )


@exhibit("correlation-bias", Aspect.BANDWIDTHS | Aspect.LEVEL, shows=other_estimates.LIST_MODEL)
def bias_table(study: Study, choices: Choices = DEFAULTS) -> Table:
    explained = explained_bias(study, choices)
    columns = explained.columns
    methods = (Subject("pooled", "Pooled"), *(METHODS[name].subject for name in explained.methods[1:]))
    marked = np.abs(explained.bias[0]) > replicates_of(study).margin(explained.bias, choices.level)
    finding = "Neither method differs from pooling by more than chance would explain."
    if marked[2] and np.isfinite(explained.bias[0, 1]):
        share = fixed(100 * explained.bias[0, 1] / explained.bias[0, 2], 0)
        finding = f"The post-strata account for {share}% of the bias that local P-S finds."
    elif marked.any() or not np.isfinite(columns["bias_se"]).all():
        finding = ""
    return Table(
        "How much correlation bias the covariates explain",
        "Pooling is biased when the groups that the census misses are also missed, or over-reached, by the survey. "
        "Each row shows the bias that its method reveals, with a paired error, and the covariance of the two capture "
        "probabilities that would cause it, over the product of their means. Bias that no covariate shows remains. "
        "All three errors come from the replicates.",
        (
            Text("method", "Method", [method.label for method in methods]),
            Numbers("estimate", "Estimate (s.e.)", columns["estimate"], 0, columns["se"]),
            Numbers("bias", "Bias of pooling (s.e.)", columns["bias"], 0, columns["bias_se"], marked),
            Numbers("bias-percent", "Bias (%)", columns["bias_percent"], 3),
            Numbers("relative-covariance", "Relative covariance", columns["relative_covariance"], 5),
        ),
        STUDY.support(study, len(methods)),
        finding=finding,
        notices=explained.notices,
        methods=methods,
    )
