"""What each area rests on: its clusters and records, the mark of no sample, and the flag of a far own sample."""

import json

import docx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import undercount
from area_studies import country, without_inmovers
from helpers import command
from pages import opened_page
from undercount.drawing.figure import Printing
from undercount.drawing.matplotlib_figure import draw
from undercount.drawing.plotly_figure import to_plotly
from undercount.exports.release import SUPPRESSED, released
from undercount.exports.sheets import columns_of
from undercount.totals.results.frames import messages_of

LOST, ABSENT, THIN = "D004", "D010", "D020"
EFFECTS = {"areas": "district", "method": "ps", "area_effects": True, "margins": True}


@pytest.fixture(scope="module")
def made():
    """The census lost a cluster of one district. Another district has no sample, and a third has one cluster."""
    made = without_inmovers(country(3)[0])
    made.p = made.p.assign(matched=made.p.matched * (made.p.cluster != 16))
    made.p, made.e = (rows.query("district != @ABSENT and cluster not in (81, 82, 83)") for rows in (made.p, made.e))
    return made


@pytest.fixture(scope="module")
def study(made, tmp_path_factory):
    folder = tmp_path_factory.mktemp("own")
    squares = [
        {
            "type": "Feature",
            "properties": {"code": f"D{at:03}"},
            "geometry": {"type": "Polygon", "coordinates": [[[at, 0], [at + 1, 0], [at + 1, 9], [at, 9], [at, 0]]]},
        }
        for at in range(24)
    ]
    (folder / "map.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": squares}))
    made.more[""] += '[geography.district]\noutlines = { file = "map.geojson", key = "code" }'
    return made.open(folder)


def far_warnings(messages):
    return [message for message in messages if message.code == "own-sample-far"]


def test_the_command_ends_with_each_areas_own_sample_and_warns_with_both_figures(made, study):
    words = ("estimate", study.path, "--method", "ps", "--by", "district")
    run = command(*words, "--area-effects", "--margins")
    table = run.table.set_index("district")
    assert list(table)[-5:] == ["undercount_rmse", "clusters", "records", "own_undercount", "own_is_far"]
    counted = made.p.groupby("district").agg(clusters=("cluster", "nunique"), records=("count", "sum"))
    assert table[["clusters", "records"]].equals(counted.reindex(table.index, fill_value=0))
    direct = command("direct", *words[1:]).table
    assert_allclose(table["own_undercount"], direct["direct_undercount"])
    assert list(table.index[table["own_is_far"] == 1]) == [LOST]
    (warned,) = [line for line in run.err.splitlines() if line.startswith("Warning:")]
    assert LOST in warned and all(
        f"{table.loc[LOST, name]:.1f}%" in warned for name in ("undercount", "own_undercount")
    )
    assert ABSENT in run.err
    assert_allclose(command(*words, "--area-effects", "--sign", "net-error").table.own_net_error, -table.own_undercount)
    assert list(command(*words, "--strict").table)[-1] == "undercount_se"


def test_ordinary_areas_are_not_flagged_and_a_sample_with_no_clusters_counts_none(tmp_path):
    made = country(4)[0]
    made.p, made.e = made.p.drop(columns="cluster"), made.e.drop(columns="cluster")
    study = made.open(tmp_path)
    table = undercount.fit(study, "ps", area_effects=True).estimate("district")
    assert table["clusters"].isna().all() and table["records"].min() > 0 and not table["own_is_far"].any()
    assert not far_warnings(messages_of(table))
    assert not undercount.exhibit(study, "area-ranks", **EFFECTS).has_column("clusters")


def test_an_area_with_no_match_has_no_own_figure_and_is_flagged(tmp_path):
    made = without_inmovers(country(3)[0])
    made.p = made.p.query("district != @LOST or cluster == 16").assign(matched=lambda p: p.matched * (p.cluster != 16))
    made.e = made.e.query("district != @LOST")
    table = undercount.fit(made.open(tmp_path), "ps", area_effects=True).estimate("district").set_index("district")
    assert np.isnan(table.loc[LOST, "own_undercount"]) and table.loc[LOST, "own_is_far"]
    assert LOST in far_warnings(messages_of(table))[0].text


@pytest.mark.parametrize(
    ("kind", "arguments"),
    [
        ("area-ranks", EFFECTS),
        ("area-ranks", {"areas": "district", "method": "ps"}),
        ("area-table", {"areas": "district", "methods": ["ps"]}),
        ("area-standings", {"areas": "district", "official": True}),
        ("undercounts", {"groupings": [{}, {"by": ["district", "tenure"]}], "methods": ["ps"]}),
    ],
)
def test_an_area_with_no_sample_is_named_and_gets_no_star(study, kind, arguments):
    table = undercount.exhibit(study, kind, **arguments, level=0.3)
    absent = np.array([ABSENT in name for name in table.text("group" if kind == "undercounts" else "area").values])
    starred = [column for column in table.columns if getattr(column, "marked", None) is not None]
    for column in starred:
        reach = column.margins if column.margins is not None else 2 * column.errors
        assert (np.abs(column.values) > reach)[absent].any()  # so that it would have had one
        assert column.marked.any() and not column.marked[absent].any()
    assert starred and ABSENT in next(note for note in table.notices if note.code == "areas-without-sample").text


