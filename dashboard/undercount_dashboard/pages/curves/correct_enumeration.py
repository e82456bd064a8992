"""The correct-enumeration rate e(x) and the missing propensity: the paper's Figures 2 and 3."""

from undercount.exhibits.curves import propensity
from undercount.face.studies import Study
from undercount_dashboard.pages.curves.layout import curve_page, finish
from undercount_dashboard.widgets import choices, controls, show

FORMULA = r"""\hat e(x) = \frac{\sum_i w_i K_h(x - X_i)\, L_\lambda(x, X_i)\, \tilde e_i}
{\sum_i w_i K_h(x - X_i)\, L_\lambda(x, X_i)}, \qquad
\tilde e_i = \begin{cases} e_i & \text{resolved} \\ \hat e_c(X_i, S_i) & \text{unresolved} \end{cases} \tag{5.5}"""


def page(study: Study) -> None:
    if "e" not in study.samples:
        show.line(
            "This study has no E sample, so every census record is taken to be correct and the rate is 1. "
            "To estimate erroneous enumerations, add an [e_sample] to the study file.",
            "text",
        )
        return
    view, extras, chosen = curve_page(study, "correct_rate"), list(propensity.extra_labels(study).values()), []
    if extras:
        help = "Levels of the covariates seen in the E sample alone. Those with most unresolved cases come first."
        options = {label: label for label in extras}
        chosen = controls.several("extra", "Missing propensity for", options, help, extras[:3], propensity.MOST_LINES)
    show.figure(study, propensity.propensity_figure(study, view, tuple(chosen), choices.current(study)))
    finish(study, view, FORMULA)
