"""One small study in every format, as offices code it, and what the readers make of noise."""

import gzip
import os
import random
import shutil
import subprocess
from dataclasses import replace

import duckdb
import numpy as np
import pandas as pd
import pyreadstat
import pytest
from numpy.testing import assert_allclose

import undercount
from helpers import Made, command, random_study, require
from undercount.files import limits
from undercount.files.description import FileSpec
from undercount.files.fields import Field, Kind
from undercount.files.previews import parts_of, preview
from undercount.files.tables import read_frame

SECTIONS = ("p_sample", "e_sample", "census")
FUZZ = int(os.environ.get("UNDERCOUNT_FUZZ", 10))  # damaged copies of each file


def small():
    made = random_study(91, levels=(2,), size=120, clusters=8)
    made.census["data_defined"] = made.census["data_defined"].astype(int)
    made.census["area"] = made.census["area"].map({"area-0": "01", "area-1": "NA"})
    for frame in (made.p, made.e, made.census):
        frame["f0"] = frame["f0"].map({"f0-0": "Né ici", "f0-1": "None"})
    made.p["weight"] *= 100
    return made


def results(path):
    study = undercount.open_study(path)
    return pd.concat(
        [undercount.fit(study, h=3, lam=0.9).estimate(["area", "f0"]), undercount.fit(study, "ps").estimate()]
    )


@pytest.fixture(scope="module")
def expected(tmp_path_factory, cache):
    return results(small().write(tmp_path_factory.mktemp("clean")))


def labelled(write):
    """Levels as numbered codes with value labels, as statistical packages hold them."""

    def save(frame, path):
        coded, labels = frame.copy(), {}
        for name in {"f0", "mover"} & set(frame):
            codes, levels = pd.factorize(frame[name])
            coded[name], labels[name] = codes + 1.0, dict(enumerate(levels, 1))
        write(coded, str(path), variable_value_labels=labels)

    return save


def to_duckdb(frame, path):
    with duckdb.connect(path) as connection:
        connection.register("frame", frame)
        connection.execute('CREATE TABLE "the table" AS FROM frame; CREATE TABLE other AS SELECT 1 AS a')


def to_excel(frame, path):
    with pd.ExcelWriter(path.with_suffix(".xlsx")) as book:
        pd.DataFrame({"Read me": ["Confidential"]}).to_excel(book, sheet_name="Notes")
        frame.to_excel(book, sheet_name="Data", startrow=2, startcol=1, index=False)
        book.sheets["Data"].write(0, 0, "Coverage survey")
    path.with_suffix(".xlsx").replace(path)


def as_typed(frame, path):
    typed = frame.assign(x0=frame["x0"].astype(str).replace("11", "11+")).rename(
        columns=lambda name: f" {name.upper()} "
    )
    for name in {" WEIGHT "} & set(typed):
        typed[name] = typed[name].map("{:,}".format)
    lines = typed.assign(**{"": ""}).to_csv(index=False).splitlines()
    path.write_text("\n".join(["Coverage survey, 2026", "", *lines[:5], "," * typed.shape[1], *lines[5:], ""]), "utf-8")


WRITERS = {
    "tsv, gzipped": lambda frame, path: path.write_bytes(gzip.compress(frame.to_csv(sep="\t", index=False).encode())),
    "utf-8 with a mark": lambda frame, path: frame.to_csv(path, index=False, encoding="utf-8-sig"),
    "utf-16": lambda frame, path: frame.to_csv(path, index=False, encoding="utf-16", sep="\t"),
    "cp1252, decimal commas": lambda frame, path: frame.to_csv(
        path, index=False, encoding="cp1252", sep=";", decimal=","
    ),
    "R's write.csv": lambda frame, path: frame.set_axis(frame.index + 1).to_csv(path, na_rep="NA"),
    "R's write.table": lambda frame, path: frame.to_csv(path, index_label=False, sep="\t", na_rep="NA"),
    "as typed": as_typed,
    "parquet": lambda frame, path: frame.to_parquet(path),
    "excel": to_excel,
    "stata": labelled(pyreadstat.write_dta),
    "old stata": lambda frame, path: frame.astype({"f0": object}).to_stata(path, write_index=False, version=114),
    "spss": labelled(pyreadstat.write_sav),
    "sas": lambda frame, path: pyreadstat.write_sas7bdat(frame, str(path)),
    "sas transport": lambda frame, path: pyreadstat.write_xport(frame, str(path)),
    "duckdb": to_duckdb,
}


