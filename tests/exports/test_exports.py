"""Files made from figures and tables: their values, their text, and release mode."""

import io
import itertools
import json
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path
from unittest import mock
from xml.etree import ElementTree

import docx
import numpy as np
import openpyxl
import pandas as pd
import pytest
from matplotlib.text import Text
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import undercount
from helpers import Made, random_study, require
from undercount.drawing import matplotlib_figure as paper
from undercount.drawing import typesetting
from undercount.drawing.plotly_figure import to_plotly
from undercount.exports import formats
from undercount.exports.finish import Options
from undercount.exports.release import rounded
from undercount.support.messages import Audience, note, warning

ODD = ["=1+1", "<b>", "$x$", "50% & up", "Ελλάδα Київ Łódź", "../..\\a_{b}#~^", "-1", "</script>"]
FIXED = {which: {"h": 12.5, "lam": 0.9} for which in "pe"}
CELL = ["Hispanic", "Renter"]


@pytest.fixture(scope="module")
def odd(tmp_path_factory, cache):
    made = random_study(71, levels=(len(ODD),), size=800)
    names = {f"f0-{place}": label for place, label in enumerate(ODD)}
    frames = {at: getattr(made, at).replace(names) for at in ("p", "e", "census")}
    return replace(made, **frames, more={**made.more, "top": "simulated = true"}).open(tmp_path_factory.mktemp("odd"))


def exported(study, exhibit, suffix, **options):
    return formats.content(study, exhibit, suffix, Options(**options))


def on_paper(study, figure, options):
    finished = formats.finished_as(study, figure, options, "png")
    return paper.draw(finished.exhibit, finished.printing())


def read_csv(content):
    return pd.read_csv(io.BytesIO(content), keep_default_na=False, na_values=[""])


def test_screen_paper_and_csv_plot_the_engines_values(basic):
    figure = undercount.exhibit(basic, "curves", view={"quantity": "ratio", "cells": [CELL]}, smoothing=FIXED)
    sheet = on_paper(basic, figure, Options())
    table = read_csv(exported(basic, figure, "csv"))
    for name, fit in {
        "Local P-S": undercount.fit(basic, h=12.5, lam=0.9),
        "P-S": undercount.fit(basic, "ps"),
        "Logistic": undercount.fit(basic, "logistic"),
    }.items():
        curve = fit.curves().query("race == 'Hispanic' and tenure == 'Renter'")
        (trace,) = [at for at in to_plotly(figure)["data"] if at.get("name") == name]
        (line,) = [at for at in sheet.axes[0].lines if at.get_label().strip() == name]
        rows = table[table["series"] == name]
        for found in (np.column_stack([trace["x"], trace["y"]]), line.get_xydata(), rows[["x", "y"]]):
            assert_array_equal(found, curve[["age", "ratio"]])
        if name == "Local P-S":
            assert_allclose((rows["high"] - rows["y"]) / curve["ratio_se"].to_numpy(), 2.0227, atol=5e-5)  # t, 39 d.f.


def test_hidden_lines_and_zoom_are_kept(basic):
    figure = undercount.exhibit(basic, "curves", view={"quantity": "match_rate"})
    options = Options(hidden=("Logistic",), ranges={"x2": (10, 30)})
    sheet = on_paper(basic, figure, options)
    assert [at.get_text() for at in sheet.legends[0].texts] == ["Local P-S", "P-S", "P sample records"]
    assert sheet.axes[2].get_xlim() == (10, 30) != sheet.axes[0].get_xlim()


@paper.our_settings()
def assert_fits(sheet):
    """All text is on the sheet, at least 7 points, and clear of other text."""
    sheet.draw_without_rendering()
    ticks = [at for axes in sheet.axes if axes.axison for at in (*axes.get_xticklabels(), *axes.get_yticklabels())]
    texts = [at for at in (*sheet.texts, *ticks, *(t for at in sheet.legends for t in at.texts)) if at.get_text()]
    boxes = [(at.get_text(), at.get_window_extent()) for at in texts if isinstance(at, Text) and at.get_visible()]
    assert min(at.get_fontsize() for at in texts) >= 7
    for text, box in boxes:
        assert sheet.bbox.contains(*box.min) and sheet.bbox.contains(*box.max), text
    for (first, a), (second, b) in itertools.combinations(boxes, 2):
        assert not a.padded(-1).overlaps(b.padded(-1)), (first, second)


