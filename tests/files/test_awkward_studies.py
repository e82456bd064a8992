"""Made-up studies that each hold one thing which is easily misread, with the value that a clean copy gives."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import duckdb
import pytest

import undercount
from helpers import command

AWKWARD = Path(__file__).with_name("awkward")
PS = "estimate --method ps"
DISTRICTS = [2347.5058, 2355.8785, 2521.1685, 2473.2595, 2347.2148, 2392.766]


def run(study, words):
    name, *flags = words.split()
    return command(name, AWKWARD / study, *flags)


@pytest.mark.parametrize(
    ("study", "words", "column", "right"),
    [
        ("status-labels-reversed", PS, "estimate", [13580.0013]),
        ("labels-in-one-file-codes-in-other", PS, "estimate", [14794.129]),
        ("age-stored-as-factor", f"{PS} --breaks age=5", "estimate", [9097.4529, 5888.9245]),
        ("age-in-words", PS, "estimate", [14437.7932]),
        ("codes-greek", PS, "estimate", [14437.7932]),
        ("total-row-area", PS, "census", [11858]),
        ("lakh-grouping", PS, "census", [11893574]),
        ("excel-mixed-decimals", PS, "estimate", [14437.7998]),
        ("excel-merged-cells", PS, "estimate", [14437.7932]),
        ("xlsx-zip-times", PS, "estimate", [14437.7932]),
        ("header-with-line-break", PS, "estimate", [267.857143]),
        ("header-with-line-break/csv.toml", PS, "estimate", [267.857143]),
        ("zipped-csv", PS, "estimate", [14437.7932]),
        ("spss-portable", PS, "estimate", [14437.7932]),
        ("misleading-refusals/folder.toml", PS, "estimate", [267.857143]),
        ("cluster-several-columns/listed.toml", PS, "se", [717.739764]),
        ("negative-replicate-weight", PS, "se", [433.717098]),
        ("district-repeats-within", f"{PS} --by district", "estimate", DISTRICTS),
        ("district-repeats-within", "components --method ps --by district", "estimate", DISTRICTS),
        ("area-zeros-between-files", "direct --method ps --by province", "records", [40, 40, 40]),
        ("lists-space-separated/h.txt", "lists --lists A,B,C --model 1,2,3", "estimate", [1571.806133]),
        ("lists-count-column/h.csv", "lists --lists A,B,C --model 1,2,3 --count Freq", "estimate", [1571.806133]),
        ("formula-and-precedence", "estimate --method logistic --by sex", "undercount", [10, 100 - 2 / 0.0361111111]),
    ],
)
@pytest.mark.slow
def test_the_right_value(study, words, column, right):
    assert run(study, words).table[column].tolist() == pytest.approx(right, rel=1e-6)


@pytest.mark.parametrize(
    ("study", "words", "cause"),
    [
        ("thousands-points-excel", PS, "may be decimal or may group thousands"),
        ("excel-error-cells", PS, "row 17 ('#N/A')"),
        ("csv-stray-quotes", PS, "line 5, opens a quote"),
        ("csv-stray-quotes/titled.toml", PS, "line 6, opens a quote"),
        ("misleading-refusals/windows.toml", "check", "backslash"),
        ("study-file-tracebacks/list.toml", "check", "column 'weight'"),
        ("study-file-tracebacks/long.toml", "check", "too long"),
        ("study-file-tracebacks/catalog.toml", "check", "catalog"),
        ("study-file-tracebacks/deep.toml", "check", "nested too deeply"),
        ("lists-count-column/h.csv", "lists --lists A,B,C", "'Freq' looks like a count"),
    ],
)
def test_the_refusal_names_the_cause_first(study, words, cause):
    done = run(study, words)
    assert done.status == 1
    assert cause in done.err.splitlines()[0]


@pytest.mark.parametrize(
    ("study", "warning"),
    [("age-999", "age 999 (6 records)"), ("cluster-several-columns", "4 clusters in more than one province")],
)
def test_a_warning_comes_first_and_fails_a_strict_command(study, warning):
    done = run(study, PS)
    assert done.status == 0
    assert done.err.startswith("Warning:") and warning in done.err
    assert run(study, f"{PS} --strict").status == 1


def test_age_groups_come_in_order_of_age():
    ages = run("age-groups-order", f"{PS} --by age").table["age"]
    assert ages.tolist() == ["Under 5", "5-9", "10-19", "20-39", "40-69", "70+"]


def test_a_census_typed_with_points_between_thousands(tmp_path):
    study = shutil.copytree(AWKWARD / "thousands-points-excel", tmp_path / "copy") / "study.toml"
    study.write_text(study.read_text().replace("[census]", '[census]\ndecimal = ","'))
    assert command("estimate", study, "--method", "ps").table["census"].item() == 59290


def test_outlines_are_paired_by_code_or_not_at_all(tmp_path):
    def drawn(folder):
        return undercount.exhibit(undercount.open_study(folder), "area-map", areas="province", method="ps")

    assert "outline" not in str(drawn(AWKWARD / "map-fips-without-zero").notices)
    with pytest.raises(undercount.UndercountError, match=r"'code' and 'OBJECTID'.*disagree"):
        drawn(AWKWARD / "map-row-number")
    folder = shutil.copytree(AWKWARD / "map-row-number", tmp_path / "copy")
    outlines = json.loads((folder / "map.geojson").read_text())
    for feature in outlines["features"]:
        feature["properties"] = {"code": f"0{feature['properties']['code']}"}
    (folder / "map.geojson").write_text(json.dumps(outlines))
    assert "by the property 'code'" in " ".join(notice.text for notice in drawn(folder).notices)


def test_a_change_in_the_write_ahead_log_is_seen(tmp_path):
    folder = shutil.copytree(AWKWARD / "duckdb-wal-stale", tmp_path / "copy")
    with duckdb.connect(folder / "p.duckdb") as database:
        database.execute("CREATE SCHEMA survey; CREATE TABLE survey.p AS FROM read_csv(?)", [str(folder / "p.csv")])
    assert command("estimate", folder, "--method", "ps").table["estimate"].item() == pytest.approx(267.857143)
    script = (
        "import duckdb, os; c = duckdb.connect('p.duckdb'); c.execute('UPDATE survey.p SET matched = 1'); os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", script], cwd=folder, check=True)
    assert (folder / "p.duckdb.wal").exists()
    assert command("estimate", folder, "--method", "ps").table["estimate"].item() == 200


@pytest.mark.parametrize(
    ("saved", "cause"),
    [("level", "level is 5"), ("typo", "bye"), ("empty", "empty"), ("bad_lambda", "λ"), ("range", "finite")],
)
def test_a_memo_list_with_bad_arguments_is_explained(tmp_path, saved, cause):
    folder = AWKWARD / "memo-list-arguments"
    assert cause in command("report", folder, "--list", folder / f"{saved}.json", "--output", tmp_path / "a.docx").err
