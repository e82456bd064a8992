"""Small studies on which a result was once wrong: unequal groups, zero weights, and P and E schemes that differ."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import undercount
from helpers import WORKED, Made, command, random_study, warnings_of
from revision_studies import enriched, worked
from undercount.totals.groups.domains import Grouping, support

CASES = WORKED / "estimators"


def frames(case, *names):
    return [pd.read_csv(next((CASES / case).glob(f"{name}.csv*"))) for name in names]


def test_revision_ii_with_no_correction_is_ps_when_the_schemes_differ():
    study = CASES / "revision-none-is-not-ps"
    run = command(
        "estimate", study, "--method", "revision2", "--corrections", "none", "--minus", "ps", "--by", "tenure"
    )
    assert_allclose(run.table["undercount"], 0, atol=1e-10)
    assert "The data-defined rule is û (stratum)." in run.err
    own, stratum = (
        command("estimate", study, "--method", "ps", "--by", "tenure", "--data-defined", rule).table["estimate"]
        for rule in ("record", "stratum")
    )
    assert_allclose(stratum, own)  # each tenure is a whole P post-stratum


def test_a_weighted_total_has_rs_error_when_clusters_do_not_fill_the_groups_evenly():
    """R's delete-one jackknife gives 4,059. A hundred groups estimate that to about 7%."""
    errors = [
        command("estimate", CASES / "unequal-groups-totals" / name, "--e-sample-only").table["se"][0]
        for name in ("delete-one.toml", "study.toml")
    ]
    assert errors[0] == pytest.approx(4059, rel=0.01) and errors[1] == pytest.approx(4059, rel=0.2)


@pytest.mark.parametrize("design", ["clusters", "records", "own groups", "subsample", "apart"])
@pytest.mark.slow
def test_equal_clusters_give_a_total_no_error_however_they_are_grouped(tmp_path, design):
    p = pd.DataFrame({"cluster": np.arange(150), "matched": np.arange(150) % 5 > 0, "weight": 10, "kind": "a"})
    e = p.rename(columns={"matched": "correct"})
    made = Made(p, pd.DataFrame({"kind": ["a"], "count": 1500}), e, ["kind"])
    if design == "records":
        made.p, made.e = (frame.drop(columns="cluster") for frame in (p, e))
    elif design == "own groups":
        made.p, made.e = (frame.assign(group=np.minimum(frame["cluster"] // 7, 15)) for frame in (p, e))
        made.more[""] = '[variance]\nmethod = "own_groups"'
    elif design != "clusters":
        made.e = e.iloc[:70] if design == "subsample" else e.assign(cluster=e["cluster"] + 1000)
    study = made.open(tmp_path)
    assert_allclose(undercount.exhibit(study, "e-sample-total").columns[3].errors, 0, atol=1e-12)
    assert_allclose(command("coverage", tmp_path, "--method", "ps").table["nonmovers_se"], 0, atol=1e-9)


@pytest.mark.parametrize("clustered", [True, False])
def test_revision_cases_with_no_production_weight_enter_the_factors(tmp_path, clustered):
    p, census = frames("revision-zero-weight", "p_sample", "census")
    study = Made(p if clustered else p.drop(columns="cluster"), census, categorical=["tenure"]).open(tmp_path)
    assert undercount.fit(study, "revision2").estimate()["estimate"][0] == pytest.approx(220_000)
    assert study.details("p").n.sum() == (p["weight"] > 0).sum()  # nothing else sees them


@pytest.mark.slow
def test_pairs_numbered_within_clusters_keep_their_verdicts(tmp_path):
    run = command("biases", CASES / "match-pair-reused")
    assert run.table["bias_duplicates"][0] == pytest.approx(-0.86, abs=0.01)  # as with a code for each pair
    assert "numbered within each cluster" in run.err
    made = worked()
    made.p, made.e = (frame.drop(columns="cluster") for frame in frames("match-pair-reused", "p_sample", "e_sample"))
    assert "gives one match_pair to several records" in command("biases", made.write(tmp_path)).err


@pytest.mark.slow
def test_a_replicate_with_no_denominator_for_g_is_reported(tmp_path):
    made = worked()
    p = made.p
    away = (p["revised_resident"] != 1) | (p["revised_mover"] == "inmover")
    away &= (p["mover"] == "nonmover") & (p["duplicate"] > 0) & p["revision_weight"].notna()
    assert p.loc[away, "cluster"].nunique() > 1
    assert np.isfinite(undercount.fit(made.open(tmp_path / "spread"), "revision2").estimate()["se"][0])
    p.loc[away, "cluster"] = 3
    table = undercount.fit(made.open(tmp_path / "gathered"), "revision2").estimate()
    assert np.isfinite(table["estimate"][0]) and np.isnan(table["se"][0])
    assert any("denominator in replicate 3:" in said for said in warnings_of(table))


def test_a_fixed_correlation_factor_multiplies_the_error_of_mens_totals(tmp_path):
    study = enriched(tmp_path).open(tmp_path)
    fit, by = undercount.fit(study, "revision2"), {"by": ["race", "sex"], "breaks": {"age": [18]}}
    plain = fit.estimate(**by, corrections=["movers", "coding", "duplicates"])
    moving, fixed = fit.estimate(**by), fit.estimate(**by, fixed_correlation=True)
    factor = fixed["estimate"] / plain["estimate"]
    assert_allclose(fixed["estimate"], moving["estimate"])
    assert_allclose(fixed["se"], factor * plain["se"])
    assert factor.max() > 1.05 and not np.allclose(fixed["se"], moving["se"], rtol=0.01)
    flags = ["--by", "race,sex", "--breaks", "age=18", "--fixed-correlation"]
    assert_allclose(command("biases", tmp_path, *flags).table["undercount_se"], fixed["undercount_se"])


def test_local_ps_says_that_it_ignores_impute_by_and_takes_mover_as_an_extra_covariate(tmp_path):
    case = CASES / "local-ignores-impute-by"
    assert 'set `extra = ["mover"]` under [p_sample]' in command("estimate", case).err
    p, census = frames(case.name, "p_sample", "census")
    settings = 'columns = { count = "n", mover = "moved" }\nimpute_by = ["mover"]\nextra = ["mover"]'
    made = Made(p.rename(columns={"mover": "moved"}), census, categorical=["race"], more={"p_sample": settings})
    run = command("estimate", made.write(tmp_path))
    assert run.table["undercount"][0] == pytest.approx(7.5, abs=0.02) and "impute_by" not in run.err


def test_support_counts_p_records_once_whatever_the_census_only_levels(tmp_path):
    made = random_study(1, continuous=0)
    made.p, made.more["top"] = made.p.drop(columns="f1"), 'census_only = ["f1"]'
    made.e = pd.concat([made.e] * 3)
    used = ((made.p["mover"] != "inmover") & (made.p["resident"] > 0)).sum()
    study = made.open(tmp_path)
    assert list(support(study, Grouping())) == [used] and list(support(study, Grouping.of("f1"))) == [used, used]
