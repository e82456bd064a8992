"""The standard memo, and saved lists."""

import json
import re
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest import mock

import docx
import numpy as np
import pytest

import undercount
from helpers import ROOT, WORKED, command, random_study, require
from revision_studies import enriched
from undercount.exhibits.undercounts.along import is_sparse
from undercount.exports.finish import Options
from undercount.exports.memo import saved_list as memo_list
from undercount.exports.memo.methods_note import methods_note
from undercount.exports.memo.parts import Opening, Words, item_of
from undercount.exports.memo.standard import standard_entries
from undercount.totals.choices import Choices
from undercount.totals.official.choosing import official

SAVED = ROOT / "tests" / "saved" / "memo-format-1.json"


def opened(path):
    document = docx.Document(path)
    tables = [[[cell.text for cell in row.cells] for row in table.rows] for table in document.tables]
    return document, "\n".join(at.text for at in document.paragraphs), tables


def test_the_standard_memo(basic, tmp_path):
    assert command("report", basic.path, "--output", tmp_path / "memo.docx").status == 0
    document, text, tables = opened(tmp_path / "memo.docx")
    whole = undercount.fit(basic, "logistic").estimate(margins=True).iloc[0]
    cells = ["Logistic", f"{whole['estimate']:,.0f}", f"2.27 ± {whole['undercount_margin']:.2f} (1.24)"]
    assert cells in [row[:3] for table in tables for row in table]
    assert [row[0] for row in tables[0]] == ["Method", "Multilevel"]
    assert [row[0] for row in tables[1][1:7]] == ["age", "under 18", "18 to 29", "30 to 49", "50 and over", "race"]
    assert text.index("The result.") < text.index("Who was missed.") < text.index("Table 1. ")
    notes = [at.text for at in document.paragraphs if at.style.name in ("Note", "Small Print")]
    long = [part for note in notes for part in re.split(r"\.(?: |$)", note) if len(part) > 60]
    assert len(long) == len(set(long)) > 10
    captions = [at.text for at in document.paragraphs if at.style.name == "Caption"]
    for kind, count in (("Figure", len(document.inline_shapes)), ("Table", len(tables) - text.count(", continued"))):
        assert [at.split(".")[0] for at in captions if at.startswith(kind)] == [f"{kind} {n + 1}" for n in range(count)]
    assert all(len(shape._inline.docPr.get("descr")) > 40 for shape in document.inline_shapes)
    for part in ("24 post-strata", "age + I(age**2) + race + tenure", "40 groups", "by mcg", basic.data_digest):
        assert part in text
    assert "Warning" not in text and "imulated" not in text


def test_the_note_says_what_revision_2_corrected_and_which_rule_each_table_took(tmp_path):
    study = enriched(tmp_path).open(tmp_path)
    tables = {
        "Table 1": undercount.exhibit(study, "undercounts", groupings=[{}]),
        "Table 2": undercount.exhibit(study, "components", groupings=[{}], method="ps", rule="cell"),
    }
    note = dict(methods_note(study, tables, False))
    assert "Corrected for movers, coding error, duplicates, correlation bias." in note["Revision II."]
    assert note["Correlation bias."].startswith("In the totals of Revision II, men's")
    assert "The rule is û₂ in Table 2. Elsewhere it is û₁, and û for Revision II" in note["Totals."]
    assert not {"Revision II.", "Correlation bias."} & set(dict(methods_note(study, {"1": tables["Table 2"]}, False)))


def test_a_study_with_nothing_but_matches_gets_a_short_memo(tmp_path):
    made = random_study(81, levels=(), continuous=0)
    made.e, made.more = None, {"top": "simulated = true"}
    assert undercount.write_memo(made.open(tmp_path), tmp_path / "memo.docx") == []
    document, text, _ = opened(tmp_path / "memo.docx")
    assert "Correction ratio" not in text and "Undercount by group" not in text
    assert document.sections[0].header.paragraphs[0].text == "Simulated data."


def test_a_list_saved_in_format_1_gives_the_numbers_that_it_was_saved_with(tmp_path):
    """The file is never regenerated: it stands for what users have stored."""
    assert undercount.write_memo(undercount.open_study(WORKED / "basic"), tmp_path / "memo.docx", SAVED) == []
    document, text, tables = opened(tmp_path / "memo.docx")
    assert sum(at.style.name == "Caption" for at in document.paragraphs) == len(json.loads(SAVED.read_text())["items"])
    assert "Figure 1. My own title" in text
    assert "h(age) = 12.5, λ(race) = 0.9" in text
    assert ["01", "183,894", "4.43 (1.21)*", "4.69 (1.26)*", "4.26 (1.21)*"] in [
        [r[0][-2:], *r[1:5]] for r in tables[0]
    ]


