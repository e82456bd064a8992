"""What the pages show, without a browser."""

import re

import pytest

from helpers import WORKED, random_study
from pages import opened_page
from undercount_dashboard.navigation import PAGES

ADDRESSES = ["" if address == "overview" else address for address in PAGES]


@pytest.mark.parametrize(
    "shape",
    [
        {"levels": (), "continuous": 0, "extras": ()},
        {"levels": (3,), "continuous": 0},
        {"levels": (), "continuous": 2, "whole": False},
    ],
    ids=["no covariates", "none continuous", "two continuous"],
)
@pytest.mark.slow
def test_every_page_opens_on_studies_of_any_shape(tmp_path, shape):
    path = random_study(61, **shape).write(tmp_path)
    pages = {address: opened_page(path, address) for address in ADDRESSES}
    assert pages["correction-ratios"].faults == []
    assert pages["correction-ratios"].exhibit("curves").panels


def test_the_pike_study_reads_naturally(pike):
    for address in set(ADDRESSES) - {"lists", "simulation"}:  # these show published examples too
        text = re.sub("Simulated (demo|small country)", "", opened_page(pike.path, address).text)  # the ways to them
        assert not re.search(r"\b(ages?|race|persons?|people|simulated)\b", text, re.IGNORECASE), address
    assert "49,382" in opened_page(pike.path).text
    assert (
        "for 76 census records"
        in opened_page(pike.path, "match-rates?bw.h=one&bw.p.h.length_in=3&bw.p.lambda.sex=1").text
    )
    assert len(opened_page(pike.path, "bandwidths?section=comparison").exhibit("out-of-sample")) == 5


@pytest.mark.parametrize("address", ["", "match-rates", "undercount", "areas", "loss-functions"])
def test_a_choice_made_once_holds_on_every_page(address):
    first = opened_page(WORKED / "basic", f"{address}?rule=cell&bw.rescale=yes").exhibits[0]
    assert first.recipe.arguments["rule"] == "cell"
    assert first.recipe.arguments["smoothing"]["p"]["rescale"]
