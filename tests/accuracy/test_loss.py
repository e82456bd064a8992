"""Loss functions and bias-corrected intervals."""

import shutil
import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import undercount
from helpers import WORKED, command, random_study
from undercount.accuracy import results
from undercount.accuracy.error_model import ErrorModel, Replicated
from undercount.accuracy.loss.six_files import FactorInputs, read_inputs
from undercount.accuracy.loss.weighted import loss
from undercount.exhibits.loss import losses as report
from undercount.exhibits.loss.assumptions import Assumptions, area_groups
from undercount.exhibits.registry import rebuild
from undercount.exports.memo.standard import standard_entries
from undercount.totals.choices import Choices
from undercount.totals.groups.domains import Grouping

LOSS, BASIC = WORKED / "loss", WORKED / "basic"
EXPECTED = pd.read_csv(LOSS / "expected" / "loss.csv", keep_default_na=False)
SIDES = ["census_loss", "adjusted_loss"]


def edited(tmp_path, **changes):
    shutil.copytree(LOSS, tmp_path, dirs_exist_ok=True)
    for name, change in changes.items():
        path = tmp_path / f"{name}.csv"
        change(pd.read_csv(path, dtype=str)).to_csv(path, index=False) if change else path.unlink()
    return tmp_path


@pytest.mark.parametrize("row", list(EXPECTED.itertuples()), ids=lambda row: row.measure + row.within)
def test_the_worked_example_by_both_routes(row):
    flags = ["--measure", row.measure, *["--within", row.within] * bool(row.within)]
    found, wanted = command("loss", LOSS, *flags).table, [row.census_loss, row.adjusted_loss]
    assert list(found) == ["areas", *SIDES, "ratio", "difference"]
    assert_allclose(found.iloc[0], [12, *wanted, wanted[0] / wanted[1], wanted[0] - wanted[1]], rtol=1e-8)
    # Shares rest on normal draws: 100,000 give each variance to 0.45%.
    matrices = command("loss", LOSS, *flags, "--route", "covariance", "--draws", 100_000).table
    assert_allclose(matrices[SIDES].iloc[0], wanted, rtol=1e-8 if row.measure == "levels" else 0.01)


def test_order_of_columns_and_replicates_does_not_matter(tmp_path):
    def turned(table):
        return table.iloc[::-1, ::-1]

    folder = edited(tmp_path, counts=turned, factors=turned, bias=turned)
    assert_allclose(results.loss(folder, "shares", within="state")[SIDES].iloc[0], EXPECTED[SIDES].iloc[2], rtol=1e-8)


def test_a_component_is_switched_off_or_absent_and_says_which(tmp_path):
    off = command("loss", LOSS, "--without", "duplication")
    absent = command("loss", edited(tmp_path, duplication=None))
    assert "Switched off: duplication" in off.err
    assert "Absent, not zero: duplication" in absent.err
    counts = pd.read_csv(LOSS / "counts.csv").iloc[:, 2:]
    totals = counts @ pd.read_csv(LOSS / "duplication.csv", index_col=0).T
    part = (totals.var(axis=1) / counts.sum(axis=1)).sum()
    for run in (off, absent):
        assert_allclose(run.table[SIDES].iloc[0], EXPECTED[SIDES].iloc[0] + [part, -part], rtol=1e-8)


def test_size_classes_and_areas_add_up():
    classes, each = results.loss(LOSS, sizes=[130_000]), results.loss(LOSS, each=True)
    assert list(classes["areas"]) == [(each["census"] < 130_000).sum(), (each["census"] >= 130_000).sum()]
    assert each["area"][0] == "01000"
    assert_allclose([classes[SIDES].sum(), each[SIDES].sum()], [EXPECTED[SIDES].iloc[0]] * 2, rtol=1e-8)


@pytest.mark.parametrize(("measure", "of"), [("levels", "adjustment"), ("levels", "count"), ("shares", "adjustment")])
def test_the_losses_tie_at_the_break_even_bias(measure, of):
    even = results.loss(LOSS, measure, bias_of=of, break_even=True)["break_even"][0]
    assert results.loss(LOSS, measure, bias_of=of, added_bias=even)["ratio"][0] == pytest.approx(1, abs=1e-7)


