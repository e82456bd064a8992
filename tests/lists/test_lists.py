"""The list models on plain counts: published answers, independent fits, and tables with zeros."""

import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats

from helpers import command
from undercount import UndercountError, lists
from undercount.lists.examples import EXAMPLES
from undercount.lists.histories import read_histories
from undercount.lists.models import loglinear
from undercount.lists.models.two import heterogeneity_bias

MATCHING = ["[12,23]", "[12,13]", "[13,23]", "[12,3]", "[13,2]", "[23,1]", "[12,13,23]"]  # Griffin's 1 to 7
SPINA = EXAMPLES["spina-bifida"][1].cells[""]
TWO = {"11": 60, "10": 140, "01": 40}


def by_model(source, *arguments, **options):
    return lists.estimates(source, *arguments, **options).set_index("model")


def cells(counts):
    return {format(cell, f"0{len(counts).bit_length()}b"): count for cell, count in enumerate(counts, 1)}


@pytest.mark.parametrize(
    ("example", "options", "model", "estimate", "se", "digits"),
    [
        ("pike", {}, "M_t", 49_536, 3_629, 0),
        ("pike", {"by": "sex"}, "M_th", 49_382, 3_616, 0),
        ("spina-bifida", {}, "[1,2,3]", 756.757, 20.404, 3),
        ("spina-bifida", {}, "[23,1]", 724.125, 16.787, 3),
        ("spina-bifida", {}, "[12,23]", 752.892, 25.492, 3),
        ("spina-bifida", {}, "[12,13,23]", 754.750, 84.428, 3),
        ("new-zealand", {"model": "1"}, "[1,2,3,4]", 4_406_011.9, 65.5, 1),
        ("new-zealand", {"model": "12,13,14,23,24,34"}, "[12,13,14,23,24,34]", 4_427_887.0, 346.7, 1),
        ("hares", {"model": "1", "set_aside": "111111"}, "[1,2,3,4,5,6]", 76.8, 3.9, 1),
    ],
)
def test_published_answers(example, options, model, estimate, se, digits):
    """Pike and hares as published; the others from Rcapture 1.4-4."""
    counts = EXAMPLES[example][1]
    found = by_model(counts if "by" in options else counts.merged(), **options).loc[model]
    assert (round(found["estimate"], digits), round(found["se"], digits)) == (estimate, se)


def test_the_profile_interval_is_rcaptures():
    found = by_model(SPINA).loc["[12,23]"]
    assert [found["lower"], found["upper"]] == pytest.approx([707.83, 808.28], abs=0.01)  # printed to two places


@pytest.mark.parametrize(
    ("example", "file", "names", "by"),
    [
        ("pike", "pike/linked.csv", "in_sample1,in_sample2", ["sex"]),
        ("spina-bifida", "spina_bifida.csv", "birth_cert,death_cert,rehab", []),
        ("new-zealand", "nz_census_registers.csv", "in_census,in_dia,in_moh,in_moe", []),
        ("hares", "snowshoe_hare.csv", "c1,c2,c3,c4,c5,c6", []),
    ],
)
def test_the_examples_are_the_public_files(public, example, file, names, by):
    assert read_histories(public / file, names.split(","), by).cells == EXAMPLES[example][1].cells


