"""Files as they come, good and bad."""

import gzip
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import plain
import undercount
from helpers import Made, command, random_study
from undercount.files.fields import Field, Kind
from undercount.files.tables import read_frame

P = "f,x,weight,matched\nCafé,1.5,1200.25,1\nCafé,2,10,0\nb,1.5,3,1\nb,2,1,\nb,2,4,0\n"
CENSUS = pd.DataFrame({"f": ["Café", "b"], "x": [1.5, 2], "count": [100, 50]})


def study_with(tmp_path, content, settings=""):
    path = Made(CENSUS, CENSUS, categorical=["f"], continuous=["x"], more={"p_sample": settings}).write(tmp_path)
    (tmp_path / "p_sample.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return path


FORMS = {
    "plain": P,
    "mark": P.encode("utf-8-sig"),
    "utf-16": P.encode("utf-16"),
    "utf-16 without a mark": P.encode("utf-16-le"),
    "cp1252": P.encode("cp1252"),
    "gzip": gzip.compress(P.encode()),
    "crlf": P.replace("\n", "\r\n"),
    "mixed line ends": P.replace("\n", "\r\n", 2),
    "tabs": P.replace(",", "\t"),
    "decimal commas": P.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
    "thousands": P.replace("1200.25", '"1,200.25"'),
    "title": "Survey of 2000\n\n" + P,
    "empty rows": P.replace("\nb", "\n,,,\n\n  \nb", 1) + "\n\n",
    "empty column": P.replace("\n", ",\n"),
    "row names": "".join(f'"{n or ""}",{line}\n' for n, line in enumerate(P.splitlines())),
    "case and spaces": P.replace("f,x,weight", "F, X ,Weight").replace("Café,2", " CAFÉ ,2"),
    "words": P.replace(",1\n", ",Yes\n").replace(",0\n", ",FALSE\n").replace(",\n", ",NA\n"),
    "dot": P.replace(",\n", ",.\n"),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.slow
def test_every_form_gives_the_right_total(tmp_path, form):
    mean = 1203.25 / 1217.25
    found = command("estimate", study_with(tmp_path, FORMS[form]), "--method", "ps").table
    assert found["estimate"].item() == pytest.approx(100 * 1210.25 / 1200.25 + 50 * 8 / (3 + mean), rel=1e-12)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (P.replace("matched", "match"), ["no column 'matched'", 'columns = { matched = "match" }']),
        (P.replace(",10,", ",-10,"), ["column 'weight'", "row 2 ('-10')", "zero or more"]),
        (P.replace(",10,", ",,"), ["column 'weight'", "row 2 (blank)"]),
        (P.replace(",10,", ",inf,"), ["column 'weight'", "row 2 ('inf')"]),
        (P.replace("3,1", "3,2"), ["column 'matched'", "row 3 ('2')", "1 or 0"]),
        (P.replace("b,1.5", ",1.5"), ["column 'f'", "row 3 (blank)"]),
        (P.replace("b,1.5", "b,nan"), ["column 'x'", "row 3 ('nan')"]),
        (P.replace(",10,0", ",-1,7"), ["column 'weight'", "column 'matched'"]),
        (P.replace("weight", "Matched"), ["2 columns called 'matched'"]),
        (P.replace("b,2,1,\n", "b,2,1\n"), ["line 5", "4 fields"]),
        (P.replace("b,2,1,\n", "b,2,1,1,1\n"), ["line 5", "4 fields"]),
        (P.replace("b,2,1,\n", 'b,2,1,"\n'), ["line 5"]),
        ("f;x;weight;matched\nb;2;1.234;1\n", ["1.234", "decimal"]),
        ("f,x,matched\nb,2,\n", ["column 'matched'", "no record has both"]),
        ("f,x,matched\n", ["empty"]),
        ("", ["empty"]),
        (b"PAR1 and then nothing", ["cannot be read"]),
        (bytes(range(256)), ["CSV or Parquet"]),
    ],
    ids=range(18),
)
def test_bad_input_names_the_file_the_place_and_the_remedy(tmp_path, content, expected):
    run = command("estimate", study_with(tmp_path, content), "--method", "ps")
    assert (run.status, run.out) == (1, "")
    for part in ["p_sample.csv", "Remedy:", *expected]:
        assert part in run.err


