"""The view of the clusters: their rates, the outliers, and each one's influence on the national figure."""

from dataclasses import replace

import docx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import undercount
from area_studies import COUNTED, country, without_inmovers
from helpers import Made, command, random_study
from pages import opened_page
from undercount.totals.results.frames import messages_of

LOST = 7


def survey(seed=0, lost=True, clusters=40):
    """Clusters and no areas. With `lost`, the census found one in ten of one cluster's people."""
    rng = np.random.default_rng(seed)
    cells = pd.MultiIndex.from_product(
        [range(1, clusters + 1), ["Female", "Male"], ["Owner", "Renter"]], names=["cluster", "sex", "tenure"]
    ).to_frame(index=False)
    cells["weight"] = rng.integers(80, 160, clusters + 1)[cells.cluster]
    risk = rng.lognormal(0, 0.3, clusters + 1)[cells.cluster] * np.where(cells.tenure == "Renter", 2, 1)
    reach = np.where(lost & (cells.cluster == LOST), 0.1, 1)

    def sample(status, size, chance):
        hits = rng.binomial(size, chance)
        parts = [cells.assign(**{status: 1, "count": hits}), cells.assign(**{status: 0, "count": size - hits})]
        return pd.concat(parts, ignore_index=True).query("count > 0")

    p = sample("matched", rng.integers(15, 50, len(cells)), reach * (1 - 0.05 * risk))
    e = sample("correct", rng.binomial(30, reach), 1 - 0.02 * risk)
    census = cells[["sex", "tenure"]].drop_duplicates().assign(count=[160_000, 140_000, 150_000, 130_000])
    more = {"p_sample": COUNTED, "e_sample": COUNTED, "": '[post_strata]\nby = ["sex", "tenure"]\n'}
    return Made(p, census, e, ["sex", "tenure"], more=more)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return survey().open(tmp_path_factory.mktemp("clusters"))


def left_out(made, cluster, folder, method, **choices):
    """The national undercount of a study whose files lack this cluster."""
    p, e = (rows[rows.cluster != int(cluster)] for rows in (made.p, made.e))
    without = replace(made, p=p, e=e).open(folder)
    return undercount.fit(without, method, **choices).estimate()["undercount"].item()


def influential(messages):
    return [message for message in messages if message.code == "influential-cluster"]


def test_rates_and_sizes_are_those_of_the_files_and_the_lost_cluster_is_the_outlier(study):
    table = command("clusters", study.path, "--method", "ps").table
    assert table["cluster"][0] == LOST and table["influence"].abs().is_monotonic_decreasing
    table, made = table.set_index("cluster").sort_index(), survey()
    for which, rows, status, rate in (("p", made.p, "matched", "match"), ("e", made.e, "correct", "correct")):
        rows = rows.assign(all=rows.weight * rows["count"], hits=rows.weight * rows["count"] * rows[status])
        strata = rows.groupby(["sex", "tenure"])[["hits", "all"]].transform("sum")
        sums = rows.assign(expected=rows["all"] * strata.hits / strata["all"]).groupby("cluster").sum(numeric_only=True)
        assert_allclose(table[f"{which}_records"], sums["count"])
        assert_allclose(table[f"{rate}_rate"], sums.hits / sums["all"])
        assert_allclose(table[f"expected_{rate}_rate"], sums.expected / sums["all"])
    assert list(table.index[table["p_outlier"] == 1]) == [LOST] and not table["e_outlier"].any()
    figure = undercount.exhibit(study, "cluster-rates", method="ps")
    for panel in figure.panels:
        assert [series.text for series in panel.series if series.kind == "labels"] == [(str(LOST),)]


@pytest.mark.parametrize(("method", "within"), [("ps", 0.002), ("logistic", 0.02), ("multilevel", 0.05)])
def test_influence_is_what_leaving_the_cluster_out_does(study, tmp_path, method, within):
    table = undercount.cluster_rates(undercount.fit(study, method))
    whole = undercount.fit(study, method).estimate()["undercount"].item()
    truly = np.array([left_out(survey(), cluster, tmp_path / cluster, method) for cluster in table["cluster"][:3]])
    assert_allclose(table["influence"][:3], truly - whole, rtol=within)
    assert_allclose(table["remaining_undercount"], whole + table["influence"])