@pytest.mark.parametrize("size", paper.PRESETS)
@pytest.mark.slow
def test_nothing_is_clipped_or_crowded(odd, size):
    words = {"title": "A very long title " * 8, "caption": "W" * 300}
    for figure in (
        undercount.exhibit(odd, "curves", view={"quantity": "correct_rate", "raw": True}),
        undercount.exhibit(odd, "intervals", groupings=[{"by": ["f0", "area"]}]),
        undercount.exhibit(odd, "profile", covariate="x0"),
        undercount.exhibit(odd, "h-search", which="p"),
        undercount.exhibit(odd, "lambda-search", which="e"),
    ):
        assert_fits(on_paper(odd, figure, Options(size=size, **words)))


def test_a_png_is_300_dpi_grey_on_request_and_carries_its_record(odd):
    figure = undercount.exhibit(odd, "headline")
    picture = Image.open(io.BytesIO(exported(odd, figure, "png", size="column", greyscale=True)))
    assert (round(picture.info["dpi"][0]), picture.width) == (300, 975)
    assert np.ptp(np.asarray(picture.convert("RGB")), axis=2).max() == 0
    for part in ("Made up", "Simulated", odd.data_digest, "Local P-S", "λ(f0) =", undercount.__version__, "exhibit("):
        assert part in picture.info["Description"]


def test_labels_come_out_as_typed_in_figures(odd, tmp_path):
    figure = undercount.exhibit(odd, "intervals", groupings=[{"by": ["f0"]}])
    assert typesetting.missing_letters(ODD) == ""
    svg = [at.text for at in ElementTree.fromstring(exported(odd, figure, "svg", title="a\x01$b$")).iter()]
    assert set(ODD) | {"a\ufffd$b$"} <= set(svg)
    undercount.export(odd, figure, tmp_path / "a.pdf")
    text = subprocess.check_output([require(shutil.which("pdftotext"), "poppler"), tmp_path / "a.pdf", "-"], text=True)
    assert all(label in text for label in [*ODD, "Simulated data."])
    assert exported(odd, figure, "html").count(b"</script>") == 2


def test_labels_come_out_as_typed_in_tables_and_numbers_stay_numbers(odd):
    table = undercount.exhibit(odd, "undercounts", groupings=[{"by": ["f0"]}])
    expected = undercount.fit(odd, "ps").estimate("f0")
    labels = expected["f0"].tolist()
    rows = read_csv(exported(odd, table, "csv"))
    assert rows["Group"].tolist() == [f"'{at}" if at[0] in "=-" else at for at in labels]
    assert_array_equal(rows[["P-S", "P-S s.e."]], expected[["undercount", "undercount_se"]])
    assert set(rows["Data"]) == {"Simulated data."}
    book = openpyxl.load_workbook(io.BytesIO(exported(odd, table, "xlsx", title="=2+2")))
    columns = {column[0].value: column[1:] for column in book["Table"].columns}
    assert [cell.value for cell in columns["Group"]] == labels
    assert_allclose([cell.value for cell in columns["P-S"]], expected["undercount"], rtol=1e-15)
    assert not [cell for sheet in book for row in sheet for cell in row if cell.data_type == "f"]
    (grid,) = docx.Document(io.BytesIO(exported(odd, table, "docx"))).tables
    assert [cell.text for cell in grid.columns[0].cells[1:]] == labels
    first = expected.iloc[0]
    assert grid.cell(1, 3).text.rstrip("*") == f"{first['undercount']:.2f} ({first['undercount_se']:.2f})".replace(
        "-", "−"
    )


def test_latex_compiles_and_prints_labels_as_typed(odd, tmp_path):
    table = undercount.exhibit(odd, "undercounts", groupings=[{"by": ["f0"]}])
    latin = exported(odd, table, "tex", caption="a\n\\input{x}").decode().replace("Ελλάδα Київ ", "")
    assert r"../..\textbackslash{}a\_\{b\}\#\textasciitilde{}\textasciicircum{}" in latin
    (tmp_path / "t.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs,longtable}}\begin{{document}}{latin}\end{{document}}", "utf-8"
    )
    done = subprocess.run(
        [require(shutil.which("pdflatex"), "LaTeX"), "-halt-on-error", "t"],
        cwd=tmp_path,
        capture_output=True,
        stdin=subprocess.DEVNULL,
    )
    assert done.returncode == 0, done.stdout[-1500:]
    text = subprocess.check_output(["pdftotext", "-layout", tmp_path / "t.pdf", "-"], text=True)
    text = text.replace(" ", "")  # pdftotext guesses at spaces, and wrongly beside a bitmap font's dollar sign
    assert [label for label in ("=1+1", "<b>", "$x$", "50%&up", "Simulateddata.") if label not in text] == []


