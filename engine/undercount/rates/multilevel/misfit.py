"""What the multilevel model's terms leave undescribed, such as a dip that only one cell has.

It shows as residuals that are larger than chance. It widens the margins, and leaves the fitted rates as they are.
"""

import numpy as np

from undercount.study.model import Study
from undercount.support.arrays import Floats, Ints

KNOTS = 21  # along the continuous covariate, if there is just one: misfit gathers where the rates change fast
_DOUBT = 1000  # pulls the estimate towards zero where there is little to go on, as a prior of ±0.045 would
_ROUNDS = 8


def misfit_of(study: Study, sampled: Ints, residuals: Floats, information: Floats, variances: Floats) -> Floats:
    """The variance τ² of the true logit about the model's, at each of `Study.points`.

    The other arrays are at the `sampled` points: observed less fitted successes, n p (1 − p), and the fitted logit's
    variance. With I the information that the fit has not used up, a squared residual is expected to be I + I² τ².
    """
    shares = np.ones((len(study.points), 1))
    if len(study.space.scales) == 1 and (scale := study.space.scales[0]).span > 0:
        position = (scale.values - scale.values[0]) / scale.span * (KNOTS - 1)
        shares = np.maximum(1 - np.abs(position[:, None] - np.arange(KNOTS)), 0)[study.points % len(scale)]
    unused = information * np.maximum(1 - information * variances, 0)
    near, misfit = shares[sampled], np.zeros(shares.shape[1])
    for _ in range(_ROUNDS):
        weight = 1 / (1 + unused * (near @ misfit)) ** 2
        misfit = np.maximum(weight * (residuals**2 - unused) @ near / (weight * unused**2 @ near + _DOUBT), 0)
    return np.asarray(shares @ misfit)
