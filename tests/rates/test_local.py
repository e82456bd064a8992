"""The kernel path against the record-by-record version, and what must not change its results."""

import tempfile
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import plain
import undercount
from helpers import Made, random_study
from undercount.rates.compiling import compile_kernels
from undercount.rates.local import kernel
from undercount.rates.local.estimator import resolved_rate
from undercount.rates.local.scoring import score

ROUNDING = {"rtol": 1e-9, "atol": 1e-11}  # the same sums in another order

shapes = st.fixed_dictionaries(
    {
        "seed": st.integers(0, 10**6),
        "levels": st.lists(st.integers(1, 3), max_size=3),
        "continuous": st.integers(0, 2),
        "extras": st.lists(st.integers(1, 3), max_size=2),
        "size": st.sampled_from([30, 120]),
        "clusters": st.integers(2, 4),
        "whole": st.booleans(),
    }
)


@settings(max_examples=25)
@given(shapes, st.data())
@pytest.mark.slow
def test_rates_and_errors_equal_the_plain_version(shape, data):
    made = replace(random_study(**shape), format=1)  # many of these windows are thin
    lam = {
        name: data.draw(st.sampled_from([1, 1, 0.999, 0.8, 1 / count])) if count > 1 else 1
        for name, count in plain.level_counts(made).items()
    }
    h = {name: data.draw(st.sampled_from([0.4, 1, 2.5, 40])) for name in made.continuous}
    with tempfile.TemporaryDirectory() as folder:
        found = undercount.fit(made.open(folder), h=h, lam=lam).curves()
    found = found.sample(min(len(found), 25), random_state=0)

    def rates(p, e):
        match = plain.local(made, p, "p", found, lambda _: h.values(), lam)
        correct = plain.local(made, e, "e", found, lambda _: h.values(), lam)
        return np.array([match, correct, correct / match])

    values, errors = plain.jackknife(made, rates)
    for name, value, error in zip(["match_rate", "correct_rate", "ratio"], values, errors, strict=True):
        assert_allclose(found[name], value, **ROUNDING)
        assert_allclose(found[f"{name}_se"], error, rtol=1e-7, atol=1e-10)  # differences of those


def chosen(made, study, which):
    table = undercount.bandwidths(study).query("sample == @which").set_index(made.categorical)
    lam = {name: table[f"lambda_{name}"].iloc[0] for name in made.categorical + made.extra}
    h = table["h"].to_dict()
    return lambda at: [h[tuple(at[name] for name in made.categorical)]], lam


def test_each_cell_uses_its_own_h_and_the_e_sample_only_estimator_follows_10_1(tmp_path):
    made = random_study(1, levels=(2, 2), size=700, clusters=3, values=25)
    study = made.open(tmp_path)
    assert undercount.bandwidths(study).groupby("sample")["h"].nunique().min() > 1
    fit, smoothing = undercount.fit(study), {which: chosen(made, study, which) for which in "pe"}
    found = fit.curves(se=False)
    for which, name in (("p", "match_rate"), ("e", "correct_rate")):
        assert_allclose(
            found[name], plain.local(made, plain.used(made, which), which, found, *smoothing[which]), **ROUNDING
        )

    def total(p, e):
        terms = (
            e["w"] * plain.local(made, e, "e", e, *smoothing["e"], True) / plain.local(made, p, "p", e, *smoothing["p"])
        )
        return terms.groupby(e["f0"]).sum().to_numpy() * 3 / e["cluster"].nunique()

    value, error = plain.jackknife(made, total)
    alone = fit.estimate("f0", e_sample_only=True)
    assert_allclose(alone[["estimate", "se"]].T, [value, error], rtol=1e-9)


def test_missing_propensity_is_4_2_with_the_resolved_indicator(tmp_path):
    made = random_study(2, levels=(2,), extras=(2,))
    study = made.open(tmp_path)
    bandwidths = undercount.fit(study, h=3, lam=0.9).bandwidths("e")
    points = pd.DataFrame(
        [(f"s0-{s}", f"f0-{f}", x) for s in (0, 1) for f in (0, 1) for x in range(12)], columns=["s0", "f0", "x0"]
    )
    records = plain.used(made, "e")
    records["y"] = records["y"].notna().astype(float)
    expected = plain.local(made, records, "e", points, lambda _: [3], {"f0": 0.9, "s0": 0.9}, over_extras=True)
    assert_allclose(resolved_rate(study, "e", bandwidths, np.arange(48), extras=True), expected, **ROUNDING)


