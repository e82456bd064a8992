"""Study format 2's safer defaults, and what format 1 says where they would matter."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import plain
import undercount
from helpers import Made, command, random_study, warnings_of


def in_format(made, folder, number):
    return replace(made, format=number).open(folder / str(number))


def warned(table):
    return " ".join(warnings_of(table))


@pytest.fixture(scope="module")
def edge():
    """Everyone from 0 to 20 is well sampled. At 30 there is one nonmatch, whose nearest matches are ten years off."""
    ages = np.arange(21).repeat(40)
    p = pd.DataFrame({"age": [*ages, 30], "matched": [*(np.arange(840) % 20 > 0).astype(int), 0]})
    return Made(p, pd.DataFrame({"age": [*range(21), 30], "count": [4000] * 21 + [30]}), continuous=["age"])


def test_a_match_at_a_windows_edge_no_longer_moves_the_total(edge, tmp_path):
    old, new = (in_format(edge, tmp_path, number) for number in (1, 2))
    before, after = ([undercount.fit(study, h=h).estimate() for h in (10, 10.04, 11)] for study in (old, new))
    assert before[1]["undercount"].item() > 15 and "format = 2" in warned(before[1])
    assert warned(before[0]) == warned(after[1]) == ""
    assert_allclose([table["undercount"].item() for table in after], 5.06, atol=0.04)


@pytest.mark.parametrize("continuous", [1, 2])
def test_thin_windows_widen_until_they_hold_half_a_match(tmp_path, continuous):
    made = random_study(4, levels=(2,), continuous=continuous, size=60, values=30)
    made.p["matched"] = made.p["matched"].fillna(0)
    ours = undercount.fit(in_format(made, tmp_path, 2), h=2.5, lam=0.98).curves(se=False)
    frame = plain.used(made, "p")
    kernel = plain.Kernel(made, frame, lambda _: [2.5] * continuous, {"f0": 0.98})
    own_site, widened = 0.98 * (15 / 16) ** continuous, 0
    for point in ours.to_dict("records"):
        weights = frame["w"][frame["f0"] == point["f0"]]
        least = own_site * (weights**2).sum() / weights.sum() / 2

        def lack(times, point=point, least=least):
            return kernel.weights(point, ["f0"], times) @ kernel.y - least

        times = optimize.brentq(lack, 1, 100, xtol=1e-13) if lack(1) < 0 else 1
        k, widened = kernel.weights(point, ["f0"], times), widened + (times > 1)
        assert point["match_rate"] == pytest.approx(k @ kernel.y / k.sum(), rel=1e-8)
    assert 0 < widened < len(ours)


def test_the_rate_is_continuous_in_h_and_lambda(tmp_path):
    """Ten times finer steps give about ten times smaller changes. A jump would stay as large."""
    made = random_study(9, levels=(4,), size=45, values=25)
    made.p.loc[made.p["f0"] == "f0-3", "matched"] = 0  # so that its only matches are borrowed
    study = in_format(made, tmp_path, 2)
    for settings in (
        lambda step: {"h": 0.9 + 3 * step, "lam": 0.97},
        lambda step: {"h": 3, "lam": 0.9999 - 0.05 * step},
    ):
        rates = np.array(
            [undercount.fit(study, **settings(step)).rates("p", False).values[0] for step in np.linspace(0, 1, 301)]
        )
        assert np.abs(np.diff(rates, axis=0)).max() < 0.25 * np.abs(np.diff(rates[::10], axis=0)).max()
        assert rates.min() > 0.01


def test_well_filled_windows_are_exactly_the_papers(tmp_path):
    made = random_study(6, size=3000)
    made.e["correct"] = made.e["correct"].fillna(1)
    old, new = (undercount.fit(in_format(made, tmp_path, number), h=4, lam=0.9).curves() for number in (1, 2))
    assert_allclose(new.select_dtypes("number"), old.select_dtypes("number"), rtol=1e-12)


@pytest.fixture(scope="module")
def unresolved():
    """B is truly undercounted by 30%, and a fifth of its statuses are unresolved."""
    kinds = [
        ("A", 1, 1710),
        ("A", 0, 90),
        ("B", 1, 560),
        ("B", 0, 240),
        ("B", np.nan, 300),
        ("C", 1, 3),
        ("C", np.nan, 1),
    ]
    p = pd.DataFrame([(race, status) for race, status, n in kinds for _ in range(n)], columns=["race", "matched"])
    return Made(p, pd.DataFrame({"race": ["A", "B", "C"], "count": [855, 70, 5]}), categorical=["race"])


@pytest.mark.parametrize("method", ["ps", "logistic"])
def test_imputation_is_within_post_strata_unless_they_are_thin(unresolved, tmp_path, method):
    old, new = (undercount.fit(in_format(unresolved, tmp_path, number), method).estimate("race") for number in (1, 2))
    overall = 2273 / 2603
    assert_allclose(new["undercount"], [5, 30, 100 * (1 - (3 + overall) / 4)], rtol=1e-7)
    assert old["undercount"][1] == pytest.approx(100 * (1 - (560 + 300 * overall) / 1100))
    assert "race = B" in warned(old) and warned(new) == ""


def test_named_imputation_cells_mean_the_same_in_both_formats(unresolved, tmp_path):
    made = Made(unresolved.p, unresolved.census, categorical=["race"], more={"p_sample": "impute_by = []"})
    old, new = (undercount.fit(in_format(made, tmp_path, number), "ps").estimate("race") for number in (1, 2))
    assert old.equals(new) and warned(old) == ""


def test_crossed_imputation_and_its_jackknife_equal_a_plain_version(tmp_path):
    made = random_study(12, levels=(2,), continuous=0, extras=(2,), size=900)
    study = in_format(made, tmp_path, 2)

    def ratios(p, e):
        filled = [plain.filled(frame, cells) for frame, cells in ((p, ["mover", "f0"]), (e, ["s0", "f0"]))]
        match, correct = (
            (own["w"] * own["y"]).groupby(own["f0"]).sum() / own.groupby("f0")["w"].sum() for own in filled
        )
        return (correct / match).to_numpy()

    ours = undercount.fit(study, "ps").curves()
    assert_allclose([ours["ratio"], ours["ratio_se"]], plain.jackknife(made, ratios), rtol=1e-9)
    assert_allclose(undercount.fit(study, "revision2", corrections=[]).curves()["ratio_se"], ours["ratio_se"])


def test_check_says_what_format_2_would_change(unresolved, tmp_path):
    old, new = (in_format(unresolved, tmp_path, number) for number in (1, 2))
    before, after = (undercount.fit(study, "ps").estimate()["undercount"].item() for study in (old, new))
    told = command("check", old.path)
    assert f"P-S's undercount from {before:.2f} to {after:.2f}" in told.out + told.err
    told = command("check", new.path)
    assert "format = 2" not in told.out + told.err


def test_prinia_gets_a_sane_total(public):
    """Petersen gives 309, which unequal capture makes too low. Format 1 gave 14,455."""
    study = undercount.open_study(public / "prinia")
    for method in ("local", "multilevel"):
        assert 309 < undercount.fit(study, method).estimate()["estimate"].item() < 3 * 309
