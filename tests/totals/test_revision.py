"""Revision II: the worked example, a plain version, the identities, planted errors, and bad input."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import plain_revision as plain
import undercount
from helpers import WORKED, command
from plain import with_donors
from revision_studies import SEX_RATIOS, Town, enriched, worked
from undercount import NotEstimableError, UndercountError
from undercount.totals.groups.domains import Grouping
from undercount.totals.groups.truth import true_totals

REVISION = ["duplicate", "retained", "revision_weight", "revision_production_weight"]


def revision(study, **settings):
    return undercount.fit(study, "revision2", **settings)


def test_the_worked_example():
    run = command("estimate", WORKED / "revision", "--method", "revision2", "--by", "race")
    expected = pd.read_csv(WORKED / "revision" / "expected" / "race-revision2.csv")
    pd.testing.assert_frame_equal(run.table[list(expected)], expected, rtol=1e-10, atol=0)
    assert "Corrected for movers, coding error, duplicates. Not corrected, for want of data: correlation" in run.err
    strata = command("factors", WORKED / "revision", "--post-strata").table.query("sample == 'p'")
    assert strata["version"].value_counts().to_dict() == {"C": 13, "A": 11}


@pytest.mark.slow
def test_estimates_and_errors_equal_a_plain_version_that_redoes_everything_in_each_replicate(tmp_path):
    made = enriched(tmp_path)
    on_c = made.p.groupby("ps")["mover"].apply(lambda mover: (mover == "outmover").sum() > 9)
    assert 0 < on_c.sum() < len(on_c)

    def totals(left_out):
        p, e = (at[at["cluster"] != left_out] for at in (made.p, made.e))
        estimate = plain.estimates(made.census, plain.correct_rates(e), plain.match_rates(p, on_c))
        return plain.raised(made.census, estimate, SEX_RATIOS).groupby([made.census["state"], made.census["sex"]]).sum()

    whole, replicates = totals(None), [totals(cluster) for cluster in made.p["cluster"].unique()]
    errors = np.sqrt(sum((at - whole) ** 2 for at in replicates) * (1 - 1 / len(replicates)))
    found = revision(made.open(tmp_path)).estimate(["state", "sex"])
    assert_allclose(found[["estimate", "se"]].T, [whole, errors], rtol=1e-9)


def unchanged(made):
    for sample in (made.p, made.e):
        inside = sample["revision_weight"].notna()
        sample["duplicate"], sample["revision_production_weight"] = 0, sample["revision_weight"]
        for role in {"mover", "resident", "matched", "correct"} & set(sample):
            sample[f"revised_{role}"] = sample[role].where(inside)
    return made


@pytest.mark.slow
def test_with_no_duplicates_and_unchanged_coding_it_is_pes_c_and_with_no_movers_it_is_post_stratification(tmp_path):
    made = with_donors(enriched(tmp_path), lambda _: ["race"])
    made.more[""] = '[post_strata]\nby = ["race"]'
    study = unchanged(made).open(tmp_path)
    p, e = plain.p_sums(made.p).groupby(made.p["race"]).sum(), made.e
    correct = (e["weight"] * plain.imputed_by_default(e, "correct", e["mcg"], e["weight"])).groupby(e["race"]).sum()
    defined = made.census.query("data_defined == 1").groupby("race")["count"].sum()
    equation_3 = defined * correct / e.groupby("race")["weight"].sum() * (p["Pnd"] + p["Pim"])
    equation_3 /= p["Mnd"] + p["Mom"] / p["Pom"] * p["Pim"]
    assert_allclose(revision(study).estimate("race")["estimate"], equation_3, rtol=1e-12)

    unsettled = replace(made, p=made.p.assign(resident=made.p["resident"].where(made.p.index % 10 > 0)))
    unchanged(unsettled).write(tmp_path / "residence")
    factors = command("factors", tmp_path / "residence").table
    assert_allclose(factors[["value", "se"]], [[1, 0]] * 6, atol=1e-12)
    same = command(
        "estimate", tmp_path, "--method", "revision2", "--corrections", "none", "--minus", "ps", "--by", "state"
    )
    assert_allclose(same.table["undercount"], 0, atol=1e-10)

    bare = made.p.drop(columns=REVISION), made.e.drop(columns=REVISION)
    made.p = made.p.query("mover != 'inmover'")
    for study in (made.open(tmp_path / "outmovers"), unchanged(made).open(tmp_path / "none")):
        ps = undercount.fit(study, "ps").estimate("state", "stratum")
        pd.testing.assert_frame_equal(revision(study).estimate("state"), ps, rtol=1e-10)
        made.p = made.p.assign(mover="nonmover")
    made.p, made.e = bare
    only_movers = revision(made.open(tmp_path / "bare")).estimate("race")
    assert_allclose(only_movers["estimate"], equation_3, rtol=1e-12)
    assert " ".join(only_movers.attrs["notices"]).startswith(
        "Corrected for movers. Not corrected, for want of data: coding"
    )


@pytest.mark.parametrize("method", ["revision2", "local", "ps", "logistic"])
@pytest.mark.parametrize("rule", ["record", "stratum"])
@pytest.mark.slow
def test_adjusted_sex_ratios_equal_the_tables_wherever_the_factor_exceeds_1(tmp_path, method, rule):
    study = enriched(tmp_path).open(tmp_path)
    settings = {"h": 20, "lam": 0.9} if method == "local" else {}

    def adults(corrections):
        table = undercount.fit(study, method, corrections=corrections, **settings).estimate(
            ["race", "sex"], rule, breaks={"age": [18]}
        )
        return table.groupby(["age", table["race"] == "Black", "sex"])["estimate"].sum().unstack()

    before, after = adults([]), adults(["correlation-bias"])
    black = ("18 and over", True)
    assert after.loc[black, "Male"] / after.loc[black, "Female"] == pytest.approx(1.2, rel=1e-12)
    assert after.loc[black, "Male"] > before.loc[black, "Male"]
    after.loc[black, "Male"] = before.loc[black, "Male"]
    pd.testing.assert_frame_equal(after, before, rtol=1e-12)  # the others' factor would be below 1
    assert undercount.fit(study, method).corrections[-1:] == ("correlation-bias",) * (method == "revision2")


def test_a_study_can_adjust_any_method_and_late_adds_are_counted_but_not_data_defined(tmp_path):
    made = enriched(tmp_path)
    made.more[""] += '\nmethods = ["ps"]'
    late = made.census.index % 9 == 0
    made.census["late_add"] = late
    study = made.open(tmp_path)
    assert undercount.fit(study, "ps").corrections == ("correlation-bias",)
    assert "Switched off: correlation bias." in revision(study).estimate().attrs["notices"]
    flagged = command("estimate", tmp_path, "--method", "ps", "--corrections", "none").table
    assert flagged["estimate"][0] < undercount.fit(study, "ps").estimate()["estimate"][0]
    first = revision(study).estimate("race")
    made.census = made.census.assign(data_defined=made.census["data_defined"] * ~late, late_add=0)
    pd.testing.assert_frame_equal(revision(made.open(tmp_path)).estimate("race"), first)
    assert first["census"].sum() == made.census["count"].sum()


@pytest.mark.parametrize("planted", ["movers", "coding", "duplicates", "correlation-bias"])
@pytest.mark.slow
def test_a_planted_error_is_removed_by_its_own_correction_and_by_no_other(tmp_path, planted):
    town = Town(planted)
    town.made.more[""] += '[sex_ratios]\nfile = "ratios.csv"' * (planted == "correlation-bias")
    (tmp_path / "ratios.csv").write_text(f"sex_ratio\n{town.sex_ratio}")
    study = town.made.open(tmp_path, "parquet")
    others = [name for name in revision(study).corrections if name != planted]
    left, removed = (revision(study, corrections=made).estimate().iloc[0] for made in (others, [planted]))
    assert abs(left["estimate"] - Town.SIZE) > max(6 * left["se"], 0.02 * Town.SIZE)
    assert abs(removed["estimate"] - Town.SIZE) < min(3 * removed["se"], 0.007 * Town.SIZE)


def test_the_steps_add_up_and_each_is_a_fit_of_its_own(tmp_path):
    study = enriched(tmp_path).open(tmp_path)
    steps = command("corrections", tmp_path, "--by", "race").table.set_index(["step", "race"])
    assert list(steps.index.unique("step")) == ["plain", "movers", "coding", "duplicates", "correlation-bias"]
    assert_allclose(
        steps.loc["plain", "undercount"] + steps.groupby("race")["change"].sum(),
        revision(study).estimate("race")["undercount"],
    )
    paired = revision(study, corrections=["coding", "movers"]).estimate(
        "race", minus=revision(study, corrections="movers")
    )
    assert_allclose(steps.loc["coding", ["change", "change_se"]], paired[["undercount", "undercount_se"]])


def test_a_status_that_the_revision_leaves_unresolved_takes_the_mean_of_those_coded_alike(tmp_path):
    made = worked()
    blank = made.e["revised_correct"].notna() & (made.e.index % 4 == 0)
    made.e["revised_correct"] = made.e["revised_correct"].where(~blank)
    found = revision(made.open(tmp_path / "blank")).estimate("race")["estimate"]
    filled = plain.imputed(made.e, "revised_correct", made.e["correct"], made.e["revision_weight"])
    made.e.loc[blank, "revised_correct"] = filled[blank]
    assert_allclose(found, revision(made.open(tmp_path / "filled")).estimate("race")["estimate"], rtol=1e-12)


def test_an_inmover_alone_at_its_point_is_placed_rightly_among_very_many_points(tmp_path, monkeypatch):
    made = worked()
    made.p["age"] = made.p["age"] + 0.5 * (made.p["mover"] == "inmover")
    expected = revision(made.open(tmp_path / "whole")).estimate("race")
    monkeypatch.setattr("undercount.study.model.WHOLE_SPACE_POINTS", 10)
    made.more["top"] = "simulated = true"
    study = made.open(tmp_path / "sparse")
    assert len(study.points) < study.space.size
    pd.testing.assert_frame_equal(revision(study).estimate("race"), expected, rtol=1e-12)


def test_nonresident_outmovers_do_not_put_a_post_stratum_on_version_c(tmp_path):
    made = worked('[post_strata]\nby = ["race"]')
    away = made.p.index[made.p.eval("mover == 'outmover' and race == 'Black'")][9:]
    made.p.loc[away, "resident"] = 0
    strata = command("factors", made.write(tmp_path), "--post-strata").table.query("sample == 'p'")
    assert strata["version"].tolist() == ["A", "C", "C"]


def test_the_table_of_differences_takes_one_data_defined_rule_and_says_so(tmp_path):
    study = worked().open(tmp_path)
    table = undercount.exhibit(study, "differences", groupings=[{"by": ["state"]}])
    expected = undercount.fit(study, "ps").estimate("state", "stratum", minus=revision(study))
    assert table.columns[-1].header == "P-S − Revision II"
    assert_allclose(table.columns[-1].values, expected["undercount"])
    assert "takes û for both" in table.caption


def test_an_empty_denominator_is_named_and_stops_only_the_totals_that_need_it(tmp_path):
    made = worked()
    made.more[""] += '\n[revision2]\npost_strata.by = ["race"]'
    made.p.loc[(made.p["race"] == "Black") & (made.p["mover"] == "outmover"), REVISION[2:]] = np.nan
    fit = revision(made.open(tmp_path))
    with pytest.raises(NotEstimableError, match=r"revision post-stratum race = Black \(.*f₃ has an empty denominator"):
        fit.estimate()
    assert fit.estimate("race", partial=True)["estimate"].isna().tolist() == [True, False, False]
    assert "f₄ has an empty denominator" in command("check", tmp_path).err


def set_to(sample, rows, column, value):
    def change(made):
        frame = getattr(made, sample)
        frame.loc[frame.eval(rows), column] = value

    return change


def saying(text):
    return lambda made: made.more.update({"": made.more[""] + "\n" + text})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (set_to("e", "duplicate > 0 and age < 2", "retained", np.nan), "with a duplicate link and no `retained`"),
        (set_to("p", "age == 1", "revision_weight", np.nan), "revision_production_weight and no revision_weight"),
        (lambda made: made.e.pop("revised_correct"), "a revision_weight column, and no revised code"),
        (set_to("p", "age == 1", "duplicate", 2), "column 'duplicate'.*not a status"),
        (saying("[revision2]\npost_strata.breaks.age = [25]"), "split the P sample's post-stratum race = Black"),
        (saying('[revision2]\npost_strata.by = ["sex"]'), r"\[revision2.post_strata\] names 'sex'"),
        (saying('[revision2]\nrake_by = ["sex"]'), "names 'sex', which is no covariate"),
        (saying('[sex_ratios]\nfile = "census.csv"'), "need sex as a categorical covariate"),
    ],
)
@pytest.mark.slow
def test_bad_revision_data_are_refused_by_name(tmp_path, change, message):
    change(made := worked())
    with pytest.raises(UndercountError, match=message):
        revision(made.open(tmp_path)).estimate()


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("race,sex_ratio\nMartian,1", "has race 'Martian', which the study does not"),
        ("race,age,sex_ratio\nBlack,18,1\nBlack,150,1", "no census record fits race = Black, age from 150"),
        ("race,sex_ratio\nBlack,95.2", r"men for every 1 woman, which cannot be right for race = Black \(95.2\)"),
        ("year,sex_ratio\n2000,1\n2010,1.1", "more than one row for the whole census"),
        ("group,race,sex_ratio\nx,Black,1\nX,White,1.1", "gives the group 'X' two sex ratios"),
        ("race,ratio\nBlack,1", "has no column 'sex_ratio'"),
        ("Race group,sex_ratio\nBlack,1.2", "'Race group', which looks like race and is not read as it"),
        ("domain,sex_ratio\nBlack,1.2", "'domain', which looks like race"),
        ("state,sex_ratio\n1,1.2", "state cannot form the groups"),
        ("race,sex_ratio\nBlack,", "has no sex ratio"),
    ],
)
@pytest.mark.slow
def test_a_sex_ratio_table_that_does_not_fit_is_refused_by_name(tmp_path, table, message):
    made = enriched(tmp_path)
    (tmp_path / "ratios.csv").write_text(table)
    with pytest.raises(UndercountError, match=message):
        revision(made.open(tmp_path)).estimate()


def test_a_band_of_the_sex_ratios_runs_to_the_next_row_of_its_own_levels(tmp_path):
    made = enriched(tmp_path)
    made.more[""] += "\nper = 100"
    (tmp_path / "ratios.csv").write_text("Race;Age;Sex_Ratio\nBlack;18;130,5\nBlack;30;\nWhite;50;140\n")
    table = revision(made.open(tmp_path)).estimate(["race", "sex"], breaks={"age": [18, 30, 50]})
    totals = table.set_index(["race", "age", "sex"])["estimate"].unstack()
    ratios = totals["Male"] / totals["Female"]
    assert_allclose(ratios[ratios > 1.29], [1.305, 1.4])
    assert list(ratios.index[ratios > 1.29]) == [("Black", "18 to 29"), ("White", "50 and over")]


def test_a_correction_that_cannot_be_made_is_refused(basic):
    for method, name, message in (
        ("revision2", "duplicates", "no data to correct for duplicates"),
        ("ps", "movers", "ps cannot correct for movers"),
        ("revision2", "dupes", "no correction called 'dupes'"),
    ):
        with pytest.raises(UndercountError, match=message):
            undercount.fit(basic, method, corrections=[name])


def test_on_the_demo_revision_ii_finds_what_the_rate_methods_cannot_see(demo):
    grouping = Grouping.of(["race", "sex"])
    truth, coded = (true_totals(demo, grouping, kind).undercount[0] for kind in (False, True))
    revised, ps = (undercount.fit(demo, method).estimate(["race", "sex"]) for method in ("revision2", "ps"))
    assert (abs(revised["undercount"] - truth) < 3.5 * revised["undercount_se"]).all()
    assert (abs(ps["undercount"] - coded) < 3.5 * ps["undercount_se"]).all()
    black_men = ps.eval("race == 'Black' and sex == 'Male'")
    assert ((truth - ps["undercount"]) / ps["undercount_se"])[black_men].item() > 5
    assert pd.read_parquet(demo.path.parent / "e_sample.parquet")["revision_weight"].notna().mean() == pytest.approx(
        0.1, abs=0.005
    )
