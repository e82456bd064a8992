"""Revision II's biases and alternative models, and how they reach the losses and the six files."""

import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import plain_revision as plain
import undercount
from helpers import Made, command
from revision_studies import SEX_RATIOS, Town, enriched, worked
from undercount import UndercountError
from undercount.accuracy.total_error.factors import by_domain
from undercount.accuracy.total_error.writing import zipped_error_files
from undercount.drawing.plotly_figure import to_plotly
from undercount.drawing.table import Table, as_html
from undercount.exhibits.corrections import revision as corrections
from undercount.exhibits.registry import rebuild
from undercount.exports.release import released
from undercount.totals.choices import Choices
from undercount.totals.groups.domains import Grouping


def evaluated(folder):
    """With verdicts on duplicates, some carried across pairs, and tenures and ages that the census has otherwise."""
    made, rng = (
        enriched(folder, 'rake_by = ["race", "tenure"]\ncensus_values = ["tenure", "age"]'),
        np.random.default_rng(3),
    )
    for sample in (made.p, made.e):
        n = len(sample)
        sample["duplicate_check"] = rng.choice(["Confirmed", "denied", "undetermined", ""], n, p=[0.04, 0.1, 0.1, 0.76])
        sample["checked_retained"] = np.where(rng.random(n) < 0.5, rng.random(n).round(2), np.nan)
        sample["match_pair"] = pd.Series(rng.permutation(n)).where(rng.random(n) < 0.6)
    made.p["census_tenure"] = rng.choice(["Owner", "renter", ""], len(made.p), p=[0.1, 0.1, 0.8])
    made.p["census_age"] = np.where(rng.random(len(made.p)) < 0.1, rng.integers(0, 80, len(made.p)), np.nan)
    return made


def with_verdicts(p, e):
    """Appendix A's three steps."""
    p, e = p.copy(), e.copy()
    for verdict, value in (("denied", 0), ("Confirmed", 1)):
        pairs = pd.concat([at.loc[at["duplicate_check"] == verdict, "match_pair"] for at in (p, e)]).dropna()
        for sample in (p, e):
            sample.loc[(sample["duplicate_check"] == verdict) | sample["match_pair"].isin(pairs), "duplicate"] = value
    return (at.assign(retained=at["checked_retained"].fillna(at["retained"])) for at in (p, e))


def raked(p):
    def change(sums):
        out, arrived = p[p["mover"] == "outmover"], p[p["mover"] == "inmover"]
        weight = out["weight"] * out["resident"]
        for name in ["race", "tenure"] * 30:
            weight *= out[name].map(arrived.groupby(name)["weight"].sum() / weight.groupby(out[name]).sum())
        return sums.assign(Pim=weight.groupby(out["ps"]).sum()).fillna(0)

    return change


def reclassified(p):
    tenure, age = (
        p["census_tenure"].str.title().replace("", np.nan).fillna(p["tenure"]),
        p["census_age"].fillna(p["age"]),
    )
    theirs = p["race"] + tenure + np.searchsorted([18, 50], age, "right").astype(str)

    def change(sums):
        sums = raked(p)(sums)
        for mover, terms in (
            ("nonmover", ["Pnd", "Mnd", "Pd", "Md", "Pkept", "Mkept"]),
            ("outmover", ["Pom", "Mom", "Pim"]),
        ):
            weight = p["weight"] * p["resident"] * p["matched"].fillna(0) * (p["mover"] == mover)
            table = pd.crosstab(theirs, p["ps"], weight, aggfunc="sum").reindex(sums.index).fillna(0)
            f = (table / table.sum()).fillna(pd.DataFrame(np.eye(len(sums)), sums.index, sums.index))
            sums[terms] = f @ sums[terms]
        return sums

    return change


