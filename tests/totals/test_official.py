"""The official estimate: what is recommended, what the study file can set, and what commands and exports make of it."""

import os
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import undercount
from area_studies import country
from helpers import command, random_study
from released.interface import PLACES
from undercount.drawing.table import Table
from undercount.exhibits.standing import standing_of
from undercount.study.editing.official import save_official
from undercount.study.spec.official import OfficialKeys
from undercount.totals.choices import OFFERS
from undercount.totals.methods import METHODS
from undercount.totals.official.choosing import official, official_keywords
from undercount.totals.official.differences import differences
from undercount.totals.results.fit import usable_fits


@pytest.fixture(scope="module")
def full():
    return undercount.open_study(PLACES["FULL"])


@pytest.fixture(scope="module")
def office():
    return undercount.open_study(PLACES["OFFICE"])


def declaring(tmp_path, text):
    return country(provinces=4, districts=2, more=f"[official]\n{text}")[0].write(tmp_path)


def test_the_section_takes_every_choice():
    keywords = {offer.keyword or name for name, offer in OFFERS.items() if not offer.internal}
    assert set(OfficialKeys.model_fields) == keywords - {"smoothing"} | {"h", "lam", "h_factor", "rescale", "p", "e"}


def test_what_is_recommended(full, office, basic):
    for study, method, effects, reason in (
        (full, "revision2", True, "revision-with-areas-recommended"),
        (office, "multilevel", True, "multilevel-with-areas-recommended"),
        (basic, "multilevel", False, "multilevel-recommended"),
    ):
        chosen = official(study)
        assert (chosen.choices.method, chosen.choices.area_effects, chosen.reason.code) == (method, effects, reason)


def test_a_study_that_names_no_procedure_gets_the_one_that_its_movers_suit(tmp_path):
    made = country(provinces=2)[0]
    made.p = made.p.query("mover != 'outmover'")
    assert official(made.open(tmp_path)).choices.movers == "B"


def test_another_method_is_recommended_with_a_warning_if_the_usual_one_fails(tmp_path, monkeypatch):
    monkeypatch.setattr("undercount.rates.multilevel.terms.MOST_LEVELS", 2)
    chosen = official(random_study(32).open(tmp_path))
    assert chosen.choices.method == "local" and chosen.reason.is_warning


def test_methods_side_by_side_share_all_that_they_can_and_the_table_says_what_they_cannot(full):
    fits = usable_fits(full, official(full).choices)[0]
    assert {(fit.rule(), fit.choices.area_effects) for fit in fits.values()} == {(official(full).choices.rule, True)}
    others = [fit for method, fit in fits.items() if not method.revises]
    assert len(others) == 4 and {(fit.procedure, fit.corrections) for fit in others} == {("C", ("correlation-bias",))}
    table = undercount.exhibit(full, "undercounts", groupings=[{}], official=True)
    (unshared,) = [notice for notice in table.notices if notice.code.endswith("not-shared")]
    assert unshared.values["corrections"].names == ("coding error", "duplicates")


def test_the_section_wins_over_the_recommendation_and_a_flag_over_the_section(tmp_path):
    path = declaring(tmp_path, 'method = "ps"\nmovers = "B"')

    def printed(*flags):
        return command("estimate", path, "--by", "province", *flags).table

    spelt_out = ["--method", "ps", "--margins"]
    pd.testing.assert_frame_equal(printed("--official"), printed(*spelt_out, "--movers", "B", "--area-effects"))
    beside = printed("--official", "--movers", "C", "--no-area-effects")
    pd.testing.assert_frame_equal(beside, printed(*spelt_out, "--movers", "C"))
    called = undercount.fit(undercount.open_study(path), official=True, movers="C", area_effects=False)
    assert_allclose(called.estimate("province")["undercount_margin"], beside["undercount_margin"])
    assert "undercount_margin" not in printed("--official", "--minus", "logistic")


def test_without_the_flag_a_command_keeps_its_defaults_and_says_so_in_one_line(tmp_path):
    declared = command("estimate", declaring(tmp_path / "with", 'method = "logistic"'), "--method", "ps", "--strict")
    plain = command("estimate", country(provinces=4, districts=2)[0].write(tmp_path), "--method", "ps")
    assert (declared.status, declared.out) == (0, plain.out)
    (line,) = set(declared.err.splitlines()) - set(plain.err.splitlines())
    assert "--official" in line


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ('metod = "ps"', "`method`"),
        ('method = "best"', "no method called 'best'"),
        ('data_defined = "own"', "no data-defined rule"),
        ('method = "ps"\ncorrections = ["movers"]', "cannot correct for movers"),
        ('corrections = ["duplicates"]', "no data to correct"),
        ("lam = 0.9", "Only local P-S"),
        ("level = 5", "significance level"),
    ],
)
def test_a_section_that_cannot_be_used_is_refused_by_name(tmp_path, text, named):
    path = declaring(tmp_path, text)
    for words in (["estimate", path, "--official"], ["check", path]):
        run = command(*words)
        assert run.status == 1 and named in run.err


@pytest.mark.parametrize("place", ["FULL", "OFFICE"])
def test_the_adjusted_census_adds_up_to_the_official_tables_in_every_grouping(tmp_path, place):
    study = undercount.open_study(PLACES[place])
    assert command("adjust", study.path, "--official", "--output", tmp_path / "adjusted.csv").status == 0
    areas, covariate = study.spec.census.areas, study.spec.categorical[0]
    rows = pd.read_csv(tmp_path / "adjusted.csv", dtype=dict.fromkeys(areas, str))
    people = rows["count"] * rows["adjustment_factor"]
    fit = undercount.fit(study, official=True, margins=False)
    for by in ([covariate], ["age"], areas[:1], areas[-1:], [areas[0], covariate], [areas[-1], "age"]):
        for table in (fit.estimate(by), undercount.coverage(fit, by)):
            assert_allclose(
                people.groupby([rows[name] for name in by]).sum()[table.set_index(by).index], table["estimate"]
            )