@pytest.mark.parametrize("form", WRITERS)
@pytest.mark.slow
def test_every_format_and_form_gives_identical_results(tmp_path, expected, form):
    made = small()
    path = made.write(tmp_path)
    for section, frame in zip(SECTIONS, (made.p, made.e, made.census), strict=True):
        WRITERS[form](frame, file := tmp_path / f"{section}.data")
        path.write_text(path.read_text().replace(f"{section}.csv", file.name))
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    pd.testing.assert_frame_equal(results(path), expected, rtol=1e-14, atol=0)  # Excel keeps 16 digits
    key, parts = parts_of(file)
    shown = preview(file, FileSpec(file="", **({key: parts[-1]} if parts else {})))
    assert [name.lower() for name in shown.columns] == list(made.census)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_a_sas_file_written_by_another_program(tmp_path, expected):
    path = small().write(tmp_path)
    script = """if (!requireNamespace("haven")) quit(status = 77)
        haven::write_sas(read.csv("p_sample.csv", encoding = "UTF-8"), "p.sas7bdat")"""
    done = subprocess.run([require(shutil.which("Rscript"), "R"), "-e", script], cwd=tmp_path)
    require(done.returncode != 77, "R's haven package")
    path.write_text(path.read_text().replace("p_sample.csv", "p.sas7bdat"))
    pd.testing.assert_frame_equal(results(path), expected, rtol=1e-14, atol=0)


def one_sample(tmp_path, write, settings="", top=""):
    census = pd.DataFrame({"f": ["Owner", "Renter"], "x": [30, 30], "count": [100, 60]})
    path = Made(census, census, categorical=["f"], continuous=["x"], more={"p_sample": settings, "top": top}).write(
        tmp_path
    )
    write(str(tmp_path / "p_sample.csv"))
    return path


def test_repeated_labels_and_labelled_statuses_are_read_as_meant(tmp_path):
    frame = pd.DataFrame({"f": [1, 2, 2, 3, 3], "x": 30, "matched": [0, 0, 1, 0, 1]})
    labels = {"f": {1: "Owner", 2: "Owner", 3: "Renter"}, "matched": {0: "Yes", 1: "No"}, "x": {30: "Thirty"}}
    study = undercount.open_study(
        one_sample(tmp_path, lambda at: pyreadstat.write_dta(frame, at, variable_value_labels=labels))
    )
    assert_allclose(undercount.fit(study, "ps").estimate("f")["estimate"], [150, 120])
    assert "codes that share a label are one level: Owner" in " ".join(study.notices)


def test_declared_missing_values_are_honoured(tmp_path):
    frame = pd.DataFrame(
        {"f": ["Owner"] * 3 + ["Renter"] * 3, "x": [30, 30, 999, 30, 30, 30], "matched": [1, 0, 1, 1, 9, 1]}
    )

    def write(at):
        pyreadstat.write_sav(frame, at, missing_ranges={"x": [999], "matched": [9]})

    with pytest.raises(undercount.UndercountError, match=r"(?s)column 'x'.*row 3 \(blank\).*missing = \"drop\""):
        undercount.open_study(one_sample(tmp_path, write))
    study = undercount.open_study(one_sample(tmp_path, write, top='missing = "drop"'))
    assert_allclose(undercount.fit(study, "ps").estimate("f")["estimate"], [200, 60 * 3 / 2.75])
    assert "1 record with no x left out" in " ".join(study.notices)


def test_an_offices_own_codes(tmp_path, expected):
    made = small()
    made.p["mover"] = made.p["mover"].str[0].str.upper()
    made.p["matched"] = made.p["matched"].replace({0: 2}).fillna(pd.Series([3, 9] * 60))
    made.e["f0"] = made.e["f0"].map({"Né ici": 1, "None": 2})
    made.more["p_sample"] = """[p_sample.codes]
        matched = { 2 = 0, 3 = "unresolved", 9 = "unresolved" }
        mover = { n = "nonmover", O = "outmover", I = "inmover" }"""
    made.more["e_sample"] = 'codes = { f0 = { 1 = "Né ici", 2 = "None" } }'
    pd.testing.assert_frame_equal(results(made.write(tmp_path)), expected, check_exact=True)


def test_codes_written_with_a_point_and_headers_written_as_words(tmp_path, expected):
    made = small()
    made.p["cluster"] = made.p["cluster"].astype(float)
    made.census = made.census.rename(columns={"data_defined": "Data Defined"})
    pd.testing.assert_frame_equal(results(made.write(tmp_path)), expected, check_exact=True)


def test_records_with_a_missing_covariate(tmp_path):
    made = random_study(92, levels=(2,), clusters=6)
    made.p.loc[:29, ["f0", "cluster"]] = ["", 7]
    made.e.loc[:19, "f0"], made.census.loc[:9, "f0"] = "", ""
    with pytest.raises(undercount.UndercountError, match=r"30 rows with a missing value.*row 1 \(blank\)"):
        made.open(tmp_path)

    made.more["top"] = 'missing = { f0 = "level" }'
    found = undercount.fit(made.open(tmp_path), "ps").estimate("f0")
    named = {at: getattr(made, at).replace({"f0": {"": "(missing)"}}) for at in ("p", "e", "census")}
    pd.testing.assert_frame_equal(found, undercount.fit(replace(made, **named).open(tmp_path), "ps").estimate("f0"))

    made.more["top"] = 'missing = "drop"'
    study = made.open(tmp_path)
    assert study.groups == 7  # the cluster that lost all its records is still in the design
    assert f"{made.census['count'][:10].sum()} records with no f0 left out, so no count" in " ".join(study.notices)
    assert undercount.fit(study, "ps").estimate()["census"].item() == made.census["count"][10:].sum()


