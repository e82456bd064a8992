"""Statuses from a matcher's file of pairs."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import undercount
from helpers import Made, command, random_study
from pages import opened_page

LINKS = '[links]\nfile = "pairs.csv"\nsurvey = "s"\ncensus = "c"\n'


def linked(folder, made, pairs, links=LINKS):
    folder.mkdir(exist_ok=True)
    pd.DataFrame(pairs).to_csv(folder / "pairs.csv", index=False)
    return replace(made, more=made.more | {"": links}).write(folder)


def small():
    """Ten records on each side, five to a cluster. The census's last is erroneous."""
    cluster = [1] * 5 + [2] * 5
    p = pd.DataFrame({"id": [f"s{n}" for n in range(10)], "cluster": cluster})
    e = pd.DataFrame({"id": [f"c{n}" for n in range(10)], "cluster": cluster, "correct": [None] * 9 + [0]})
    return Made(p, pd.DataFrame({"count": [1000]}), e)


def pairs_of(*numbers):
    return {"s": [f"s{s}" for s, _ in numbers], "c": [f"c{c}" for _, c in numbers]}


def rates(path):
    return tuple(command("curves", path, "--method", "ps").table[["match_rate", "correct_rate"]].iloc[0])


@pytest.mark.parametrize("clusters", [12, 0])
def test_a_study_from_pairs_equals_the_same_with_its_statuses_given(tmp_path, clusters):
    given = random_study(5, levels=(2,), size=400, clusters=clusters)
    p, e = given.p.assign(id=given.p.index + 1), given.e.assign(id=given.e.index + 5001)
    matched, correct = p.index[p["matched"] == 1][:200], e.index[e["correct"] == 1][:200]
    p.loc[matched, "matched"], e.loc[correct, "correct"] = np.resize([0, np.nan], 200), np.nan
    pairs = {"s": p["id"][matched].to_numpy(), "c": e["id"][correct].to_numpy()}
    studies = given.open(tmp_path / "given"), undercount.open_study(linked(tmp_path, replace(given, p=p, e=e), pairs))
    for method, settings in {"ps": {}, "logistic": {}, "local": {"h": 4, "lam": 0.9}}.items():
        assert_frame_equal(*(undercount.fit(s, method, **settings).estimate("f0") for s in studies), rtol=1e-12)


def test_what_a_record_in_no_pair_becomes(tmp_path):
    made, pairs = small(), pairs_of((0, 0), (1, 1), (5, 5), (9, 9))
    assert rates(linked(tmp_path, made, pairs)) == (0.4, 0.75)  # the census's own status stands in a pair
    made.p["matched"] = [0, None, 1, None, 0, 0, 0, 0, 0, 0]
    path = linked(tmp_path, made, pairs)
    assert rates(path) == (pytest.approx(5 / 9), 0.75)
    balance = command("pairs", path, "--balance").table
    assert balance["survey_records"].tolist() == [4, 0, 1, 4, 1, 0, 10]
    assert balance["census_records"].tolist() == [3, 1, 0, 0, 6, 0, 10]


def test_doubtful_pairs_are_named(tmp_path):
    path = linked(tmp_path, small(), pairs_of((0, 0), (0, 1), (2, 2), (2, 2), (3, 7), (44, 4), (6, 66)))
    listed = command("pairs", path)
    assert listed.table.to_numpy().tolist() == [
        ["s0", "c0", "the survey record is in another pair too"],
        ["s0", "c1", "the survey record is in another pair too"],
        ["s44", "c4", "the survey identifier is in no file"],
        ["s6", "c66", "the census identifier is in no file"],
        ["s3", "c7", "the two records are in different clusters"],
    ]
    warnings = [line for line in listed.err.splitlines() if line.startswith("Warning: pairs.csv")]
    assert all(any(name in line for line in warnings) for name in ("s0 with c1", "s44", "c66", "s3 with c7"))
    page = opened_page(path, "coverage?method=ps&coverage.show=matching")
    assert len(page.exhibit("doubtful-pairs")) == 5
    assert (
        "s44" not in opened_page(path, "coverage?method=ps&coverage.show=matching&release=1").text.split("look into")[1]
    )


def test_splinks_predictions_need_a_threshold(tmp_path):
    pairs = pairs_of((0, 0), (1, 1), (1, 2))
    predictions = {"match_probability": [0.99, 0.95, 0.02], "unique_id_l": pairs["c"], "unique_id_r": pairs["s"]}
    links = '[links]\nfile = "pairs.csv"\nsurvey = "unique_id_r"\ncensus = "unique_id_l"\n'
    assert "threshold = 0.9" in command("check", linked(tmp_path, small(), predictions, links)).err
    assert rates(linked(tmp_path, small(), predictions, links + "threshold = 0.97")) == (0.1, 0.5)


def test_an_identifier_of_several_columns_written_two_ways(tmp_path):
    made = small()
    for frame in (made.p, made.e):
        frame["line"] = ["01", "02", "03", "04", "05"] * 2
    made.more = dict.fromkeys(("p_sample", "e_sample"), 'columns = { id = ["cluster", "line"] }')
    pairs = {"ea": [1, 2, 2], "line_pes": [1.0, 1.0, 2.0], "line_cen": [3, 3, 4]}
    links = '[links]\nfile = "pairs.csv"\nsurvey = ["ea", "line_pes"]\ncensus = ["ea", "line_cen"]'
    path = linked(tmp_path, made, pairs, links)
    assert rates(path) == (0.3, 0.75)
    assert command("pairs", path).table.empty


def test_a_partner_outside_the_e_sample_is_no_unknown_record(tmp_path):
    made = small()
    made.e["sampled"], made.more["e_sample"] = [0] + [1] * 9, 'only = "sampled"'
    path = linked(tmp_path, made, pairs_of((0, 0), (1, 1)))
    assert rates(path) == (0.2, 0.5)
    assert command("pairs", path).table.empty


def test_files_that_cannot_be_paired_are_refused(tmp_path):
    pairs, made = pairs_of((0, 0)), small()
    assert "Exchange `survey` and `census`" in command("check", linked(tmp_path, made, {"s": ["c0"], "c": ["s0"]})).err
    made.p.loc[3, "id"] = "s2"
    assert "several records share" in command("check", linked(tmp_path, made, pairs)).err
    made.p = made.p.drop(columns="id")
    assert "no column 'id'" in command("check", linked(tmp_path, made, pairs)).err


def test_a_mover_who_is_out_of_scope_counts_for_nothing(tmp_path):
    made = random_study(6, levels=(), continuous=0, size=200)
    without = made.write(tmp_path / "without")
    made.p = pd.concat([made.p, made.p.iloc[:30].assign(mover="Out of scope", matched=0)])
    runs = [command("coverage", path, "--method", "ps", "--movers", "C") for path in (without, made.write(tmp_path))]
    assert_frame_equal(runs[0].table, runs[1].table)
    assert any("30 records" in note and "out of scope" in note for note in undercount.open_study(tmp_path).notices)
