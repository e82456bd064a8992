"""Curves of several cells pooled, against the totals and against sums done by hand."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import undercount
from helpers import random_study
from undercount.drawing.clipping import RUNS_OFF, with_clipping_marked
from undercount.exhibits.curves import sliders, sweeps
from undercount.exhibits.curves.cell_table import cell_table
from undercount.exhibits.curves.cells import telling_cells
from undercount.exhibits.curves.rate_curves import curve_figure
from undercount.exhibits.curves.view import CurveView
from undercount.rates import pooling
from undercount.rates.local.bandwidths import Smoothing
from undercount.totals.choices import Choices
from undercount.totals.groups.domains import Grouping, domains_of
from undercount.totals.margins.reference import reference_curves, reference_fit, reference_line
from undercount.totals.margins.variances import synthetic_variance

FULL = Choices(margins=True)


@pytest.fixture(scope="module")
def made():
    made = random_study(71, size=900)
    every = made.p[["f0", "f1", "x0"]].drop_duplicates()
    counts = np.random.default_rng(1).integers(100, 900, len(every))
    return replace(made, census=every.assign(count=counts), more={})


@pytest.fixture(scope="module")
def study(made, tmp_path_factory):
    return made.open(tmp_path_factory.mktemp("pooled"))


def local_line(figure, panel=0):
    return figure.panels[panel].series[0]


@pytest.mark.parametrize("quantity", ["match_rate", "correct_rate", "ratio"])
def test_a_pooled_curve_is_its_cells_weighted_by_the_census(made, study, quantity):
    rates = undercount.fit(study).curves(se=False).astype({"f0": str, "f1": str}).merge(made.census)
    rates, power = rates[rates["f1"] == "f1-0"], -1 if quantity == "match_rate" else 1
    sums = rates.assign(part=rates["count"] * rates[quantity] ** power).groupby("x0")[["part", "count"]].sum()
    drawn = local_line(curve_figure(study, CurveView(quantity, ((None, "f1-0"),))))
    assert_allclose(drawn.y, (sums["part"] / sums["count"]) ** power, rtol=1e-12)


def test_a_pooled_ratio_and_its_errors_are_those_of_the_totals(study):
    view, fit, by = CurveView("ratio", ((None, None),)), undercount.fit(study), Grouping.of("x0")
    drawn, totals = local_line(curve_figure(study, view, FULL)), fit.estimate("x0")
    assert_allclose(drawn.y * totals["census"], totals["estimate"], rtol=1e-12)
    multiples = (drawn.inner_high - drawn.y) * totals["census"] / totals["se"]
    assert_allclose(multiples, 2.200985, rtol=1e-6)  # Student's t with 11 degrees of freedom
    line = pooling.line(study, view.slices(study)[0])
    variance = reference_line(fit, "ratio", view.slices(study)[0]).variance
    assert_allclose(variance * domains_of(study, by).total("total") ** 2, synthetic_variance(reference_fit(fit), by))
    assert (variance < line.pooled(reference_curves(fit)["ratio"].variance[study.locate(line.points)])).all()


@pytest.mark.parametrize("quantity", ["match_rate", "correct_rate", "ratio"])
def test_slopes_are_the_pooled_curves_derivatives(study, quantity):
    line = pooling.line(study, CurveView(quantity, (("f0-1", None),)).slices(study)[0])
    rng = np.random.default_rng(2)
    rates, step = rng.uniform(0.4, 0.9, len(line.points)), 1e-7 * rng.normal(size=len(line.points))
    moved = line.pooled(rates * np.exp(step), quantity) - line.pooled(rates, quantity)
    assert_allclose(line.slopes(rates, quantity) @ step, moved, atol=1e-13)


def test_the_table_and_the_sliders_follow_the_pooled_panels(study):
    view = CurveView("match_rate", ((None, None), (None, "f1-1"), ("f0-2", "f1-0")))
    fit = undercount.fit(study)
    wanted = [fit.estimate(by)["undercount"][row] for by, row in ((None, 0), ("f1", 1), (["f0", "f1"], 4))]
    assert_allclose(cell_table(study, view).columns[2].values, wanted)
    slider = sliders.sliders_for(study, sliders.Tuning(), ["p"])[0]
    wide = Smoothing(h_factor=float(slider.stops[20]))
    exact = curve_figure(study, view, Choices(smoothing={"p": wide, "e": wide}))
    for panel, stops in enumerate(sweeps.sweep(undercount.fit(study), sliders.Tuning(), view, slider).lines.values()):
        assert_allclose(stops[20], local_line(exact, panel).y, rtol=1e-10)


def test_sparse_counts_do_not_make_a_pooled_curve_jump(tmp_path):
    made = random_study(72, levels=(2,), values=60, size=2000)
    made.p.loc[made.p["f0"] == "f0-0", "matched"] *= 0.5
    made.census["count"] = 1
    study = made.open(tmp_path)
    flat = Smoothing(h=1e6, lam=1.0)
    view = CurveView("match_rate", ((None,), ("f0-0",), ("f0-1",)))
    figure = curve_figure(study, view, Choices(smoothing={"p": flat, "e": flat}))
    gap = local_line(figure, 2).y[0] - local_line(figure, 1).y[0]
    assert np.abs(np.diff(local_line(figure).y)).max() < gap / 4  # single values' own counts would jump by all of it


def test_pages_open_on_everyone_and_the_widest_gap(tmp_path):
    made = random_study(73, size=2000)
    made.p.loc[made.p["f1"] == "f1-1", "matched"] *= 0.5
    made.p.loc[made.p["f0"] == "f0-2", "matched"] *= 0.8
    assert telling_cells(made.open(tmp_path)) == ((None, None), ("f0-2", "f1-1"), (None, "f1-1"), (None, "f1-0"))


def test_a_common_scale_holds_every_panels_own(study):
    view = CurveView("ratio", ((None, None), ("f0-2", "f1-0")))
    own = np.array([panel.y.range for panel in curve_figure(study, view).panels])
    (common,) = {panel.y.range for panel in curve_figure(study, replace(view, common_scale=True)).panels}
    assert common[0] <= own[:, 0].min() and common[1] >= own[:, 1].max() and (own[0] != own[1]).all()


def test_a_band_is_marked_where_it_is_cut_and_only_there(study):
    figure = curve_figure(study, CurveView("ratio", ((None, None),)))
    panel, band = figure.panels[0], local_line(figure)
    assert RUNS_OFF not in [series.name for series in with_clipping_marked(figure).panels[0].series]
    top = float(np.median(band.high))
    cut = replace(figure, panels=(replace(panel, y=replace(panel.y, range=(0, top))),))
    marks = with_clipping_marked(cut).panels[0].series[-1]
    assert (marks.name, marks.x.tolist()) == (RUNS_OFF, band.x[band.high > top].tolist())