def test_an_area_with_no_sample_gets_no_verdict_however_high_its_make_up_puts_it(tmp_path):
    made = without_inmovers(country(5, clusters=40, spread=0)[0])
    made.census.loc[(made.census.tenure == "Owner") & made.census.district.isin([ABSENT, THIN]), "count"] = 10
    made.p, made.e = (rows.query("district != @ABSENT") for rows in (made.p, made.e))
    table = undercount.exhibit(made.open(tmp_path), "area-standings", areas="district", official=True)
    verdicts = dict(zip(table.text("area").values, table.text("standing").codes, strict=True))
    assert set(table.text("area").values[:2]) == {ABSENT, THIN} and verdicts[THIN] and not verdicts[ABSENT]


def test_new_columns_go_last_in_a_sheet(study):
    table = undercount.exhibit(study, "area-standings", areas="district", official=True)
    for shown in (table, released(study, table, 10)):
        headers = [column.header for column in columns_of(shown)]
        assert headers[-5:] == ["Standing", "Clusters", "Records", "Own sample", "Own sample remark"]
        assert columns_of(shown, with_added=False)[-1].header == "Standing"


def test_the_map_and_the_ranking_mark_both_kinds_of_area_on_screen_and_on_paper(made, study):
    figure = undercount.exhibit(study, "area-map", **EFFECTS)
    traces = {trace["meta"]: trace for trace in to_plotly(figure)["data"] if "meta" in trace}
    assert [name for name, own in traces.items() if own.get("fillpattern", {}).get("shape") == "x"] == [ABSENT]
    assert [name for name, own in traces.items() if own["line"]["width"] > 1] == [LOST]
    assert f"{made.p.query('district == @THIN')['count'].sum()} records in 1 cluster" in traces[THIN]["text"]
    patches = draw(figure, Printing()).axes[0].patches
    assert [at for at, patch in enumerate(patches) if "x" in (patch.get_hatch() or "")] == [int(ABSENT[1:])]
    assert [at for at, patch in enumerate(patches) if patch.get_linewidth() > 1] == [int(LOST[1:])]
    for kind, arguments in (("area-ranking", EFFECTS), ("area-estimates", {"areas": "district", "method": "ps"})):
        figure = undercount.exhibit(study, kind, **arguments)
        printed = [label.get_text() for label in draw(figure, Printing()).axes[0].get_yticklabels()]
        for labels in (printed, to_plotly(figure)["layout"]["yaxis"]["ticktext"]):
            assert sorted(label[:4] for label in labels if len(label) > 4) == [LOST, ABSENT]


def test_release_mode_hides_a_thin_own_sample_and_keeps_the_estimate(study):
    table = released(study, undercount.exhibit(study, "area-ranks", **EFFECTS), 200)
    cells = pd.DataFrame({column.key: column.cells() for column in table.columns}).set_index("area")
    hidden = cells.index[cells["own-sample"] == SUPPRESSED]
    assert THIN in hidden and len(hidden) == 2  # with another of its province, whose total would give it away
    assert set(cells.loc[hidden, ["clusters", "own-records"]].to_numpy().ravel()) == {SUPPRESSED}
    assert cells.loc[ABSENT, "own-records"] == "0" and SUPPRESSED not in set(cells["undercount"])
    words = ("estimate", study.path, "--method", "ps", "--by", "district", "--area-effects", "--release", 200)
    printed = command(*words).table.set_index("district")
    assert set(printed.index[printed["records"] == SUPPRESSED]) == set(hidden) and printed["undercount"].dtype == float
    figure = undercount.exhibit(study, "area-map", **EFFECTS)
    for threshold, looks in ((200, {"crossed", "outlined"}), (1000, {"crossed"})):
        remarks = [shape.remark for shape in released(study, figure, threshold).panels[0].shapes]
        assert {own.look for own in remarks} - {"plain"} == looks and not any(own.detail for own in remarks)


@pytest.mark.slow
def test_the_overview_and_the_memo_name_both(study, tmp_path):
    (far,) = far_warnings(undercount.exhibit(study, "area-standings", areas="district", official=True).notices)
    undercount.write_memo(study, tmp_path / "memo.docx")
    memo = " ".join(paragraph.text for paragraph in docx.Document(tmp_path / "memo.docx").paragraphs)
    for text in (memo, opened_page(study.path).text):
        assert far.text in text and f"{ABSENT}, which had no sample" in text
    assert far.text not in opened_page(study.path, "?release=10").text