@pytest.mark.parametrize(
    ("file", "change", "said"),
    [
        ("census.csv", (",365", ",366"), "The data have changed"),
        ("study.toml", ("[18, 30, 50]", "[18, 50]"), "settings have changed"),
        ("study.toml", ('areas = ["state"]', ""), "cannot be made and is left out"),
    ],
)
def test_a_rebuilt_memo_says_what_has_changed(tmp_path, file, change, said):
    folder = shutil.copytree(WORKED / "basic", tmp_path / "study")
    (folder / file).write_text((folder / file).read_text().replace(*change, 1))
    saved = json.loads(SAVED.read_text())
    (tmp_path / "list.json").write_text(json.dumps({**saved, "items": saved["items"][1:2]}))
    run = command("report", folder, "--list", tmp_path / "list.json", "--output", tmp_path / "memo.docx")
    assert run.status == 0
    assert said in run.err and said in opened(tmp_path / "memo.docx")[1]


@pytest.mark.parametrize(
    ("content", "said"), [('{"format": 3}', "Upgrade"), ('{"format": 1', "not valid JSON"), ("[]", "not a memo list")]
)
def test_a_list_that_cannot_be_read_is_never_written_over(tmp_path, content, said):
    study = random_study(82, size=40).open(tmp_path)
    memo_list.change_list(study, lambda memo: None)
    memo_list.list_path(study).write_text(content)
    with pytest.raises(undercount.UndercountError, match=said):
        memo_list.change_list(study, lambda memo: memo.items.clear())
    assert memo_list.list_path(study).read_text() == content


def test_additions_from_many_tabs_are_all_kept(tmp_path):
    study = random_study(83, size=40).open(tmp_path)
    items = [memo_list.item_for(study, undercount.exhibit(study, "files"), Options(title=str(n))) for n in range(8)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda item: memo_list.change_list(study, lambda memo: memo.items.append(item)), items))
    assert sorted(item.title for item in memo_list.saved_list(study).items) == list("01234567")


def listed(folder, *items, **settings):
    (folder / "list.json").write_text(json.dumps({"format": 2, "items": items, **settings}), "utf-8")
    return folder / "list.json"


@pytest.mark.slow
def test_no_page_but_the_last_is_half_empty_and_the_last_is_more_than_a_line(basic, tmp_path):
    undercount.write_memo(basic, tmp_path / "memo.docx", paper="a4", method="ps")
    office, profile = require(shutil.which("soffice"), "LibreOffice"), (tmp_path / "profile").as_uri()
    convert = [office, f"-env:UserInstallation={profile}", "--headless", "--convert-to", "pdf", "memo.docx"]
    subprocess.run(convert, cwd=tmp_path, check=True, capture_output=True)
    words = subprocess.check_output(["pdftotext", "-bbox", tmp_path / "memo.pdf", "-"], text=True)
    feet = [[float(y) for y in re.findall(r'yMax="([\d.]+)"', page)] for page in words.split("<page ")[1:]]
    *full, last = [(max(y for y in page if y < 842 - 72) - 72) / (842 - 144) for page in feet]
    assert len(full) > 2 and min(full) > 0.5 and last > 0.1


def test_own_words_and_findings_are_saved_in_format_2_and_rebuilt(basic, tmp_path):
    opening = Opening.of(basic, Choices("logistic", level=0.1))
    parts = [Words("heading", "Purpose <1.5>"), Words("paragraph", "It is 1.5.\n\n**Second**"), opening]
    memo = memo_list.MemoList(format=1, decimal=",", items=[item_of(basic, part) for part in parts])
    (tmp_path / "list.json").write_bytes(memo.content())
    assert json.loads(memo.content())["format"] == 2 and json.loads(memo_list.read_list(SAVED).content())["format"] == 1
    assert undercount.write_memo(basic, tmp_path / "memo.docx", tmp_path / "list.json") == []
    paragraphs = [(at.style.name, at.text) for at in opened(tmp_path / "memo.docx")[0].paragraphs]
    assert paragraphs[1:4] == [("Heading 1", "Purpose <1.5>"), ("Normal", "It is 1.5."), ("Normal", "**Second**")]
    assert paragraphs[5][1].startswith("This is not the study's official estimate. Method: Logistic instead of")
    assert "an undercount of 2,27%" in paragraphs[6][1] and "90% interval" in paragraphs[6][1]

    memo.items[2].numbers = "other"
    (tmp_path / "list.json").write_bytes(memo.content())
    assert "not those that were saved" in undercount.write_memo(basic, tmp_path / "a.docx", tmp_path / "list.json")[0]
    assert (
        "keeps the method" in command("report", basic.path, "--list", SAVED, "--method", "ps", "--output", "a.docx").err
    )


