"""With nothing chosen, each group and area has one value: on every page, in exports, in the memo and in commands."""

import io
import shutil

import docx
import numpy as np
import pandas as pd
import pytest

import undercount
from helpers import command
from pages import opened_page
from released.interface import PLACES
from undercount.drawing.table import Table
from undercount.exhibits.registry import Shows, builder_of
from undercount.exhibits.standing import standing_of
from undercount.exhibits.undercounts.by_group import row_labels
from undercount.exports import formats
from undercount.exports.finish import Options
from undercount.exports.memo.standard import standard_entries
from undercount.simulation.demo import cached_demo
from undercount.totals.groups.domains import Grouping, domains_of
from undercount.totals.groups.geography import areas_of
from undercount.totals.groups.standard import standard_groupings
from undercount.totals.methods import METHODS
from undercount.totals.official.choosing import official
from undercount_dashboard.navigation import PAGES

STUDIES = {"demo": cached_demo, "country": lambda: cached_demo("country"), "office": lambda: PLACES["OFFICE"]}
KEYS = ("undercount", "area-effects")  # and the official method's name


def printed(study, name, grouping):
    """{label: (undercount, margin)}, under every label that an exhibit may give the group."""
    flags = ["--by", ",".join(grouping.by)] if grouping.by else []
    for covariate, cuts in grouping.breaks:
        flags += ["--breaks", f"{covariate}={','.join(map(str, cuts))}"]
    run = command(name, study.path, "--official", *flags)
    assert run.status == 0, run.err
    figures = list(zip(run.table["undercount"], run.table["undercount_margin"], strict=True))
    labels = [row_labels(study, domains_of(study, grouping), named) for named in (False, True)]
    if grouping.by and grouping.by[-1] in study.spec.census.areas:
        labels.append(areas_of(study, grouping.by[-1]).names)
    return {label: figure for own in labels for label, figure in zip(own, figures, strict=True)}


def undercounts_in(exhibit, method):
    """(label, undercount, margin) for each official undercount in a figure or table. A margin may be NaN."""
    keys = (*KEYS, method.name)
    if isinstance(exhibit, Table):
        labels = next((own.values for own in exhibit.columns if own.key in ("group", "area", "method")), None)
        for column in (own for own in exhibit.columns if own.key in keys and labels):
            margins = np.full(len(labels), np.nan) if column.margins is None else column.margins
            for label, value, margin in zip(labels, column.values, margins, strict=True):
                yield "All" if label == method.label else label, value, margin
        return
    for panel in exhibit.panels:
        yield from ((shape.name, shape.value, np.nan) for shape in panel.shapes)
        for series in (own for own in panel.series if own.key in keys and exhibit.rows):
            for value, row in zip(series.x, series.y, strict=True):
                label = exhibit.rows[round(row)]
                yield "All" if label == method.label else label, value, np.nan


