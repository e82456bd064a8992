"""Adjustment factors on the census's own rows."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import undercount
from helpers import Made, command, random_study
from released.interface import PLACES


def sums(rows, by):
    return (rows["count"] * rows["adjustment_factor"]).groupby([rows[name] for name in by]).sum()


@pytest.fixture(scope="module")
def made():
    made = random_study(8, levels=(2,), size=600)
    made.census = made.census.assign(code="007", note='=1+1, "x"', lives=["home"] * 140 + ["prison"] * 10)
    made.more["census"] += '\nout_of_scope = { lives = ["prison"] }'
    return made


@pytest.fixture(scope="module")
def path(made, tmp_path_factory):
    return made.write(tmp_path_factory.mktemp("adjust"))


@pytest.mark.parametrize(
    "words",
    [["ps", "--movers", "C"], ["logistic", "--data-defined", "cell"], ["local", "--h", 4, "--data-defined", "stratum"]],
    ids=lambda words: words[0],
)
@pytest.mark.slow
def test_weighted_sums_equal_the_estimates(made, path, tmp_path, words):
    before = (path.parent / "census.csv").read_bytes()
    printed = command("adjust", path, "--output", tmp_path / "out.csv", "--method", *words).table
    rows = pd.read_csv(tmp_path / "out.csv", dtype={"code": str})
    assert_frame_equal(rows.drop(columns="adjustment_factor"), made.census)
    wanted = command("estimate", path, "--by", "area,f0", "--method", *words).table
    assert_allclose(sums(rows, ["area", "f0"]), wanted["estimate"], rtol=1e-12)
    assert_allclose(printed["estimate"], wanted["estimate"].sum(), rtol=1e-12)
    assert set(rows.query("lives == 'prison'")["adjustment_factor"]) == {1}
    assert (path.parent / "census.csv").read_bytes() == before


def test_the_multilevel_model_with_area_effects(tmp_path):
    made = random_study(9, levels=(2,), continuous=0, size=1200, clusters=40)
    for sample in (made.p, made.e):
        sample["area"] = "area-" + (sample["cluster"] % 4).astype(str)
    made.p.loc[(made.p["area"] == "area-0") & (made.p.index % 3 == 0), "matched"] = 0
    made.census["area"] = "area-" + (made.census.index % 4).astype(str)
    path, words = made.write(tmp_path), ["--method", "multilevel", "--movers", "B", "--area-effects"]
    command("adjust", path, "--output", tmp_path / "out.csv.gz", *words)
    moved, plain = (command("estimate", path, "--by", "area,f0", *words[:count]).table for count in (5, 4))
    assert_allclose(sums(pd.read_csv(tmp_path / "out.csv.gz"), ["area", "f0"]), moved["estimate"], rtol=1e-12)
    assert moved["estimate"][0] > 1.1 * plain["estimate"][0]


def test_revision_ii_with_correlation_bias_as_parquet(tmp_path):
    fit = undercount.fit(undercount.open_study(PLACES["FULL"]), "revision2")
    assert "correlation-bias" in fit.corrections
    undercount.adjust(fit, tmp_path / "out.parquet")
    rows = pd.read_parquet(tmp_path / "out.parquet")
    assert_allclose(sums(rows, ["state", "sex"]), fit.estimate(["state", "sex"])["estimate"], rtol=1e-12)


def test_a_row_for_each_person_keeps_its_order_and_those_left_out(tmp_path):
    rng, size = np.random.default_rng(1), 300_000  # several of DuckDB's blocks
    census = pd.DataFrame({"person": np.arange(size), "g": rng.choice(["x", "y", ""], size)})
    p = pd.DataFrame({"g": ["x"] * 10 + ["y"] * 10, "matched": [1] * 8 + [0] * 7 + [1] * 5})
    path = Made(p, census, None, ["g"], more={"top": 'missing = "drop"'}).write(tmp_path, "parquet")
    table = undercount.adjust(undercount.fit(undercount.open_study(path), "ps"), tmp_path / "out.parquet")
    wanted = census.assign(adjustment_factor=census["g"].map({"x": 1.25, "y": 2.0}))
    assert_frame_equal(pd.read_parquet(tmp_path / "out.parquet"), wanted)
    assert any(f"blank in {(census['g'] == '').sum():,} rows" in notice for notice in table.attrs["notices"])


def test_a_workbook_with_a_total_row(tmp_path):
    p = pd.DataFrame({"g": ["x"] * 10 + ["y"] * 10, "matched": [1] * 8 + [0] * 7 + [1] * 5})
    census = pd.DataFrame({"g": ["x", "y", "Total"], "count": [400, 100, 500]})
    path = Made(p, census, None, ["g"]).write(tmp_path)
    census.to_excel(tmp_path / "census.xlsx", index=False)
    path.write_text(path.read_text().replace("census.csv", "census.xlsx"))
    command("adjust", path, "--method", "ps", "--output", tmp_path / "out.parquet")
    assert_frame_equal(pd.read_parquet(tmp_path / "out.parquet"), census.assign(adjustment_factor=[1.25, 2, np.nan]))


@pytest.mark.parametrize(("name", "message"), [("census.csv", "study's own files"), ("out.xlsx", "which format")])
def test_outputs_that_are_refused(path, name, message):
    before = {file: file.read_bytes() for file in path.parent.iterdir()}
    assert message in command("adjust", path, "--method", "ps", "--output", path.parent / name).err
    assert {file: file.read_bytes() for file in path.parent.iterdir()} == before
