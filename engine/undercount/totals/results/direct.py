"""The table of direct and composite estimates."""

import pandas as pd

from undercount.support.arrays import Floats
from undercount.support.errors import NotEstimableError
from undercount.totals.areas.direct import direct_of
from undercount.totals.results import frames
from undercount.totals.results.fit import Fit, whole_if_possible
from undercount.totals.sign import with_sign
from undercount.variance.replicates import replicates_of


def direct_frame(fit: Fit, level: str, omega: float = 0.5) -> pd.DataFrame:
    estimates, error = direct_of(fit, level), replicates_of(fit.study).standard_error
    synthetic, direct = estimates.synthetic, estimates.composite(0)
    if synthetic.faults:
        raise NotEstimableError(*synthetic.faults)
    series: dict[str, Floats] = {}
    for name, totals in (("synthetic", synthetic), ("direct", direct), ("composite", estimates.composite(omega))):
        series |= {name: totals.estimate, f"{name}_undercount": totals.undercount}
    series["difference"] = direct.undercount - synthetic.undercount
    results = {"census": whole_if_possible(synthetic.census), "records": whole_if_possible(estimates.records)}
    for name, values in series.items():
        results |= {name: values[0], f"{name}_se": error(values)}
    results["degrees_of_freedom"] = estimates.degrees
    keys = frames.key_columns(synthetic.domains.axes, synthetic.domains.codes)
    return frames.frame(
        keys, with_sign(results, fit.choices.sign, ["difference"]), [*synthetic.notices, *estimates.notices]
    )