def test_all_113_models_against_statsmodels():
    counts = np.random.default_rng(1).poisson(12, 15) + 1.0
    table = by_model(cells(counts))
    assert table.index.is_unique and len(table) == 113
    on = np.array(list(itertools.product([0, 1], repeat=4)))[1:]
    for name, found in table.iterrows():
        tops = [[int(digit) - 1 for digit in term] for term in name.strip("[]").split(",")]
        terms = {part for top in tops for size in range(len(top) + 1) for part in itertools.combinations(top, size)}
        design = np.column_stack([on[:, list(term)].prod(axis=1) for term in sorted(terms)])
        if len(terms) == 15:  # statsmodels warns of a perfect fit
            assert found["estimate"] == pytest.approx(counts.sum() + np.exp(np.linalg.solve(design, np.log(counts))[0]))
            continue
        fit = sm.GLM(counts, design, sm.families.Poisson()).fit(tol=1e-12)
        unseen = np.exp(fit.params[0])
        bic = -2 * fit.llf + len(terms) * np.log(counts.sum())
        se = np.sqrt(unseen + (unseen * fit.bse[0]) ** 2)
        expected = [counts.sum() + unseen, se, fit.deviance, fit.df_resid, fit.aic, bic]
        assert list(found[["estimate", "se", "deviance", "df", "aic", "bic"]]) == pytest.approx(expected, rel=1e-6)
        assert counts.sum() <= found["lower"] < found["estimate"] < found["upper"]


@given(st.lists(st.sampled_from([0, 0, 1, 2, 7, 40, 300_000]), min_size=7, max_size=7).filter(any))
def test_the_closed_forms_are_the_log_linear_fits_even_with_zeros(counts):
    table = by_model(cells(counts))
    closed = table[table["family"] == "triple-system"].iloc[:7]
    numbers = ["estimate", "se", "lower", "upper"]
    np.testing.assert_allclose(closed[numbers], table.loc[MATCHING, numbers], rtol=1e-6)
    assert not (table["lower"] < table["observed"]).any()
    assert (table["estimate"].isna() == table["note"].str.startswith("Not estimable: ")).all()


def test_griffins_last_three_by_hand_and_on_arrays():
    n = SPINA
    seen, dual = sum(n.values()), (n["101"] + n["100"]) * (n["011"] + n["010"]) / (n["111"] + n["110"])
    odds = n["001"] * n["111"] / (n["011"] * n["101"])
    eighth = n["001"] * (n["100"] + n["010"]) / (n["101"] + n["011"])
    row = np.array([999.0, *(n[f"{cell:03b}"] for cell in range(1, 8))])
    found = lists.triple_system([[row, np.where(np.arange(8) == 0b011, 0, row)]])
    assert found.shape == (1, 2, 10)
    assert found[0, 0, 7:] == pytest.approx([seen + eighth, seen + odds * dual - n["001"], seen + dual - n["001"]])
    assert (np.flatnonzero(np.isnan(found[0, 1])) + 1).tolist() == [2, 7, 9]
    ratio = lists.odds_ratio(n).iloc[0]
    expected = sm.stats.Table2x2([[n["111"], n["101"]], [n["011"], n["001"]]])
    assert [*ratio[["odds_ratio", "lower", "upper"]]] == pytest.approx([odds, *expected.oddsratio_confint()])


def test_a_known_interaction_recovers_the_truth():
    truth = np.array([90.0, 20, 15, 30, 25, 40, 50, 200])
    on, off = truth[7] * truth[1] / (truth[5] * truth[3]), truth[6] * truth[0] / (truth[4] * truth[2])
    assert lists.sensitivity(cells(truth[1:]), ratios=[off / on])["estimate"][0] == pytest.approx(truth.sum())
    assert by_model(cells(truth[1:4]), theta=90 * 30 / (20 * 15)).loc["M_tb", "estimate"] == pytest.approx(155)


def test_every_error_against_simulation():
    """Under independence with equal chances every model holds. 20,000 runs give a standard deviation to 0.5%."""
    rng = np.random.default_rng(2)
    chances = np.array([0.4 ** bin(cell).count("1") * 0.6 ** (3 - bin(cell).count("1")) for cell in range(8)])
    table = lists.estimates(cells(20_000 * chances[1:]), family="triple-system")
    spread = lists.triple_system(rng.multinomial(20_000, chances, 20_000)).std(axis=0)
    np.testing.assert_allclose(table["se"], spread, rtol=0.02)
    _, x21, x12, x11 = rng.multinomial(20_000, [0.36, 0.24, 0.24, 0.16], 20_000).T
    first, second = x11 + x12, x11 + x21
    sizes = [(first + second) ** 2 / (4 * x11), first**2 / (first - x21), first * second / x11]
    sizes.append((first + 1) * (second + 1) / (x11 + 1) - 1)
    np.testing.assert_allclose(lists.estimates(cells([4800, 4800, 3200]))["se"], np.std(sizes, axis=1), rtol=0.02)


