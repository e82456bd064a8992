"""The form's steps and buttons, and what the buttons do, do not depend on the wording of any message."""

import copy
from dataclasses import replace

import pytest

import undercount
from helpers import ROOT, random_study
from scrambling import scrambled_template
from undercount.face.editing import changes, draft_of, problems, remedies
from undercount.support import messages

AWKWARD = ROOT / "tests" / "files" / "awkward"


def with_blank_levels(folder):
    made = random_study(5)
    made.census.loc[:3, "f0"] = None
    return draft_of(made.write(folder)), folder


def with_unread_weights(folder):
    made = random_study(6)
    return draft_of(replace(made, p=made.p.rename(columns={"weight": "final_weight"})).write(folder)), folder


def with_an_unmatched_level(folder):
    made = random_study(7)
    made.p.loc[made.p["f0"] == "f0-0", "matched"] = 0
    return draft_of(made.write(folder)), folder


def awkward(name):
    return lambda _: (draft_of(AWKWARD / name / "study.toml"), AWKWARD / name)


SITUATIONS = {
    "blank levels": with_blank_levels,
    "unread weights": with_unread_weights,
    "an unmatched level": with_an_unmatched_level,
    "clusters numbered within areas": awkward("cluster-several-columns"),
    "points between thousands": awkward("thousands-points-excel"),
    "an age of 999": awkward("age-999"),
}


def messages_on_loading(path):
    try:
        study = undercount.open_study(path)
        undercount.fit(study, "ps").estimate()
    except undercount.UndercountError as error:
        return error.faults
    return study.messages


def after_pressing(draft, button):
    pressed = copy.deepcopy(draft)
    changes.apply(pressed, button.change)
    return button.label.code, pressed.text, pressed.dismissed


def observed(draft, path):
    """All that must not change, and the wording, to show that it did."""
    listed = problems(draft) + [remedies.as_problem(draft, message) for message in messages_on_loading(path)]
    substance = [
        (own.message.code, own.message.severity, own.step, [after_pressing(draft, button) for button in own.buttons])
        for own in listed
    ]
    return substance, [own.message.text for own in listed]


@pytest.mark.parametrize("situation", SITUATIONS)
def test_nothing_but_the_words_changes(situation, tmp_path, monkeypatch):
    draft, path = SITUATIONS[situation](tmp_path)
    monkeypatch.setenv("UNDERCOUNT_CACHE", str(tmp_path / "plain"))
    plain, english = observed(draft, path)
    monkeypatch.setenv("UNDERCOUNT_CACHE", str(tmp_path / "scrambled"))
    monkeypatch.setattr(messages, "translate", scrambled_template)
    other, nonsense = observed(draft, path)
    assert any(buttons for *_, buttons in plain)
    assert other == plain
    assert not set(english) & set(nonsense)
