"""Local P-S rescaled to each domain's own rate."""

import docx
import numpy as np
import pandas as pd
import pytest

import plain
import undercount
from helpers import Made, command, random_study
from undercount import Smoothing
from undercount.exhibits.curves import sliders, sweeps
from undercount.exhibits.curves.rate_curves import curve_figure
from undercount.exhibits.curves.view import CurveView
from undercount.exports.finish import Options
from undercount.exports.memo import saved_list as memo_list
from undercount.totals.choices import Choices

H, LAM = 3.5, 0.8


def fitted(study, h=H, lam=LAM, rescale=True):
    smoothing = Smoothing(h=h, lam=lam, rescale=rescale)
    return undercount.fit(study, p=smoothing, e=smoothing)


def by_records(made, which, points, left_out=None):
    """docs/methods.md, one record at a time. Window widths and record weights are the full sample's."""
    whole = plain.used(made, which)
    frame = whole[whole["cluster"] != left_out].reset_index(drop=True)
    widths, lams = lambda _: [H] * len(made.continuous), dict.fromkeys(made.categorical + made.extra, LAM)
    kernel, both = plain.Kernel(made, frame, widths, lams), made.categorical + made.extra * (which == "e")
    y, w = kernel.y.copy(), kernel.w
    for place in np.flatnonzero(~kernel.resolved):
        y[place] = kernel.mean(frame.iloc[place], both, kernel.y, kernel.resolved, kernel.resolved)
    at = pd.concat([frame, points], ignore_index=True)[made.categorical + made.continuous]
    rate = plain.local(made, frame, which, at, widths, lams)
    cell, home = (rows[made.categorical].sum(axis=1).to_numpy() for rows in (at, whole))
    same, inside = cell[:, None] == cell[: len(frame)], cell[:, None] == home
    unit, sizes = inside @ whole["w"] ** 2 / (inside @ whole["w"]), (home[:, None] == home).sum(axis=1)
    axes, spans = len(made.continuous), np.ptp(pd.concat([made.p, made.census])[made.continuous].to_numpy(), axis=0)

    def near(h):
        u = (at[made.continuous].to_numpy()[:, None] - frame[made.continuous].to_numpy()) / h
        return (np.clip(1 - u**2, 0, 1) ** 2).prod(axis=2)

    steps = [(same, unit, 0)]
    if axes:
        own = 0.6 * H * (np.exp(np.log(sizes).mean()) / inside.sum(axis=1)) ** (1 / (4 + axes))
        steps.append((near(spans * (500 / len(whole)) ** (1 / axes)), (whole["w"] ** 2).sum() / whole["w"].sum(), 0))
        steps.append((same * near(own[:, None, None]), unit, 0.75 * (which == "p")))
    for k, one, chapman in steps:
        seen, total, expected = k @ (w * y), k @ w, k @ (w * rate[: len(frame)])
        odds = (seen + one / 2 + chapman * one * total / (total + one)) / (total - seen + one / 2)
        times = odds / ((expected + one / 2) / (total - expected + one / 2))
        rate = rate * times / (rate * times + 1 - rate)
    return rate[len(frame) :]


@pytest.mark.parametrize(("continuous", "study_format"), [(0, 2), (1, 2), (2, 1)])  # with two, some windows are thin
def test_rates_agree_with_a_record_by_record_version(tmp_path, continuous, study_format):
    made = random_study(90 + continuous, continuous=continuous, size=200, values=8)
    made.format = study_format
    curves = fitted(made.open(tmp_path)).curves(se=False)
    for which, name in (("p", "match_rate"), ("e", "correct_rate")):
        np.testing.assert_allclose(curves[name], by_records(made, which, curves), rtol=1e-9)


def test_every_replicate_is_rescaled_afresh(tmp_path):
    made = random_study(93, size=150, clusters=4, values=6)
    curves = fitted(made.open(tmp_path)).curves()
    left = np.array([by_records(made, "p", curves, cluster) for cluster in range(1, 5)])
    expected = np.sqrt(3 / 4 * ((left - curves["match_rate"].to_numpy()) ** 2).sum(axis=0))
    np.testing.assert_allclose(curves["match_rate_se"], expected, rtol=1e-7)


def test_a_small_group_gets_its_own_rate_back(tmp_path):
    """Borrowing pulls 600 records with a match rate of 0.5 most of the way to 20,000 with 0.9."""
    p = pd.DataFrame({"group": ["large"] * 20_000 + ["small"] * 600, "age": np.arange(20_600) // 10 % 20})
    p["matched"] = np.arange(len(p)) % 10 < np.where(p["group"] == "large", 9, 5)
    study = Made(p, p[["group", "age"]], categorical=["group"], continuous=["age"]).open(tmp_path)
    borrowed, own = (fitted(study, 5, 0.9, rescale).estimate("group")["undercount"][1] for rescale in (False, True))
    assert borrowed < 20
    assert own == pytest.approx(50, abs=0.5)  # Chapman's match is 0.75 in a window of about 150 records


def test_the_command_and_fit_take_it(basic):
    options = ["--by", "race", "--h", H, "--lambda", LAM, "--rescale"]
    expected = fitted(basic).estimate("race")["estimate"]
    np.testing.assert_allclose(command("estimate", basic.path, *options).table["estimate"], expected)
    np.testing.assert_allclose(undercount.fit(basic, h=H, lam=LAM, rescale=True).estimate("race")["estimate"], expected)
    assert "Leave out h, lambda and rescale" in command("curves", basic.path, "--method", "ps", "--rescale").err


def test_sliders_exports_and_memos_follow_it(basic, tmp_path):
    view, tuning = CurveView("ratio"), sliders.Tuning(rescale=True)
    slider = sliders.sliders_for(basic, tuning, ["p", "e"])[0]
    figure = curve_figure(basic, view, Choices(smoothing=tuning.smoothing(basic)))
    drawn, middle = figure.panels[0].series[0].y, list(slider.stops.round(9)).index(1)
    np.testing.assert_allclose(
        sweeps.sweep(undercount.fit(basic), tuning, view, slider).lines["local0"][middle], drawn, rtol=1e-9
    )
    assert (
        np.abs(
            sweeps.sweep(undercount.fit(basic), sliders.Tuning(), view, slider).lines["local0"][middle] - drawn
        ).max()
        > 0.01
    )

    saved = memo_list.MemoList(format=1, items=[memo_list.item_for(basic, figure, Options())])
    (tmp_path / "list.json").write_bytes(saved.content())
    assert undercount.write_memo(basic, tmp_path / "memo.docx", tmp_path / "list.json") == []
    text = " ".join(at.text for at in docx.Document(tmp_path / "memo.docx").paragraphs)
    assert "rescaled to each domain's own rate; E sample" in text and "Rescaling, which is not in the paper" in text
