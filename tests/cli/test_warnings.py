"""What a command says on standard error, and what `--strict` makes of it."""

from unittest import mock

import pytest

from helpers import WORKED, command
from undercount.cli.shared import running
from undercount.cli.shared.messages import pass_on, printing_messages
from undercount.support.messages import Subject, fault, note, warning
from undercount.totals.results.frames import messages_of

OFFICE = WORKED.parent / "saved" / "studies-format-2" / "office"


def run_and_messages(*words):
    """Run a command, and give the messages of the table that it wrote too."""
    with mock.patch.object(running, "write_table", wraps=running.write_table) as written:
        run = command(*words)
    assert written.called, run.err
    return run, messages_of(written.call_args.args[0])


def warning_lines(run):
    return [line.removeprefix("Warning: ") for line in run.err.splitlines() if line.startswith("Warning: ")]


def test_severity_comes_from_the_message_and_each_is_printed_once(capsys):
    doubt, method = warning("doubt", "Plain words."), Subject("ps", "P-S")
    routine = note("routine", "Warning, not estimable.")
    with printing_messages() as printer:
        pass_on([routine, doubt, doubt, doubt.concerning(method), fault("failure", "Failed."), routine])
        printer.flush()
    assert [message.code for message in printer.warnings] == ["doubt", "doubt", "failure"]
    assert capsys.readouterr().err.splitlines() == [
        "Warning: Plain words.",
        "Warning: P-S: Plain words.",
        "Warning: Failed.",
        "Note: Warning, not estimable.",
    ]


@pytest.mark.parametrize(
    "words",
    [
        "curves REVISION --method revision2",
        "estimate REVISION --method revision2 --release 5",
        "components REVISION --method revision2",
        "corrections REVISION",
        "factors REVISION",
        "biases REVISION",
        "loss FILES",
        "loss REVISION --method ps",
        "intervals REVISION --method ps",
        "coverage OFFICE --method ps",
        "movers OFFICE --method ps",
        "direct OFFICE --method ps --by province",
        "content OFFICE --item sex",
        "lists --counts 11=4,10=6",
        "simulate triple --runs 5",
    ],
)
def test_a_command_passes_on_every_message_of_its_table(words):
    places = {"REVISION": WORKED / "revision", "FILES": WORKED / "loss", "OFFICE": OFFICE}
    run, messages = run_and_messages(*(places.get(word, word) for word in words.split()), "--strict")
    assert messages
    for message in messages:
        assert message.text in run.err
        assert (message.text in warning_lines(run)) == message.is_warning
    assert run.status == bool(warning_lines(run))


def assert_warns_and_fails_only_if_strict(code, *words):
    run, messages = run_and_messages(*words)
    warned = [message.text for message in messages if message.code == code]
    assert run.status == 0 and warned and set(warned) <= set(warning_lines(run))
    strict = command(*words, "--strict")
    assert (strict.status, strict.out) == (1, run.out)


@pytest.mark.parametrize(
    "words", ["--counts 11=0,10=6,01=5", "--counts 111=0,110=6,101=5,011=4,001=3 --show odds-ratio"]
)
def test_a_list_model_that_is_not_estimable_is_a_warning(words):
    assert_warns_and_fails_only_if_strict("list-rows-not-estimable", "lists", *words.split())
    assert command("lists", "--counts", "11=4,10=6,01=5", "--strict").status == 0
