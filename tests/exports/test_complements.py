"""Release mode leaves nothing that a total would give away: in tables, figures and the commands."""

import itertools

import docx
import numpy as np
import pandas as pd
import pytest

import undercount
from helpers import ROOT, Made, command
from undercount.exports.complements import suppressed
from undercount.exports.release import released, rounded

FULL = ROOT / "tests" / "saved" / "studies-format-1" / "full"


@pytest.mark.parametrize(
    ("records", "expected"),
    [
        ([50, 20, 30], []),
        ([50, 3, 30, 20], [1, 3]),
        ([50, 6, 7, 20], [1, 2]),
        ([50, 2, 3, 20], [1, 2, 3]),  # the two together would rest on five records
    ],
)
def test_the_smallest_other_part_is_hidden(records, expected):
    assert np.flatnonzero(suppressed(np.array(records, float), np.arange(len(records))[None], 10)).tolist() == expected


@pytest.mark.parametrize("shape", [(4, 4), (5, 6), (3, 3, 3)])
def test_no_sum_or_difference_of_totals_gives_a_thin_cell(shape):
    """A cell is given away exactly when adding it to what is published leaves the rank as it was."""
    rng, codes = np.random.default_rng(7), np.indices(shape).reshape(len(shape), -1)
    lines = [
        (np.delete(codes, axis, 0) == np.array(rest)[:, None]).all(axis=0)
        for axis in range(len(shape))
        for rest in itertools.product(*map(range, np.delete(shape, axis)))
    ]
    cells, shown = np.eye(codes.shape[1]), 0
    for _ in range(60):
        records = np.where(rng.random(len(cells)) < 0.2, 9, rng.integers(10, 99, len(cells))).astype(float)
        hidden = suppressed(records, codes, 10)
        known = np.vstack([*lines, cells[~hidden]])
        for cell in np.flatnonzero(records < 10):
            assert np.linalg.matrix_rank(np.vstack([known, cells[cell]])) > np.linalg.matrix_rank(known)
        shown += (~hidden).mean() / 60
    assert shown > 0.15


@pytest.fixture(scope="module")
def study(tmp_path_factory, cache):
    sizes = {"a": 60, "b": 5, "c": 40, "d": 20}
    p = pd.DataFrame({"f": np.repeat(list(sizes), list(sizes.values()))}).assign(
        matched=lambda rows: (rows.index % 5 > 0).astype(int), cluster=lambda rows: rows.index % 7
    )
    census = pd.DataFrame({"f": list(sizes), "count": [123_456, 7_777, 55_555, 33_333]})
    return Made(p, census, categorical=["f"]).open(tmp_path_factory.mktemp("thin"))


def test_a_table_its_figure_and_the_command_hide_the_same_groups(study):
    arguments = {"groupings": [{}, {"by": ["f"]}], "methods": ["ps"]}
    table, figure = (
        released(study, undercount.exhibit(study, kind, **arguments), 10) for kind in ("undercounts", "intervals")
    )
    expected = [False, False, True, False, True]
    assert np.isnan(table.columns[1].values).tolist() == np.isnan(figure.panels[0].series[0].x).tolist() == expected
    standings = released(study, undercount.exhibit(study, "group-standings", method="ps"), 10)
    assert [cell == "suppressed" for cell in standings.columns[-1].values] == expected[1:]
    run = command("estimate", study.path, "--method", "ps", "--by", "f", "--release", 10)
    assert run.table["census"].tolist() == ["123500", "suppressed", "55560", "suppressed"]
    assert "not a disclosure approval" in run.err


def test_a_released_memos_sentences_hold_nothing_unrounded(study, tmp_path):
    undercount.write_memo(study, tmp_path / "memo.docx", release=10, method="ps")
    text = docx.Document(tmp_path / "memo.docx").element.xml
    assert "It counted 220,100" in text and not any(count in text for count in ("220,121", "7,777", "33,33"))


@pytest.mark.parametrize(
    "words",
    [
        "curves --method ps",
        "estimate --method ps --by county",
        "components --method ps --by race --breaks age=18",
        "direct --method ps --by state",
        "coverage --method ps --by race",
        "movers --method ps",
        "corrections --by race",
        "factors --post-strata",
        "biases --by race",
        "intervals --method ps --by race",
        "loss --method ps --by county --each",
        "lists --family two-list --lists census,survey",
    ],
)
def test_each_command_rounds_its_table_and_suppresses_it_whole_under_a_high_threshold(words):
    name, *flags = words.split()
    plain, kept, hidden = (
        command(name, FULL, *flags, *more).table for more in ([], ["--release", 1], ["--release", 9999])
    )
    assert list(plain) == list(kept) == list(hidden) and len(plain) == len(kept) == len(hidden)
    results = [column for column in plain.select_dtypes("number") if column not in ("age", "state")]
    assert (hidden[results] == "suppressed").all(axis=None)
    values = kept[results].apply(pd.to_numeric, errors="coerce")
    shown = np.isfinite(values.to_numpy(float))
    assert shown.mean() > 0.5
    assert values.to_numpy(float)[shown] == pytest.approx(
        [float(rounded(v)) for v in plain[results].to_numpy(float)[shown]]
    )


def test_content_error_hides_a_second_cell_in_each_row_and_column(tmp_path):
    counts = {"census": [*"aaabbbccc"], "survey": [*"abc" * 3], "count": [900, 3, 20, 30, 800, 40, 50, 60, 700]}
    pd.DataFrame(counts).to_csv(tmp_path / "pairs.csv", index=False)
    words = ("content", tmp_path / "pairs.csv", "--census", "census", "--survey", "survey", "--release", 10)
    hidden = (command(*words, "--cross-table").table["count"] == "suppressed").to_numpy().reshape(3, 3)
    assert hidden[0, 1] and 1 not in (*hidden.sum(axis=0), *hidden.sum(axis=1)) and not hidden.diagonal().any()
    assert command(*words).table["consistent"].tolist() == [900, 800, 700]
