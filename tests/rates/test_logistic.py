"""Logistic regression against statsmodels, its edge cases, and the formula's guards."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import plain
import undercount
from helpers import Made, random_study
from undercount.rates.logistic.regression import independent_columns


def with_formula(made, formula):
    return replace(made, more={**made.more, "": f"[logistic]\nformula = '''{formula}'''"})


def glm(formula, records, points):
    model = smf.glm(f"y ~ {formula}", records, family=sm.families.Binomial(), var_weights=records["w"])
    return model.fit(tol=1e-13).predict(points).to_numpy()


@pytest.mark.parametrize(
    "formula",
    [
        "1",
        "f0 * f1 + x0",
        "x0 + x1 - 1",
        "(f0 + f1 + x0)**2 - f0:f1",
        "f0 / x0 + np.log(x1 + 1)",
        "C(f0):f1 + I(x0 > 4) + I((f0 == 'f0-1') * x1**2)",
    ],
)
@pytest.mark.slow
def test_fits_and_jackknife_equal_statsmodels(tmp_path, formula):
    made = with_formula(random_study(21, continuous=2, size=900, clusters=6), formula)
    found = undercount.fit(made.open(tmp_path), "logistic").curves()

    def rates(p, e):
        return np.array([glm(formula, plain.filled(p, ["mover"]), found), glm(formula, plain.filled(e, ["s0"]), found)])

    values, errors = plain.jackknife(plain.with_donors(made, lambda _: ["f0", "f1"]), rates)
    assert_allclose(found[["match_rate", "correct_rate"]].T, values, rtol=1e-9)
    assert_allclose(found[["match_rate_se", "correct_rate_se"]].T, errors, rtol=1e-7)  # differences of those


@pytest.mark.filterwarnings("ignore:The design matrix is rank-deficient")
def test_model_7_3_has_82_columns_and_equals_statsmodels_on_the_demo(demo):
    records = pd.read_parquet(demo.path.parent / "p_sample.parquet").query("mover != 'inmover'")
    records = plain.filled(records.assign(w=records["weight"], y=records["matched"].astype(float)), ["mover"])
    sums = records.assign(wy=records["w"] * records["y"]).groupby([*demo.spec.covariates])[["w", "wy"]].sum()
    as_format_1 = replace(demo, spec=demo.spec.model_copy(update={"format": 1}), digest="format 1 demo", path=None)
    found = undercount.fit(as_format_1, "logistic").curves(se=False)  # so that it imputes by mover status alone

    def columns(at):
        age = at["age"] / 10

        def past(knot):
            return (age - knot / 10).clip(lower=0)

        splines = [age, age**2 - past(17) ** 2, past(17), past(20), past(20) ** 2 - past(50) ** 2, past(50)]
        flags = {name: at["race"] == name for name in ("Black", "Asian", "Hispanic")}
        return at.assign(
            **{f"a{n}": at for n, at in enumerate(splines)}, **flags, Reservation=at["race"] == "AI on reservation"
        )

    formula = (
        "race * (tenure + sex) + tenure * sex + region * tenure"
        "+ (a0 + a1 + a2 + a3 + a4 + a5) * (tenure + sex + I(1 * Black) + I(1 * Asian) + I(1 * Reservation))"
        "+ region:tenure:(I(1 * Hispanic) + I(1 * Black) + I(1 * Asian))"
    )
    sums = columns(sums.assign(y=sums["wy"] / sums["w"], w=sums["w"] / sums["w"].mean()).reset_index())
    assert independent_columns(demo, "p") == 82
    assert_allclose(found["match_rate"], glm(formula, sums, columns(found)), rtol=1e-8)


def by_level(tmp_path, matched, census=("a", "b", "c")):
    p = pd.DataFrame(
        [(f, y, n % 4) for f, ys in matched.items() for n, y in enumerate(ys)], columns=["f", "matched", "cluster"]
    )
    return undercount.fit(
        Made(p, pd.DataFrame({"f": census, "count": 60}), categorical=["f"]).open(tmp_path), "logistic"
    )


def test_a_level_with_all_matches_is_harmless(tmp_path):
    found = by_level(tmp_path, {"a": [1, 1, 0, 1], "b": [1, 1, 1, 1], "c": [1, 0, 0, 1]}).estimate("f")
    assert_allclose(found["estimate"], [80, 60, 120], rtol=1e-8)
    assert_allclose(
        found["se"], [np.sqrt(0.75 * (3 * 10**2 + 20**2)), 0, np.sqrt(0.75 * 2 * (60**2 + 30**2))], atol=1e-6
    )


def test_a_level_with_no_match_is_named(tmp_path):
    fit = by_level(tmp_path, {"a": [1, 1, 0, 1], "b": [0, 0, 0, 0], "c": [1, 0, 0, 1]})
    with pytest.raises(undercount.NotEstimableError, match=r"f = b \(60 census records\).* no match"):
        fit.estimate()
    assert_allclose(fit.estimate("f", partial=True)["estimate"], [80, np.nan, 120], rtol=1e-8)


@pytest.mark.parametrize("absent", ["a", "c"])
def test_a_level_that_no_sample_has_is_not_taken_for_the_reference(tmp_path, absent):
    fit = by_level(tmp_path, {level: [1, 1, 0, 1] for level in "abc" if level != absent})
    assert f"'{absent}' (60 census records)" in " ".join(fit.study.notices)
    with pytest.raises(undercount.NotEstimableError, match=rf"f = {absent} \(60 census records\)"):
        fit.estimate()


@pytest.mark.parametrize(
    "formula",
    [
        "__import__('pathlib').Path('ran').touch()",
        "I(open('ran', 'w'))",
        "{x0.__class__}",
        "I(x0.real)",
        "np.save('ran', x0)",
        "I([x0 for x0 in [1]])",
        "I((lambda: 1)())",
        "I(x0[0])",
        "I(f'{x0}')",
        "I(*[x0])",
        "I(**{'x': x0})",
        "I(x0 := 1)",
        "eval('1')",
        "I(9**9**9**9)",
        "I('a' * 10**12)",
        "(f0 + f1 + x0)**999999",
        " * ".join(f"pos(x0 - {at})" for at in range(40)),
        "bs(x0, df=10**9)",
        "I(" + "(" * 2000 + "x0" + ")" * 2001,
        "x0^2",
        "log(x0)",
        "I(f0 * 2)",
        "I(f0 == 'no such level')",
        "height",
        "v0_",
        "s0",
        "x0 +",
        "x0 | f0",
        "f0 ~ x0",
        "0",
        ".",
        "'text'",
    ],
    ids=lambda formula: formula[:30],
)
@pytest.mark.slow
def test_a_formula_is_data(tmp_path, monkeypatch, formula):
    monkeypatch.chdir(tmp_path)
    study = with_formula(random_study(22, size=40), formula + " ").open(tmp_path)
    with pytest.raises(undercount.UndercountError, match=r"(?s)formula .* is refused.*Remedy"):
        undercount.fit(study, "logistic").curves()
    assert not list(tmp_path.glob("ran*"))


def test_any_names_and_levels_can_be_used_in_a_formula(tmp_path):
    made = random_study(23)
    expected = undercount.fit(
        with_formula(made, "f0 + log(x0 + 1) + I(f1 == 'f1-0'):x0").open(tmp_path / "a"), "logistic"
    )
    names = {"f0": "class", "f1": "a + b) ~", "x0": "log"}
    frames = {at: getattr(made, at).rename(columns=names).replace({"f1-0": "`x` ^ (y"}) for at in ("p", "e", "census")}
    odd = replace(made, **frames, categorical=["class", "a + b) ~"], continuous=["log"])
    found = undercount.fit(
        with_formula(odd, 'class + log(log + 1) + I(`a + b) ~` == "`x` ^ (y"):log').open(tmp_path / "b"), "logistic"
    )
    pd.testing.assert_frame_equal(found.estimate(), expected.estimate(), rtol=1e-9)
    default = [
        undercount.fit(at.open(tmp_path / name), "logistic").estimate() for name, at in (("c", made), ("d", odd))
    ]
    pd.testing.assert_frame_equal(*default, rtol=1e-9)
