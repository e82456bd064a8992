"""The match rate p(x): the paper's Figure 1."""

from undercount.face.studies import Study
from undercount_dashboard.pages.curves.layout import curve_page, finish

FORMULA = r"""\hat p(x) = \frac{\sum_i w_i K_h(x - X_i)\, L_\lambda(x, X_i)\, \tilde Y_i}
{\sum_i w_i K_h(x - X_i)\, L_\lambda(x, X_i)}, \qquad
\tilde Y_i = \begin{cases} Y_i & \text{resolved} \\ \hat p_c(X_i) & \text{unresolved} \end{cases} \tag{5.4}"""


def page(study: Study) -> None:
    finish(study, curve_page(study, "match_rate"), FORMULA)
