"""Every format gives the same result or the same refusal, and no mix of forms gives another number."""

import gzip
import json
import os
import random
import re
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter

import undercount
from files.forms import FORMATS, LABELLING
from helpers import warnings_of
from undercount.files import limits
from undercount.files.description import FileSpec
from undercount.files.fields import Field, Kind
from undercount.files.formats import archives, workbooks
from undercount.files.tables import read_frame

MIXES = int(os.environ.get("UNDERCOUNT_FUZZ", 10))
FIELDS = [
    Field("place", "place", Kind.LEVEL),
    Field("age", "age", Kind.NUMBER),
    Field("count", "count", Kind.AMOUNT, "count"),
    Field("matched", "matched", Kind.STATUS, "matched"),
]


def awkward():
    return pd.DataFrame(
        {
            "Place": ["007", "Ávila, Sur", 'The "Hill"', "NA", "Total"],
            "AGE": pd.Series(["Under 1 year", 18.29, "85 and over", 40, None], dtype=object),
            "count": pd.Series(["2,31,693", 1200, "1,000", 7, 233900], dtype=object),
            "matched": pd.Series(["Match", 0, None, 0.25, None], dtype=object),
            "note": ["two\nlines", "5' 2\"", "", "x", ""],
        }
    )


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.slow
def test_one_awkward_table_through_every_format(tmp_path, form):
    FORMATS[form](awkward(), tmp_path / "good")
    assert read_frame(tmp_path / "good", FIELDS).fillna(-1).to_dict("list") == {
        "place": ["007", "Ávila, Sur", 'The "Hill"', "NA"],
        "age": [0, 18.29, 85, 40],
        "count": [231693, 1200, 1000, 7],
        "matched": [1, 0, -1, 0.25],
    }
    broken = awkward()[:4]
    broken.loc[1, "matched"], broken.loc[2, "Place"] = "#N/A", "#REF!"
    FORMATS[form](broken, tmp_path / "bad")
    with pytest.raises(undercount.UndercountError, match=r"(?s)row 3 \('#REF!'\).*row 2 \('#N/A'\)"):
        read_frame(tmp_path / "bad", FIELDS)


@pytest.mark.parametrize("form", ["csv", "parquet", "xlsx", "stata"])
def test_names_that_differ_only_in_case(tmp_path, form):
    wanted = [Field("age", "age", Kind.NUMBER, "age")]
    FORMATS[form](pd.DataFrame({"Age": [1, 2], "age": [3, 4]}), tmp_path / "apart")
    with pytest.raises(undercount.UndercountError, match=r"2 columns called 'age'.*differ"):
        read_frame(tmp_path / "apart", wanted)
    assert read_frame(tmp_path / "apart", wanted, FileSpec(file="", columns={"age": "age"}))["age"].tolist() == [3, 4]
    FORMATS[form](pd.DataFrame({"Age": [1, 2], "age": [1, 2]}), tmp_path / "alike")
    assert "The first was read" in read_frame(tmp_path / "alike", wanted).attrs["notices"][0].text


@pytest.mark.parametrize("form", ["parquet", "duckdb", "stata", "spss"])
def test_four_byte_floats_are_the_numbers_that_were_typed(tmp_path, form):
    frame = pd.DataFrame({"age": np.array([18.29, 0.1], np.float32)})
    frame.to_stata(tmp_path / "t", write_index=False) if form == "stata" else FORMATS[form](frame, tmp_path / "t")
    assert read_frame(tmp_path / "t", FIELDS[1:2])["age"].tolist() == [18.29, 0.1]


def test_formulas_with_no_stored_value(tmp_path):
    book = openpyxl.Workbook()
    for row in (["place", "matched"], ["a", 1], ["b", "=B2"]):
        book.active.append(row)
    book.save(tmp_path / "none.xlsx")
    for name, value in (("zero.xlsx", 0), ("stored.xlsx", 1)):
        with xlsxwriter.Workbook(tmp_path / name) as other:
            sheet = other.add_worksheet()
            sheet.write_column(0, 0, ["matched", 1])
            sheet.write_formula(2, 0, "=A2", None, value)
    for name in ("none.xlsx", "zero.xlsx"):
        with pytest.raises(undercount.UndercountError, match=r"formula that has no stored value.*row 2"):
            read_frame(tmp_path / name, FIELDS[3:])
    assert read_frame(tmp_path / "stored.xlsx", FIELDS[3:])["matched"].tolist() == [1, 1]