@pytest.mark.slow
@pytest.mark.parametrize("name", STUDIES)
def test_every_page_export_memo_and_command_gives_one_value(name, tmp_path):
    study = undercount.open_study(STUDIES[name]())
    choices, level = official(study).choices, study.spec.census.areas[0]
    method, wanted = METHODS[choices.method], {}
    for grouping in (Grouping(), *standard_groupings(study), Grouping.of(level)):
        wanted |= (estimated := printed(study, "estimate", grouping))
        assert printed(study, "coverage", grouping) == estimated

    addresses = [*PAGES, "overview?open=findings", f"undercount?by={level}", f"coverage?by={level}"]
    pages = [opened_page(study.path, address) for address in [*addresses, "areas?areas.show=three"]]
    for address, page in zip(addresses, pages, strict=False):
        assert page.faults == [] and "This is not the official estimate" not in page.text, address
        assert address == "data" or f"Official estimate: {method.label}" in page.text, address
        assert ("Simulated data" in page.text) >= study.spec.simulated, address
    in_memo = [entry.part for entry in standard_entries(study, choices) if hasattr(entry.part, "recipe")]

    compared = set()
    for exhibit in [*(exhibit for page in pages for exhibit in page.exhibits), *in_memo]:
        standing, shows = standing_of(study, exhibit), builder_of(exhibit.key).shows
        assert standing.departs != isinstance(shows, Shows), (exhibit.key, standing.text)
        if shows not in (Shows.ESTIMATE, Shows.VARIANTS) and exhibit.key != "corrected-intervals":
            continue
        for label, value, margin in undercounts_in(exhibit, method):
            if label in wanted:
                assert value == pytest.approx(wanted[label][0], abs=1e-9), (exhibit.key, label)
                assert np.isnan(margin) or margin == pytest.approx(wanted[label][1], abs=1e-9), (exhibit.key, label)
                compared.add((exhibit.key, label))
        exported = pd.read_csv(io.BytesIO(formats.content(study, exhibit, "csv", Options())))
        assert exported["Official estimate"][0] == standing.text
        numbers = exported.select_dtypes("number").to_numpy().ravel()
        for label in (label for kind, label in compared if kind == exhibit.key and label == "All"):
            assert np.isclose(numbers, wanted[label][0], rtol=0, atol=1e-9).any(), exhibit.key
    area = areas_of(study, level).labels[0]
    assert {kind for kind, label in compared if label == area} >= {"area-standings", "area-ranks", "area-estimates"}
    assert {kind for kind, label in compared if label == "All"} >= {"result", "headline", "intervals", "coverage-rates"}
    assert {("undercounts", area), ("coverage-rates", area)} <= {
        (kind, label.split(": ")[-1]) for kind, label in compared
    }

    national = f"{abs(wanted['All'][0]):.2f}%"
    assert national in pages[0].text
    if name == "office":
        assert command("report", study.path, "--output", tmp_path / "memo.docx").status == 0
        text = " ".join(paragraph.text for paragraph in docx.Document(tmp_path / "memo.docx").paragraphs)
        assert national in text and "This is the study's official estimate" in text
        assert "not the study's official estimate" not in text


@pytest.fixture
def office(tmp_path):
    path = shutil.copytree(undercount.open_study(PLACES["OFFICE"]).path.parent, tmp_path / "office") / "study.toml"
    path.write_text("# Agreed on 3 May\n" + path.read_text("utf-8"), "utf-8")
    return path


def test_exploring_is_said_on_every_page_and_can_be_undone(office):
    for address in ("undercount", "lists", "memo"):
        page = opened_page(office, f"{address}?method=ps&area_effects=no&sign=net-error")
        assert "This is not the official estimate" in page.text and "Official estimate:" not in page.text
        assert "P-S instead of Multilevel" in page.text and "Area effects: off instead of on" in page.text
    page = opened_page(office, "coverage?method=ps&sign=net-error", press="Back to the official estimate")
    assert "Official estimate: Multilevel" in page.text
    assert page.app.session_state["view"] == {"sign": ["net-error"]}


def test_making_an_estimate_official_saves_it_and_keeps_comments(office):
    address, before = "coverage?method=local&bw.pe.times.age=2.0&rule=stratum&level=10", office.read_text("utf-8")
    explored = opened_page(office, address).exhibit("coverage-rates").numbers("undercount")
    pressed = opened_page(office, address, press="Make this official")
    assert office.read_text("utf-8").startswith(before) and "Official estimate: Local P-S" in pressed.text
    opened = opened_page(office, "coverage")
    assert "Official estimate: Local P-S" in opened.text
    np.testing.assert_allclose(opened.exhibit("coverage-rates").numbers("undercount").margins, explored.margins)
    assert command("estimate", office, "--official").table["undercount"][0] == pytest.approx(explored.values[0])
    assert "cross-validated instead of set by hand" in opened_page(office, "coverage?bw.from=official").text


@pytest.mark.slow
def test_an_example_says_why_it_cannot_keep_an_official_estimate():
    page = opened_page(cached_demo("country"), "coverage?method=ps", press="Make this official")
    assert "built-in example" in page.text and "This is not the official estimate" in page.text


def test_revision_ii_is_not_offered_where_it_only_repeats_procedure_c():
    assert "Revision II" not in [
        method.label for method in opened_page(PLACES["OFFICE"], "undercount").exhibits[0].methods
    ]
    assert opened_page(PLACES["OFFICE"], "corrections").exhibits == []
    assert opened_page(PLACES["OFFICE"], "corrections?corrections.show=steps").exhibit("waterfall")