def test_faults_in_every_file_are_reported_at_once_with_parquet_rows(tmp_path):
    made = random_study(41)
    made.p.loc[[4, 200], "weight"], made.p.loc[7, "mover"] = -1, "stayer"
    made.e.loc[10:30, "correct"], made.census.loc[0, "count"] = 2, -5
    with pytest.raises(undercount.UndercountError) as error:
        made.open(tmp_path, "parquet")
    assert len(error.value.faults) == 4
    for part in ("row 5 ('-1'), row 201 ('-1')", "row 8 ('stayer')", "21 rows", "row 15 ('2').", "row 1 ('-5')"):
        assert part in str(error.value)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (("format = 2", "format = 3"), "Upgrade"),
        (("format = 2", ""), "Add `format = 2`"),
        (("categorical", "categorial"), "Did you mean `categorical`"),
        (("[census]", "[census"), "not valid TOML"),
        (("census.csv", "gone.csv"), "no file"),
        (('["x"]', '["x", "y", "z"]'), "at most 2"),
        (('["x"]', '["f"]'), "named twice"),
        (("[census]", '[census]\ncolumns = { count = "persons" }'), "no column 'persons'"),
        (("[census]", '[census]\ncolumns = { cuont = "count" }'), "'cuont'"),
    ],
)
def test_a_bad_study_file_is_explained(tmp_path, change, expected):
    path = study_with(tmp_path, P)
    path.write_text(path.read_text().replace(*change))
    run = command("check", path)
    assert run.status == 1
    assert expected in run.err


def test_codes_and_levels_stay_as_typed(tmp_path):
    p = pd.DataFrame({"f": ["NA", "None", "NULL", "owner "] * 2, "matched": [1] * 4 + [0] * 4})
    census = pd.DataFrame({"f": ["NA", "None", "NULL", "Owner"], "area": ["01", "1", "010", "01"]})
    study = Made(p, census, categorical=["f"], more={"census": 'areas = ["area"]'}).open(tmp_path)
    found = undercount.fit(study, "ps").estimate(["area", "f"])
    assert found[["area", "f"]].agg("/".join, axis=1).tolist() == ["01/NA", "01/Owner", "1/None", "010/NULL"]
    assert found["estimate"].tolist() == [2] * 4
    assert "'Owner' = 'owner'" in " ".join(study.notices)


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_odd_names_and_folders_stay_text(tmp_path, suffix):
    made = random_study(42)
    expected = undercount.fit(made.open(tmp_path / "plain"), h=3, lam=0.9).estimate(["f0", "f1"])
    names = {"f0": "x\"; DROP TABLE raw; --'", "f1": "census", "x0": "select *", "s0": "n"}
    frames = {at: getattr(made, at).rename(columns=names).replace({"f0-0": "a'); --"}) for at in ("p", "e", "census")}
    odd = replace(made, **frames, categorical=[names["f0"], "census"], continuous=["select *"], extra=["n"])
    found = undercount.fit(odd.open(tmp_path / "it's [a] f0=1", suffix), h=3, lam=0.9).estimate(odd.categorical)
    assert list(found.columns[:3]) == [names["f0"], "census_", "census"]
    assert_allclose(found.iloc[:, 2:], expected.iloc[:, 2:], rtol=1e-12)


def test_a_covariate_called_weight_is_not_the_survey_weight(tmp_path):
    p = pd.DataFrame({"weight": [1, 9], "matched": [1, 0]})
    study = Made(p, p[["weight"]], continuous=["weight"]).open(tmp_path)
    assert undercount.fit(study, "ps").estimate()["estimate"].item() == 4


def test_a_census_of_persons_equals_its_counts(tmp_path):
    made = random_study(43)
    persons = made.census.loc[made.census.index.repeat(made.census["count"])].drop(columns="count")
    found = [
        undercount.fit(at.open(tmp_path / name), "ps").estimate("area")
        for name, at in (("a", made), ("b", replace(made, census=persons)))
    ]
    pd.testing.assert_frame_equal(*found, rtol=1e-13)


@pytest.mark.parametrize("clusters", [0, 12])
def test_zero_weights_count_for_nothing(tmp_path, clusters):
    made = random_study(44, clusters=clusters)
    padded = replace(made, e=pd.concat([made.e, made.e[:50].assign(weight=0, correct=0)])).open(tmp_path / "padded")
    assert "50 records with zero weight" in " ".join(padded.notices)
    pd.testing.assert_frame_equal(undercount.fit(padded).curves(), undercount.fit(made.open(tmp_path)).curves())