@pytest.mark.slow
def test_each_bias_equals_a_plain_version_in_the_full_sample_and_in_replicates(tmp_path):
    made = evaluated(tmp_path)
    found = by_domain(made.open(tmp_path), Grouping.of("race"))
    census, on_c = made.census, made.p.groupby("ps")["mover"].apply(lambda mover: (mover == "outmover").sum() > 9)
    whole_p, whole_e = with_verdicts(made.p, made.e)
    for row, cluster in enumerate([None, *np.unique(made.p["cluster"])[:2]]):
        p, e, checked_p, checked_e = (at[at["cluster"] != cluster] for at in (made.p, made.e, whole_p, whole_e))
        before = plain.estimates(census, plain.correct_rates(e), plain.match_rates(p, on_c))
        factor = plain.raised(census, before, SEX_RATIOS) / before
        for source, change in (("duplicates", lambda at: at), ("movers", raked(p)), ("post-strata", reclassified(p))):
            after = plain.estimates(census, plain.correct_rates(checked_e), plain.match_rates(checked_p, on_c, change))
            expected = ((before - after) * factor).groupby(census["race"]).sum()
            assert_allclose(found.model.biases[source][row], expected, rtol=1e-7, err_msg=source)
            before = after
    codes = {notice.code for notice in found.notices}
    assert {"conflicting-duplicate-verdicts", "confirmed-duplicates-keep-retained"} <= codes


@pytest.mark.parametrize(
    ("planted", "source"), [("missed duplicates", "duplicates"), ("raking", "movers"), ("post-strata", "post_strata")]
)
def test_the_estimated_bias_finds_a_planted_error_and_the_other_sources_do_not(tmp_path, planted, source):
    Town(planted).made.write(tmp_path, "parquet")
    found = command("biases", tmp_path).table.iloc[0]
    truth = 100 * (1 - found["census"] / Town.SIZE)
    error = found["undercount"] - truth
    assert abs(error) > 0.7
    assert abs(found["target"] - truth) < min(3 * found["target_se"], abs(error) / 3)
    others = found.filter(regex=r"^bias_(?!.*_se$|se$)").drop(f"bias_{source}")
    assert abs(others).sum() < abs(error) / 5
    assert found["undercount"] - others.sum() - found[f"bias_{source}"] == pytest.approx(found["target"])


def test_the_replicates_find_the_bias_of_a_ratio(tmp_path):
    """2,000 post-strata, each a small sample of its own, so that their total shows the estimator's mean."""
    rng, strata, size, rate = np.random.default_rng(1), 2000, 60, 0.6
    p = pd.DataFrame({"x": np.arange(strata).repeat(size), "cluster": np.tile(np.arange(size) % 20, strata)})
    p["matched"] = rng.random(len(p)) < rate
    census = pd.DataFrame({"x": np.arange(strata), "count": 1000})
    study = Made(p, census, categorical=["x"]).open(tmp_path, "parquet")
    model = by_domain(study, Grouping()).model
    assert model.biases["ratio"].item() / (1000 * strata / rate) == pytest.approx((1 - rate) / (size * rate), rel=0.12)


def test_unbalanced_replicates_give_no_ratio_bias(tmp_path):
    made, rng = worked(), np.random.default_rng(0)
    made.more[""] += '\n[variance]\nmethod = "replicates"\ncolumns = "rep*"\ntype = "bootstrap"'
    for replicate, factors in enumerate(rng.poisson(1, (20, 41))):
        for sample in (made.p, made.e):
            sample[f"rep{replicate}"] = sample["weight"] * factors[sample["cluster"]]
    run = command("biases", made.write(tmp_path))
    assert "bias_ratio" not in run.table
    assert "ratio estimator is absent" in run.err


def test_a_bias_that_leaves_no_rate_is_named_and_blocks_no_other_target(tmp_path):
    made = worked()
    made.more[""] += '\n[revision2]\npost_strata.by = ["tenure"]'
    made.p = made.p.query("not (mover == 'inmover' and tenure == 'Owner')")
    fit = undercount.fit(made.open(tmp_path), "revision2")
    with pytest.raises(UndercountError, match=r"from inmovers for outmovers leaves no rate for post-stratum .*Owner"):
        undercount.loss(fit, target="total-error")
    assert np.isfinite(undercount.loss(fit, target="own")["difference"][0])


