"""The triple-system simulation: Griffin's (2014) table, and his generator person by person."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats
from scipy.optimize import elementwise

import undercount
from helpers import command
from undercount.lists.models.triple import triple_system
from undercount.simulation.lab import triple

# Table 3, a row an estimator, for θ = (1.5, 1.2), (0.75, 0.85), (0.75, 0.75) and (1.5, 1.5).
TABLE_3 = """
    .965 .958 .972 .946  1.535 1.455 1.428 1.488  1.021 1.178 1.240 .947  1.100 1.093 1.091 1.086
    1.242 1.369 1.390 1.174  .968 1.013 1.032 .937  1.177 1.022 1.056 1.060  1.087 1.075 1.077 1.063
    1.197 1.018 1.053 1.074  .993 1.295 1.377 .915
"""
PUBLISHED = np.array(TABLE_3.split(), float).reshape(10, 4).T.ravel()
INDEPENDENT = ["--theta", "1,1", "--coefficients", "0,0,1,0,-1,0,1,0,-1,0", "--size", 10**8, "--runs", 50]


def simulated(*options):
    return command("simulate", "triple", *options).table


def test_all_forty_entries_of_table_3():
    table = simulated("--runs", 20_000)
    assert list(table.columns[:3]) == ["estimator", "mean_ratio", "se"]
    assert np.abs(table["mean_ratio"] - PUBLISHED).max() < 0.03
    np.testing.assert_array_equal(table["published"], PUBLISHED)
    # The paper's errors are for 1,000 runs and rounded to 0.001, and the least of them is 0.002.
    assert np.median(table["se"] * np.sqrt(20) / table["published_se"]) == pytest.approx(1, abs=0.1)


def test_the_coefficients_as_printed_do_not_give_the_table():
    assert simulated("--theta", "1.5,1.2", "--reading", "printed", "--runs", 1000)["mean_ratio"][1] < 0.9


@given(st.floats(0.01, 0.99), st.floats(0.01, 0.99), st.one_of(st.just(1.0), st.floats(-9, 9).map(np.exp)))
def test_the_joint_chance_has_the_odds_ratio(first, second, theta):
    both = triple.both(np.array(first), np.array(second), theta)
    assert max(0, first + second - 1) < both < min(first, second)
    assert both * (1 - first - second + both) / ((first - both) * (second - both)) == pytest.approx(theta, rel=1e-6)


def test_chances_are_those_of_section_3_person_by_person():
    """20,000 persons at the normal's quantiles, each with the odds-ratio equation solved by search."""
    beta, theta = np.array([-0.5, 1.5, 0.3, -1, -1, 2, 0.5, 0.7, -0.2, -1.2]), (3.0, 0.4)
    x = special.ndtri((np.arange(20_000) + 0.5) / 20_000)
    listed, *rest = special.expit(beta[::2, None] + beta[1::2, None] * x)
    chances = {}
    for on_a, share, c, p, odds in (("1", listed, *rest[:2], theta[0]), ("0", 1 - listed, *rest[2:], theta[1])):
        both = elementwise.find_root(
            lambda b, c, p, odds: b * (1 - c - p + b) - odds * (c - b) * (p - b),
            (np.maximum(c + p - 1, 0), np.minimum(c, p)),
            args=(c, p, odds),
        ).x
        table = {"11": both, "10": c - both, "01": p - both, "00": 1 - c - p + both}
        chances |= {cell + on_a: (share * at).mean() for cell, at in table.items()}
    np.testing.assert_allclose(triple.cell_chances(beta, theta), [chances[at] for at in sorted(chances)], atol=1e-6)


def test_matching_error_keeps_every_record_and_loses_its_share_of_links():
    counts = np.array([[5, 10, 20, 30, 40, 50, 60, 70]]) * 10**6
    seen, cells = triple.mislinked(counts, 0.1, np.random.default_rng(1))[0], np.arange(8)
    for lists in (1, 2, 4):
        assert seen[cells & lists > 0].sum() == counts[0, cells & lists > 0].sum()
    for pair in (3, 5, 6):
        assert seen[cells & pair == pair].sum() / counts[0, cells & pair == pair].sum() == pytest.approx(0.9, abs=2e-4)


def test_independent_lists_fool_no_estimator_until_matches_are_missed():
    table = simulated(*INDEPENDENT, "--matching-error", "0,0.2")
    np.testing.assert_allclose(table["mean_ratio"][:10], 1, atol=5e-4)
    assert table["mean_ratio"][19] == pytest.approx(1 / 0.8, abs=5e-4)  # the dual system divides by the matches


def test_undefined_runs_are_counted_and_shown(basic):
    run = command("simulate", "triple", "--theta", "1,1", "--size", 40, "--runs", 5000)
    empty = (1 - triple.cell_chances(triple.Design().coefficients, (1, 1))[0b101]) ** 40  # estimator 1 divides by it
    assert stats.binomtest(int(run.table["undefined"][0]), 5000, empty).pvalue > 0.01
    assert f": 1 ({run.table['undefined'][0]})" in run.err and run.table["mean_ratio"].notna().all()
    shown = undercount.exhibit(basic, "triple-ratios", design={"thetas": [[1, 1]], "size": 40}, runs=5000)
    np.testing.assert_array_equal(shown.columns[-1].values, run.table["undefined"])


def test_a_scenario_gives_the_same_alone_in_company_and_from_the_store():
    alone = simulated("--theta", "0.75,0.85", "--runs", 6000, "--seed", 5, "--matching-error", "0.1")
    company = simulated("--runs", 6000, "--seed", 5, "--matching-error", "0,0.1", "--workers", 1)
    np.testing.assert_array_equal(alone["mean_ratio"], company["mean_ratio"][30:40])
    assert not np.array_equal(alone["se"], simulated("--theta", "0.75,0.85", "--runs", 6000, "--seed", 6)["se"])


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ("--theta 1.5", "in pairs"),
        ("--theta 0,1", "odds ratios cannot be used"),
        ("--theta nan,1", "odds ratios cannot be used"),
        ("--matching-error 5", "0.02 is 2%"),
        ("--coefficients 1,2", "Give ten"),
        ("--runs 0", "number of runs is 0"),
        ("--seed -1", "seed is -1"),
        ("--size 0", "population size is 0"),
    ],
)
def test_bad_settings_are_named(options, said):
    run = command("simulate", "triple", *options.split())
    assert (run.status, run.out) == (1, "") and said in run.err


def test_x_held_fixed_in_each_column_explains_most_of_the_gap_from_table_3():
    rng, design = np.random.default_rng(1), triple.Design()
    fresh, fixed, gaps = 0, 0, []
    for theta, printed in zip(design.thetas, design.published().value[:, 0], strict=True):
        ratios = triple_system(rng.multinomial(1000, triple.cell_chances(design.coefficients, theta), 100_000)) / 1000
        persons = triple.chances_at(design.coefficients, theta, rng.normal(size=500 * 1000))
        between = np.cov(triple_system(persons.reshape(8, 500, 1000).sum(axis=2).T).T / 1000)
        within, gap = np.cov(ratios.T) / 1000 + np.eye(10) * 1e-6 / 12, printed - ratios.mean(axis=0)  # and rounding
        fresh += gap @ np.linalg.solve(within, gap)
        fixed += gap @ np.linalg.solve(within + 0.999 * between, gap)
        gaps.append(gap)
    assert stats.chi2.sf(fresh, 40) < 1e-12 and stats.chi2.sf(fixed, 40) > 0.01
    assert np.corrcoef(gaps[1], gaps[2])[0, 1] < -0.5  # so the columns did not share one X
