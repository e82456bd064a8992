"""What the pages conclude and explain, without a browser."""

import re

import numpy as np
from numpy.testing import assert_allclose

import undercount
from helpers import ROOT, WORKED, random_study
from pages import opened_page
from released.interface import PLACES
from undercount.exhibits.findings.result import result
from undercount.exhibits.overview.evidence import evidence
from undercount.totals.choices import Choices
from undercount.totals.groups.standard import standard_groupings
from undercount.totals.methods import METHODS
from undercount.totals.official.choosing import official
from undercount_dashboard import glossary, navigation

BASIC = WORKED / "basic"


def test_the_overview_gives_the_result_and_release_mode_rounds_it(basic):
    assert result(basic, official(basic).choices).text in opened_page(BASIC).text
    assert result(basic, Choices(method="ps")).text in opened_page(BASIC, "?method=ps").text
    counted = f"{basic.census_count.sum():,.0f}"
    assert counted in result(basic, official(basic).choices).text
    assert counted not in opened_page(BASIC, "?release=5").text


def test_the_evidence_is_the_commands_errors_and_its_sentence_follows_them(basic):
    finding = evidence(basic, Choices(methods=("local", "ps", "logistic", "multilevel")))
    labels, expected = finding.table.columns[0].values, finding.table.columns[1].values
    groups = [{}, *({"by": one.by, "breaks": dict(one.breaks)} for one in standard_groupings(basic))]
    for method in (method for method in METHODS.values() if not method.revises):
        fit = undercount.fit(basic, method.name)
        errors = np.concatenate([fit.estimate(**group, margins=True)["undercount_rmse"] for group in groups])
        assert_allclose(expected[labels.index(method.label)], np.sqrt(np.mean(errors**2)))
    for errors, opening in (([1, 1.2, 2, 3], "The evidence favours {}:"), ([1, 1.05, 2, 3], "between {} and {}:")):
        expected[:] = errors
        assert opening.format(*labels) in finding.text
    expected[:] = np.nan
    assert finding.text == "This study's evidence cannot rank the methods."


def test_a_panel_is_picked_by_covariate_and_a_link_reopens_it():
    page = opened_page(PLACES["FULL"], "match-rates?cell=*, Renter, *&cell=Black, Renter, Male&cell=Martian, *, *")
    assert page.exhibit("curves").recipe.arguments["view"]["cells"] == [
        [None, "Renter", None],
        ["Black", "Renter", "Male"],
    ]
    assert [box.options[0] for box in page.app.selectbox if box.key.startswith("panel 0")] == ["All, pooled"] * 3
    single = opened_page(PLACES["FULL"], "bandwidths?cell=*, Renter, *&cell=Black, Renter, Male").exhibit("h-search")
    assert [panel.title for panel in single.panels] == ["Black, Renter, Male"]


def test_the_menu_says_what_a_study_cannot_use(basic, tmp_path):
    made = random_study(74)
    made.e, made.more = None, {}
    made.p = made.p.drop(columns="mover")
    assert set(navigation.lacking(made.open(tmp_path))) == {
        "correct-enumeration",
        "areas",
        "content",
        "corrections",
        "loss-functions",
    }
    assert not {"correct-enumeration", "areas"} & set(navigation.lacking(basic))


def test_folded_sections_are_computed_only_when_open():
    assert "populations" not in [exhibit.key for exhibit in opened_page(BASIC, "undercount").exhibits]
    assert len(opened_page(BASIC, "undercount?open=populations").exhibit("populations"))


def test_every_difference_between_five_methods_is_drawn(basic):
    figure = undercount.exhibit(basic, "profile", covariate="age", methods=list(METHODS))
    assert len({series.name: series.style.colour for series in figure.panels[1].series}) == 7
    panels = opened_page(BASIC, "undercount?against=ps").exhibit("profile-differences").panels
    wanted = undercount.fit(basic).estimate("age", minus=undercount.fit(basic, "ps"))["undercount"]
    assert panels[0].title == "Local P-S − P-S"
    assert_allclose(panels[0].series[0].y, wanted)


def test_list_overlaps_are_bars_of_the_counts_and_models_have_subscripts(basic):
    page = opened_page(BASIC, "lists?lists.count=2")
    figure, circles = page.exhibit("list-overlaps"), undercount.exhibit(basic, "list-overlaps", view={"lists": 2})
    bars, labels = figure.panels[0].series
    assert figure.rows[0] == "Both" and figure.rows[1].lower() == "census only"
    assert labels.text == circles.panels[0].series[0].text[::-1]
    assert_allclose(bars.x, [float(text.replace(",", "")) for text in labels.text], atol=0.5)
    written = " ".join(element.proto.body for element in page.app.get("html"))
    assert "M<sub>t</sub>" in written and not re.search(r">[^<]*M_t", written)


def test_the_manuals_glossary_is_the_pages():
    assert (ROOT / "docs" / "glossary.md").read_text("utf-8") == glossary.as_markdown()
    assert list(glossary.terms_in(["The rule is û₁.", "Local P-S"])) == ["Data-defined rules û₁, û₂ and û", "Local P-S"]
    assert glossary.TERMS["Full margin"][1] in opened_page(BASIC, "undercount").text