def test_a_table_too_wide_for_the_page_is_continued_with_its_labels(basic):
    table = undercount.exhibit(basic, "area-table", areas="state")
    parts = docx.Document(io.BytesIO(exported(basic, table, "docx"))).tables
    columns = [[cell.text for cell in column.cells] for part in parts for column in part.columns]
    expected = [[column.header, *column.cells()] for column in table.columns]
    assert len(parts) == columns.count(expected[0]) > 1
    assert [column for column in columns if column != expected[0]] == expected[1:]
    latex = exported(basic, table, "tex").decode()
    assert latex.count(r"\begin{longtable}") == latex.count("(continued)") + 1 > 1


def test_the_recorded_python_makes_the_same_file(odd, monkeypatch, tmp_path):
    view = {"quantity": "ratio", "cells": [[label] for label in ODD[:6:2]]}
    figure = undercount.exhibit(
        odd, "curves", view=view, smoothing=FIXED, pinned={"p": {"h_factor": {"x0": 2}}, "e": {}}
    )
    content = exported(odd, figure, "csv", hidden=("P-S",), title='It\'s "mine"', release=3)
    monkeypatch.chdir(shutil.copytree(odd.path.parent, tmp_path / "elsewhere"))
    exec(read_csv(content)["Reproduce"][0], {})
    assert Path("undercount-curves.csv").read_bytes() == content


def test_a_failed_export_leaves_the_good_file(basic, tmp_path):
    table, path = undercount.exhibit(basic, "files"), tmp_path / "t.csv"
    path.write_text("good")
    with (
        mock.patch("os.fsync", side_effect=OSError(28, "No space left")),
        pytest.raises(undercount.UndercountError, match="No space"),
    ):
        undercount.export(basic, table, path)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("t.csv", "good")]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda study: undercount.exhibit(study, "pie"), "no figure or table of the kind 'pie'"),
        (lambda study: undercount.exhibit(study, "curves"), "missing a required argument"),
        (lambda study: undercount.exhibit(study, "curves", view={"quantity": "x"}), "match_rate"),
        (
            lambda study: undercount.exhibit(study, "curves", view={"quantity": "ratio", "cells": [["a"]]}),
            "no cell 'a'",
        ),
        (lambda study: undercount.export(study, undercount.exhibit(study, "files"), "t.png"), r"\.csv, \.xlsx"),
        (
            lambda study: undercount.export(study, undercount.exhibit(study, "headline"), "t.png", size="a0"),
            "page, column",
        ),
        (lambda study: undercount.export(study, undercount.exhibit(study, "files"), study.files[1]), "study's own"),
    ],
)
def test_what_cannot_be_made_is_explained(basic, make, message):
    with pytest.raises(undercount.UndercountError, match=message):
        make(basic)


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (1.0005, "1.000"),
        (1.0015, "1.002"),
        (12345, "12340"),
        (12355, "12360"),
        (-0.00123456, "-0.001235"),
        (99995, "100000"),
    ],
)
def test_rounding_is_to_four_digits_half_to_even(value, expected):
    assert f"{rounded(value):f}" == expected


def test_release_mode_rounds_and_suppresses_in_every_format(tmp_path):
    rare = pd.DataFrame({"f": "rare", "x": 7.0, "matched": [1, 1, 1, 1, 0, 0, 1, 1, 1]})
    common = pd.DataFrame({"f": "common", "x": [1.0] * 40 + [4.321] * 9, "matched": np.arange(49) % 7 > 0})
    p = pd.concat([rare, common]).astype({"matched": int})
    census = pd.DataFrame({"f": ["rare", "common", "common"], "x": [7, 1, 4.321], "count": [987_654, 123_450, 11]})
    study = Made(p, census, categorical=["f"], continuous=["x"]).open(tmp_path)
    table = undercount.exhibit(study, "populations", groupings=[{"by": ["f"]}])
    assert read_csv(exported(study, table, "csv", release=9))["P-S"].tolist() == [144_000, 1_270_000]
    table = undercount.exhibit(study, "populations", groupings=[{}, {"by": ["f"]}])
    hidden = ["suppressed"] * 2  # the common group too, or the total would give the rare one away
    assert read_csv(exported(study, table, "csv", release=10))["Census count"].tolist() == ["1111000.0", *hidden]
    grid = docx.Document(io.BytesIO(exported(study, table, "docx", release=10))).tables[0]
    assert [cell.text for cell in grid.columns[1].cells[1:]] == ["1,111,000", *hidden]
    sheet = openpyxl.load_workbook(io.BytesIO(exported(study, table, "xlsx", release=10)))["Table"]
    assert [cell.value for cell in sheet["B"][1:]] == [1_111_000, *hidden]
    assert "1,111,000" in (tex := exported(study, table, "tex", release=10).decode()) and "987" not in tex

    figure = undercount.exhibit(study, "curves", view={"quantity": "match_rate", "raw": True})
    points = read_csv(exported(study, figure, "csv", release=10))
    assert (set(points["panel"]), set(points["x"])) == ({"common"}, {1})
    assert points.query("series == 'P-S'")["y"].item() == 0.8571
    page = exported(study, figure, "html", release=10).decode()
    shown = json.loads(re.search(r'newPlot\("figure", (.*)\);', page)[1])
    assert {at for trace in shown["data"] for at in trace["x"]} == {1, None}
    assert "Undercount %" not in json.dumps(shown["layout"])
    assert "not a disclosure approval" in page
    sheet = on_paper(study, figure, Options(release=10))
    drawn = np.vstack([at.get_xydata() for axes in sheet.axes for at in axes.lines])
    assert set(drawn[np.isfinite(drawn[:, 1]), 0]) == {1}