def test_an_added_bias_is_the_same_as_one_in_the_file(tmp_path):
    folder = edited(tmp_path, bias=lambda t: (t.set_index("replicate").astype(float) + 0.003).reset_index())
    assert_allclose(results.loss(LOSS, added_bias=0.3, bias_of="count"), results.loss(folder), rtol=1e-9)


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"imputation": lambda t: t.drop(columns="s3")}, "only factors.csv has s3"),
        ({"counts": lambda t: t.assign(s7="1")}, "only counts.csv has s7"),
        ({"counts": lambda t: t.rename(columns={"s1": "s9"})}, "only counts.csv has s9"),
        ({"counts": lambda t: t.assign(**{f"s{h}": t[f"s{h}"].mask(t.index == 1, "0") for h in range(1, 7)})}, "02001"),
        ({"bias": lambda t: t.iloc[:-1]}, "replicate 16"),
        ({"factors": lambda t: t.iloc[1:]}, "no replicate 0"),
        ({"factors": lambda t: t.assign(s2=t["s2"].mask(t.index == 3, ""))}, "row 4"),
        ({"duplication": lambda t: t.iloc[:1]}, "fewer than two"),
        ({"bias_factors": None}, "no bias_factors.csv"),
    ],
)
def test_faulty_files_are_named(tmp_path, changes, named):
    run = command("loss", edited(tmp_path, **changes))
    assert (run.status, run.out) == (1, "")
    assert named in run.err


def test_wide_files_are_read_alike_by_the_quick_and_the_patient_reader(tmp_path):
    rng, names = np.random.default_rng(1), [f"s{h}" for h in range(101)]
    counts = pd.DataFrame(rng.integers(0, 99, (4, 101)), pd.Index(["01", "02", "a,b", "NA"], name="area"), names)
    factors = pd.DataFrame(rng.normal(1, 0.01, (4, 101)), pd.RangeIndex(4, name="replicate"), names)
    factors.to_csv(tmp_path / "factors.csv")
    for separator in ",;":
        counts.iloc[:, ::-1].to_csv(tmp_path / "counts.csv", sep=separator)
        found = read_inputs(tmp_path)
        assert found.labels["area"] == list(counts.index)
        assert (found.counts == counts.to_numpy()).all()
        assert (found.model.estimate.values == factors.to_numpy()).all()
    counts.iloc[2, 5] = -1
    counts.to_csv(tmp_path / "counts.csv")
    assert "'s5': 1 row" in command("loss", tmp_path).err


@pytest.mark.parametrize("measure", ["levels", "shares"])
def test_both_loss_estimates_are_unbiased(measure):
    rng, groups = np.random.default_rng(4), 20
    counts, true, bias = rng.gamma(0.7, 1e4, (8, 5)), rng.normal(1, 0.01, 5), rng.normal(0, 0.005, 5)
    coefficients = np.full(groups, 1 - 1 / groups)

    def jackknifed(draws):
        return np.vstack([draws.mean(0), (draws.sum(0) - draws) / (groups - 1)])

    def real_loss(factors):
        scaled = [counts @ at for at in (factors, true, np.ones(5))]
        found, wanted, census = (at / at.sum() if measure == "shares" else at for at in scaled)
        return ((found - wanted) ** 2 / census).sum()

    misses, naive = [], []
    for _ in range(1500):
        noise = rng.normal(0, 0.04, (groups, 5))
        factors = jackknifed(true + bias + noise) + rng.normal(0, 0.004, 5)
        biases = {"b": jackknifed(bias + 0.3 * noise + rng.normal(0, 0.03, (groups, 5)))}
        models = {"imputation": factors[0] + rng.normal(0, 0.004, (10, 5))}
        model = ErrorModel(Replicated(factors, coefficients), biases, alternatives=models)
        errors = FactorInputs({"area": list("abcdefgh")}, (), counts, model).by_area()
        real = np.array([real_loss(np.ones(5)), real_loss(factors[0])])
        for kept, at in ((misses, errors), (naive, replace(errors, model=errors.model.without(["sampling"])))):
            found = loss(at, measure)
            kept.append([found.census, found.adjusted] - real)
    scores = [np.abs(np.mean(at, 0) / np.std(at, 0)) * np.sqrt(len(at)) for at in (misses, naive)]
    assert (scores[0] < 3).all()
    assert (scores[1] > 3).all()  # so the test could have failed


