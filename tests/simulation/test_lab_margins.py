"""The office's design, and the lab's judging of full margins and area effects."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import undercount
from helpers import WORKED, command
from pages import opened_page
from undercount.simulation.lab import coverage
from undercount.simulation.lab.measuring import stream
from undercount.simulation.lab.worlds.office_design import office_world
from undercount.simulation.lab.worlds.paper_design import paper_world

WORDS = ("simulate", "coverage", "--design", "office", "--runs", 3, "--workers", 1, "--margins")


@pytest.mark.slow
def test_the_offices_samples_are_clustered_and_weigh_up_to_the_truth():
    world = office_world("office", 1)
    studies = [world.draw(40_000, stream(5, run)) for run in range(20)]
    sums, records = [study.samples["p"].sums for study in studies], studies[0].samples["p"].records
    rates = np.array([own.success.sum() / own.resolved.sum() for own in sums])
    true = world.density @ world.rates["match_rate"]
    assert abs(rates.mean() - true) < 3 * rates.std() / np.sqrt(20)
    assert rates.var() > 1.5 * true * (1 - true) / 40_000
    assert records.n.sum() == pytest.approx(40_000, rel=0.05) and records.weight.max() > 5 * records.weight.min()
    assert studies[0].samples["e"].records.n @ studies[0].samples["e"].records.weight == pytest.approx(
        studies[0].census_count.sum(), rel=0.01
    )


def test_the_papers_samples_carry_their_states():
    study = paper_world(1).draw(20_000, stream(1))
    rows, census = study.details("p"), study.counts(study.census, ("state",))
    lived_in = set(zip(census.areas["state"].tolist(), census.point.tolist(), strict=True))
    assert set(zip(rows.areas["state"].tolist(), rows.point.tolist(), strict=True)) <= lived_in
    assert_allclose(
        np.bincount(rows.areas["state"]) / 20_000,
        np.bincount(census.areas["state"], census.amounts["total"]) / study.census_count.sum(),
        atol=0.003,
    )
    sums = study.samples["p"].sums
    assert_allclose(np.bincount(rows.group, rows.weight * (rows.status == 1)), np.bincount(sums.group, sums.success))


@pytest.mark.slow
def test_the_labs_figures_are_those_of_the_commands_on_the_same_draws():
    world, held, widths, losses = office_world("office", 1), [], [], []
    for run in range(3):
        table = undercount.fit(world.draw(40_000, stream(1, run, 40_000)), "ps", area_effects=True).estimate(
            "province", margins=True
        )
        true = world.population["province"]
        held.append(abs(table["undercount"] - 100 * (1 - table["census"] / true)) <= table["undercount_margin"])
        widths.append(2 * table["undercount_margin"])
        losses.append(((table["estimate"] - true) ** 2 / table["census"]).sum())
    row = command(*WORDS, "--show", "areas").table.query("method == 'ps' and area_effects").iloc[0]
    assert_allclose(
        row[["coverage", "width", "true_loss"]].astype(float),
        [100 * np.mean(held), np.mean(widths), np.mean(losses)],
        rtol=1e-6,
    )


def test_full_margins_cover_where_the_jackknife_does_not():
    table = command(*WORDS, "--show", "margins").table.set_index(["by", "method"])
    assert table.loc[("age", "ps"), "coverage"] < 70 and table.loc["province", "coverage"].max() < 45
    assert table.loc[["age", "cell", "province", "ratio band"], "full_coverage"].min() > 88
    assert (table["full_width"] >= table["width"]).all()


def test_the_page_shows_them():
    command(*WORDS)
    page = opened_page(WORKED / "basic", "simulation?lab=office")
    assert page.exhibits[0].key == "lab-margins-figure" and len(page.exhibit("lab-area-effects")) == 10


def test_a_simulation_without_margins_says_how_to_get_them():
    name = coverage.office_settings("office", sizes=[3000]).job.name
    assert (
        command("simulate", "coverage", "--design", "office", "--runs", 1, "--sizes", 3000, "--workers", 1).status == 0
    )
    assert "--margins" in command("simulate", "coverage", "--result", name, "--show", "margins").err
