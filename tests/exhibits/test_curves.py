"""What the figures of curves add to the rates: differences, raw rates in bins, groups along an axis, and sweeps."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import undercount
from helpers import random_study
from undercount.drawing.line_labels import line_labels
from undercount.exhibits.curves import sweeps
from undercount.exhibits.curves.cell_table import cell_table
from undercount.exhibits.curves.rate_curves import curve_figure
from undercount.exhibits.curves.sliders import Tuning, sliders_for, windows
from undercount.exhibits.curves.view import CurveView, usual_groups
from undercount.rates.local.scoring import score
from undercount.totals.choices import Choices

CELL = ("Black", "Renter")
OF_CELL = "race == 'Black' and tenure == 'Renter'"


def series(figure, key):
    return next(own for own in figure.panels[0].series if own.key == key)


def test_differences_and_their_bands_are_those_of_the_command(basic):
    figure = curve_figure(basic, CurveView("ratio", (CELL,), against="logistic"))
    assert [own.key for own in figure.panels[0].series] == ["local", "ps"]
    for method in ("local", "ps"):
        wanted = undercount.fit(basic, method).curves(minus=undercount.fit(basic, "logistic")).query(OF_CELL)
        line = series(figure, method)
        drawn = np.isin(line.x, wanted["age"])
        assert_allclose(line.y[drawn], wanted["ratio"])
        assert_allclose((line.high - line.y)[drawn], stats.t.ppf(0.975, basic.groups - 1) * wanted["ratio_se"])


def test_raw_rates_in_bins_record_by_record(tmp_path):
    made = random_study(8, size=1500, levels=(2,))
    made.p = made.p.assign(mover="nonmover", resident=1)
    study = made.open(tmp_path)
    points = series(curve_figure(study, CurveView("match_rate", ((None,),), raw=True, binned=True)), "raw-rates")
    ordered = made.p.sort_values("x0")
    assert points.support.sum() == len(ordered) and points.support.min() >= 100 and len(points.x) > 5
    ordered["bin"] = np.repeat(range(len(points.x)), points.support.astype(int))
    resolved = ordered.dropna(subset="matched")

    def means(rows, column):
        return (rows[column] * rows["weight"]).groupby(rows["bin"]).sum() / rows.groupby("bin")["weight"].sum()

    assert_allclose([points.x, points.y], [means(resolved, "x0"), means(resolved, "matched")])
    without = pd.DataFrame([means(resolved[resolved["cluster"] != out], "matched") for out in range(1, 13)])
    error = np.sqrt(11 / 12 * ((without - points.y) ** 2).sum())
    assert_allclose(points.y - points.low, stats.t.ppf(0.975, 11) * error)


def test_a_rates_axis_ends_at_one_and_thin_stretches_do_not_set_it(tmp_path):
    made = random_study(9, size=3000, levels=(2,))
    oldest = made.p["x0"] > made.p["x0"].quantile(0.85)
    made.p["matched"] = np.where(oldest, 0, np.arange(len(made.p)) % 50 > 0)
    made.p = made.p[~oldest | (np.arange(len(made.p)) % 60 == 0)]
    choices = Choices(methods=("local",), smoothing={"p": undercount.Smoothing(), "e": undercount.Smoothing()})
    figure = curve_figure(made.open(tmp_path), CurveView("match_rate", ((None,),)), choices)
    bottom, top = figure.panels[0].y.range
    assert top == 1 and np.nanmin(series(figure, "local").y) < 0.5 < bottom


def test_age_in_groups_runs_along_the_axis(tmp_path):
    made = random_study(10, levels=(5, 3), continuous=0)
    names = {"f1-0": "0-14", "f1-1": "15-49", "f1-2": "50+", **{f"f0-{code}": "ABCDE"[code] for code in range(5)}}
    made.p, made.e, made.census = (frame.replace(names) for frame in (made.p, made.e, made.census))
    study = made.open(tmp_path)
    assert usual_groups(study) == "f1"
    figure = curve_figure(study, CurveView("ratio", (("B", None),), groups="f1", raw=True, binned=True))
    assert [text for _, text in figure.panels[0].x.ticks] == ["0-14", "15-49", "50+"]
    line, wanted = series(figure, "ps"), undercount.fit(study, "ps").curves().query("f0 == 'B'")["ratio"]
    assert_allclose([line.x, line.y], [[-0.5, 0.5, 0.5, 1.5, 1.5, 2.5], wanted.repeat(2)])
    assert_allclose(series(figure, "raw-rates").x, [0, 1, 2])


def test_names_at_the_ends_of_lines_keep_their_order_and_never_overlap(basic):
    panel = curve_figure(basic, CurveView("match_rate", (CELL,))).panels[0]
    lines, heights = zip(*line_labels(panel, 0.2), strict=True)
    bottom, top = panel.y.range
    assert len(lines) == 3 and (np.diff([line.y[-1] for line in lines]) >= 0).all()
    assert np.diff(heights).min() >= 0.2 * (top - bottom) - 1e-12 and bottom < heights[0] < heights[-1] < top


@pytest.mark.parametrize("against", [None, "ps", "local"])
def test_a_sweep_holds_the_exact_figures_at_its_stops(basic, against):
    view, stop = CurveView("ratio", (CELL, (None, "Owner")), against=against), 8
    slider = sliders_for(basic, Tuning(), ["p", "e"])[0]
    there = Tuning(dict.fromkeys(slider.keys, slider.stops[stop]))
    fit, choices = undercount.fit(basic, data_defined="cell"), Choices(smoothing=there.smoothing(basic), rule="cell")
    moved, margins = sweeps.sweep(fit, Tuning(), view, slider), sweeps.sampling_margins(fit, Tuning(), view, slider)
    exact = {
        own.drag_id: own for panel in curve_figure(basic, view, choices).panels for own in panel.series if own.drag_id
    }
    assert exact.keys() == moved.lines.keys() == margins.keys()
    for name, line in exact.items():
        assert_allclose(moved.lines[name][stop], line.y, atol=1e-12)
        assert_allclose(margins[name][stop // 4], line.high - line.y, atol=1e-12)
    assert_allclose(moved.undercounts[stop], cell_table(basic, view, choices).numbers("local").values)


def test_the_score_along_a_slider_and_what_its_window_means(basic):
    slider, fit = sliders_for(basic, Tuning(), ["p"])[0], undercount.fit(basic)
    excess = sweeps.scores(fit, Tuning(), slider)["p"]
    narrow = undercount.fit(basic, h_factor=float(slider.stops[0])).bandwidths("p")
    assert excess[0] == pytest.approx(100 * (score(basic, "p", narrow) / score(basic, "p", fit.bandwidths("p")) - 1))
    assert excess[len(excess) // 2] == pytest.approx(0, abs=1e-9)
    chosen = undercount.bandwidths(basic).query(f"sample == 'p' and {OF_CELL}")["h"].item()
    assert windows(basic, CurveView("match_rate", (CELL,)), slider) == {"p": chosen}