def test_a_cluster_of_inmovers_is_still_part_of_the_design(tmp_path):
    made = random_study(45, clusters=5)
    made.p.loc[made.p["mover"] == "inmover", "cluster"] = 6
    assert made.open(tmp_path).groups == 6


def test_records_dealt_one_by_one_give_the_binomial_error_even_when_sorted(tmp_path):
    p = pd.DataFrame({"matched": [1] * 3000 + [0] * 2000})
    found = undercount.fit(Made(p, pd.DataFrame({"count": [10]})).open(tmp_path), "ps").curves()
    assert found["match_rate_se"].item() == pytest.approx(np.sqrt(0.24 / 5000), rel=0.22)  # 3 s.e. with 99 d.f.


def test_an_unresolved_residence_takes_its_cells_mean(tmp_path):
    p = pd.DataFrame({"matched": [1, 0, 0], "resident": [1, 0.5, None], "weight": [2, 1, 6]})
    found = undercount.fit(Made(p, pd.DataFrame({"count": [10]})).open(tmp_path), "ps").curves()
    assert found["match_rate"].item() == pytest.approx(2 / (2 + 0.5 + 6 * 2.5 / 3))


def test_many_distinct_values_are_binned_with_a_notice_and_no_record_changes_post_stratum(tmp_path):
    rng = np.random.default_rng(46)
    p = pd.DataFrame({"x": rng.lognormal(size=6000), "matched": rng.random(6000) < 0.7, "weight": 1})
    made = Made(p, p[["x"]], continuous=["x"], more={"": "[post_strata]\nbreaks = { x = [1.2345] }"})
    study = made.open(tmp_path)
    assert "x has 6,000 distinct values" in " ".join(study.notices)
    bands = p.groupby(p["x"] >= 1.2345)["matched"]
    found = undercount.fit(study, "ps").estimate(breaks={"x": [1.2345]})
    assert_allclose(found["estimate"], bands.size() / bands.mean(), rtol=1e-12)
    bins = undercount.fit(study, "ps").estimate("x")
    moved = p.sort_values("x").assign(was=lambda at: at["x"], x=bins["x"].repeat(bins["census"]).to_numpy())
    assert f"by more than {(moved['x'] - moved['was']).abs().max():.3g}," in " ".join(study.notices)
    curve = undercount.fit(study, h=1).curves(se=False)[::200]
    expected = plain.local(made, plain.used(replace(made, p=moved), "p"), "p", curve, lambda _: [1], {})
    assert_allclose(curve["match_rate"], expected, rtol=1e-9)
    with pytest.raises(undercount.UndercountError, match="straddle"):
        undercount.fit(study, "ps").estimate(breaks={"x": [2]})


def test_a_large_space_is_fitted_only_where_there_are_records(tmp_path):
    made = random_study(47, levels=(2,), continuous=2, whole=False, values=190, size=900, clusters=2)
    study = made.open(tmp_path)
    assert len(study.points) < study.space.size
    found = undercount.fit(study, h=40, lam=0.9).curves()
    expected = plain.local(made, plain.used(made, "e"), "e", found, lambda _: [40, 40], {"f0": 0.9, "s0": 0.9})
    assert_allclose(found["correct_rate"], expected, rtol=1e-9)


def test_details_keep_inmovers_and_areas(tmp_path):
    made = random_study(48)
    made.p["area"] = np.where(np.arange(300) < 100, "area-1", "area-0")
    details = made.open(tmp_path).details("p")
    assert details.n[details.mover == 2].sum() == (made.p["mover"] == "inmover").sum()
    assert (details.weight * details.n)[details.areas["area"] == 1].sum() == pytest.approx(made.p["weight"][:100].sum())
    assert details.n[np.isnan(details.status)].sum() == made.p["matched"].isna().sum()


def test_a_small_table_keeps_its_order_and_its_repeated_rows(tmp_path):
    (tmp_path / "t.csv").write_text("Title\nName;a b;c\n02;1,5;\n01;2;3\n01;2;3\n")
    found = read_frame(
        tmp_path / "t.csv",
        [Field("name", "name", Kind.LEVEL)],
        more=lambda header: [Field(name, name, Kind.AMOUNT_OR_BLANK) for name in header[1:]],
    )
    assert found.fillna(-1).to_dict("list") == {"name": ["02", "01", "01"], "a b": [1.5, 2, 2], "c": [-1, 3, 3]}