def test_merged_cells_in_each_kind_of_workbook(tmp_path):
    old = Path(__file__).with_name("awkward") / "merged-and-error.xls"
    assert read_frame(old, [Field("sex", "sex", Kind.LEVEL)])["sex"].tolist() == list("FFMM")
    with pytest.raises(undercount.UndercountError, match=r"row 4 \('#N/A'\)"):
        read_frame(old, FIELDS[3:])
    tall = '<table:table-cell table:number-rows-spanned="2" office:value-type="float" office:value="5"/>'
    column = [tall, "<table:covered-table-cell/>"]
    FORMATS["ods"](pd.DataFrame({"place": column, "count": column, "age": [1, 2]}), tmp_path / "t")
    assert read_frame(tmp_path / "t", FIELDS[:2])["place"].tolist() == ["5", "5"]
    with pytest.raises(undercount.UndercountError, match="count that is merged over several rows"):
        read_frame(tmp_path / "t", FIELDS[:3])


@pytest.mark.parametrize(
    "rows",
    ['",a,1\n",b,2\nx,c,3\n', 'x,a,1\n",b,2\nx,c,3\n",d,4\n', 'x,"a,1\nx,b",2\nx,c,3\n', 'x,a,1\n",b,2\nx,c,3\n'],
)
def test_stray_quotes_in_any_column(tmp_path, rows):
    (tmp_path / "t.csv").write_text("note,place,age\n" + rows)
    with pytest.raises(undercount.UndercountError, match="opens a quote"):
        read_frame(tmp_path / "t.csv", FIELDS[:2])


def test_any_text_can_be_recoded(tmp_path):
    FORMATS["parquet"](pd.DataFrame({"place": ["a\0'b", "c"]}), tmp_path / "t")
    spec = FileSpec(file="", codes={"place": {"A\0'B": "it's"}})
    assert read_frame(tmp_path / "t", FIELDS[:1], spec)["place"].tolist() == ["it's", "c"]


def test_parts_in_folders_named_for_their_values(tmp_path):
    pd.DataFrame({"place": ["01", "a b"], "age": [1, 2]}).to_parquet(tmp_path / "t", partition_cols=["place"])
    assert read_frame(tmp_path / "t", FIELDS[:2]).to_numpy().tolist() == [["01", 1], ["a b", 2]]
    pd.DataFrame({"other": [1]}).to_parquet(tmp_path / "t" / "stray.parquet")
    with pytest.raises(undercount.UndercountError, match="Only some parts"):
        read_frame(tmp_path / "t", FIELDS[:2])


def test_two_members_that_fit_are_not_guessed_between(tmp_path):
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        archive.writestr("old.csv", "age\n1\n")
        archive.writestr("new.csv", "age\n2\n")
    with pytest.raises(undercount.UndercountError, match="2 parts that could be meant"):
        read_frame(tmp_path / "t.zip", FIELDS[1:2])
    assert read_frame(tmp_path / "t.zip", FIELDS[1:2], FileSpec(file="", member="new.csv"))["age"].item() == 2


def test_limits_hold_for_compressed_files(tmp_path, monkeypatch):
    frame = pd.DataFrame({"matched": [1, 0] * 2000})
    (tmp_path / "census.csv").write_text("count\n10\n")
    (tmp_path / "study.toml").write_text('format = 2\n[p_sample]\nfile = "p"\n[census]\nfile = "census.csv"')
    (tmp_path / "p").write_bytes(gzip.compress(frame.to_csv(index=False).encode()))
    monkeypatch.setattr(limits, "SAMPLE_ROWS", 3999)
    with pytest.raises(undercount.UndercountError, match="more than 3,999 records"):
        undercount.open_study(tmp_path)
    monkeypatch.setattr(archives, "UNPACKED_BYTES", 5000)
    monkeypatch.setattr(workbooks, "UNPACKED_BYTES", 5000)
    for form in ("zip", "bzip2", "xlsx"):
        FORMATS[form](frame, tmp_path / "p")
        with pytest.raises(undercount.UndercountError, match="unpacks to more than 5,000 bytes"):
            undercount.open_study(tmp_path)


def test_one_cell_in_the_far_corner_of_a_sheet(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "age")
        sheet.write("XFD1048576", 1)
    with pytest.raises(undercount.UndercountError, match="more than 50,000,000 cells"):
        read_frame(tmp_path / "t.xlsx", FIELDS[1:2])


# A study in random combinations of forms.

NAMES = {"sex": {1: "Άνδρας", 2: "Γυναίκα"}, "province": {1: "East", 2: "North", 3: "West"}}
STATUS = {"p_sample": "matched", "e_sample": "correct"}


def clean_tables():
    rng, tables = np.random.default_rng(5), {}
    for key, status in STATUS.items():
        province, area = rng.integers(1, 4, 90), rng.integers(1, 4, 90)
        tables[key] = pd.DataFrame(
            {
                "province": province,
                "ea": area * 100000,
                "sex": rng.integers(1, 3, 90),
                "age": rng.choice([0, 10, 20, 30, 40, 50], 90),
                "weight": rng.uniform(10, 90, 90).round(2),
                status: (rng.random(90) < 0.8).astype(int),
            }
        )
    cells = pd.MultiIndex.from_product([[1, 2, 3], [1, 2], range(0, 60, 10)], names=["province", "sex", "age"])
    return tables | {"census": cells.to_frame(index=False).assign(count=rng.integers(900, 300_000, len(cells)))}


