"""Paper, decimal commas and the office's Word template, in memos and in exports."""

import io
import json
import zipfile
from dataclasses import replace

import docx
import pandas as pd
import pytest
from docx.shared import Mm, Pt
from numpy.testing import assert_allclose

import undercount
from helpers import command, random_study
from pages import opened_page
from undercount.drawing import matplotlib_figure
from undercount.exports import formats
from undercount.exports.decimals import rewriter
from undercount.exports.finish import Options
from undercount.exports.memo import saved_list


@pytest.fixture(scope="module")
def study(tmp_path_factory, cache):
    made = random_study(91, levels=(2,))
    frames = {part: getattr(made, part).replace({"f0-0": "Zone 1.5"}) for part in ("p", "e", "census")}
    return replace(made, **frames, more={**made.more, "top": "simulated = true"}).open(tmp_path_factory.mktemp("style"))


def template(path, *paragraphs):
    """A .dotx file with a letterhead, and with none of the styles that a memo needs."""
    file = docx.Document()
    for name in ("Title", "Heading 1", "Caption"):
        file.styles[name].delete()
    file.styles["Normal"].font.size = Pt(13)
    section = file.sections[0]
    section.page_width, section.left_margin, section.right_margin = Mm(210), Mm(40), Mm(30)
    section.header.paragraphs[0].text = "Instituto Nacional"
    for text in paragraphs:
        file.add_paragraph(text)
    file.save(stream := io.BytesIO())
    with zipfile.ZipFile(stream) as plain, zipfile.ZipFile(path, "w") as copy:
        for name in plain.namelist():
            copy.writestr(name, plain.read(name).replace(b"document.main+xml", b"template.main+xml"))
    return path


@pytest.mark.parametrize(
    ("plain", "expected"),
    [
        ("5,677,361 people, or −5.35% (0.25).", "5\u00a0677\u00a0361 people, or −5,35% (0,25)."),
        ("Zone 1.5 has 1.52 and 2.5 to under 3.5.", "Zone 1.5 has 1,52 and 2,5 to under 3,5."),
        ("Undercount 0.1.0, equations 5.3 to 5.5, `h = 1.5`, ages 18, 30", None),
    ],
)
def test_commas_go_into_numbers_and_nothing_else(study, plain, expected):
    assert rewriter(study, ",")(plain) == (expected or plain)


def test_every_export_takes_decimal_commas(study):
    table = undercount.exhibit(study, "undercounts", groupings=[{"by": ["f0"]}], methods=["ps"])
    commas, first = Options(decimal=",", caption="Mine: 2.5"), table.columns[2].cells()[0].replace(".", ",")
    file = docx.Document(io.BytesIO(formats.content(study, table, "docx", commas)))
    labels, _, cells = ([cell.text for cell in column.cells[1:]] for column in file.tables[0].columns)
    assert "Zone 1.5" in labels and cells[0] == first and file.paragraphs[1].text.endswith("Mine: 2.5")
    assert first.removeprefix("−").rstrip("*") in formats.content(study, table, "tex", commas).decode()
    content = formats.content(study, table, "csv", commas)
    rows = pd.read_csv(io.BytesIO(content), sep=";", decimal=",")
    assert_allclose(rows["P-S"], table.columns[2].values, rtol=1e-12)
    figure = undercount.exhibit(study, "curves", view={"quantity": "match_rate"}, methods=["ps"])
    finished = formats.finished_as(study, figure, commas, "png")
    ticks = matplotlib_figure.draw(finished.exhibit, finished.printing()).axes[0].get_yticklabels()
    assert ticks and all("," in tick.get_text() and "." not in tick.get_text() for tick in ticks)
    assert b'"separators": ",' in formats.content(study, figure, "html", commas)


@pytest.mark.parametrize(("paper", "size"), [(None, (216, 279)), ("a4", (210, 297))])
def test_paper(study, paper, size):
    content = formats.content(study, undercount.exhibit(study, "files"), "docx", Options(paper=paper))
    section = docx.Document(io.BytesIO(content)).sections[0]
    assert (round(section.page_width.mm), round(section.page_height.mm)) == size


def test_a_memo_goes_into_the_template_beside_its_list(study, tmp_path):
    template(tmp_path / "ine.dotx", "Cover", "{{memo}}", "Signed")
    items = [{"kind": "files"}, {"kind": "headline", "arguments": {"methods": ["ps"]}}]
    (tmp_path / "list.json").write_text(json.dumps({"format": 2, "template": "ine.dotx", "items": items}))
    assert command("report", study.path, "--list", tmp_path / "list.json", "--output", tmp_path / "a.docx").status == 0
    file = docx.Document(tmp_path / "a.docx")
    texts = [paragraph.text for paragraph in file.paragraphs]
    assert (texts[:2], texts[-1]) == (["Cover", "Coverage estimates: Made up"], "Signed")
    assert [paragraph.text for paragraph in file.sections[0].header.paragraphs] == [
        "Instituto Nacional",
        "Simulated data.",
    ]
    assert file.styles["Normal"].font.size == Pt(13)
    widths = [file.inline_shapes[0].width, sum(column.width for column in file.tables[0].columns)]
    assert widths == pytest.approx([Mm(140)] * 2, rel=0.01)


def test_a_bad_template_is_explained_and_a_good_one_is_never_written_over(study, tmp_path):
    table, good = undercount.exhibit(study, "files"), template(tmp_path / "good.docx")
    (tmp_path / "bad.docx").write_bytes(good.read_bytes()[:900])
    for name, said in (("bad", "not a Word template"), ("absent", "cannot be opened"), ("good", "own files")):
        with pytest.raises(undercount.UndercountError, match=said):
            undercount.export(study, table, good, template=tmp_path / f"{name}.docx")


def test_the_memo_page_shows_the_saved_settings_and_words(study, tmp_path):
    saved_list.keep_template(study, template(tmp_path / "a.dotx").read_bytes(), "a.dotx")
    items = [
        saved_list.Item(kind="paragraph", text="Mine"),
        saved_list.Item(kind="findings", arguments={"method": "ps"}),
    ]
    saved_list.change_list(study, lambda memo: (memo.items.extend(items), setattr(memo, "decimal", ",")))
    page = opened_page(study.path, "memo")
    assert {box.label: box.value for box in page.app.main.selectbox} == {
        "Paper": "",
        "Numbers": ",",
    }
    assert page.app.text_area[0].value == "Mine" and "2 · Findings, led by P-S" in page.text
