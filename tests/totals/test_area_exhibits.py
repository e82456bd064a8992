"""What the Areas page shows: the best estimate, with margins only where the areas' own error is known."""

import numpy as np
import pytest
from matplotlib.path import Path
from numpy.testing import assert_allclose

import undercount
from area_studies import country
from pages import opened_page
from released.interface import PLACES
from undercount.drawing.table import Numbers
from undercount.exports.release import released
from undercount.totals.results.explained import explained_share


@pytest.fixture(scope="module")
def full():
    return undercount.open_study(PLACES["FULL"])


def test_the_page_opens_on_the_official_estimate_and_says_so(tmp_path):
    study = country()[0].open(tmp_path)
    page = opened_page(study.path, "areas")
    assert "Official estimate: Multilevel, area effects" in page.text
    wanted = undercount.fit(study, "multilevel").estimate("province", area_effects=True, margins=True)
    wanted = wanted.sort_values("undercount", ascending=False)
    _, names, values, errors, *_ = page.exhibit("area-ranks").columns
    assert names.values == list(wanted["province"])
    shown = [values.values, values.margins, errors.values]
    assert_allclose(shown, wanted[["undercount", "undercount_margin", "undercount_rmse"]].T)
    assert "This is not the official estimate" in opened_page(study.path, "areas?method=ps&area_effects=no").text

    figure = opened_page(study.path, "areas?areas.show=three").exhibit("area-estimates")
    assert figure.rows == tuple(wanted["province"])
    assert [series.name for series in figure.panels[0].series] == ["Synthetic", "Direct", "With area effects"]
    assert_allclose(figure.panels[0].series[2].high, wanted["undercount"] + wanted["undercount_margin"])


@pytest.mark.parametrize(("spread", "least", "most"), [(0, 0.8, 1), (0.6, 0, 0.45)])
@pytest.mark.slow
def test_covariates_explain_all_the_variation_only_where_areas_are_alike(tmp_path, spread, least, most):
    made = country(provinces=20, districts=1, clusters=10, spread=spread)[0]
    renting = made.census["tenure"] == "Renter"
    made.census.loc[renting, "count"] *= np.tile([1, 9], 10)
    assert least <= explained_share(undercount.fit(made.open(tmp_path), "ps"), "province") <= most


def test_nothing_is_starred_or_drawn_as_known_for_an_unsampled_level(full):
    def shown(**more):
        given = {"areas": "county", "margins": True, **more}
        tables = (
            undercount.exhibit(full, "area-table", methods=["ps"], **given),
            undercount.exhibit(full, "area-ranks", method="ps", **given),
        )
        cells = [
            cell
            for table in tables
            for column in table.columns
            if isinstance(column, Numbers)
            for cell in column.cells()
        ]
        figures = [undercount.exhibit(full, "area-ranking", method="ps", **given)]
        figures.append(
            undercount.exhibit(full, "area-make-up", method="ps", area="01A", groups={"by": ["sex"]}, **given)
        )
        ends = [low for figure in figures for series in figure.panels[0].series for low, _ in series.intervals]
        return set("".join(cells)) & set("*±("), np.isfinite(np.concatenate(ends)).mean()

    assert shown() == (set(), 0)
    assert shown(area_spread=0.5) == (set("*±("), 1)


def test_the_map_hatches_by_full_margins_and_writes_names_and_values(full):
    figure = undercount.exhibit(full, "area-map", areas="state", method="ps", margins=True, labelled=True, level=0.001)
    wanted = undercount.fit(full, "ps").estimate("state", margins=True, level=0.001)
    shapes = {shape.name: shape for shape in figure.panels[0].shapes if shape.name in set(wanted["state"])}
    assert [shape.hatched for shape in shapes.values()] == list(
        wanted["undercount"].abs() <= wanted["undercount_margin"]
    )
    assert any(shape.hatched for shape in shapes.values())
    names, values = figure.panels[0].series[:2]
    for name, text, *place in zip(names.text, values.text, names.x, (names.y + values.y) / 2, strict=True):
        assert float(text) == round(shapes[name].value, 1)
        assert any(Path(ring).contains_point(place) for ring in shapes[name].rings)
    assert set(released(full, figure, 10**6).panels[0].series[1].text) == {""}