def lakh(count):
    return re.sub(r"(\d)(?=(\d\d)*\d{3}$)", r"\1,", str(count))


def with_totals(census, rng):
    """Returns what a refusal may say, if the totals have no name that gives them away."""
    column, name = rng.choice(["province", "sex", "residence"]), rng.choice(["Total", "ИТОГО", "Xyz"])
    if column == "residence":
        urban = census["count"] // 3
        parts = [
            census.assign(residence="Urban", count=urban),
            census.assign(residence="Rural", count=census["count"] - urban),
        ]
        census = pd.concat(parts)
    totals = census.groupby([key for key in census if key not in (column, "count")], as_index=False)["count"].sum()
    return pd.concat([census, totals.assign(**{column: name})], ignore_index=True), ["Xyz"] * (name == "Xyz")


def saved(folder, seed):
    """Write the study, in forms that `seed` picks, or clean with None. Returns the causes that a refusal may name."""
    rng, causes = random.Random(seed), []
    lines = ['format = 2\ncategorical = ["sex"]\ncontinuous = ["age"]']
    tables = clean_tables()
    forms = {key: rng.choice([*FORMATS, *LABELLING, *LABELLING]) if seed is not None else "csv" for key in tables}
    labelled = any(form in LABELLING for form in forms.values())

    def sometimes(chance=0.4):
        return seed is not None and rng.random() < chance

    for key, frame in tables.items():
        labels, form = {}, forms[key]
        if form in LABELLING:
            labels |= NAMES
            if sometimes():
                labels["age"] = {place + 1: str(10 * place) for place in range(6)}
                frame["age"] = frame["age"] // 10 + 1
            if key in STATUS and sometimes(0.7):
                words = ("Correct", "Erroneous") if sometimes(0.8) else ("Correct", "Hatalı")
                labels[STATUS[key]], frame[STATUS[key]] = dict(enumerate(words)), 1 - frame[STATUS[key]]
                causes += ["Hatalı"] * ("Hatalı" in words)
        else:
            for name, names in NAMES.items():
                if labelled and sometimes():
                    frame[name] = frame[name].map(rng.choice(["{}", "{:02}", "{}.0"]).format)
                else:
                    frame[name] = frame[name].map(names)
            if sometimes():
                frame["sex"] = frame["sex"].replace({"Άνδρας": "ΑΝΔΡΑΣ", "Γυναίκα": "ΓΥΝΑΙΚΑ"})
            if sometimes():
                frame["age"] = frame["age"].astype(object).replace({0: "Under 1 year", 50: "50 años y más"})
            if key == "census" and sometimes(0.7):
                frame, more = with_totals(frame, rng)
                causes += more
            if key in STATUS and sometimes(0.1):
                frame[STATUS[key]] = frame[STATUS[key]].astype(object).where(frame.index != 7, "#N/A")
                causes.append("#N/A")
        if key in STATUS and sometimes(0.6):
            frame["ea"] = frame["ea"].map(rng.choice(["{:08}", "{}.0", "{:.0e}"]).format)
        if key == "census" and sometimes():
            frame["count"] = frame["count"].map(rng.choice([lakh, "{:,}".format]))
        frame = frame.sample(frac=1, random_state=seed or 0)
        FORMATS[form](frame, folder / key, **({"variable_value_labels": labels} if labels else {}))
        lines += [f'[{key}]\nfile = "{key}"']
        lines += [
            'areas = ["province"]' if key == "census" else f"columns = {{ cluster = {json.dumps(['province', 'ea'])} }}"
        ]
    (folder / "study.toml").write_text("\n".join([*lines, "[post_strata]\nbreaks = { age = [20] }"]), "utf-8")
    return causes


def figures(folder):
    study = undercount.open_study(folder)
    assert warnings_of(study) == []
    assert study.clusters == 9
    return undercount.fit(study, "ps").estimate(["province", "sex"])[["census", "estimate", "se"]]


@pytest.fixture(scope="module")
def clean(tmp_path_factory, cache):
    saved(folder := tmp_path_factory.mktemp("clean"), None)
    return figures(folder)


@pytest.mark.parametrize("seed", range(10, 10 + MIXES))
@pytest.mark.slow
def test_any_mix_of_forms_gives_the_clean_result_or_names_the_cause(tmp_path, clean, seed):
    causes = saved(tmp_path, seed)
    try:
        pd.testing.assert_frame_equal(figures(tmp_path), clean, rtol=1e-12)
    except undercount.UndercountError as error:
        assert any(cause in error.faults[0].problem for cause in causes), error
