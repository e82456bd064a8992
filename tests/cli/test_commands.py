"""The commands' columns, streams and failures."""

import shutil
from unittest import mock

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import undercount
from helpers import WORKED, command

BASIC = WORKED / "basic" / "study.toml"


def test_a_table_is_printed_at_full_precision_and_notices_go_apart(basic):
    run = command("estimate", BASIC, "--by", "race,state", "--h", "age=9", "--lambda", "race=0.9,mcg=1")
    expected = undercount.fit(basic, h=9, lam={"race": 0.9, "mcg": 1}).estimate(["race", "state"])
    pd.testing.assert_frame_equal(run.table, expected, check_exact=True)
    assert run.err.count("routine notes") == 1


def test_groups_add_up_to_the_one_row(basic):
    whole = command("estimate", BASIC, "--method", "ps").table
    bands = command("estimate", BASIC, "--method", "ps", "--breaks", "age=18,65").table
    assert list(whole.columns) == ["census", "estimate", "se", "undercount", "undercount_se"]
    assert bands["age"].tolist() == ["under 18", "18 to 64", "65 and over"]
    assert_allclose(bands[["census", "estimate"]].sum(), whole.iloc[0, :2], rtol=1e-13)


def test_bandwidths_are_the_ones_used(basic):
    table = command("bandwidths", BASIC).table
    assert list(table.columns) == ["sample", "race", "tenure", "h", "lambda_race", "lambda_tenure", "lambda_mcg"]
    for which, rows in table.groupby("sample"):
        used = undercount.fit(basic, h_factor=0.5).bandwidths(which)
        assert (2 * used.h[:, 0]).tolist() == rows["h"].tolist()
        assert used.lam.tolist() == rows.filter(like="lambda").iloc[0].dropna().tolist()


def test_minus_subtracts_in_either_order():
    first = command("estimate", BASIC, "--method", "local", "--minus", "ps", "--h", 9).table
    second = command("estimate", BASIC, "--method", "ps", "--minus", "local", "--h", 9).table
    assert_allclose(first, second * [1, -1, 1, -1, 1], rtol=1e-12)


def test_output_goes_to_a_file_and_never_over_the_studys_own(tmp_path):
    shutil.copytree(BASIC.parent, tmp_path / "study")
    run = command("estimate", tmp_path / "study", "--method", "ps", "--output", tmp_path / "out.csv")
    assert (run.status, run.out) == (0, "")
    assert (tmp_path / "out.csv").read_text() == command("estimate", BASIC, "--method", "ps").out
    census = tmp_path / "study" / "census.csv"
    assert command("estimate", tmp_path / "study", "--method", "ps", "--output", census).status == 1
    assert census.read_bytes() == (BASIC.parent / "census.csv").read_bytes()


def test_check_says_what_was_read():
    run = command("check", BASIC)
    assert run.status == 0
    for part in ("2,400", "563,119", "40 clusters", "Black, Hispanic, White", "No faults"):
        assert part in run.out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["estimate", "nowhere.toml"], "cannot be opened"),
        (["app", "nowhere.toml"], "cannot be opened"),
        (["estimate", BASIC, "--method", "kernel"], "local, ps, logistic"),
        (["estimate", BASIC, "--by", "mcg"], "race, tenure, age, state"),
        (["estimate", BASIC, "--data-defined", "all"], "record, cell, stratum"),
        (["estimate", BASIC, "--method", "ps", "--h", 3], "no bandwidths"),
        (["estimate", BASIC, "--h", "wide"], "not a number"),
        (["estimate", BASIC, "--breaks", "race=1"], "cannot be cut"),
        (["estimate", BASIC, "--e-sample-only", "--by", "state"], "covariates only"),
        (["curves", BASIC, "--output", BASIC / "below a file"], "cannot be written"),
    ],
)
def test_a_failure_names_its_cause(arguments, message):
    run = command(*arguments)
    assert (run.status, run.out) == (1, "")
    assert message in run.err


def test_the_dashboard_reads_a_study_again_only_once_its_files_change(tmp_path):
    folder = shutil.copytree(BASIC.parent, tmp_path / "study")
    with mock.patch("undercount_dashboard.launch.launch") as launch, mock.patch("gc.disable"):
        assert command("app", folder).status == 0
        with mock.patch("undercount.study.store.open_study", side_effect=AssertionError):
            assert command("app", folder).status == 0
        assert [call.args[0] for call in launch.call_args_list] == [folder / "study.toml"] * 2
        undercount.open_study(folder).files[1].unlink()
        assert command("app", folder).status != 0
