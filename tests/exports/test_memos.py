"""The standard memo, and saved lists."""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor

import docx
import pytest

import undercount
from helpers import ROOT, WORKED, command, random_study
from revision_studies import enriched
from undercount.exports.finish import Options
from undercount.exports.memo import saved_list as memo_list
from undercount.exports.memo.methods_note import methods_note

SAVED = ROOT / "tests" / "saved" / "memo-format-1.json"


def opened(path):
    document = docx.Document(path)
    tables = [[[cell.text for cell in row.cells] for row in table.rows] for table in document.tables]
    return document, "\n".join(at.text for at in document.paragraphs), tables


def test_the_standard_memo(basic, tmp_path):
    assert command("report", basic.path, "--output", tmp_path / "memo.docx").status == 0
    document, text, tables = opened(tmp_path / "memo.docx")
    whole = undercount.fit(basic, "logistic").estimate().iloc[0]
    assert ["Logistic", f"{whole['estimate']:,.0f} ({whole['se']:,.0f})", "2.27 (1.24)"] in tables[0]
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
    assert "Correct-enumeration rate by" not in text and "Undercount by group" not in text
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
    ("content", "said"), [('{"format": 2}', "Upgrade"), ('{"format": 1', "not valid JSON"), ("[]", "not a memo list")]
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