def test_areas_of_an_area_table_add_up_to_their_parents(full):
    fit = undercount.fit(full, official=True, margins=False)
    counties = fit.estimate(["state", "county"])
    assert_allclose(counties.groupby("state", observed=True)["estimate"].sum(), fit.estimate("state")["estimate"])


def test_components_have_full_margins_at_the_end_and_they_agree_with_each_other(office):
    plain = command("coverage", office.path, "--by", "province", "--method", "multilevel").table
    table = command("coverage", office.path, "--by", "province", "--official").table
    assert list(table)[: len(plain.columns)] == list(plain)
    for name in ("omissions", "erroneous", "coverage_rate", "omission_rate", "erroneous_rate", "adjustment_factor"):
        assert (table[f"{name}_margin"] > 1.96 * table[f"{name}_se"]).all()
    assert_allclose(table["coverage_rate_margin"], table["omission_rate_margin"])
    assert_allclose(table["adjustment_factor_margin"] * table["census"], table["estimate_margin"], rtol=1e-9)
    parts = command("components", office.path, "--by", "province", "--official").table
    assert_allclose(parts["omissions_percent_margin"], table["omission_rate_margin"])


@pytest.mark.slow
@pytest.mark.parametrize("effects", [False, True])
def test_the_margins_of_omissions_and_erroneous_inclusions_hold_the_truth(tmp_path, effects):
    held, held_by_sampling = [], []
    for seed in range(5):
        made, truth = country(seed, districts=1, clusters=8)
        study = made.open(tmp_path / str(seed))
        table = undercount.coverage(undercount.fit(study, "ps", area_effects=effects, margins=True), "province")
        sums = (
            truth.assign(right=truth["true"] * truth["matched"]).groupby("province")[["true", "count", "right"]].sum()
        )
        for name, true in (
            ("omission_rate", 1 - sums["right"] / sums["true"]),
            ("erroneous_rate", 1 - sums["right"] / sums["count"]),
        ):
            error = (table[name] - 100 * true.to_numpy()).abs()
            held += list(error < table[f"{name}_margin"])
            held_by_sampling += list(error < 2 * table[f"{name}_se"])
    assert np.mean(held) >= 0.88  # three standard errors below 95%, for 80 intervals
    assert effects or np.mean(held_by_sampling) < 0.5


@pytest.mark.parametrize(
    ("kind", "arguments", "codes"),
    [
        ("result", {"official": True}, ["official"]),
        ("undercounts", {"official": True, "groupings": [{}]}, ["official-beside-others"]),
        ("result", {"official": True, "method": "ps"}, ["not-official", "method"]),
        ("result", {"official": True, "movers": "A", "level": 0.1}, ["not-official", "level", "movers"]),
        (
            "area-map",
            {"areas": "province", "method": "multilevel", "rule": "stratum"},
            ["not-official", "rule", "margins", "area_effects"],
        ),
        ("area-table", {"official": True, "areas": "province"}, ["not-official", "other-by-rule"]),
        ("files", {}, ["not-official", "no-estimate"]),
    ],
)
def test_an_export_says_whether_it_is_official_and_how_it_differs(office, tmp_path, kind, arguments, codes):
    exhibit = undercount.exhibit(office, kind, **arguments)
    standing = standing_of(office, exhibit)
    assert [message.values.get("choice", message.code) for message in standing.messages] == codes
    written = tmp_path / ("table.tex" if isinstance(exhibit, Table) else "figure.svg")
    undercount.export(office, exhibit, written)
    assert f"Official estimate: {standing.text}" in written.read_text("utf-8")


@pytest.mark.parametrize("method", METHODS)
def test_any_choices_can_be_made_official(tmp_path, method):
    path = declaring(tmp_path, "# as agreed\narea_spread = 1.0")
    study = undercount.open_study(path)
    smoothing = {"p": undercount.Smoothing(lam={"tenure": 0.9}), "e": undercount.Smoothing(rescale=True)}
    chosen = replace(
        official(study).choices, method=method, smoothing=smoothing, movers="C", area_spread=0.0, level=0.1
    )
    assert differences(study, chosen)
    save_official(study, official_keywords(study, chosen))
    saved = undercount.open_study(path)
    assert differences(saved, chosen) == [] and "# as agreed" in path.read_text()
    assert saved.digest == study.digest  # so nothing is fitted again


def test_a_file_that_may_not_be_changed_is_left_as_it_is(tmp_path, monkeypatch):
    path = declaring(tmp_path, "")
    study, before = undercount.open_study(path), path.read_text()
    monkeypatch.setattr(os, "access", lambda *_: False)
    with pytest.raises(undercount.UndercountError, match="may not change"):
        save_official(study, {"method": "ps"})
    assert path.read_text() == before


def test_the_table_on_the_lists_page_leads_from_the_official_figure_to_the_two_list_estimate(office):
    bridge = undercount.exhibit(office, "list-bridge", official=True)
    estimates = bridge.numbers("estimate").values
    assert list(bridge.text("step").codes) == ["estimate", "movers", "scope", "pooled"]
    assert estimates[0] == pytest.approx(undercount.fit(office, official=True).estimate()["estimate"][0])
    assert estimates[-1] == pytest.approx(
        undercount.lists.estimates(office).query("model == 'M_t'")["estimate"].iloc[0]
    )