def with_notices(figure):
    movers = note("for-readers", "Movers count where they were.", audience=Audience.READER)
    notices = (
        *(movers.concerning(method) for method in figure.methods),
        note("for-analysts", "The column x0 was read as text."),
        warning("doubtful", "A total is missing.", remedy="Pool the cells."),
    )
    return replace(figure, notices=notices)


def printed(study, figure, **options):
    return " ".join(" ".join(at.get_text().split()) for at in on_paper(study, figure, Options(**options)).texts)


def test_a_figure_prints_a_readers_notes_once_and_keeps_the_rest_in_its_metadata(odd):
    figure = with_notices(undercount.exhibit(odd, "headline", methods=["local", "ps"]))
    face = printed(odd, figure)
    assert face.count("Movers count") == 1 and "P-S: Movers" not in face
    unprinted = ["read as text", "Pool the cells", odd.data_digest[:12], "λ(f0)"]
    assert [part for part in unprinted if part in face] == []
    described = Image.open(io.BytesIO(exported(odd, figure, "png", size="column", caption=""))).info["Description"]
    assert [part for part in [*unprinted, "Movers count"] if part not in described] == []


def test_a_caption_replaces_all_but_warnings_standing_and_source(odd):
    figure = with_notices(undercount.exhibit(odd, "headline", methods=["local", "ps"], level=0.1))
    face = printed(odd, figure, caption="Mine.")
    assert "Simulated data. Mine. Warning: A total is missing. This is not the study's official estimate." in face
    assert "level = 10%" in face and "Movers count" not in face
    assert face.endswith(f"Source: Made up. Undercount {undercount.__version__}.")


def test_an_interval_chart_names_a_covariate_once_over_its_groups(basic):
    groupings = [{"by": ["tenure"]}, {"by": ["age"], "breaks": [["age", [30]]]}, {}]
    figure = undercount.exhibit(basic, "intervals", groupings=groupings, methods=["ps"])
    tenure, age = basic.label("tenure"), basic.label("age")
    labels = read_csv(exported(basic, figure, "csv")).query("series == 'P-S'")["label"].tolist()
    assert labels[:2] == ["Owner", "Renter"] and all(label.startswith(f"{age}: ") for label in labels[2:4])
    wanted = [tenure, "Owner", "Renter", age, *(label.removeprefix(f"{age}: ") for label in labels[2:4]), "", "All"]
    sheet, screen = on_paper(basic, figure, Options()), to_plotly(figure)
    assert [at.get_text() for at in sheet.axes[0].get_yticklabels()] == wanted
    assert [re.sub("</?b>", "", at) for at in screen["layout"]["yaxis"]["ticktext"]] == wanted
    (trace,) = [at for at in screen["data"] if at.get("name") == "P-S"]
    (line,) = [at for at in sheet.axes[0].lines if at.get_label().strip() == "P-S"]
    assert np.round(trace["y"]).tolist() == line.get_ydata().round().tolist() == [1, 2, 4, 5, 7]
    assert trace["customdata"] == labels
    assert_fits(sheet)


def test_one_panel_of_curves_has_names_at_the_ends_of_its_lines(basic):
    figure = undercount.exhibit(basic, "curves", view={"quantity": "ratio", "cells": [CELL]}, smoothing=FIXED)
    sheet = on_paper(basic, figure, Options(hidden=("logistic",)))
    beside = {at.get_text() for at in sheet.texts if at.get_position()[0] > sheet.axes[0].get_position().x1}
    assert beside == {"Local P-S", "P-S"}
    assert_fits(sheet)


def test_a_caption_stays_short_however_many_notes_there_are(odd):
    notes = tuple(note("numbered", "Note {n} is here.", audience=Audience.READER, n=n) for n in range(5))
    figure = replace(undercount.exhibit(odd, "headline", methods=["ps"]), notices=notes)
    finished = formats.finished_as(odd, figure, Options(), "png")
    assert finished.figure_caption.endswith("Note 1 is here. The file's metadata has 3 more notes.")
    assert "Note 4 is here." in finished.printing().description
