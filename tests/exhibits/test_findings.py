"""Each sentence of the findings against its table, and each table against the estimate command's own call."""

import re
from dataclasses import replace
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import undercount
from helpers import Made
from undercount.exhibits.findings import standing
from undercount.exhibits.findings.summary import findings, unmeasured, warnings_of
from undercount.exports.memo.standard import standard_entries
from undercount.exports.release import released
from undercount.rates.multilevel import estimator as multilevel
from undercount.support.errors import refuse
from undercount.totals.official.choosing import official

GROUPS, AREAS = ["Owner", "Renter", "Lodger"], [f"Area {letter}" for letter in "ABCDEF"]
# name: (match rates by group, correct-enumeration rates by group, what the first area takes off the match rate)
WORLDS = {
    "undercount": ([0.95, 0.75, 0.93], [0.98] * 3, 0.25),
    "overcount": ([0.98] * 3, [0.75, 0.92, 0.76], 0),
    "neither": ([0.9] * 3, [0.9] * 3, 0),
    "mixed": ([0.98, 0.8, 0.8], [0.7, 0.98, 0.98], 0),
}


def made(name, size=7200):
    match, correct, worse = WORLDS[name]
    rng = np.random.default_rng(3)

    def sample(status, rates, less):
        group, cluster = rng.integers(0, 3, size), rng.integers(0, 120, size)
        chance = np.array(rates)[group] - less * (cluster % 6 == 0)
        columns = {"tenure": np.array(GROUPS)[group], "area": np.array(AREAS)[cluster % 6], "cluster": cluster}
        return pd.DataFrame({**columns, status: (rng.random(size) < chance).astype(int)})

    census = pd.MultiIndex.from_product([GROUPS, AREAS], names=["tenure", "area"]).to_frame(index=False)
    more = {"census": 'areas = ["area"]', "top": 'unit = "household"'}
    return Made(
        sample("matched", match, worse),
        census.assign(count=50_123),
        sample("correct", correct, 0),
        ["tenure"],
        more=more,
    )


def findings_of(study):
    return findings(study, official(study).choices)


@pytest.fixture(scope="module")
def studies(tmp_path_factory, cache):
    return {name: made(name).open(tmp_path_factory.mktemp(name)) for name in WORLDS}


def figures(text):
    """The numbers of a sentence, with an overcount as a negative undercount."""
    pattern = r"(overcount of )?(?<![\w.])(\d[\d,]*\d(?:\.\d+)?|\d(?:\.\d+)?)(?![\d.,]*% interval)"
    return [float(number.replace(",", "")) * (-1 if over else 1) for over, number in re.findall(pattern, text)]


def close(said, expected):
    assert_allclose(said, expected, atol=0.005001, rtol=0)


@pytest.mark.parametrize(
    ("name", "opening"),
    [
        ("undercount", "The census counted too few households"),
        ("overcount", "The census counted too many households"),
        ("neither", "The survey does not show that"),
    ],
)
def test_the_result(studies, name, opening):
    result = findings_of(studies[name])[0]
    whole = undercount.fit(studies[name], "multilevel").estimate(margins=True).iloc[0]
    value, margin, column = whole["undercount"], whole["undercount_margin"], result.table.numbers("undercount")
    assert_allclose([column.values[0], column.margins[0]], [value, margin])
    verdict, counts = result.sentences
    assert verdict.startswith(opening) and (abs(value) > margin) == (name != "neither")
    ends = [value - margin, value + margin]
    close(figures(verdict), [value, *(ends if name == "neither" else sorted(np.abs(ends)))])
    reach = result.table.numbers("estimate").margins[0]
    census, *rest = figures(counts)
    assert census == whole["census"]
    assert_allclose(rest, whole["estimate"] + np.array([0, -reach, reach]), atol=reach / 20)


@pytest.mark.parametrize(
    ("name", "pattern", "named"),
    [
        ("undercount", r"By tenure, the census missed the largest share in Renter \([^)]*\)\.", ["Renter"]),
        (
            "overcount",
            r"By tenure, the count is lowest against the estimate in Renter \(an overcount of [^)]*\)\. "
            r"It counted too many in \w+ \([^)]*\) and \w+ \([^)]*\)\.",
            ["Renter", "Owner", "Lodger"],
        ),
        ("neither", r"By tenure, the margins single out no group\.", []),
        (
            "mixed",
            r"By tenure, the census missed a larger share than overall in .*\. "
            r"The margins do not say which of these fared worst\. It counted too many in Owner .*\.",
            ["Renter", "Lodger", "Owner"],
        ),
    ],
)
def test_the_groups(studies, name, pattern, named):
    groups = findings_of(studies[name])[1]
    rows = undercount.fit(studies[name], "multilevel").estimate("tenure", margins=True).set_index("tenure")
    column = groups.table.numbers("undercount")
    assert_allclose([column.values, column.margins], rows[["undercount", "undercount_margin"]].T)
    assert re.fullmatch(pattern, groups.text)
    quoted = dict(re.findall(r"(\w+) \(([^)]*)\)", groups.text))
    assert set(quoted) == set(named)
    for group, text in quoted.items():
        value, margin = figures(text)
        too_many = group in groups.text.partition("too many")[2]
        close([-value if too_many else value, margin], rows.loc[group, ["undercount", "undercount_margin"]])


