"""Mulry and ZuWallack (2002): Table 2's errors from Table 1's components, and intervals on few degrees of freedom."""

import numpy as np
import pytest
from scipy import stats

import undercount
from helpers import random_study
from undercount.accuracy.error_model import ErrorModel, Replicated
from undercount.accuracy.intervals import intervals
from undercount.totals.results.frames import messages_of

# Table 1: the estimate, and its errors from sampling, imputation and duplication. Table 2: the corrected rate's error.
TABLES = """-0.49 0.19 0.10 0.18 0.28; -1.25 0.19 0.07 0.16 0.26; 1.14 0.35 0.18 0.21 0.44; -0.88 1.53 1.48 0.54 2.29;
-0.74 1.62 1.79 0.62 2.54; -1.17 1.94 0.98 0.37 2.48; 0.62 1.30 0.14 0.28 1.43; -1.53 1.81 0.11 0.32 1.95;
3.54 2.04 0.21 0.23 2.21; 0.71 0.42 0.14 0.19 0.49; -1.08 0.48 0.10 0.17 0.54; 2.35 0.58 0.18 0.21 0.66;
1.84 0.37 0.12 0.20 0.42; 0.56 0.48 0.08 0.18 0.49; 3.06 0.52 0.17 0.22 0.56; 2.12 2.61 0.28 0.41 2.23;
0.67 3.89 0.16 0.10 3.33; 3.64 3.41 0.53 0.72 2.91; -0.75 0.67 0.14 0.11 0.68; -1.71 0.86 0.12 0.07 0.85;
0.68 0.94 0.17 0.18 0.96; -1.13 0.19 0.09 0.17 0.27; -1.46 0.19 0.06 0.15 0.26; -0.07 0.40 0.19 0.21 0.48"""


def test_table_1s_components_give_table_2s_errors_for_the_largest_groups():
    """The bias's own variance is not published, and is left out. It matters in the smaller groups."""
    estimate, sampling, imputation, duplication, published = np.array([r.split() for r in TABLES.split(";")], float).T
    census, both_ways = np.ones(24), np.array([[1], [-1]]) / np.sqrt(2)

    def totals(undercounts):
        return census / (1 - undercounts / 100)

    model = ErrorModel(
        Replicated(totals(np.vstack([estimate, estimate + sampling * both_ways])), np.ones(2)),
        alternatives={
            "imputation": totals(estimate + imputation * both_ways),
            "duplication": totals(estimate + duplication * both_ways),
        },
    )
    errors = intervals(model, census).error
    np.testing.assert_allclose(errors[:3], published[:3], atol=0.013)  # 0.005 √3 + 0.005 of rounding, at the most
    assert ((errors / published).min().round(2), (errors / published).max().round(2)) == (0.89, 1.21)
    for left_out in ("sampling", "duplication"):
        assert (np.abs(intervals(model.without([left_out]), census).error - published)[:3] > 0.013).all()


@pytest.mark.parametrize("clusters", [5, 40])
def test_two_errors_on_few_degrees_of_freedom_are_warned_of(tmp_path, clusters):
    study = random_study(5, clusters=clusters).open(tmp_path)
    table = undercount.corrected_intervals(undercount.fit(study, "ps"))
    shown = undercount.exhibit(study, "corrected-intervals", groupings=[{}], method="ps")
    for notices in (messages_of(table), shown.notices):
        warned = [notice for notice in notices if notice.is_warning and notice.code == "few-degrees-for-intervals"]
        assert len(warned) == (clusters == 5)
        for notice in warned:
            assert notice.values["coverage"] == pytest.approx(100 * (1 - 2 * stats.t.sf(2, 4)))
            assert notice.values["student"] == pytest.approx(stats.t.ppf(0.975, 4))
