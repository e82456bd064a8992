"""Weighted totals, finite population corrections and certainty strata in stratified designs, against R."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import undercount
from helpers import Made, run_r, warnings_of
from undercount import lists
from undercount.variance.replicates import replicates_of

FEW = (2, 3, 9, 6)  # clusters in each stratum: fewer than there are groups
LONELY = (2, 1, 9, 6, 1)
TOTALS = ["nonmovers", "inmovers", "matched_nonmovers"]
R_DESIGN = "svydesign(~cluster, strata = ~stratum, weights = ~weight, data = p, nest = TRUE{})"
R_DATA = """p <- transform(read.csv("{}/p_sample.csv"), nonmovers = 1 * (mover == "nonmover"),
    inmovers = 1 * (mover == "inmover"), matched_nonmovers = matched * (mover == "nonmover"))"""


def surveyed(clusters=FEW, variance="", seed=0, size=30):
    """Strata whose weights differ widely, with clusters numbered afresh in each."""
    rng = np.random.default_rng(seed)
    stratum = np.repeat(np.arange(len(clusters)), clusters)
    design = pd.DataFrame({"stratum": stratum + 1, "cluster": np.concatenate([np.arange(n) + 1 for n in clusters])})
    design["weight"] = 4.0 ** (stratum % 4 + 1) * rng.uniform(0.9, 1.1, len(design)).round(2)
    design["sampled"] = np.array(clusters)[stratum]
    design["population"] = design["sampled"] * (2 + stratum)
    design["group"] = design.index
    rows = design.loc[design.index.repeat(rng.poisson(size, len(design)))].reset_index(drop=True)
    rows["sex"] = rng.choice(["f", "m"], len(rows))
    p = rows.assign(
        matched=1 * (rng.random(len(rows)) < 0.85), mover=rng.choice(["nonmover", "inmover"], len(rows), p=[0.8, 0.2])
    )
    e = rows.assign(correct=1 * (rng.random(len(rows)) < 0.9))
    census = rows.groupby("sex", as_index=False)["weight"].sum().rename(columns={"weight": "count"}).round()
    return Made(p, census, e, ["sex"], more={"": f"[variance]\n{variance}"})


def changed(made, change):
    made.p, made.e = change(made.p), change(made.e)
    return made


def coverage(study, by=None):
    return undercount.coverage(undercount.fit(study, "ps"), by)


def errors_of_totals(study):
    return coverage(study)[[f"{name}_se" for name in TOTALS]].to_numpy()[0]


def r_totals(folder, design):
    return f"""{R_DATA.format(folder)}
    found <- c(found, SE(svytotal(~{" + ".join(TOTALS)}, {design})))"""


def printed(script, folder):
    lines = ["found <- NULL", *script, "write.csv(data.frame(found = unname(found)), row.names = FALSE)"]
    return run_r("\n".join(lines), folder)["found"].to_numpy()


@pytest.mark.slow
def test_totals_under_the_default_jackknife_equal_svytotal(tmp_path):
    """With a cluster to each group the two are the same formula, whatever else the design says."""
    cases = {
        "": (FEW, ""),
        'method = "own_groups"': (FEW, ""),
        'fpc = "population"': (FEW, ", fpc = ~population"),
        'method = "own_groups"\nfpc = "population"': (FEW, ", fpc = ~population"),
        'lonely = "certainty"': (LONELY, ""),
        'lonely = "certainty"\nfpc = "population"': (LONELY, ", fpc = ~population"),
    }
    script, found = ['options(survey.lonely.psu = "certainty")'], []
    for place, (variance, (clusters, more)) in enumerate(cases.items()):
        found += list(errors_of_totals(surveyed(clusters, variance).open(tmp_path / str(place))))
        script.append(r_totals(place, R_DESIGN.format(more)))
    study = surveyed().open(tmp_path / "0")
    found += list(coverage(study, "sex")["nonmovers_se"])
    script.append(
        f"{R_DATA.format(0)}; found <- c(found, SE(svyby(~nonmovers, ~sex, {R_DESIGN.format('')}, svytotal)))"
    )
    ratios = next(column for column in undercount.exhibit(study, "e-sample-total").columns if column.key == "ratio")
    found.append(ratios.errors[0] * study.census_defined.sum())
    script.append(f"p$one <- 1; found <- c(found, SE(svytotal(~one, {R_DESIGN.format('')})))")
    found += list(errors_of_totals(surveyed(LONELY).open(tmp_path / "merged")))
    merged = "transform(p, cluster = group, stratum = c(1, 3, 3, 4, 4)[stratum])"
    script.append(r_totals("merged", R_DESIGN.format("").replace("data = p", f"data = {merged}")))
    assert_allclose(found, printed(script, tmp_path), rtol=1e-10)


@pytest.mark.slow
def test_with_several_clusters_to_a_group_the_variance_is_svytotals_on_average(tmp_path):
    """Some strata have fewer clusters than the 20 groups, and some more. Each survey deals its clusters otherwise."""
    script, found = [], []
    for seed in range(12):
        variance = "groups = 20" + '\nfpc = "population"' * (seed % 2)
        study = surveyed((3, 45, 30, 7, 2, 12, 26, 16), variance, seed, size=8).open(tmp_path / str(seed))
        found += list(errors_of_totals(study))
        script.append(r_totals(seed, R_DESIGN.format(", fpc = ~population" * (seed % 2))))
    ratios = np.array(found) / printed(script, tmp_path)
    assert np.mean(ratios**2) == pytest.approx(1, abs=0.1)  # three of its standard errors
    assert ratios.min() > 0.6 and ratios.max() < 1.4


@pytest.mark.slow
def test_records_that_are_their_own_clusters_are_reweighted_within_strata(tmp_path):
    script, found = [], []
    for place, (variance, more) in enumerate({"": "", '\nfpc = "records"': ", fpc = ~records"}.items()):
        made = changed(
            surveyed(variance=f"groups = 2000{variance}", size=6),
            lambda rows: rows.drop(columns="cluster").assign(records=100 * rows["stratum"]),
        )
        found += list(errors_of_totals(made.open(tmp_path / str(place))))
        script.append(r_totals(place, R_DESIGN.format(more).replace("~cluster", "~1")))
    assert_allclose(found, printed(script, tmp_path), rtol=1e-10)


def test_strata_change_no_error_of_a_rate_or_an_estimate(tmp_path):
    """The same clusters in the same groups, with and without their strata."""

    def errors(study):
        local = undercount.fit(study, lam=0.9)
        return np.concatenate(
            [
                coverage(study, "sex")[["match_rate_se", "se", "undercount_se", "omissions_se"]].to_numpy().ravel(),
                local.estimate("sex", e_sample_only=True, ratio_adjusted=True)["se"],
                lists.estimates(study).set_index("model").loc[["M_t"], "se"],
            ]
        )

    plain = changed(surveyed(), lambda rows: rows.drop(columns="stratum").assign(cluster=rows["group"]))
    assert_allclose(errors(surveyed().open(tmp_path / "strata")), errors(plain.open(tmp_path / "none")), rtol=1e-9)


def test_estimates_made_from_totals_have_the_stratified_jackknifes_errors(tmp_path):
    """Their rates come from replicates that differ a little, so the two agree only nearly."""

    def errors(variance):
        study = surveyed((12, 15, 14, 25), variance).open(tmp_path)
        return [
            *undercount.fit(study, lam=1).estimate("sex", e_sample_only=True)["se"],
            *lists.estimates(study).set_index("model").loc[["M_0"], "se"],
            *np.sqrt(lists.variance_decomposition(study)["total_variance"]),
        ]

    assert_allclose(errors(""), errors('method = "stratified"'), rtol=0.05)


def test_the_two_way_estimate_of_two_whole_lists_is_a_ratio_whatever_the_strata(tmp_path):
    made = changed(surveyed((4, 9, 3), size=20), lambda rows: rows.drop(columns="weight"))
    made.p, made.e = pd.concat([made.p, *[made.p.query("stratum == 1")] * 4]), None
    fit = undercount.fit(made.open(tmp_path), "ps")
    assert_allclose(fit.estimate("sex", two_way=True)["se"], fit.estimate("sex")["se"], rtol=1e-9)


@pytest.mark.slow
def test_the_stratified_jackknife_with_fractions_equals_r(tmp_path):
    def whole_strata(rows):  # the second, of one cluster, and the fourth
        return rows.assign(population=rows["population"].mask(rows["stratum"].isin([2, 4]), rows["sampled"]))

    def merged(rows):
        return whole_strata(rows).assign(
            together=rows["stratum"].replace({5: 3}),
            pooled=lambda own: own["population"].mask(own["stratum"].isin([3, 5]), 42),
        )

    def fractions(rows):
        return rows.assign(fraction=rows["sampled"] / whole_strata(rows)["population"])

    with_fpc = R_DESIGN.format(", fpc = ~population")
    cases = [
        (surveyed(FEW, 'fpc = "population"'), with_fpc, "fail"),
        (changed(surveyed(LONELY[:4], 'fpc = "population"'), whole_strata), with_fpc, "fail"),
        (changed(surveyed(LONELY[:4], 'fpc = "fraction"'), fractions), R_DESIGN.format(", fpc = ~fraction"), "fail"),
        (surveyed(LONELY, 'lonely = "certainty"'), R_DESIGN.format(""), "certainty"),
        (surveyed(LONELY, 'lonely = "certainty"\nfpc = "population"'), with_fpc, "certainty"),
        (surveyed(LONELY, 'lonely = "centre"\nfpc = "population"'), with_fpc, "adjust"),
        (
            changed(surveyed(LONELY, 'lonely = "merge"\nfpc = "population"'), merged),
            R_DESIGN.format(", fpc = ~pooled").replace("~cluster", "~group").replace("~stratum", "~together"),
            "fail",
        ),
    ]
    script, found = [], []
    for place, (made, design, lonely) in enumerate(cases):
        made.more[""] += '\nmethod = "stratified"'
        study = made.open(tmp_path / str(place))
        found += [*errors_of_totals(study), coverage(study)["match_rate_se"].item()]
        script += [
            f'options(survey.lonely.psu = "{lonely}")',
            R_DATA.format(place),
            f'design <- as.svrepdesign({design}, "JKn", mse = TRUE)',
            # R's replicate totals leave out a stratum that is wholly sampled, and its full total does not.
            r_totals(place, "design" if lonely == "adjust" else design),
            "found <- c(found, SE(svyratio(~matched_nonmovers, ~nonmovers, design)))",
        ]
        if lonely != "adjust":  # for which R counts the replicates' rank
            found.append(replicates_of(study).degrees)
            script.append("found <- c(found, degf(design))")
    assert_allclose(found, printed(script, tmp_path), rtol=1e-10)


@pytest.mark.slow
def test_the_grouped_jackknife_corrects_a_rates_error_as_r_does(tmp_path):
    study = surveyed((12, 15, 1, 25), 'fpc = "population"\nlonely = "certainty"').open(tmp_path)
    design = R_DESIGN.format(", fpc = ~population")
    script = [
        'options(survey.lonely.psu = "certainty")',
        R_DATA.format("."),
        f"found <- c(SE(svyratio(~matched_nonmovers, ~nonmovers, {design})), degf({design}))",
    ]
    found = [coverage(study)["match_rate_se"].item(), replicates_of(study).degrees]
    assert_allclose(found, printed(script, tmp_path), rtol=0.005)  # R linearises


def test_wolters_variance_is_not_corrected_twice(tmp_path):
    """A third of the clusters are sampled, and each record weighs 3."""
    tables = []
    for variance in ('method = "stratified"', 'method = "stratified"\nfpc = "third"'):
        made = changed(surveyed(variance=variance), lambda rows: rows.assign(weight=3, third=3 * rows["sampled"]))
        made.census["count"] = 900
        study = made.open(tmp_path)
        design = lists.petersen_variance(study)[["design_variance", "design_bias"]]
        tables.append([*design.iloc[0], *lists.variance_decomposition(study)["sampling_variance"]])
    assert_allclose(tables[1], tables[0], rtol=1e-9)


def test_one_sample_may_give_the_strata_and_the_correction_for_both(tmp_path):
    both = changed(surveyed(variance='fpc = "population"'), lambda rows: rows.assign(cluster=rows["group"]))
    expected = coverage(both.open(tmp_path))
    both.e = both.e.drop(columns=["population", "stratum"])
    pd.testing.assert_frame_equal(coverage(both.open(tmp_path)), expected)


def test_a_correction_with_a_subsample_is_warned_of(tmp_path):
    made = surveyed(variance='fpc = "population"')
    made.e = made.e[made.e["cluster"] <= 2]
    assert "e_sample.csv lies in only 8 of the 20 clusters" in " ".join(warnings_of(made.open(tmp_path)))


def with_population(values):
    return lambda rows: rows.assign(population=values(rows))


@pytest.mark.parametrize(
    ("variance", "change", "message"),
    [
        ("", with_population(lambda rows: rows["population"] + rows["cluster"] // 7), "varies within these strata: 3"),
        ("", with_population(lambda rows: 5), "than were sampled: 3, 4. The first has 5 in the population and 9"),
        ("", with_population(lambda rows: rows["population"].mask(rows.index == 4)), "column 'population'.*blank"),
        ("", with_population(lambda rows: -rows["population"]), "column 'population'"),
        (
            "",
            with_population(lambda rows: rows["population"].replace(4, 0.5)),
            "below 1, such as 0.5, and values above",
        ),
        (
            "",
            with_population(lambda rows: 40 + ("correct" in rows)),
            "differ on 'population'.*40 in p_sample.csv and 41",
        ),
        ("", with_population(lambda rows: rows["sampled"]), "no sampling error"),
        ("", lambda rows: rows.rename(columns={"population": "size"}), "not in p_sample.csv, e_sample.csv.*size"),
        ('method = "own_groups"', lambda rows: rows.drop(columns="cluster"), "groups but no cluster column"),
        ('method = "replicates"\ncolumns = "r*"\ncoefficients = 1', lambda rows: rows, "must already allow"),
        ('lonely = "centre"', lambda rows: rows, 'no meaning with method = "grouped"'),
    ],
)
def test_a_correction_that_cannot_be_right_is_explained(tmp_path, variance, change, message):
    with pytest.raises(undercount.UndercountError, match=f"(?s){message}"):
        changed(surveyed(variance=f'fpc = "population"\n{variance}'), change).open(tmp_path)


def test_the_correction_is_a_column_and_not_a_number(tmp_path):
    with pytest.raises(undercount.UndercountError, match="give the name of a column"):
        surveyed(variance="fpc = 0.1").open(tmp_path)
