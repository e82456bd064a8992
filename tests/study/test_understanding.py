"""What a study's files are taken to mean, what is doubted, and what `check` says of it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import undercount
from helpers import WORKED, Made, command, warnings_of
from undercount.files.names import in_order
from undercount.study.loading import shuffle


def small(**more):
    rng = np.random.default_rng(3)
    p = pd.DataFrame({"sex": ["F", "M"] * 30, "age": np.arange(60) % 20, "matched": np.arange(60) % 7 > 0})
    cells = pd.MultiIndex.from_product([["N", "S", "W"], [1, 2, 3], ["F", "M"], range(20)])
    census = cells.to_frame(index=False, name=["province", "district", "sex", "age"])
    census["count"] = rng.integers(100, 900, len(census))
    return Made(p.astype({"matched": int}), census, categorical=["sex"], continuous=["age"], more=more)


def warnings(study):
    return " ".join(warnings_of(study))


def labelled(made, folder, **files):
    """The study with some files as SPSS: `p_sample={column: {code: label}}`."""
    path = made.write(folder)
    for key, labels in files.items():
        file = folder / f"{key}.csv"
        pyreadstat.write_sav(pd.read_csv(file), str(file), variable_value_labels=labels)
    return undercount.open_study(path)


def total(study, by=None):
    return undercount.fit(study, "ps").estimate(by)["estimate"].tolist()


@pytest.fixture(scope="module")
def clean(tmp_path_factory, cache):
    study = small().open(tmp_path_factory.mktemp("clean"))
    assert warnings(study) == ""
    return total(study, "sex")


@pytest.mark.parametrize(
    ("labels", "refused"),
    [({0: "Hayır", 1: "Yes"}, "0 = 'Hayır'"), ({0: "Yes"}, r"row 2 \('1'\)"), ({1: "Pareado"}, "1 = 'Pareado'")],
)
def test_a_status_is_not_read_by_its_code_against_its_labels(tmp_path, labels, refused):
    with pytest.raises(undercount.UndercountError, match=refused):
        labelled(small(), tmp_path, p_sample={"matched": labels})


@pytest.mark.parametrize(
    "codes", ["", "codes = { matched = { 0 = 0, 1 = 1 } }", "codes = { matched = { 1 = 0, 2 = 1 } }"]
)
def test_a_status_saved_as_a_factor(tmp_path, clean, codes):
    made = small(p_sample=codes)
    made.p["matched"] += 1
    assert total(labelled(made, tmp_path, p_sample={"matched": {1: "0", 2: "1"}}), "sex") == clean


def test_labels_in_two_languages_meet_by_code_and_two_numberings_by_label(tmp_path, clean):
    made = small()
    for frame in (made.p, made.census):
        frame["sex"] = frame["sex"].map({"F": 1, "M": 2})
    study = labelled(made, tmp_path, p_sample={"sex": {1: "Mujer", 2: "Hombre"}}, census={"sex": {1: "F", 2: "M"}})
    assert total(study, "sex") == clean
    assert "'Mujer' as 'F'" in warnings(study)
    made.p["sex"] = 3 - made.p["sex"]
    books = {"p_sample": {"sex": {2: "F", 1: "M"}}, "census": {"sex": {1: "F", 2: "M"}}}
    assert total(labelled(made, tmp_path, **books), "sex") == clean
    made.e = made.p.rename(columns={"matched": "correct"})
    with pytest.raises(undercount.UndercountError, match=r"code 1 with no label. It is 'F' in census.csv and 'M' in"):
        labelled(made, tmp_path, **books)


def test_clusters_numbered_apart_in_two_files_meet_by_their_names(tmp_path):
    made = small()
    made.p["cluster"] = np.arange(60) % 3 + 1
    made.e = made.p.rename(columns={"matched": "correct"})[made.p["cluster"] > 1].eval("cluster = cluster - 1")
    study = labelled(
        made, tmp_path, p_sample={"cluster": {1: "a", 2: "b", 3: "c"}}, e_sample={"cluster": {1: "b", 2: "c"}}
    )
    named = replace(made, e=made.e.assign(cluster=made.e["cluster"].map({1: "b", 2: "c"})))
    for own in (study, labelled(named, tmp_path, p_sample={"cluster": {1: "a", 2: "b", 3: "c"}})):
        assert set(own.samples["e"].records.group) == {1, 2}


def test_the_study_renames_merges_and_orders_levels_for_every_file(tmp_path):
    made = small(census='areas = ["province"]')
    made.more[""] = """[codes]
        sex = { F = "Women", M = "Men" }
        province = { S = "Rest", W = "Rest" }
        age = { 19 = 18 }
        [order]
        sex = ["Women"]
        province = ["Rest", "N"]"""
    study = made.open(tmp_path)
    table = undercount.fit(study, "ps").estimate(["province", "sex"])
    assert (table["province"] + " " + table["sex"]).tolist() == ["Rest Women", "Rest Men", "N Women", "N Men"]
    assert table["census"][0] == made.census.query("province != 'N' and sex == 'F'")["count"].sum()
    assert study.space.scales[0].values.max() == 18
    made.more[""] = '[order]\nsex = ["Women"]'
    with pytest.raises(undercount.UndercountError, match="`order` names sex 'Women', which no file has"):
        made.open(tmp_path)


@pytest.mark.parametrize(
    "levels",
    [
        ["Under 5", "5-9", "10 to 14", "Over 14", "Not stated"],
        ["Menos de 1 año", "De 1 a 4 años", "De 5 a 14 años", "15 años y más"],
        ["До 5", "5–17", "18+"],
        ["<1", "1", "2", "10"],
        ["A 5-6", "B 1-2"],
    ],
)
def test_age_groups_sort_by_age(levels):
    assert in_order(levels[::-1]) == levels


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"F": "1", "M": "2"}, "share no level of sex. The first has '1', '2', and the second has 'F', 'M'."),
        ({"F": "Female"}, "Only the first has 'Female', and only the second has 'F'."),
    ],
)
def test_levels_that_do_not_meet_are_the_one_thing_said(tmp_path, change, said):
    made = small()
    made.p["sex"] = made.p["sex"].replace(change)
    done = command("estimate", made.write(tmp_path))
    assert (done.status, done.err.count("Error:")) == (1, 1)
    assert said in done.err.splitlines()[0]


def summed(census, keep, **marks):
    return census.groupby(keep, as_index=False)["count"].sum().assign(**marks)


TOTALS = {
    "one row": lambda census: [pd.DataFrame({"province": ["TOTAL"], "count": census["count"].sum()})],
    "blanks under each province": lambda census: [summed(census, ["province"])],
    "every margin": lambda census: [
        summed(census, ["province", "district", "age"], sex="Both"),
        summed(census, ["province", "district", "sex"], age="All ages"),
        summed(census, ["province", "district"], age="All ages", sex="Both"),
    ],
    "an unused column": lambda census: [summed(census, ["province", "sex", "age"], district="Subtotal")],
}


@pytest.mark.parametrize("form", TOTALS)
def test_totals_that_add_up_are_left_out(tmp_path, clean, form):
    made = small(census='areas = ["province"]')
    made.census = pd.concat([made.census, *TOTALS[form](made.census)])
    study = made.open(tmp_path)
    assert total(study, "sex") == pytest.approx(clean, rel=1e-14)
    assert "of totals left out" in " ".join(study.notices)


@pytest.mark.parametrize(
    ("column", "mark", "rows"),
    [
        ("district", "0", lambda census: summed(census, ["province", "sex", "age"])),
        ("district", "99", lambda census: summed(census.query("province == 'N'"), ["province", "sex", "age"])),
        ("province", "Kenya", lambda census: pd.DataFrame({"count": [census["count"].sum()]})),
        ("province", "Coast", lambda census: summed(census.query("province != 'N'"), ["district", "sex", "age"])),
        ("age", "999", lambda census: summed(census, ["province", "district", "sex"])),
        ("province", "Total", lambda census: pd.DataFrame({"count": [census["count"].sum() * 1.1]})),
    ],
)
@pytest.mark.slow
def test_other_totals_are_refused_until_the_study_names_them(tmp_path, clean, column, mark, rows):
    made = small(census='areas = ["province"]')
    made.census = pd.concat([made.census, rows(made.census).assign(**{column: mark})])
    with pytest.raises(undercount.UndercountError, match=rf'totals = {{ {column} = \["{mark}"\] }}'):
        made.open(tmp_path)
    made.more["census"] += f'\ntotals = {{ {column} = ["{mark}"] }}'
    assert total(made.open(tmp_path), "sex") == pytest.approx(clean, rel=1e-14)


def test_a_level_called_total_can_be_data(tmp_path, clean):
    made = small(census="totals = { province = [] }")
    made.census["province"] = made.census["province"].replace("N", "Total")
    assert total(made.open(tmp_path), "sex") == clean


@pytest.mark.parametrize(
    ("file", "change", "said"),
    [
        ("p", lambda p: p.replace({"age": {3: 98}}), "age 98 (3 records) stands out"),
        ("p", lambda p: p.replace({"age": {3: -9}}), "age -9 (3 records) stands out"),
        ("p", lambda p: p.assign(age=2026 - p["age"]), "age runs from 2007 to 2026 in p_sample.csv"),
        ("census", lambda census: census.assign(count=census["count"] / 8), "not a whole number"),
        ("census", lambda census: census.rename(columns={"count": "Άτομα"}), "'Άτομα' looks like a count"),
        ("p", lambda p: p.assign(wgt=2), "no weight, but its column 'wgt'"),
        ("p", lambda p: p.assign(matched=1), "match rate is exactly 1"),
        ("e", lambda p: p.assign(correct=1 - p["matched"]), "correct-enumeration rate is 0.15"),
        ("p", lambda p: p.assign(cluster=["1.23457E+11", "2"] * 30), "lost their last digits"),
        ("p", lambda p: p.assign(cluster=["01", "1", "2"] * 20), "with and without leading zeros"),
    ],
    ids=range(10),
)
@pytest.mark.slow
def test_what_may_be_misread_is_warned_of(tmp_path, file, change, said):
    made = small()
    changed = change(made.census if file == "census" else made.p)
    assert said in warnings(replace(made, **{file: changed}).open(tmp_path))


def test_a_labelled_age_is_doubted_until_the_study_says_what_it_is(tmp_path):
    labels = {"age": {12: "No sabe"}}
    assert "12 = 'No sabe'" in warnings(labelled(small(), tmp_path, p_sample=labels))
    assert warnings(labelled(small(p_sample="codes = { age = { 12 = 12 } }"), tmp_path, p_sample=labels)) == ""


def test_a_district_code_in_several_provinces(tmp_path):
    made = small(census='areas = ["province", "district"]')
    done = command("estimate", made.write(tmp_path), "--method", "ps", "--by", "district")
    assert len(done.table) == 3 and "Warning: The district code 1, 2, 3 occurs in more than one province" in done.err
    assert "more than one province" in command("check", tmp_path).err
    for within, rows in (("province", 9), ("", 3)):
        made.more[""] = f'[geography.district]\nwithin = "{within}"'
        assert (
            len(command("estimate", made.write(tmp_path), "--method", "ps", "--by", "district", "--strict").table)
            == rows
        )


def test_a_pattern_takes_no_column_that_has_a_role(tmp_path):
    made = small(**{"": '[variance]\nmethod = "replicates"\ncolumns = "w*"\ntype = "bootstrap"'})
    made.p = made.p.assign(weight=5, w1=[4, 6] * 30, w2=[6, 4] * 30)
    assert len(made.open(tmp_path).design.coefficients) == 2


def test_counted_rows_are_people_and_are_never_spelt_out(tmp_path, monkeypatch):
    p = pd.DataFrame({"f": ["a", "a", ""], "matched": [1, 0, 1], "n": [3_000_000_000, 1_000_000_000, 188_781]})
    more = {"top": 'missing = "drop"', "p_sample": 'columns = { count = "n" }'}
    study = Made(p, pd.DataFrame({"f": ["a"], "count": [30]}), categorical=["f"], more=more).open(tmp_path)
    assert "188,781 records with no f left out" in warnings(study)
    assert len(study.details("p").n) == 200 and study.clusters > shuffle.SHUFFLED[1]
    rate = undercount.fit(study, "ps").curves()
    assert rate["match_rate"].item() == 0.75
    assert rate["match_rate_se"].item() == pytest.approx(np.sqrt(0.75 * 0.25 / 4e9), rel=0.22)  # 3 s.e. with 99 d.f.


def test_check_shows_what_was_understood_and_ends_with_its_warnings(tmp_path):
    made = small(p_sample='codes = { matched = { "Sí" = 1, 2 = 0 } }', census='areas = ["province"]')
    made.p = made.p.assign(
        matched=2 - made.p["matched"], cluster=np.arange(60) % 4, sex=made.p["sex"].map({"F": 1, "M": 2})
    )
    labelled(made, tmp_path, p_sample={"matched": {1: "Sí", 2: "Nunca"}, "sex": {1: "F", 2: "M"}})
    done = command("check", tmp_path, "--strict")
    lines = [" ".join(line.split()) for line in done.out.splitlines()]
    women = made.census.query("sex == 'F'")["count"].sum()
    for line in ("P sample matched 1 Sí match 51", "P sample matched 2 Nunca nonmatch 9", f"sex F 1 30 {women:,}"):
        assert line in lines
    assert "P sample cluster 4 1 15 15 15" in lines
    assert "age 0 to 19, mean 9.5 0 to 19" in " ".join(lines)
    assert f"The census total is {made.census['count'].sum():,}." in done.out
    assert (done.status, lines[-1]) == (0, "No faults found. 0 warnings.")
    made.p.loc[:3, "age"] = 999
    labelled(made, tmp_path, p_sample={"sex": {1: "F", 2: "M"}})
    assert command("check", tmp_path).out.endswith("No faults found. 1 warning.\n")
    assert command("check", tmp_path, "--strict").status == 1


def test_routine_notes_are_one_line_outside_check():
    done = command("estimate", WORKED / "basic", "--method", "ps", "--strict")
    assert done.status == 0
    assert done.err.count("\n") == 1 and "routine notes" in done.err
    assert command("check", WORKED / "basic").err.count("Note:") > 3
