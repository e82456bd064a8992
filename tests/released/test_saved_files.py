"""The second promise: a memo list and an unfinished form, as release 9bee1aa stored them, open whole."""

import io
import json
import shutil

import docx
import pytest
from PIL import Image

import undercount
from helpers import ROOT
from pages import opened_page
from released.interface import PLACES
from released.recording import MEMO, MEMO_ITEMS
from undercount.face.editing import kept_draft, problems

DRAFT = ROOT / "tests" / "saved" / "draft-format-1.json"


def pictures(path):
    """The pixels of each figure in a Word file."""
    document = docx.Document(path)
    names = [shape._inline.graphic.graphicData.pic.blipFill.blip.embed for shape in document.inline_shapes]
    return [Image.open(io.BytesIO(document.part.related_parts[name].blob)).tobytes() for name in names]


@pytest.fixture(scope="module")
def rebuilt(tmp_path_factory):
    path = tmp_path_factory.mktemp("memo") / "memo.docx"
    return path, undercount.write_memo(undercount.open_study(PLACES["OFFICE"]), path, MEMO)


def test_a_list_saved_in_format_2_gives_every_part_with_the_numbers_that_it_was_saved_with(rebuilt):
    path, warnings = rebuilt
    # Each item's numbers are compared with a digest of those that were saved. Only corrected area effects have moved.
    moved = ["What we found", "Three estimates of each province", "Undercount by district"]
    assert len(warnings) == len(moved)
    assert all(f"software has changed since {title!r}" in text for title, text in zip(moved, warnings, strict=True))
    document = docx.Document(path)
    paragraphs = [(paragraph.style.name, paragraph.text) for paragraph in document.paragraphs]
    assert paragraphs[0][1] == "Coverage of the simulated census"
    start = paragraphs.index(("Heading 1", "Purpose"))
    assert [text for _, text in paragraphs[start + 1 : start + 3]] == ["Written by hand, at 1.5%.", "Deuxième alinéa."]
    assert ("Heading 1", "What we found") in paragraphs and ("Heading 1", "Évidence") in paragraphs
    exhibits = [item for item in MEMO_ITEMS if item["kind"] not in ("heading", "paragraph", "findings")]
    captions = [text for style, text in paragraphs if style == "Caption"]
    assert len(captions) == len(exhibits) and captions[0].endswith("My own title")
    assert any("My own caption." in text for _, text in paragraphs)
    assert round(document.sections[0].page_width.mm) == 210

    findings = next(item for item in MEMO_ITEMS if item["kind"] == "findings")["arguments"]
    total = undercount.fit(undercount.open_study(PLACES["OFFICE"]), findings["method"]).estimate()
    assert f"{total['undercount'].item():.2f}".replace(".", ",") in paragraphs[start + 5][1]
    assert "not the study's official estimate" in paragraphs[start + 4][1]


def test_series_that_the_list_hides_by_their_english_names_stay_hidden(rebuilt, tmp_path):
    saved = json.loads(MEMO.read_text("utf-8"))
    figures = [item | {"hidden": []} for item in MEMO_ITEMS if item["hidden"]]
    (tmp_path / "list.json").write_text(json.dumps(saved | {"items": figures}), "utf-8")
    undercount.write_memo(undercount.open_study(PLACES["OFFICE"]), tmp_path / "whole.docx", tmp_path / "list.json")
    *with_hidden, control = pictures(rebuilt[0])  # the last figure hides nothing
    for item, hidden, whole in zip(figures, with_hidden, pictures(tmp_path / "whole.docx"), strict=True):
        assert hidden != whole, item["kind"]

    (tmp_path / "list.json").write_text(json.dumps(saved | {"items": MEMO_ITEMS[-1:]}), "utf-8")
    undercount.write_memo(undercount.open_study(PLACES["OFFICE"]), tmp_path / "last.docx", tmp_path / "list.json")
    assert pictures(tmp_path / "last.docx") == [control]  # so pictures differ only where the figures do


@pytest.fixture
def kept(tmp_path, monkeypatch):
    """The form, in a data folder of its own. It names its files from the current folder."""
    monkeypatch.setenv("UNDERCOUNT_DATA", str(tmp_path))
    monkeypatch.chdir(PLACES["OFFICE"])
    return shutil.copy(DRAFT, tmp_path / "draft.json")


def test_an_unfinished_form_opens_at_its_step_with_its_choices(kept):
    saved, page = json.loads(DRAFT.read_text("utf-8"))["draft"], opened_page(PLACES["BASIC"], "data")
    assert page.faults == [] and not list(kept.parent.glob("draft-unread-*"))
    assert [page.app.button(key=f"form step {n}").proto.type for n in range(1, 8)].index("primary") == 3
    draft = kept_draft()
    assert (draft.text, draft.layout, draft.id, draft.has_work) == (saved["text"], "pairs", saved["id"], True)
    assert (draft.proposal, draft.guessed) == (saved["proposal"], saved["guessed"])
    for text, _, _ in reversed(saved["history"]):
        draft.undo()
        assert draft.text == text


def test_a_warning_that_was_dismissed_in_the_form_stays_dismissed(kept):
    assert problems(kept_draft()) == []
    saved = json.loads(DRAFT.read_text("utf-8"))
    saved["draft"]["dismissed"] = []
    kept.write_text(json.dumps(saved), "utf-8")
    assert len(problems(kept_draft())) == 1  # that the census has people in institutions