def test_the_areas_take_area_effects(studies):
    areas = findings_of(studies["undercount"])[2]
    fit = undercount.fit(studies["undercount"], "multilevel", area_effects=True)
    worst = fit.estimate("area", margins=True).iloc[0]
    assert areas.text.startswith("By area, the census missed the largest share in Area A (")
    close(figures(areas.text), worst[["undercount", "undercount_margin"]].astype(float))
    assert areas.table.columns[0].values[0] == "Area A" and areas.table.columns[-1].values[0] == "Missed most"
    assert findings_of(studies["neither"])[2].text == "By area, the margins single out none of the 6 areas."


def test_nothing_is_claimed_of_areas_that_the_samples_lack(basic):
    assert [finding.topic.key for finding in findings_of(basic)] == ["result", "groups", "agreement"]
    assert unmeasured(basic, official(basic).choices).startswith("Nothing is claimed by state")


def test_the_methods_agree_or_do_not(studies, tmp_path):
    agreement = findings_of(studies["overcount"])[3]
    column = agreement.table.numbers("undercount")
    assert agreement.sentences[0].startswith("The methods agree overall")
    close(figures(agreement.sentences[0]), [np.abs(column.values - column.values[0]).max(), column.margins[0]])

    pooled = made("mixed")  # one post-stratum, in a census that is mostly of the overcounted group
    pooled.census.loc[pooled.census["tenure"] == "Owner", "count"] *= 10
    pooled.more[""] = "[post_strata]\nby = []"
    study = pooled.open(tmp_path)
    overall, by_group = findings_of(study)[3].sentences
    assert overall.startswith("The methods disagree overall: P-S gives")
    close(figures(overall), undercount.fit(study, "ps").estimate()["undercount"])
    lead, other = (undercount.fit(study, name).estimate("tenure", margins=True) for name in ("multilevel", "ps"))
    outside = ((other["undercount"] - lead["undercount"]).abs() > lead["undercount_margin"]).sum()
    assert by_group.endswith(f"margin: P-S in {outside}.") and outside


@pytest.mark.parametrize("name", WORLDS)
def test_whether_adjusting_would_help(studies, name):
    for finding in findings_of(studies[name])[4:]:
        rows, (ratio, lower, upper) = finding.table, figures(finding.text)[:3]
        best = np.argmax(rows.numbers("gain").values)
        ends = [rows.numbers(key).values[best] for key in ("ratio", "ratio-lower", "ratio-upper")]
        assert_allclose([ratio, lower, upper], ends, rtol=0.05, atol=0.005)
        assert finding.text.startswith("Yes" if ends[1] > 1 else "No" if ends[2] < 1 else "It is not clear")
        brief = replace(finding, table=released(studies[name], rows, 10)).text
        assert brief.endswith(f": {finding.text.partition(':')[0].lower()}.")
    assert findings_of(studies[name])[4].text.startswith("Yes") == (name != "neither")


def test_sentences_read_the_same_under_either_sign(studies):
    usual, turned = (
        findings(studies["mixed"], replace(official(studies["mixed"]).choices, sign=sign))
        for sign in (None, "net-error")
    )
    assert [finding.text for finding in usual] == [finding.text for finding in turned]
    assert_allclose(turned[1].table.numbers("undercount").values, -usual[1].table.numbers("undercount").values)


def test_with_no_reference_another_method_leads_and_nothing_is_claimed(tmp_path):
    study = made("undercount", 900).open(tmp_path)
    with mock.patch.object(multilevel, "multilevel_rates", side_effect=refuse("It is too large.", "Shrink it.")):
        opening = next(standard_entries(study, official(study).choices))
    (replaced,) = opening.warnings
    assert (replaced.code, replaced.values["cause"].problem) == ("another-method-recommended", "It is too large.")
    assert opening.part.choices.method == "local"
    result, groups, agreement = (finding.text for finding in opening.part.findings)
    assert "no full margin" in result and "nothing is claimed" in groups and "cannot be compared" in agreement
    assert any("there is no reference" in warning.text for warning in opening.part.warnings)


def test_a_claim_that_the_corrections_reverse_is_withdrawn():
    said = [standing.MOST, standing.LESS, standing.MORE, standing.OVER, ""]
    kept = standing.once_corrected(said, np.array([1.0, 3.0, 2.5, -1.0, 0.0]), 2)
    assert kept == [standing.UNDONE, standing.UNDONE, standing.MORE, standing.OVER, ""]


def test_warnings_are_given_once(tmp_path):
    few = made("neither", 900)
    few.e = few.e.drop(columns="area")
    study = few.open(tmp_path)
    said = findings_of(study)
    assert sum("does not carry area" in notice.text for finding in said for notice in finding.table.notices) > 1
    assert sum("does not carry area" in warning.text for warning in warnings_of(study, said)) == 1


@pytest.mark.parametrize("groups", [2, 10, 300])
def test_among_groups_that_are_all_alike_chance_seldom_singles_one_out(groups):
    rng, runs = np.random.default_rng(0), 1000
    margin, joint = (np.full(groups, norm.isf(level / 2)) for level in (0.05, 0.05 / groups))
    said = [standing.verdicts(5 + rng.normal(size=groups), margin, joint, 5, 0) for _ in range(runs)]
    assert sum(map(any, said)) / runs < 0.07
    assert sum(standing.MOST in run for run in said) / runs < 0.015
