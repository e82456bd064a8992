"""The names on a map, and its outlines."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.path import Path
from matplotlib.transforms import Bbox

from helpers import Made
from undercount.drawing import matplotlib_figure as paper
from undercount.drawing.figure import Axis, ColourScale, Figure, Panel, Printing, Shape
from undercount.drawing.plotly_figure import to_plotly
from undercount.exhibits.areas.outlines import drawing_of

WORST = [f"Quartier-du-Centre {number}" for number in range(5)]


def square(x, y, side):
    return np.array([(x, y), (x + side, y), (x + side, y + side), (x, y + side)], float)


def country(worse=1, names_areas=True):
    """24 large areas, and in their midst 64 tiny ones, of which five are the worst."""
    shapes = [
        Shape(f"Région {x}{y}", (square(100 * x, 100 * y, 100),), worse * (x - y) / 2)
        for x, y in itertools.product(range(5), repeat=2)
        if (x, y) != (2, 2)
    ]
    shapes += [
        Shape(f"Quartier-du-Centre {n}", (square(200 + 12.5 * x, 200 + 12.5 * y, 12.5),), worse * (9 - n / 10))
        for n, (x, y) in enumerate(itertools.product(range(8), repeat=2))
    ]
    scale = ColourScale("Undercount", 9, worse=worse)
    return Figure("Map", "", (Panel(Axis(), Axis(), (), shapes=tuple(shapes), scale=scale, names_areas=names_areas),))


@pytest.mark.parametrize("size", paper.PRESETS)
def test_no_name_is_overprinted_or_cut_and_every_area_is_accounted_for(size):
    figure = country()
    with paper.our_settings():
        sheet = paper.draw(figure, Printing(size))
        sheet.draw_without_rendering()
        axes = sheet.axes[0]
        boxes = [at.get_window_extent() for at in (*axes.texts, *sheet.texts)]
    assert all(sheet.bbox.contains(*box.min) and sheet.bbox.contains(*box.max) for box in boxes)
    assert not any(a.padded(-1).overlaps(b) for a, b in itertools.combinations(boxes, 2))
    assert axes.get_position().height * 500 / np.ptp(axes.get_ylim()) > 0.4  # of the sheet is land
    on_map, under = {at.get_text(): at for at in axes.texts}, [at.get_text() for at in sheet.texts]
    key = {text.split("  ")[0]: mark for mark, text in itertools.pairwise(under) if mark in on_map}
    assert list(key)[:5] == WORST
    ends = [line.get_xydata() for line in axes.lines]
    named = 0
    for shape in figure.panels[0].shapes:
        texts = [
            at for text, at in on_map.items() if text.split()[:-1] == shape.name.split() or text == key.get(shape.name)
        ]
        for text in texts:
            box = Bbox(axes.transData.inverted().transform(text.get_window_extent().padded(12)))
            points = [text.get_position(), *(end for start, end in ends if box.contains(*start))]
            assert Path(shape.rings[0]).contains_points(points).any(), shape.name
        named += len(texts)
    assert under[-1].startswith(f"{len(figure.panels[0].shapes) - named} more areas")


@pytest.mark.parametrize("worse", [1, -1])
def test_a_map_without_labels_still_names_its_worst_areas_on_screen(worse):
    texts = [at["text"] for at in to_plotly(country(worse, names_areas=False))["layout"]["annotations"]]
    assert texts[:5] == list("ABCDE") and len(texts) < 12
    assert [line.split("  ")[0] for text in texts for line in text.split("<br>") if "  " in line] == WORST


def test_a_province_drawn_from_its_districts_has_no_inner_borders(tmp_path):
    """North is a ring of eight districts, with slivers between them, and South is its enclave."""

    def feature(name, x, y):
        ring = square(1000 * x, 1000 * y, 999.5).tolist()
        return {"properties": {"code": name}, "geometry": {"type": "Polygon", "coordinates": [[*ring, ring[0]]]}}

    features = [feature("South" if x == y == 1 else "North", x, y) for x, y in itertools.product(range(3), repeat=2)]
    (tmp_path / "map.geojson").write_text(json.dumps({"features": features}))
    sample = pd.DataFrame({"f": "a", "matched": [1, 1, 0] * 10})
    census = pd.DataFrame({"f": "a", "area": ["North", "South"], "count": 100})
    more = {"census": 'areas = ["area"]', "": '[geography.area]\noutlines = { file = "map.geojson", key = "code" }'}
    study = Made(sample, census, categorical=["f"], more=more).open(tmp_path)
    outer, hole = drawing_of(study, "area").rings["North"]
    assert np.ptp(outer, axis=0) == pytest.approx(2000, abs=1)
    assert np.ptp(hole, axis=0) == pytest.approx(2000 / 3, abs=1)