def test_wolters_closed_forms():
    table = by_model(TWO)
    expected = [300**2 / (4 * 60), 240 / (1 - (40 / 200) ** 2), 200 * 100 / 60, 201 * 101 / 61 - 1]
    assert list(table["estimate"]) == pytest.approx(expected)
    assert table.loc["M_0", "p_first"] == pytest.approx(2 * 60 / 300)
    assert list(table.loc["M_b", ["p_first", "p_recapture"]]) == pytest.approx([(400 - 240) / 200, 60 / 200])
    assert list(table.loc["M_t", ["p_first", "p_second"]]) == pytest.approx([60 / 100, 60 / 200])
    assert by_model(TWO, family="log-linear").loc["[1,2]", "estimate"] == pytest.approx(expected[2])


@pytest.mark.parametrize(("model", "theta"), [("M_0", 1), ("M_t", 1), ("M_tb", 2.5)])
def test_two_list_intervals_against_the_multinomial_likelihood(model, theta):
    def height(size):
        counts = np.array([size - 240, 40, 140, 60])

        def misfit(logits):
            first, second = logits[0], logits[0 if model == "M_0" else 1]
            return -counts @ special.log_softmax([np.log(theta), second, first, first + second])

        best = optimize.minimize(misfit, np.zeros(2), method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-9})
        return special.gammaln(size + 1) - special.gammaln(size - 239) - best.fun

    found = by_model(TWO, theta=theta, level=0.1).loc[model]
    top = -optimize.minimize_scalar(lambda size: -height(size), bounds=found[["lower", "upper"]], method="bounded").fun
    assert [2 * (top - height(found[end])) for end in ("lower", "upper")] == pytest.approx([stats.chi2.ppf(0.9, 1)] * 2)


def test_correlation_bias_is_what_pooling_expected_counts_loses():
    sizes, first, second = np.array([1000.0, 3000]), np.array([0.5, 0.9]), np.array([0.4, 0.8])
    pooled = (sizes @ first) * (sizes @ second) / (sizes @ (first * second))
    assert heterogeneity_bias(sizes, first, second) == pytest.approx(pooled - 4000)


@pytest.mark.parametrize(
    ("counts", "failing", "reason"),
    [
        ({"11": 0, "10": 50, "01": 20}, ["M_0", "M_t", "Chapman"], "do not overlap"),
        ({"11": 10, "10": 10, "01": 20}, ["M_b"], "x₂₁ ≥ x₁₊"),
        (
            SPINA | {"011": 0},
            ["[12,13]", "[12,13,23]", "2 {CP, CA}", "7 {CP, CA, PA}", "9 Zaslavsky-Wolfgang 2"],
            "zero for 011",
        ),
    ],
)
def test_one_model_fails_and_the_rest_report(counts, failing, reason):
    table = by_model(counts)
    assert list(table.index[table["estimate"].isna()]) == failing
    assert table.loc[failing, "note"].str.contains(reason).all()


def test_counts_too_extreme_to_profile_get_a_log_normal_interval():
    found = by_model({"01": 1e11, "10": 1e9, "11": 2}, theta=0.001).loc["M_tb"]
    assert found["interval"] == "log-normal" and found["lower"] < found["estimate"] == pytest.approx(5e16, rel=1e-5)


def test_lists_that_never_overlap_give_no_estimate():
    table = by_model({"1000": 5, "0100": 9, "0010": 7, "0001": 3})
    assert table["estimate"].isna().all() and table["note"].str.contains("do not overlap").all()


