"""Cross-validation and the out-of-sample comparison, against brute force."""

import tempfile
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import plain
import undercount
from helpers import Made, random_study
from undercount.accuracy import holdout
from undercount.rates.local import crossval
from undercount.rates.local.scoring import score
from undercount.support import progress
from undercount.totals.methods import METHODS


@given(
    st.integers(0, 10**6),
    st.integers(0, 2),
    st.sampled_from([0.3, 2, 9]),
    st.sampled_from([1, 0.95, 0.5]),
    st.booleans(),
)
@pytest.mark.slow
def test_the_score_is_the_leave_one_record_out_error(seed, continuous, h, lam, extras):
    made = random_study(seed, continuous=continuous, size=60, whole=False)
    made = replace(made, e=pd.concat([made.e, made.e[:9]]))  # identical records are left out one at a time
    with tempfile.TemporaryDirectory() as folder:
        study = made.open(folder)
    lams = dict.fromkeys(["f0", "f1", "s0"], lam)
    errors = plain.left_out_errors(made, plain.used(made, "e"), lambda _: [h] * continuous, lams, extras)
    found = score(study, "e", undercount.fit(study, h=h, lam=lam).bandwidths("e"), extras=extras)
    assert found == pytest.approx(errors["error"].sum() / errors["w"].sum(), rel=1e-9)


def test_no_bandwidth_on_a_grid_beats_the_chosen_ones(tmp_path):
    made = random_study(5, levels=(2,), size=500, values=30)
    table = undercount.bandwidths(made.open(tmp_path)).query("sample == 'p'").set_index("f0")
    records = plain.used(made, "p")

    def errors(h, lam):
        return plain.left_out_errors(made, records, h, {"f0": lam}).groupby("f0")["error"].sum()

    def own(at):
        return [table["h"][at["f0"]]]

    slack = 1 + 1e-5  # the search stops on a lattice with steps of about 1%
    best = errors(own, 1)
    for h in np.geomspace(1, 290, 15):
        assert (best <= errors(lambda _, h=h: [h], 1) * slack).all()
    best = errors(own, table["lambda_f0"].iloc[0]).sum()
    for lam in (0.5, 0.6, 0.7, 0.8, 0.9, 0.97, 0.999, 1):
        assert best <= errors(own, lam).sum() * slack


def test_an_irrelevant_covariate_is_smoothed_out_and_said_to_be(tmp_path):
    rng = np.random.default_rng(0)
    x, y = np.meshgrid(np.arange(20), np.arange(15))
    p = pd.DataFrame({"x": x.ravel(), "y": y.ravel()}).loc[lambda at: at.index.repeat(4)]
    p["matched"] = np.where(p["x"] < 10, np.tile([1, 1, 1, 0], 300), np.tile([1, 0, 0, 0], 300))
    made = Made(p.sample(frac=1, random_state=rng), p[["x", "y"]], continuous=["x", "y"])
    table = undercount.bandwidths(made.open(tmp_path))
    assert table["h"].item() < 4
    assert table["h_y"].item() == pytest.approx(140)
    assert "y is smoothed out" in table.attrs["notices"][0]


def test_a_thin_cell_takes_the_pooled_h_and_the_search_reports_progress(tmp_path):
    made = random_study(6, levels=(2,), size=500, values=30)
    made.p.loc[:11, "f0"] = "rare"
    study, seen = made.open(tmp_path), []
    with progress.listening(lambda _, done: seen.append(done)):
        selection = crossval.select(study, "p")
    assert selection.pooled.tolist() == [False, False, True]
    assert selection.bandwidths.h[2] == selection.h_pooled
    assert len(seen) > 2
    assert seen == sorted(seen)


@pytest.mark.slow
def test_held_out_errors_equal_refitting_on_files_without_the_fold(tmp_path):
    made = random_study(7, levels=(2,), size=400, clusters=10)
    made = replace(made, census=made.p[["f0", "x0"]].assign(area="a"))
    found = holdout.held_out(made.open(tmp_path), "p", [METHODS[name] for name in ("local", "ps", "logistic")])
    records = plain.used(made, "p").dropna(subset="y")
    for method in ("local", "ps", "logistic"):
        total = 0
        for fold in range(5):
            rest = replace(made, p=made.p[(made.p["cluster"] - 1) % 5 != fold]).open(tmp_path / f"{method}{fold}")
            test = records[(records["cluster"] - 1) % 5 == fold].merge(undercount.fit(rest, method).curves(se=False))
            total += test["w"] @ (test["y"] - test["match_rate"]) ** 2
        assert found.errors[method][0, 0] == pytest.approx(total / records["w"].sum(), rel=1e-9)