def linked(tmp_path, file, columns=""):
    (tmp_path / "study.toml").write_text(
        f"""format = 2\ncategorical = ["sex"]
        [p_sample]\nfile = '{file}'\nonly = "in_sample2"\ncolumns = {{ matched = "in_sample1"{columns} }}
        [census]\nfile = '{file}'\nonly = "in_sample1" """
    )
    return undercount.fit(undercount.open_study(tmp_path), "ps").estimate()


def test_the_linked_pike_file_by_fish_or_by_count(tmp_path, public):
    by_fish = linked(tmp_path, public / "pike" / "linked.csv")
    assert round(by_fish["estimate"].item()) == 49_382
    pd.read_csv(public / "pike" / "linked.csv").value_counts(["sex", "in_sample1", "in_sample2"]).to_csv(
        tmp_path / "n.csv"
    )
    pd.testing.assert_frame_equal(linked(tmp_path, "n.csv", ', count = "count"'), by_fish)


def test_a_list_flag_must_be_yes_or_no(tmp_path):
    (tmp_path / "l.csv").write_text("sex,in_sample1,in_sample2\nF,1,1\nF,1,0\nF,0,1\nF,1,\n")
    with pytest.raises(undercount.UndercountError, match=r"'in_sample2'.*row 4 \(blank\)"):
        linked(tmp_path, "l.csv")


@pytest.mark.parametrize("kind", ["categorical", "continuous"])
def test_an_identifier_is_refused_as_a_covariate(tmp_path, kind):
    p = pd.DataFrame({"id": np.arange(300) + 1000, "matched": 1})
    with pytest.raises(undercount.UndercountError, match=r"(?s)'id', has 300 different values.*coarsen"):
        Made(p, p[["id"]], **{kind: ["id"]}).open(tmp_path)


def test_too_many_combinations_or_records_are_refused_by_name(tmp_path, monkeypatch):
    with pytest.raises(undercount.UndercountError, match=r"(?s)6,998,400 combinations.*Coarsen or leave out f2"):
        random_study(93, levels=(60, 60, 162), extras=()).open(tmp_path)
    monkeypatch.setattr(limits, "SAMPLE_ROWS", 299)
    for suffix in ("csv", "parquet"):
        with pytest.raises(undercount.UndercountError, match="more than 299 records"):
            random_study(93).open(tmp_path, suffix)


def test_check_reports_weights_thin_cells_and_the_e_samples_total(tmp_path):
    made = random_study(94)
    out = (run := command("check", made.write(tmp_path))).out
    weight = made.e["weight"]
    for part in (
        f"{len(weight) * (weight**2).sum() / weight.sum() ** 2:.2f}",
        f"{weight.sum():,.0f}",
        "12 post-strata with few",
        "collapse_below",
    ):
        assert part in out
    assert "of the E sample is unresolved" in run.err
    assert "The E sample's weights sum to" in run.err


NOISE = [
    b",",
    b";",
    b'"',
    b"\n",
    b"\r",
    b"\0",
    b"\xff",
    b"-",
    b"1e400",
    b"NaN",
    b"=",
    b"'",
    b"[",
    b"]",
    b"9" * 30,
    b"\xe2\x80\xa8",
    b" ",
]


def damaged(content, rng):
    content = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 6])):
        at = rng.randrange(min(len(content), rng.choice([60, 10**9])) + 1)
        content[at : at + rng.choice([0, 1, 1, 9, 10**9 * (rng.random() < 0.2)])] = rng.choice(
            [b"", rng.randbytes(1), *NOISE]
        )
    return bytes(content)


@pytest.mark.parametrize(
    "target", ["study.toml", "census.csv", "csv", "tsv, gzipped", "parquet", "excel", "stata", "spss", "sas", "duckdb"]
)
@pytest.mark.slow
def test_noise_gives_only_results_or_clear_errors(tmp_path, target):
    rng, made, outcomes = random.Random(target), random_study(95, levels=(2,), size=30), set()
    made.e, made.census = None, made.census[:20]
    made.more[""] = (
        '[post_strata]\nbreaks = { x0 = [5] }\n[variance]\nmethod = "stratified"\n[logistic]\nformula = "f0 + x0"'
    )
    path, file = made.write(tmp_path), tmp_path / (target if "." in target else "p_sample.csv")
    if target in WRITERS:
        file.unlink()
        WRITERS[target](made.p, file)
    clean = file.read_bytes()
    for _ in range(FUZZ * (4 if target == "study.toml" else 1)):
        file.write_bytes(damaged(clean, rng))
        for read in (
            lambda: undercount.fit(undercount.open_study(path), rng.choice(["ps", "logistic"])).estimate()["estimate"],
            lambda: read_frame(file, [Field("x", "x0", Kind.NUMBER)])["x"],
            lambda: [preview(file, FileSpec(file="")).rows],
        )[: 1 if target == "study.toml" else 3]:
            try:
                outcomes.add(bool(np.isfinite(read()).all()))
            except undercount.UndercountError as error:
                outcomes.add(all(len(fault.problem) > 10 and len(fault.remedy) > 5 for fault in error.faults))
    assert outcomes == {True}