@pytest.mark.slow
def test_each_alternative_model_is_the_estimate_from_data_that_were_changed_to_suit_it(tmp_path):
    made = enriched(tmp_path)
    alternatives = by_domain(made.open(tmp_path), Grouping.of("race")).model.alternatives
    assert {name: len(np.unique(at, axis=0)) for name, at in alternatives.items()} == {
        "imputation": 27,
        "duplication": 8,
    }

    def is_among(name):
        total = undercount.fit(made.open(tmp_path), "revision2").estimate("race")["estimate"].to_numpy()
        return np.isclose(alternatives[name], total, rtol=1e-11, atol=0).all(axis=1).sum() == 1

    assert is_among("imputation")
    assert is_among("duplication")
    p, e = made.p, made.e
    made.p, made.e = (
        p.assign(duplicate=p["duplicate"].round()),
        e.assign(duplicate=e["duplicate"].round(), retained=0.5),
    )
    assert is_among("duplication")
    mean = plain.imputed(p, "matched", p["ps"], p["weight"] * p["resident"])
    made.p = p.assign(matched=p["matched"].fillna(1.5 * mean / (1 + 0.5 * mean)))
    made.e = e.assign(correct=plain.imputed(e, "correct", e["ps"], e["weight"]))
    assert is_among("imputation")


@pytest.mark.parametrize("design", ["grouped", "stratified"])
@pytest.mark.slow
def test_the_six_files_give_the_loss_that_the_study_does(tmp_path, design):
    made = evaluated(tmp_path)
    made.more[""] += f'\n[variance]\nmethod = "{design}"'
    made.p, made.e = (at.assign(stratum=np.searchsorted([2, 6], at["cluster"])) for at in (made.p, made.e))
    study = made.open(tmp_path)
    assert command("error-files", tmp_path, tmp_path / "six").status == 0
    for measure in ("levels", "shares"):
        own = command("loss", tmp_path, "--method", "revision2", "--measure", measure)
        assert "less its estimated biases. Included: sampling variance, imputation variance, duplication" in own.err
        pd.testing.assert_frame_equal(
            command("loss", tmp_path / "six", "--measure", measure).table, own.table, rtol=1e-9
        )
    with zipfile.ZipFile(io.BytesIO(zipped_error_files(study, "state"))) as archive:
        assert [archive.read(at.name) == at.read_bytes() for at in (tmp_path / "six").iterdir()] == [True] * 7
    counts = pd.read_csv(tmp_path / "six" / "counts.csv", index_col="area")
    pd.concat([counts, counts.sum().to_frame("Total").T]).to_csv(tmp_path / "six" / "counts.csv", index_label="area")
    assert "'Total' is the total of all the others" in command("loss", tmp_path / "six").err
    worked().write(tmp_path / "other")
    assert "already holds a different" in command("error-files", tmp_path / "other", tmp_path / "six").err


def test_one_target_gives_the_census_one_loss_and_only_revision_ii_bears_the_duplication_variance(tmp_path):
    study = evaluated(tmp_path).open(tmp_path)

    def loss(method, *without):
        fit = undercount.fit(study, method)
        return undercount.loss(fit, target="total-error", data_defined="stratum", without=without).iloc[0]

    revision, ps = loss("revision2"), loss("ps")
    assert ps["census_loss"] == pytest.approx(revision["census_loss"], rel=1e-9)
    duplication = loss("revision2", "duplication")["census_loss"] - revision["census_loss"]
    assert duplication > 0
    assert revision["adjusted_loss"] - loss("revision2", "duplication")["adjusted_loss"] == pytest.approx(duplication)
    assert ps["adjusted_loss"] - loss("ps", "duplication")["adjusted_loss"] == pytest.approx(-duplication)
    others = [
        undercount.loss(undercount.fit(study, at), target="ps", data_defined="cell") for at in ("ps", "revision2")
    ]
    assert others[0]["census_loss"][0] == pytest.approx(others[1]["census_loss"][0], rel=1e-9)
    intervals = undercount.corrected_intervals(undercount.fit(study, "revision2"), "race")
    assert_allclose(intervals["corrected"], command("biases", tmp_path, "--by", "race").table["target"])
    assert (intervals[["se_imputation", "se_duplication"]] > 0).all(axis=None)