def test_the_search_finds_the_true_model_of_five_lists():
    on = np.array(list(itertools.product([0, 1], repeat=5)))
    means = np.exp(7 - 0.6 * on.sum(axis=1) + on[:, 0] * on[:, 1] + 0.8 * on[:, 2] * on[:, 3] * on[:, 4])
    table = lists.estimates(cells(means[1:]), criterion="bic")
    assert table["model"][0] == "[345,12]" and table["bic"].idxmin() == 0
    assert table["estimate"][0] == pytest.approx(means.sum())
    assert [len(loglinear.all_models(count)) for count in (2, 3, 4)] == [1, 8, 113]


def test_strata_their_sum_and_a_stratum_with_no_estimate(tmp_path):
    rows = ["a,b,area,count", "1,1,01,10", "yes,no,01,30", "0,1,01,20", "1,1,NA,5", "1,0,NA,5", "0,1,NA,15"]
    (file := tmp_path / "histories.csv").write_text("\n".join(rows))
    run = command("lists", file, "--lists", "a,b", "--by", "area")
    assert {line.split(",")[0] for line in run.out.splitlines()} == {"area", "01", "NA", "Total"}
    sums = run.table.query("scope == 'sum'").set_index("model")
    variances = [40 * 30 * 30 * 20 / 10**3, 10 * 20 * 5 * 15 / 5**3]
    assert list(sums.loc["M_th", ["observed", "estimate", "se"]]) == pytest.approx(
        [85, 120 + 40, sum(variances) ** 0.5]
    )
    assert np.isnan(sums.loc["M_b", "estimate"]) and "no estimate for NA" in sums.loc["M_b", "note"]
    frame = pd.read_csv(file, dtype={"area": str}, keep_default_na=False)
    np.testing.assert_allclose(lists.estimates(frame, "a,b", "area")["estimate"], run.table["estimate"])


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["--counts", "11=5,10=-2,01=3"], "count for 10 is negative"),
        (["--counts", "11=5,10=nan,01=3"], "count for 10 is not a number"),
        (["--counts", "11=5,10=2,01=3,00=4"], "count for 00, the cell that no list saw"),
        (["--counts", "11=5,101=2"], "'101' is not a capture history of 2 lists"),
        (["--counts", "11=5,11=2"], "two counts"),
        (["--counts", "11=1,200 10=3"], "no mark between thousands"),
        (["--counts", "11=0"], "Every count is zero"),
        (["--example", "pike", "--theta", "0"], "θ is 0"),
        (["--example", "spina-bifida", "--theta", "2"], "theta is for the two-list models"),
        (["--example", "spina-bifida", "--model", "123"], "interaction of all the lists"),
        (["--example", "spina-bifida", "--level", "95"], "0.05 gives 95%"),
        (["--example", "hares", "--show", "variance"], "needs a study"),
        ([], "one of FILE"),
    ],
)
def test_refusals_name_the_cause(arguments, said):
    run = command("lists", *arguments)
    assert run.status == 1 and said in run.err and not run.out


@pytest.mark.parametrize(
    ("row", "names", "said"),
    [
        ("0,0,3", "a,b", "the history 00, the cell that none of a, b saw (row 2)"),
        ("1,0,-3", "a,b", "row 2 ('-3')"),
        ("0.5,0,3", "a,b", "'a' that is not 1 or 0 (row 2)"),
        (",1,3", "a,b", "row 2 (blank)"),
        ("1,0,3", "a,c", "no column 'c'"),
        ("1,0,3", "a,A", "named twice"),
    ],
)
def test_bad_files_are_refused_by_row(tmp_path, row, names, said):
    (file := tmp_path / "histories.csv").write_text(f"a,b,count\n1,1,4\n{row}\n")
    with pytest.raises(UndercountError) as refused:
        lists.estimates(file, names)
    assert said in str(refused.value)
