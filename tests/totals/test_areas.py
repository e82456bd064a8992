"""Areas: tables of small areas, direct estimates, components of coverage, outlines and the sign convention."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import undercount
from helpers import WORKED, command, random_study
from undercount.exhibits.areas import synthetic as areas
from undercount.exhibits.areas.outlines import drawing_of
from undercount.exhibits.overview import headline as overview
from undercount.exhibits.undercounts import by_group as undercounts
from undercount.totals.choices import Choices
from undercount.totals.groups.domains import Grouping, support
from undercount.totals.groups.geography import areas_of
from undercount.totals.groups.sums import RULES
from undercount.totals.groups.truth import synthetic_error
from undercount.totals.results.components import components_frame

TOWNS = '[geography.town]\nfile = "towns.csv"\nwithin = "area"'


def with_towns(folder, change=lambda table: table):
    """Towns that are a fixed share of each class, as a table; and the same towns as a column of the census."""
    made = random_study(7)
    census = made.census.assign(data_defined=made.census["data_defined"].astype(int))
    share = np.where(census["f0"] == "f0-0", 0.5, 0.25) * np.where(census["data_defined"], 1, 0.5)
    parts = {"T": share, "U": 0.125, "(none)": 0.875 - share}
    full = pd.concat(
        census.assign(town=name if name == "(none)" else name + census["area"], count=census["count"] * part)
        for name, part in parts.items()
    )
    table = full.query("town != '(none)'").groupby(["area", "town", "f0", "data_defined"])["count"].sum().reset_index()
    path = replace(made, more=made.more | {"": TOWNS}).write(folder / "table")
    change(table).to_csv(path.parent / "towns.csv", index=False)
    return path, replace(made, census=full, more={"census": 'areas = ["area", "town"]'})


@pytest.mark.slow
def test_a_table_of_areas_gives_what_a_census_column_does(tmp_path):
    path, whole = with_towns(tmp_path)
    tabled, plain = (undercount.fit(at, "logistic") for at in (undercount.open_study(path), whole.open(tmp_path / "c")))
    for by in (["town"], ["f1", "town"], ["area", "town", "f0"]):
        found, wanted = (fit.estimate(by).sort_values(by, ignore_index=True) for fit in (tabled, plain))
        pd.testing.assert_frame_equal(found, wanted, rtol=1e-10, check_dtype=False)
    assert set(support(tabled.study, Grouping.of("town"))) == set(support(plain.study, Grouping.of("town")))


@pytest.mark.parametrize(
    ("change", "status", "named"),
    [
        (lambda t: t.assign(count=t["count"] * 9), 1, "area = area-0, f0 = f0-0"),
        (lambda t: t.replace({"f0-2": "other"}), 1, "'other'"),
        (lambda t: t.assign(count=t["count"].mask(t["town"] == "Uarea-1", 0)), 0, "nothing in town Uarea-1"),
    ],
)
@pytest.mark.slow
def test_faults_in_a_table_of_areas_are_named(tmp_path, change, status, named):
    run = command("loss", with_towns(tmp_path, change)[0], "--method", "logistic", "--by", "town")
    assert run.status == status
    assert named in run.err


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("level", ["state", "county", "place"])
def test_areas_add_up_to_the_nation_in_every_replicate(demo, level, rule):
    fit = undercount.fit(demo, "ps")
    found, nation = fit.totals(Grouping.of(level), rule), fit.totals(Grouping(), rule)
    assert found.census.sum() == 281_421_906
    assert_allclose(found.estimate.sum(axis=1), nation.estimate[:, 0], rtol=1e-12)


def test_the_demos_counties_and_places_are_about_the_memos(demo):
    county, place = (found.census[found.shown] for found in (areas_of(demo, name) for name in ("county", "place")))
    assert len(county) == 3141
    assert_allclose(np.histogram(county, [0, 1e5, 1e6, 1e8])[0], [2617, 490, 34], rtol=0.12, atol=8)
    assert list(np.histogram(place, [25e3, 5e4, 1e5, 1e6, 1e8])[0]) == [595, 322, 214, 9]
    assert synthetic_error(demo, Grouping.of("state")).std() > 0.1
    assert_allclose(synthetic_error(demo, Grouping.of("race")), 0, atol=0.01)  # but for rounding the census


def test_components_from_the_curves(basic):
    fit = undercount.fit(basic, "ps")
    rows = pd.read_csv(WORKED / "basic" / "census.csv").merge(pd.read_csv(WORKED / "basic/expected/curves-ps.csv"))
    defined = rows["count"] * rows["data_defined"]
    parts = {
        "correct": defined * rows["correct_rate"],
        "erroneous": defined * (1 - rows["correct_rate"]),
        "not_data_defined": rows["count"] - defined,
        "omissions": defined * (rows["ratio"] - rows["correct_rate"]),
    }
    wanted, found = pd.DataFrame(parts).groupby(rows["state"]).sum(), components_frame(fit, Grouping.of("state"))
    assert_allclose(found[list(parts)], wanted, rtol=1e-8)
    assert_allclose(found["omissions_percent"], 100 * found["omissions"] / found["estimate"])
    assert_allclose(found["gross_error_percent"], 100 * (found["omissions"] + found["erroneous"]) / found["census"])
    assert_allclose(found["correct_se"], found["erroneous_se"])


def test_table_2_is_the_worked_examples_and_groups_add_up_to_an_area(basic):
    columns = {at.header: at for at in areas.area_table(basic, "state").columns}
    for rule, symbol in areas.SYMBOLS.items():
        wanted = pd.read_csv(WORKED / "basic" / "expected" / f"states-ps-{rule}.csv")
        found = columns[f"P-S {symbol}"]
        assert_allclose([found.values, found.errors], wanted[["undercount", "undercount_se"]].T, rtol=1e-8)
    groups, whole = areas.make_up_figure(basic, "state", "02", Grouping.of("race"), Choices("ps")).panels[0].series
    assert_allclose([groups.x.sum(), whole.x[0]], columns["P-S û₁"].values[1])


def test_the_sign_is_turned_and_printed(basic):
    for build, more in ((undercounts.interval_figure, [[Grouping()]]), (overview.headline_figure, [])):
        usual, turned = (build(basic, *more, Choices(sign=sign)).panels[0] for sign in (None, "net-error"))
        assert_allclose(turned.series[0].low, -usual.series[0].high)
        assert "(N − C)" in usual.x.label
        assert "(C − N)" in turned.x.label
    assert "(C − N)" in undercounts.difference_table(basic, [Grouping()], Choices(sign="net-error")).caption
    usual, turned = (
        command("estimate", basic.path, "--method", "ps", *at).table for at in ([], ["--sign", "net-error"])
    )
    assert_allclose(turned[["net_error", "net_error_se"]], usual[["undercount", "undercount_se"]] * [-1, 1])


def test_a_studys_own_outlines(tmp_path):
    def square(code, west):
        ring = [[west, -17], [west, -16], [west + 1, -16], [west + 1, -17], [west, -17]]
        return {"properties": {"n": 1, "code": code}, "geometry": {"type": "Polygon", "coordinates": [ring]}}

    made = random_study(9)
    made.more[""] = '[geography.area]\noutlines = { file = "map.json" }'
    (tmp_path / "map.json").write_text(json.dumps({"features": [square("AREA-0", 179), square("sea", -180)]}))
    drawing = drawing_of(made.open(tmp_path), "area")
    assert "no outline for area area-1" in drawing.notices[0].text
    assert_allclose(drawing.rings["area-0"][0][:, 0].max(), drawing.others[0][:, 0].min(), atol=1)  # they touch at 180°
    for content, named in (
        ('{"features": [{}]}', "lacks 'geometry'"),
        (json.dumps({"features": [square("x", 0)]}), "area-0"),
    ):
        (tmp_path / "map.json").write_text(content)
        with pytest.raises(undercount.UndercountError, match=named):
            drawing_of(made.open(tmp_path), "area")


def test_the_map_hatches_what_does_not_differ_from_zero(demo):
    shapes = areas.map_figure(demo, "state", Choices("revision2", rule="cell")).panels[0].shapes
    found = undercount.fit(demo, "revision2").estimate("state", "cell")
    flat = found["undercount"].abs() < 1.9842 * found["undercount_se"]  # Student's t with 99 degrees of freedom
    assert 0 < flat.sum() < 51
    assert {at.name: at.hatched for at in shapes} == dict(zip(found["state"], flat, strict=True))
