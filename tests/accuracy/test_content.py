"""Content error, against published figures, statsmodels and R."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import linprog
from statsmodels.stats.inter_rater import cohens_kappa

import undercount
from helpers import Made, command, run_r
from pages import opened_page
from undercount.totals.results.frames import messages_of

LIMITED = [f"{name}{end}" for name in ("net_difference_rate", "index") for end in ("", "_lower", "_upper")]


def test_south_africas_ninety_figures(public, tmp_path):
    """The report gives the diagonal and the margins. Any cross-table that has them gives the same figures."""
    published = pd.read_csv(public / "south_africa_2011_content_relationship.csv").set_index("category")
    size, eye = len(published), np.eye(len(published))
    sums = np.vstack([np.kron(eye, np.ones(size)), np.kron(np.ones(size), eye)])
    apart = np.concatenate([published[side] - published["consistent"] for side in ("census", "pes")])
    cells = linprog(eye.ravel(), A_eq=sums, b_eq=apart).x.round().reshape(size, size) + np.diag(published["consistent"])
    rows = pd.DataFrame(cells.astype(int), published.index.rename("c"), published.index.rename("p")).stack()
    rows.rename("count").to_csv(tmp_path / "matched.csv")
    table = command("content", tmp_path / "matched.csv", "--census", "c", "--survey", "p").table
    table = table.set_index("category").loc[published.index]
    assert_allclose(table[["consistent", "census", "survey"]], published.iloc[:, :3])
    assert published.iloc[:, 3:].size == 90
    assert_allclose(table[LIMITED].round(2), published.iloc[:, 3:], atol=1e-9)


def test_new_zealands_maori_flags(public):
    table = undercount.content_error(public / "nz_2013_maori.csv", census="maori_census", survey="maori_health")
    row = table.set_index("category").loc["1"]
    assert (round(row["gross_difference_rate"], 2), round(row["net_difference_rate"], 2)) == (3.92, 2.13)
    assert round(row["index"], 1) == 16.1


@pytest.fixture(scope="module")
def answers():
    rng, size = np.random.default_rng(1), 600
    rows = pd.DataFrame({"said": rng.choice(list("abc"), size, p=[0.6, 0.3, 0.1]), "age": rng.integers(0, 60, size)})
    rows["says"] = rows["said"].where(rng.random(size) < 0.8, rng.choice(list("abc"), size))
    rows["aged"] = (rows["age"] + rng.integers(-3, 4, size)).clip(0)
    return rows.assign(weight=rng.uniform(1, 9, size).round(2), cluster=np.arange(size) % 15, id=np.arange(size))


def test_a_file_against_cohens_kappa(answers, tmp_path):
    answers.assign(says=answers["says"].mask(answers.index < 7)).to_csv(tmp_path / "m.csv")
    table = undercount.content_error(tmp_path / "m.csv", census="said", survey="says")
    kept = answers.iloc[7:]
    assert_allclose(table["aggregate_index"], 100 * (1 - cohens_kappa(pd.crosstab(kept["said"], kept["says"])).kappa))
    assert_allclose(table["gross_difference_rate"], 100 * (kept["said"] != kept["says"]).mean())
    each = [cohens_kappa(pd.crosstab(kept["said"] == level, kept["says"] == level)).kappa for level in "abc"]
    assert_allclose(table["index"], 100 * (1 - np.array(each)))
    assert ("blank-matched-records", {"records": 7}) in [(told.code, told.values) for told in messages_of(table)]


def test_a_continuous_item_takes_bands(answers, tmp_path):
    answers.to_csv(tmp_path / "m.csv")
    words = ["content", tmp_path / "m.csv", "--census", "age", "--survey", "aged", "--breaks", "15,40"]
    crossed = command(*words, "--cross-table").table
    wanted = pd.crosstab(*(pd.cut(answers[name], [-1, 14, 39, 99]) for name in ("age", "aged")))
    assert crossed["count"].tolist() == wanted.to_numpy().ravel().tolist()
    assert crossed["survey"].tolist()[:3] == ["under 15", "15 to 39", "40 and over"]


def test_labels_in_one_column_meet_codes_in_the_other(tmp_path):
    rows = pd.DataFrame({"c": [1.0, 1, 2, 2], "p": [1.0, 2, 2, 2]})
    pyreadstat.write_sav(rows, tmp_path / "m.sav", variable_value_labels={"c": {1: "Head", 2: "Child"}})
    table = undercount.content_error(tmp_path / "m.sav", census="c", survey="p")
    assert table[["category", "census", "survey"]].to_numpy().tolist() == [["Child", 2, 3], ["Head", 2, 1]]


def test_a_files_own_marks(tmp_path):
    (tmp_path / "m.csv").write_text("c;p;count\na;a;1.200\na;NA;300\nNA;a;500\n")
    run = command("content", tmp_path / "m.csv", "--census", "c", "--survey", "p", "--decimal", ",")
    assert run.table["census"].tolist() == [1500, 500]
    assert "Warning: 'NA' was taken as an answer" in run.err


def test_answers_that_never_meet_are_refused(tmp_path):
    pd.DataFrame({"c": ["M", "F"], "p": [1, 2]}).to_csv(tmp_path / "m.csv", index=False)
    assert "share no answer" in command("content", tmp_path / "m.csv", "--census", "c", "--survey", "p").err
    assert "--census" in command("content", tmp_path / "m.csv", "--item", "c").err


@pytest.fixture(scope="module")
def study(answers, tmp_path_factory):
    folder, design = tmp_path_factory.mktemp("content"), answers[["id", "weight", "cluster"]]
    answers.to_csv(folder / "answers.csv")
    pd.DataFrame({"s": answers["id"], "c": answers["id"] + 1000}).to_csv(folder / "pairs.csv", index=False)
    p = design.assign(age=answers["aged"], faith=answers["says"])
    e = design.assign(id=design["id"] + 1000, age=answers["age"], faith=answers["said"], correct=1).iloc[::-1]
    links = '[links]\nfile = "pairs.csv"\nsurvey = "s"\ncensus = "c"\n[post_strata]\nbreaks = { age = [15, 40] }'
    return Made(p, pd.DataFrame({"age": range(60), "count": 50}), e, [], ["age"], more={"": links}).write(folder)


@pytest.mark.slow
def test_a_study_uses_its_weights_and_replicates(study):
    wanted = run_r(
        """
        a <- read.csv("answers.csv")
        design <- as.svrepdesign(svydesign(~cluster, weights = ~weight, data = a), type = "JK1", mse = TRUE)
        rows <- lapply(c("a", "b", "c"), function(level) {
          design <- update(design, x = factor(said == level), y = factor(says == level))
          net <- svymean(~I(100 * ((said == level) - (says == level))), design)
          kappa <- svykappa(~x + y, design)
          refitted <- withReplicates(design, function(w, d) {  # svykappa's own error is linearised
            cells <- xtabs(w ~ x + y, d) / sum(w)
            (1 - sum(diag(cells))) / (1 - sum(rowSums(cells) * colSums(cells)))
          })
          ends <- confint(net, df = degf(design))
          data.frame(net = coef(net), lower = ends[1], upper = ends[2], index = 100 * (1 - coef(kappa)),
                     se = 100 * as.numeric(SE(refitted)), t = qt(0.975, degf(design)))
        })
        write.csv(do.call(rbind, rows), row.names = FALSE)""",
        study.parent,
    )
    table = command("content", study, "--item", "faith").table
    assert_allclose(table[LIMITED[:4]], wanted[["net", "lower", "upper", "index"]])
    # A score limit L of an estimate I solves (I − L)² = t² se² L / I.
    for limit in (table["index_lower"], table["index_upper"]):
        implied = (table["index"] - limit).abs() / np.sqrt(limit / table["index"]) / wanted["t"]
        assert_allclose(implied, wanted["se"], rtol=1e-6)


def test_a_covariate_that_is_reported_differently_is_said_to_affect_its_totals(study, answers):
    moved = np.digitize(answers["age"], [15, 40]) != np.digitize(answers["aged"], [15, 40])
    said = f"put {100 * np.average(moved, weights=answers['weight']):.1f}% of the pairs in different groups of age"
    opened = undercount.open_study(study)
    totals = undercount.fit(opened, "ps").estimate(breaks={"age": [15, 40]})
    for table in (undercount.content_error(opened, "age"), totals):
        assert any(said in notice for notice in table.attrs["notices"])


def test_the_page_and_its_heat_map(study, answers, tmp_path):
    page = opened_page(study, "content?item=faith")
    assert page.exhibit("content-summary").columns[0].values == ["age", "faith"]
    wanted = pd.crosstab(answers["said"], answers["says"], answers["weight"], aggfunc="sum", normalize="index")
    heat_map = page.exhibit("content-cross-table")
    assert_allclose([shape.value for shape in heat_map.panels[0].shapes], 100 * wanted.to_numpy().ravel())
    undercount.export(undercount.open_study(study), heat_map, tmp_path / "map.svg")
    assert "In the survey" in (tmp_path / "map.svg").read_text()