def test_a_list_started_from_the_standard_memo_gives_the_same_text(tmp_path):
    made = random_study(86, levels=(2,), continuous=0, size=600)
    for sample in (made.p, made.e):
        sample["area"] = [f"area-{cluster % 2}" for cluster in sample["cluster"]]
    study = made.open(tmp_path)
    memo = memo_list.MemoList(
        format=2, items=[item_of(study, entry.part) for entry in standard_entries(study, official(study).choices)]
    )
    (tmp_path / "list.json").write_bytes(memo.content())
    assert undercount.write_memo(study, tmp_path / "listed.docx", tmp_path / "list.json") == []
    undercount.write_memo(study, tmp_path / "standard.docx")
    (_, rebuilt, tables), (_, text, expected) = (opened(tmp_path / f"{name}.docx") for name in ("listed", "standard"))
    assert "Would adjusting help?" in text and tables == expected
    # A loss table that stands on its own has a sentence of its own.
    assert rebuilt.partition("Table 1. ")[0] == text.partition("Table 1. ")[0]


def test_a_notice_is_said_once_and_identical_columns_are_one(tmp_path):
    made = random_study(84)
    made.census = made.census.drop(columns="data_defined")
    study, table = made.open(tmp_path), {"kind": "area-table", "arguments": {"areas": "area", "methods": ["ps"]}}
    revised = {"kind": "undercounts", "arguments": {"groupings": [{}], "methods": ["revision2"]}}
    undercount.write_memo(study, tmp_path / "memo.docx", listed(tmp_path, table, revised, revised))
    _, text, tables = opened(tmp_path / "memo.docx")
    assert tables[0][0][3:] == ["P-S û₁ = û₂ = û"]
    assert text.count("Not corrected, for want of data") == 1 and "See also the notes to Table" in text


def test_the_script_beside_a_memo_makes_each_part(basic, tmp_path, monkeypatch):
    items = listed(tmp_path, {"kind": "result", "arguments": {"method": "ps"}}, {"kind": "files"})
    undercount.write_memo(basic, tmp_path / "memo.docx", items, script=tmp_path / "memo.py")
    monkeypatch.chdir(shutil.copytree(basic.path.parent, tmp_path / "study"))
    exec((tmp_path / "memo.py").read_text("utf-8"), {})
    assert opened("table-1.docx")[2] + opened("table-2.docx")[2] == opened(tmp_path / "memo.docx")[2]


def test_sparse_values_get_points_and_no_line(tmp_path):
    study = random_study(85, whole=False, values=60).open(tmp_path)
    assert is_sparse(study, "x0")
    every = undercount.exhibit(study, "profile", covariate="x0", methods=["ps", "logistic"])
    assert {series.kind for panel in every.panels for series in panel.series} == {"points"}
    (pooled,) = undercount.exhibit(study, "lead-profile", covariate="x0", method="logistic").panels[0].series
    assert (pooled.kind, len(pooled.x)) == ("points", 12) and (np.diff(pooled.x) > 0).all()


@pytest.mark.parametrize(("name", "owner"), [("memo.docx", "~$memo.docx"), ("coverage.docx", "~$verage.docx")])
def test_a_memo_that_is_open_in_word_is_named_as_such(basic, tmp_path, name, owner):
    path, items = tmp_path / name, listed(tmp_path, {"kind": "files"})
    path.write_text("open")
    with (
        mock.patch.object(Path, "replace", side_effect=PermissionError(13, "Access is denied")),
        pytest.raises(undercount.UndercountError, match="probably open in Word"),
    ):
        undercount.write_memo(basic, path, items)
    (tmp_path / owner).touch()
    run = command("report", basic.path, "--output", path)
    assert (run.status, path.read_text()) == (1, "open") and f"{name} is open in Word" in run.err