def results(made, suffix="csv"):
    with tempfile.TemporaryDirectory() as folder:
        study = made.open(folder, suffix)
        tables = [undercount.fit(study, method).estimate("area") for method in ("local", "ps", "logistic")]
    return pd.concat(tables).drop(columns="area").to_numpy()


@settings(max_examples=4)
@given(st.integers(0, 10**6), st.sampled_from([0, 15, 140]))
@pytest.mark.slow
def test_row_order_level_names_weight_scale_and_format_change_nothing(seed, clusters):
    made = random_study(seed, levels=(2, 2), size=600, clusters=clusters)
    expected = results(made)
    assert np.isfinite(expected).all()

    def each(change):
        return replace(made, p=change(made.p), e=change(made.e), census=change(made.census))

    names = {"f0-0": "z", "f0-1": "a", "f1-0": "10", "f1-1": "9", "s0-0": "last"}
    np.testing.assert_array_equal(results(each(lambda at: at.sample(frac=1, random_state=1)), "parquet"), expected)
    assert_allclose(results(each(lambda at: at.replace(names))), expected, rtol=1e-8)
    for scale in (1e-7, 1e9):
        scaled = each(lambda at, scale=scale: at.assign(weight=at["weight"] * scale) if "weight" in at else at)
        assert_allclose(results(scaled), expected, rtol=1e-8)


def test_a_value_on_the_windows_edge_is_outside_it(tmp_path):
    assert 18.08 - 15.08 < 3  # in floating point
    p = pd.DataFrame({"x": [15.08, 18.08], "matched": [0, 1]})
    study = Made(p, pd.DataFrame({"x": [15.08]}), continuous=["x"], format=1).open(tmp_path)
    found = undercount.fit(study, h=3).curves(se=False)
    assert found["match_rate"].item() == pytest.approx(0.75**2 / (1 + 0.75**2))  # h doubled to 6
    assert "for 1 census record " in found.attrs["notices"][0]


def test_a_rate_that_rests_on_almost_nothing_is_flagged(tmp_path):
    p = pd.DataFrame({"f": ["a"] * 4 + ["b"] * 4, "matched": [0] * 4 + [1] * 4})
    study = Made(p, pd.DataFrame({"f": ["a", "b"]}), categorical=["f"], format=1).open(tmp_path)
    assert "below a tenth" in " ".join(undercount.fit(study, lam=0.9999).estimate().attrs["notices"])
    with pytest.raises(undercount.NotEstimableError, match=r"f = a \(1 census record\).* no match .* at any h"):
        undercount.fit(study, lam=1).estimate()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"h": 0}, "above zero"),
        ({"h": -1}, "above zero"),
        ({"h": float("nan")}, "not a number"),
        ({"h": 5, "lam": 0.4}, "λ for tenure is 0.4"),
        ({"h": 5, "lam": 1.01}, "λ for race"),
        ({"h": {"height": 2}}, "'height'"),
        ({"h": 2, "h_factor": 2}, "Both h and h_factor"),
    ],
)
def test_impossible_bandwidths_are_refused(basic, settings, message):
    with pytest.raises(undercount.UndercountError, match=message):
        undercount.fit(basic, **settings).curves()


def test_an_infinite_h_without_borrowing_is_post_stratification_by_cell(tmp_path):
    made = random_study(3)
    made = replace(made, p=made.p.dropna(), e=made.e.dropna())
    study = made.open(tmp_path)
    pd.testing.assert_frame_equal(
        undercount.fit(study, h=np.inf, lam=1).curves(), undercount.fit(study, "ps").curves(), rtol=1e-10
    )


def test_a_curve_shows_its_sample_sizes_and_fades_where_there_are_no_data(tmp_path):
    p = pd.DataFrame({"x": np.repeat([*range(40), *range(60, 100)], 12), "matched": np.arange(960) % 5 > 0})
    study = Made(p, pd.DataFrame({"x": range(100)}), continuous=["x"]).open(tmp_path)
    (panel,) = undercount.exhibit(study, "curves", view={"quantity": "match_rate"}).panels
    assert panel.strip[0].y.tolist() == [12] * 40 + [0] * 20 + [12] * 40
    assert panel.faded == ((41.5, 57.5),)  # a record within 2.5% of the range counts as near


def test_compiling_ahead_makes_the_very_kernels_that_a_fit_uses(basic):
    compile_kernels()
    undercount.fit(basic, h=7.7).estimate()
    score(basic, "p", undercount.fit(basic).bandwidths("p"))
    for compiled in (kernel.local_rates, kernel.left_out_errors, kernel.bounds):
        assert len(compiled.signatures) == 1