@pytest.mark.parametrize(
    ("rows", "changes", "message"),
    [
        ("age == 3", {"duplicate_check": "maybe"}, "column duplicate_check, holds 'maybe'"),
        ("age == 3", {"census_tenure": "Squatter"}, "column census_tenure, has tenure 'Squatter'"),
        (
            "mover == 'outmover' and race == 'Black'",
            {"mover": "nonmover"},
            "no outmover to rake to them for race Black",
        ),
        ("duplicate == 0", {"retained": np.nan}, "newly confirmed duplicate and no retention probability"),
    ],
)
@pytest.mark.slow
def test_bad_evaluation_data_are_refused_by_name_and_leave_the_estimate_alone(tmp_path, rows, changes, message):
    made = evaluated(tmp_path)
    made.p.loc[made.p.eval(rows), list(changes)] = list(changes.values())
    study = made.open(tmp_path)
    assert np.isfinite(undercount.fit(study, "revision2").estimate()["estimate"][0])
    with pytest.raises(UndercountError, match=message):
        by_domain(study, Grouping())
    assert message in " ".join(command("check", tmp_path).err.split())


def test_every_exhibit_is_rebuilt_from_its_record_and_exports(tmp_path):
    study, groups = evaluated(tmp_path).open(tmp_path), [Grouping(), Grouping.of("race")]
    waterfall = corrections.waterfall_figure(study, groups[1], "Black", Choices(corrections=("movers", "duplicates")))
    assert waterfall.rows == ("Plain estimate (P-S)", "Movers", "Duplicates", "Revision II")
    assert "Switched off: coding error, correlation bias" in waterfall.caption
    bars = sorted(
        (y, base, x)
        for at in waterfall.panels[0].series
        if at.kind == "bars"
        for y, base, x in zip(at.y, at.base, at.x, strict=True)
    )
    steps = command("corrections", tmp_path, "--by", "race", "--corrections", "duplicates,movers").table["undercount"]
    assert_allclose(np.array(bars)[:, 1:], [(0, steps[0]), steps[:2], steps[1:3], (0, steps[2])])
    made = [
        waterfall,
        corrections.factor_table(study),
        corrections.version_table(study),
        corrections.sex_ratio_table(study),
    ]
    made += [
        build(study, groups)
        for build in (corrections.steps_table, corrections.bias_table, corrections.adjusted_methods_table)
    ]
    covers = released(study, undercount.exhibit(study, "corrected-intervals", groupings=[{}, {"by": ["race"]}]), 2000)
    assert [text == "suppressed" for text in covers.columns[-1].values] == [False, True, True, True]
    for first in made:
        again = rebuild(study, first.key, **json.loads(json.dumps(first.recipe.arguments)))
        drawn = as_html if isinstance(first, Table) else to_plotly
        assert drawn(again) == drawn(first)
        undercount.export(study, first, tmp_path / "out.csv", release=200)
        assert len(pd.read_csv(tmp_path / "out.csv", comment="#")) >= 2


def test_the_estimated_biases_enter_the_model_target(tmp_path):
    fit = undercount.fit(evaluated(tmp_path).open(tmp_path), "revision2", data_defined="record")

    def population(target):
        table = undercount.corrected_intervals(fit, "tenure", target=target)
        return table["census"] / (1 - table["corrected"] / 100)

    plain, model = (fit.estimate("tenure", method=name, corrections=[])["estimate"] for name in ("ps", "multilevel"))
    assert_allclose(population("model"), model + population("total-error") - plain, rtol=1e-9)
