"""The correction ratio e(x) / p(x): the paper's Figures 4 and 6."""

from undercount.face.studies import Study
from undercount_dashboard.pages.curves.layout import curve_page, finish

FORMULA = r"""\hat r(x) = \frac{\hat e(x)}{\hat p(x)}, \qquad \hat N = \sum_{i \in \text{census}} \hat r(X_i), \qquad
v(x) = \frac{G - 1}{G} \sum_{g=1}^{G} \bigl(\hat r^{-g}(x) - \hat r(x)\bigr)^2 \tag{5.6, 8.3}"""


def page(study: Study) -> None:
    finish(study, curve_page(study, "ratio"), FORMULA)
