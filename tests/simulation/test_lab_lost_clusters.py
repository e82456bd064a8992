"""The office's design with lost clusters and an oversampled stratum."""

import numpy as np
import pandas as pd
import pytest

from helpers import WORKED
from pages import opened_page
from undercount.simulation.lab.measuring import stream
from undercount.simulation.lab.worlds.office_design import office_world


def clusters_drawn(study):
    rows = study.details("p")
    rows = rows.where(~np.isnan(rows.status))
    frame = pd.DataFrame({**rows.columns, "weight": rows.weight, "n": rows.n, "matched": rows.n * rows.status})
    return frame.groupby("cluster").agg({"stratum": "first", "weight": "first", "n": "sum", "matched": "sum"})


def test_a_few_clusters_are_lost_and_the_hard_stratum_is_oversampled_and_weighted_back():
    world = office_world("office-lost", 1)
    studies = [world.draw(40_000, stream(2, run)) for run in range(8)]
    drawn = pd.concat(map(clusters_drawn, studies), keys=range(8))
    hard, lost = drawn.stratum >= 48, drawn.matched < 0.3 * drawn.n
    assert 0.005 < lost[~hard].mean() < 0.016 and 0.025 < lost[hard].mean() < 0.06
    assert 4 < drawn.weight[~hard & (drawn.stratum % 2 == 1)].mean() / drawn.weight[hard].mean() < 6
    rates = (drawn.weight * drawn.matched).groupby(level=0).sum() / (drawn.weight * drawn.n).groupby(level=0).sum()
    true, error = world.density @ world.rates["match_rate"], rates.std() / np.sqrt(8)
    assert abs(rates.mean() - true) < 3 * error < true - drawn.matched.sum() / drawn.n.sum()
    counted = world.population["(overall)"][0] * world.density @ (1 / world.rates["ratio"])
    assert studies[0].census_count.sum() == pytest.approx(counted, rel=5e-4)
    assert np.array_equal(world.population["province"], office_world("office", 1).population["province"])


def test_the_page_offers_it():
    page = opened_page(WORKED / "basic", "simulation?lab=office&lab.design=office-lost")
    assert page.faults == [] and "office-lost" in [box.value for box in page.app.selectbox]
