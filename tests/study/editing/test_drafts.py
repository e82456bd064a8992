"""Editing a study without losing anything, and what each change to levels or fix of a fault does to the study."""

import tomllib
from unittest import mock

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import undercount
from foreign_files import drafted, french, people
from undercount.face.editing import (
    Draft,
    Treatment,
    Use,
    changes,
    columns,
    draft_of,
    keep_draft,
    kept_draft,
    levels,
    previews,
    problems,
    remedies,
    saving,
    variables,
)
from undercount.support.errors import UndercountError

WRITTEN = """# Agreed on 3 May
format = 1
categorical = ["sex"] # not tenure

[p_sample]
file = "p.csv"  # final
columns.weight = "w"
codes = { matched = { 1 = 1, 2 = 0 } }

[census]
file = "data/census.csv"

[[post_strata.rules]] # men apart
where = { sex = "M" }

[p_sample.totals]
w = []
"""


@pytest.fixture
def written(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "p.csv").write_text("sex,matched,w\nM,1,2\nM,2,1\nF,1,1\nF,1,1\n")
    (tmp_path / "data/census.csv").write_text("sex,count\nM,20\nF,10\n")
    (tmp_path / "mine.toml").write_text(WRITTEN)
    return tmp_path / "mine.toml"


def estimate(path):
    return undercount.fit(undercount.open_study(path), "ps").estimate()["estimate"].item()


def test_an_edit_changes_its_own_line_and_is_saved_only_with_consent(written):
    draft = draft_of(written)
    assert draft.save(written.parent) == written and written.read_text() == WRITTEN
    changes.apply(draft, lambda draft: draft.put(("format",), 2))
    with pytest.raises(saving.WouldOverwriteError):
        draft.save(written.parent)
    draft.save(written.parent, overwrite=True)
    assert written.read_text() == WRITTEN.replace("format = 1", "format = 2")
    elsewhere = draft.save(written.parent / "data")
    assert "# final" in elsewhere.read_text() and estimate(elsewhere) == estimate(written) == pytest.approx(40)
    draft.undo()
    assert draft.text == WRITTEN


def test_a_file_added_after_an_undo_is_still_guessed_and_a_bad_catalog_is_a_fault(tmp_path):
    files = french(tmp_path)
    draft = drafted(files)
    whole = draft.text
    changes.apply(draft, Draft.undo)
    changes.apply(draft, lambda draft: changes.set_file(draft, "census", files["census"]))
    assert draft.text == whole
    changes.apply(draft, lambda draft: changes.set_reading(draft, "census", "catalog", "."))
    assert "catalog cannot be used" in problems(draft)[0].message.text


PATHS = [
    ("movers",),
    ("missing", "age"),
    ("p_sample", "columns", "weight"),
    ("p_sample", "columns", "cluster"),
    ("p_sample", "codes", "matched", "2"),
    ("p_sample", "sheet"),
    ("p_sample", "totals", "w"),
    ("post_strata", "by"),
    ("post_strata", "breaks", "âge 1"),
    ("geography", "a.b", "outlines", "file"),
    ("geography", "c", "within"),
    ("revision2", "post_strata", "by"),
]


def leaves(table, above=()):
    for key, value in table.items():
        yield from leaves(value, (*above, key)) if isinstance(value, dict) else [((*above, key), value)]


@settings(max_examples=60)
@given(st.lists(st.tuples(st.sampled_from(PATHS), st.sampled_from([None, None, 'a "b"\\', ["x"], 3])), max_size=12))
def test_any_edits_set_their_keys_and_no_others_and_keep_the_comments(edits):
    draft, expected = Draft(WRITTEN), dict(leaves(tomllib.loads(WRITTEN)))
    for keys, value in edits:
        draft.put(keys, value)
        expected[keys] = value
    assert dict(leaves(draft.content)) == {keys: value for keys, value in expected.items() if value is not None}
    assert all(comment in draft.text for comment in ("# Agreed on 3 May", "# not tenure", "# final", "# men apart"))


def test_an_unfinished_form_is_kept_and_a_damaged_one_set_aside(written, monkeypatch):
    monkeypatch.setenv("UNDERCOUNT_DATA", str(written.parent))
    keep_draft(draft := draft_of(written))
    assert kept_draft() == draft
    (written.parent / "draft.json").write_text('{"format": 1, "dra')
    assert not kept_draft().origin
    assert [file.read_text() for file in written.parent.glob("draft*")] == ['{"format": 1, "dra']


def level(draft, name, called):
    return next(level for level in levels.levels_of(draft, name) if level.name == called)


