"""Every figure and table passes on the notices of the estimates that it shows, with their severity."""

from dataclasses import replace
from unittest import mock

import pandas as pd
import pytest

import undercount
from every_exhibit import KINDS, exhibit_of, fresh_studies
from helpers import Made, command
from undercount.exhibits.registry import builders
from undercount.exports.finish import Options, finish
from undercount.exports.memo.tidying import Notes
from undercount.exports.release import released
from undercount.rates.multilevel import estimator as multilevel
from undercount.support.errors import refuse
from undercount.support.messages import Severity, note, warning
from undercount.totals.choices import Aspect
from undercount.totals.methods import LOGISTIC, METHODS, POST_STRATA

PLANTED = warning("planted", "These rates are doubtful.")
# Kinds that take a choice of methods or bandwidths, and show none of the study's fitted rates.
WITHOUT_RATES = {"out-of-sample", "propensity", "h-search", "lambda-search", "h-values", "lambda-values"}
WITH_RATES = [
    kind
    for kind, builder in builders().items()
    if builder.aspects & (Aspect.ONE_METHOD | Aspect.EVERY_METHOD) and kind not in WITHOUT_RATES
]


@pytest.fixture(scope="module")
def doubtful(cache):
    """Studies in which every method's rates come with a warning."""

    def planting(rates):
        def planted(*arguments):
            fitted = rates(*arguments)
            return replace(fitted, notices=(*fitted.notices, PLANTED))

        return planted

    with pytest.MonkeyPatch.context() as patch:
        for method in METHODS.values():
            patch.setitem(vars(method), "rates", planting(method.rates))
        studies = fresh_studies(patch)
        return {kind: exhibit_of(studies, kind)[1] for kind in WITH_RATES}


def test_every_kind_is_tried():
    assert set(KINDS) == set(builders()) and {"populations", "differences"} < set(WITH_RATES)


@pytest.mark.parametrize("kind", WITH_RATES)
def test_a_warning_about_the_rates_is_passed_on_once(doubtful, kind):
    assert [notice.severity for notice in doubtful[kind].notices if notice == PLANTED] == [Severity.WARNING]


@pytest.fixture(scope="module")
def unmatched(tmp_path_factory, cache):
    """No renter was matched, so P-S has no total for renters."""
    sample = pd.DataFrame({"tenure": ["Owner", "Renter"] * 40, "matched": [1, 0] * 39 + [0, 0]})
    census = pd.DataFrame({"tenure": ["Owner", "Renter"], "count": 1000})
    made = Made(sample.assign(cluster=sample.index // 4), census, None, ["tenure"])
    return made.open(tmp_path_factory.mktemp("unmatched"))


@pytest.mark.parametrize("kind", ["undercounts", "populations", "differences", "intervals", "coverage-counts"])
def test_a_total_that_is_not_estimable_stays_a_warning_in_exports_and_in_release_mode(unmatched, kind):
    chosen = {"method": "ps"} if kind == "coverage-counts" else {"methods": ["ps", "logistic"]}
    shown = undercount.exhibit(unmatched, kind, groupings=[{"by": ["tenure"]}], **chosen)
    with pytest.raises(undercount.NotEstimableError) as refused:
        undercount.fit(unmatched, "ps").estimate("tenure")
    (passed_on,) = (notice for notice in shown.notices if notice == refused.value.faults[0])
    assert passed_on.is_warning
    assert f"Warning: {passed_on.text}" in finish(unmatched, shown, Options(), "a.csv").notes
    assert [(own.code, own.is_warning) for own in released(unmatched, shown, 1).notices] == [("notices-withheld", True)]


def test_a_memo_with_such_a_total_fails_strict(unmatched, tmp_path):
    item = '{"kind": "populations", "arguments": {"groupings": [{}], "methods": ["ps"]}}'
    (tmp_path / "list.json").write_text(f'{{"format": 1, "items": [{item}]}}')
    words = ["report", unmatched.path, "--list", tmp_path / "list.json", "--output", tmp_path / "memo.docx"]
    assert [command(*words).status, command(*words, "--strict").status] == [0, 1]


def test_a_method_that_cannot_be_used_is_named_with_its_fault(monkeypatch):
    study, refusal = fresh_studies(monkeypatch)["OFFICE"], refuse("It is too large.", "Shrink it.")
    with mock.patch.object(multilevel, "multilevel_rates", side_effect=refusal):
        table = undercount.exhibit(study, "undercounts", groupings=[{}], methods=["ps", "multilevel"])
    left_out, fault = table.notices[:2]
    assert (left_out.code, [about.key for about in left_out.about]) == ("method-left-out", ["multilevel"])
    assert (fault, fault.severity) == (refusal.faults[0], Severity.FAULT)


def test_a_memo_gives_a_note_once_with_all_its_methods_and_keeps_warnings_for_its_first_page():
    routine = note("routine", "All is well.")
    first, second = ([routine.concerning(method.subject), PLANTED] for method in (POST_STRATA, LOGISTIC))
    notes = Notes([*first, *second])
    assert notes.warnings == (PLANTED,)
    assert [given.about for given in notes.not_yet_given(first)] == [(POST_STRATA.subject, LOGISTIC.subject)]
    assert notes.not_yet_given(second) == ()
