"""Covariance matrices as input, and duplication error as weighted alternatives or a fixed bias."""

import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import undercount
from helpers import WORKED, command
from undercount.exhibits.loss.assumptions import OWN_RULE
from undercount.totals.results.frames import messages_of

LOSS, SIDES = WORKED / "loss", ["census_loss", "adjusted_loss"]
STRATA = [f"s{number}" for number in range(1, 7)]
COUNTS = pd.read_csv(LOSS / "counts.csv")[STRATA].to_numpy(float)
CENSUS = COUNTS.sum(axis=1)


def rows_of(name):
    return pd.read_csv(LOSS / f"{name}.csv", index_col="replicate")


def write(folder, name, matrix):
    table = pd.DataFrame(matrix, pd.Index(STRATA, name="post_stratum"), STRATA)
    table.iloc[::-1, [2, 0, 1, 5, 4, 3]].to_csv(folder / f"covariance_{name}.csv")


@pytest.fixture
def given(tmp_path):
    """A folder with every variance as a matrix, and those matrices."""
    rng = np.random.default_rng(2)
    joint = np.cov(rng.normal(0, 0.004, (9, 12)).T)  # of less than full rank, as one made from replicates is
    matrices = {"sampling": joint[:6, :6], "bias": joint[6:, 6:], "cross": joint[:6, 6:]}
    matrices |= {name: np.cov(rng.normal(0, 0.002, (20, 6)).T) for name in ("imputation", "duplication")}
    shutil.copy(LOSS / "counts.csv", tmp_path)
    for name in ("factors", "bias"):
        rows_of(name).loc[[0], STRATA].to_csv(tmp_path / f"{name}.csv")
    for name, matrix in matrices.items():
        write(tmp_path, name, matrix)
    return matrices


@pytest.mark.parametrize("route", ["replicates", "covariance"])
def test_matrices_give_section_5_1s_losses(tmp_path, given, route):
    def form(matrix):
        return np.einsum("ih,hk,ik->i", COUNTS, matrix, COUNTS)

    estimate, bias = (COUNTS @ rows_of(name).loc[0, STRATA] for name in ("factors", "bias"))
    of_factors = given["sampling"] + given["imputation"] + given["duplication"]
    errors = [
        (CENSUS - estimate + bias) ** 2 - form(of_factors + given["bias"] - 2 * given["cross"]),
        bias**2 + form(of_factors) - form(given["bias"]),
    ]
    assert_allclose(command("loss", tmp_path, "--route", route).table[SIDES].iloc[0], (errors / CENSUS).sum(1), 1e-8)


def test_shares_from_matrices_agree_with_normal_draws(tmp_path, given):
    drawn = undercount.loss(tmp_path, "shares", route="covariance", draws=100_000)  # each variance to 0.45%
    assert_allclose(undercount.loss(tmp_path, "shares")[SIDES], drawn[SIDES], rtol=0.01)


def test_a_matrix_can_stand_beside_replicates(tmp_path):
    shutil.copytree(LOSS, tmp_path, dirs_exist_ok=True)
    write(tmp_path, "imputation", rows_of("imputation")[STRATA].cov().to_numpy())
    assert "given twice" in command("loss", tmp_path).err
    (tmp_path / "imputation.csv").unlink()
    assert_allclose(undercount.loss(tmp_path)[SIDES], undercount.loss(LOSS)[SIDES], rtol=1e-9)


@pytest.mark.parametrize(
    ("name", "change", "said"),
    [
        ("sampling", np.tril, "not symmetric"),
        ("imputation", np.negative, "negative variance for"),
        ("duplication", lambda matrix: matrix + 1e-4 * (1 - np.eye(6)), "is no covariance matrix"),
        ("cross", lambda matrix: 5 * matrix, "covariance_cross.csv + covariance_sampling.csv is no"),
    ],
)
def test_matrices_that_cannot_be_covariances_are_named(tmp_path, given, name, change, said):
    write(tmp_path, name, change(given[name]))
    run = command("loss", tmp_path)
    assert run.status == 1 and said in run.err


def test_a_missing_row_is_named(tmp_path, given):
    path = tmp_path / "covariance_bias.csv"
    pd.read_csv(path).iloc[1:].to_csv(path, index=False)
    assert "each once: see s6" in command("loss", tmp_path).err


def test_weighted_alternatives_give_a_weighted_variance():
    totals = COUNTS @ rows_of("duplication")[STRATA].to_numpy().T
    weights = np.arange(1.0, totals.shape[1] + 1)
    part = (np.cov(totals, aweights=weights).diagonal() / CENSUS).sum()
    wanted = undercount.loss(LOSS, without=["duplication"])[SIDES].iloc[0] + [-part, part]
    for route in ("replicates", "covariance"):
        run = command("loss", LOSS, "--duplication-weights", ",".join(map(str, weights)), "--route", route)
        assert_allclose(run.table[SIDES].iloc[0], wanted, rtol=1e-8)
        assert "are weighted" in run.err


@pytest.mark.parametrize("measure", ["levels", "shares"])
def test_a_fixed_bias_is_the_same_as_one_in_the_file(tmp_path, measure):
    shutil.copytree(LOSS, tmp_path, dirs_exist_ok=True)
    alternatives = rows_of("duplication")[STRATA]
    (rows_of("bias")[STRATA] + rows_of("factors").loc[0, STRATA] - alternatives.iloc[1]).to_csv(tmp_path / "bias.csv")
    (tmp_path / "duplication.csv").unlink()
    fixed = undercount.loss(LOSS, measure, duplication="bias", duplication_weights=np.eye(len(alternatives))[1])
    assert_allclose(fixed[SIDES], undercount.loss(tmp_path, measure)[SIDES], rtol=1e-8)
    assert "errors-fixed" in [message.code for message in messages_of(fixed)]


def test_a_studys_first_alternative_as_the_truth_leaves_no_bias():
    """It is Revision II itself, whichever method is judged against it."""
    study, first = undercount.open_study(WORKED / "revision"), [1, 0, 0, 0, 0, 0, 0, 0]
    for method in ("revision2", "ps"):
        fit = undercount.fit(study, method)
        plain = undercount.corrected_intervals(fit, target="revision2", without=["duplication"])
        fixed = undercount.corrected_intervals(fit, target="revision2", duplication="bias", duplication_weights=first)
        assert_allclose(fixed[["corrected", "se"]], plain[["corrected", "se"]])
        moved = undercount.corrected_intervals(fit, target="revision2", duplication="bias")["corrected"]
        assert abs(moved[0] - plain["corrected"][0]) > 0.01
        assumed = {"target": "revision2", "duplication": "bias", "rule": OWN_RULE}
        shown = undercount.exhibit(study, "corrected-intervals", groupings=[{}], method=method, assumed=assumed)
        assert_allclose(shown.columns[2].values, moved)


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--duplication fixed", "cannot be taken as 'fixed'"),
        ("--duplication-weights 1,2", "and 2 weights"),
        ("--duplication-weights " + ",".join(["-1"] * len(rows_of("duplication"))), "cannot be used"),
    ],
)
def test_bad_treatments_are_named(flags, said):
    assert said in command("loss", LOSS, *flags.split()).err
