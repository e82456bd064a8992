"""The worked example, whose expected results were computed record by record from the formulas."""

import pandas as pd
import pytest

from helpers import WORKED, command

BASIC = WORKED / "basic"
BANDWIDTHS = {"local": ["--h", 12.5, "--lambda", 0.9]}


def assert_reproduces(found, name):
    expected = pd.read_csv(BASIC / "expected" / name, dtype={"state": str})
    pd.testing.assert_frame_equal(found, expected, rtol=1e-8, atol=0)  # the files hold 12 digits


@pytest.mark.parametrize("method", ["local", "ps", "logistic"])
def test_curves(method):
    run = command("curves", BASIC / "study.toml", "--method", method, *BANDWIDTHS.get(method, []))
    assert_reproduces(run.table, f"curves-{method}.csv")


@pytest.mark.parametrize("name", sorted(path.name for path in (BASIC / "expected").glob("states-*")))
def test_states(name):
    _, method, rule = name.removesuffix(".csv").split("-")
    options = ["--method", method, "--by", "state", "--data-defined", rule, *BANDWIDTHS.get(method, [])]
    assert_reproduces(command("estimate", BASIC, *options).table, name)