def sampled(study, name):
    factor = next(factor for factor in (*study.space.factors, *study.census.areas) if factor.name == name)
    return dict(zip(factor.levels, study.understood.levels[name]["p_sample"], strict=True))


def test_levels_are_merged_renamed_ordered_and_marked_as_the_table_shows(tmp_path):
    draft, sizes = drafted(french(tmp_path)), people()["region"].value_counts()
    variables.set_use(draft, "q1", Use.BOTH)
    draft.put(("order", "q1"), ["Littoral"])
    levels.rename(draft, "q1", level(draft, "q1", "Littoral"), "Sud")
    levels.rename(draft, "q1", level(draft, "q1", "Centre"), "Sud")
    levels.treat(draft, "q4", level(draft, "q4", "Rural"), Treatment.MISSING)
    levels.treat(draft, "q4", level(draft, "q4", "Rural"), Treatment.LEVEL)
    study = undercount.open_study(draft.for_checking())
    shown = {own.name: own.records("p_sample") for own in levels.levels_of(draft, "q1") if own.held("p_sample")}
    assert list(sampled(study, "q1").items()) == list(shown.items())
    assert shown == {"Sud": sizes[1] + sizes[2], "EXTREME NORD": sizes[3]}
    assert level(draft, "q1", "Total").treatment is Treatment.TOTAL

    rural, northern = level(draft, "q4", "Rural"), level(draft, "q1", "EXTREME NORD")
    levels.treat(draft, "q1", northern, Treatment.OUT_OF_SCOPE)
    outside = undercount.open_study(draft.for_checking())
    assert (outside.census_count - outside.census_covered).sum() == northern.records("census")
    levels.treat(draft, "q4", rural, Treatment.MISSING)
    fewer = undercount.open_study(draft.for_checking())
    assert fewer.census_count.sum() == study.census_count.sum() - rural.records("census")


def test_a_long_census_is_counted_whole_and_once(tmp_path, monkeypatch):
    monkeypatch.setattr(previews, "ROWS", 50)
    (tmp_path / "p.csv").write_text("sex,matched\nF,1\nM,0\nX,1\n")
    (tmp_path / "census.csv").write_text("sex\n" + "F\nM\n" * 40 + "X\n" * 7)
    with mock.patch.object(previews, "distinct_rows", wraps=previews.distinct_rows) as reading:
        draft = drafted({"p_sample": tmp_path / "p.csv", "census": tmp_path / "census.csv"})
        changes.apply(draft, lambda draft: levels.rename(draft, "sex", level(draft, "sex", "F"), "Women"))
        counted = {own.name: own.records("census") for own in levels.levels_of(draft, "sex")}
    assert (counted, problems(draft), reading.call_count) == ({"M": 40, "Women": 40, "X": 7}, [], 1)


def offered(draft):
    """The changes that the last step's buttons make, by the code of each button."""
    try:
        messages = undercount.open_study(draft.for_checking()).messages
    except UndercountError as error:
        messages = error.faults
    listed = [remedies.as_problem(draft, message) for message in messages]
    assert not any("`" in problem.as_shown().text for problem in listed)
    return {button.label.code: button.change for problem in listed for button in problem.buttons}


@pytest.mark.parametrize(
    ("spoil", "button"),
    [
        (lambda draft: columns.choose(draft, "p_sample", "cluster", ["q2"]), "button-number-within"),
        (lambda draft: draft.put(("census", "columns", "count"), None), "button-role"),
        (lambda draft: draft.put(("census", "colour"), "red"), "button-remove"),
        (lambda draft: draft.put(("format",), None), "button-format"),
    ],
)
@pytest.mark.slow
def test_a_fault_comes_with_the_button_that_mends_it(tmp_path, spoil, button):
    draft = drafted(french(tmp_path))
    sound = draft.content
    spoil(draft)
    changes.apply(draft, offered(draft)[button])
    assert (draft.content, offered(draft)) == (sound, {})


def test_a_total_with_no_telling_name_and_a_doubtful_decimal_mark(tmp_path):
    (tmp_path / "p.csv").write_text("province,matched\nA,1\nB,0\nB,1\n")
    rows = [("A", "41.317"), ("B", "28.455"), ("Kenya", "69.772")]
    pd.DataFrame(rows, columns=["province", "count"]).to_csv(tmp_path / "census.csv", sep=";", index=False)
    draft = drafted({"p_sample": tmp_path / "p.csv", "census": tmp_path / "census.csv"})
    for button in ("button-decimal-comma", "button-totals"):
        changes.apply(draft, offered(draft)[button])
    assert undercount.open_study(draft.for_checking()).census_count.sum() == 69_772