def test_influence_follows_the_adjustment_for_correlation_bias(tmp_path):
    made = survey()
    made.p = made.p.query("cluster != @LOST or sex == 'Female'")  # whose loss then raises the men's estimate too
    (tmp_path / "ratios.csv").write_text("tenure,sex_ratio\nOwner,1.1\nRenter,1.1\n")
    made.more[""] += '[sex_ratios]\nfile = "../ratios.csv"\n'
    fit = undercount.fit(made.open(tmp_path / "whole"), "ps", corrections=["correlation-bias"])
    truly = left_out(made, LOST, tmp_path / "less", "ps", corrections=["correlation-bias"])
    change = undercount.cluster_rates(fit)["influence"][0]
    assert change == pytest.approx(truly - fit.estimate()["undercount"].item(), rel=0.002)
    assert change < 1.5 * undercount.cluster_rates(fit, corrections=[])["influence"][0]


def test_a_cluster_is_placed_in_its_areas_and_listed_though_one_sample_lacks_it(tmp_path):
    made = without_inmovers(country(1, provinces=3)[0])
    made.e = made.e.query("cluster != 5")
    made.p = made.p.assign(matched=made.p.matched.where(made.p.cluster != 9))
    table = undercount.cluster_rates(undercount.fit(made.open(tmp_path), "ps")).set_index("cluster")
    assert len(table) == 36 and list(table.loc["5", ["province", "district", "e_records"]]) == ["P00", "D001", 0]
    assert np.isnan(table.loc["9", "match_rate"]) and table.loc["9", "district"] == "D002"


def test_the_warning_reaches_check_and_the_official_estimate_and_no_released_estimate(study):
    (warned,) = influential(messages_of(undercount.fit(study, official=True).estimate()))
    assert warned.values["cluster"] == str(LOST)
    for words in (["check"], ["estimate", "--official"], ["estimate", "--official", "--by", "sex"]):
        run = command(*words, study.path, "--strict")
        assert run.status != 0 and warned.text in run.err
    assert command("estimate", study.path, "--method", "ps", "--strict").status == 0


@pytest.mark.parametrize("clusters", [3, 5, 40])
def test_a_sound_survey_has_no_warning_however_few_its_clusters(tmp_path, clusters):
    sound = survey(1, False, clusters).open(tmp_path)
    assert not influential(messages_of(undercount.cluster_rates(undercount.fit(sound, "ps"))))


def test_a_cluster_with_ordinary_rates_and_a_wrong_weight_is_warned_of(tmp_path):
    made = survey(lost=False)
    worst = undercount.cluster_rates(undercount.fit(made.open(tmp_path / "a"), "ps"))["cluster"][0]
    made.p.loc[made.p.cluster == int(worst), "weight"] *= 10
    table = undercount.cluster_rates(undercount.fit(made.open(tmp_path / "b"), "ps"))
    assert influential(messages_of(table))[0].values["cluster"] == worst and not table["p_outlier"].any()


@pytest.mark.slow
def test_the_warning_reaches_the_overview_and_the_memo(study, tmp_path):
    (warned,) = influential(undercount.exhibit(study, "result", official=True).notices)
    undercount.write_memo(study, tmp_path / "memo.docx")
    assert any(warned.text in paragraph.text for paragraph in docx.Document(tmp_path / "memo.docx").paragraphs)
    assert warned.text in opened_page(study.path).text
    assert warned.text not in opened_page(study.path, "?release=10").text


@pytest.mark.parametrize("kind", ["cluster-rates", "cluster-influence", "cluster-table"])
def test_release_mode_withholds_every_name_and_number(study, tmp_path, kind):
    exhibit = undercount.exhibit(study, kind, method="ps")
    undercount.export(study, exhibit, tmp_path / "released.csv", release=1)
    written = pd.read_csv(tmp_path / "released.csv")
    assert len(written) == 1 and written.select_dtypes("number").isna().all(axis=None)
    assert not any(character.isdigit() for character in written["Notes"][0])


def test_the_page_shows_the_view_unless_release_mode_is_on(study):
    shown = opened_page(study.path, "clusters?method=ps&sample=e")
    assert [exhibit.key for exhibit in shown.exhibits] == ["cluster-rates", "cluster-influence", "cluster-table"]
    printed = command("clusters", study.path, "--method", "ps").table
    assert_allclose(shown.exhibit("cluster-table").numbers("influence").values, printed["influence"])
    withheld = opened_page(study.path, "clusters?release=10")
    assert withheld.exhibits == [] and "withholds" in withheld.text


def test_a_study_with_no_clusters_says_so(tmp_path):
    path = random_study(1, clusters=0).write(tmp_path)
    run, page = command("clusters", path), opened_page(path, "clusters")
    assert run.status != 0 and "has no clusters" in run.err
    assert page.exhibits == [] and "has no clusters" in page.text