def test_no_areas_by_areas_matrix_is_formed():
    rng, areas = np.random.default_rng(0), 20_000
    model = ErrorModel(Replicated(rng.normal(1, 0.01, (9, 3)), np.ones(8)))
    inputs = FactorInputs({"area": list(map(str, range(areas)))}, (), rng.uniform(1, 9, (areas, 3)), model)
    tracemalloc.start()
    loss(inputs.by_area(), "shares")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < areas**2 * 8 / 100


def test_a_study_under_each_target(basic):
    ps, logistic = (undercount.fit(basic, name).totals(Grouping.of("state")) for name in ("ps", "logistic"))
    census, d, t = ps.census, ps.estimate, logistic.estimate

    def variance(values):
        return (len(values) - 2) * values[1:].var(axis=0)

    wanted = {
        "own": [(census - d[0]) ** 2 - variance(d), variance(d)],
        "logistic": [(census - t[0]) ** 2 - variance(t), (d[0] - t[0]) ** 2 + variance(d) - variance(d - t)],
    }
    for target, errors in wanted.items():
        run = command("loss", BASIC, "--method", "ps", "--target", target)
        assert_allclose(run.table[SIDES].iloc[0], (np.array(errors) / census).sum(axis=1), rtol=1e-9)
        assert "The target is" in run.err
    assert "no target 'truth'" in command("loss", BASIC, "--method", "ps", "--target", "truth").err


def test_supplied_errors_reach_the_intervals(tmp_path):
    made = random_study(5)
    made.more[""] = '[total_error]\nbias.file = "b.csv"\nimputation.file = "i.csv"'
    (tmp_path / "b.csv").write_text("bias_source,x0,bias\nmovers,0,0.01\nmovers,6,0.03\ncoding,0,-0.005\n")
    (tmp_path / "i.csv").write_text("replicate,factor\na,1.00\nb,1.25\n")
    fit = undercount.fit(made.open(tmp_path), "ps")
    count, late = made.census["count"].sum(), made.census.query("x0 >= 6")["count"].sum()
    totals = fit.totals(Grouping()).estimate[:, 0]
    for without, bias in (([], 0.005 * count + 0.02 * late), (["bias:movers"], -0.005 * count)):
        row = results.corrected_intervals(fit, without=without).iloc[0]
        corrected = 100 * (1 - count / (totals - bias))
        error = np.sqrt(11 * corrected[1:].var() + 200)  # the alternatives give undercounts of 0 and 20
        assert_allclose(
            row[["corrected", "se", "upper"]].astype(float), [corrected[0], error, corrected[0] + 2 * error]
        )
        assert np.isnan(row["se_duplication"])
    assert "corrected-intervals" in [
        getattr(entry.part, "key", "")
        for entry in standard_entries(fit.study, undercount.fit(fit.study, "ps", official=True).choices)
    ]
    (tmp_path / "b.csv").write_text("f1,bias\nf1-0,0.01\n")
    assert "f1 = f1-1" in command("intervals", tmp_path, "--method", "ps").err


def test_the_demos_losses_against_its_truth(demo):
    places = pd.read_parquet(demo.path.parent / "places.parquet")
    totals = places.groupby(["state", "place"], observed=True)[["count", "true_population"]].sum()
    shares = (totals / totals.groupby("state").transform("sum")).drop("In no place", level="place")
    found = results.loss(undercount.fit(demo, "ps"), "shares", by="place", within="state", target="truth")
    wanted = ((shares["count"] - shares["true_population"]) ** 2 / shares["count"]).sum()
    assert_allclose(found[["areas", "census_loss"]].iloc[0], [1140, wanted], rtol=1e-8)


def test_exhibits_can_be_made_again(basic):
    groups, assumed = area_groups(basic, "shares"), Assumptions("ps", "cell", ("sampling",), 0.5, "tenure=renter")
    for table in (
        report.loss_table(basic, groups, assumed),
        report.contributors_table(basic, groups[0], Choices("ps"), assumed),
    ):
        again = rebuild(basic, table.recipe.kind, **table.recipe.arguments)
        assert [at.cells() for at in again.columns] == [at.cells() for at in table.columns]
        assert "The target is the P-S estimate" in again.caption
        assert "0.5% of the census count with tenure Renter" in again.caption
