"""The steps that every command takes: open the study, read the choices, apply release mode and write the table."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from undercount.cli.shared import options
from undercount.cli.shared.choices import choice_flags, keywords_from
from undercount.cli.shared.messages import pass_on
from undercount.cli.shared.terminal import showing_progress, write_table
from undercount.exports import release_frames
from undercount.study.model import Study
from undercount.study.store import open_study
from undercount.support.errors import refuse
from undercount.support.messages import Audience, note, warnings_among
from undercount.totals.choices import DEFAULTS, Aspect, Choices
from undercount.totals.groups.domains import Grouping
from undercount.totals.results.fit import Fit, checked_fit, official_fit

_NO_ASPECT = Aspect(0)


@dataclass(frozen=True, eq=False)
class Releasable:
    """A table, and the function that puts it in release mode, given the least number of records to show."""

    table: pd.DataFrame
    released: Callable[[int], pd.DataFrame]


@dataclass
class Run:
    """One run of a command. Every study is opened by `open`, and every fit is made by `fit`."""

    keywords: dict[str, Any]  # the choices that flags made
    official: bool | None = None  # None for a command that has no such flag
    output: Path | None = None
    opened: Study | None = field(default=None, init=False)

    def open(self, path: Path) -> Study:
        """Open a study and pass on its warnings. Its routine notes are only counted."""
        self.opened = study = open_study(path)
        messages = list(warnings_among(study.messages))
        if study.spec.simulated:
            messages.append(note("simulated-results", "The data are simulated.", audience=Audience.READER))
        if notes := sum(not message.is_warning for message in study.messages):
            messages.append(
                note(
                    "routine-notes-on-files",
                    "`undercount check` lists {notes:# routine note|# routine notes} on the files.",
                    notes=notes,
                )
            )
        if study.spec.official and self.official is False:
            messages.append(
                note(
                    "official-not-asked-for",
                    "The study file names an official estimate, and this command takes it only with `--official`.",
                )
            )
        pass_on(messages)
        return study

    @property
    def choices(self) -> Choices:
        """The released defaults with the flags' choices. `--official` plays no part in them."""
        return DEFAULTS.given(self.keywords)

    @property
    def study(self) -> Study:
        assert self.opened, "the command has opened no study"
        return self.opened

    def fit(self, other_method: str | None = None, **fixed: Any) -> Fit:
        """The study's fit under the flags. `other_method` is one that it is compared with, if there is any.

        `fixed` are choices that the command itself makes.
        """
        if self.official:
            return official_fit(self.study, self.keywords | fixed, other_method)
        return checked_fit(self.study, self.choices.given(fixed), other_method)

    def grouping(self, by: str | None, breaks: list[str] | None) -> Grouping:
        """The groups that `--by` and `--breaks` ask for."""
        return Grouping.of(options.names(by, self.study), options.breaks(breaks))

    def by_group(self, table: pd.DataFrame, grouping: Grouping) -> Releasable:
        """A table that starts with the grouping's columns, so that release mode suppresses its thin groups."""
        return Releasable(table, functools.partial(release_frames.of_groups, self.study, table, grouping))

    def must_not_overwrite(self, *inputs: Path) -> None:
        """Refuse an `--output` that is one of these files. A study's own files are always guarded."""
        if (
            self.output
            and self.output.exists()
            and any(path.exists() and path.samefile(self.output) for path in inputs)
        ):
            raise refuse(f"{self.output} is one of the input files.", "Give --output another name.")


Body = Callable[..., Releasable | pd.DataFrame | None]


def with_shared_steps(
    aspects: Aspect = _NO_ASPECT, *, on_study: bool = True, opens_on_defaults: bool = True
) -> Callable[[Body], Callable[..., None]]:
    """Make a command of a function that takes a `Run` and then the command's own options.

    The command gains the argument STUDY, which is opened first, unless `on_study` is false. It gains a flag for each
    choice that bears on `aspects`. The function's return annotation decides the rest. A DataFrame is written to
    `--output` or to standard output, and a `Releasable` takes `--release` too. If the function has an `output` of its
    own, its table always goes to standard output. `opens_on_defaults` is false for a command that takes the official
    estimate whether or not `--official` is given.
    """

    def decorate(body: Body) -> Callable[..., None]:
        signature = inspect.signature(body)
        _, *own = signature.parameters.values()
        flags = choice_flags(aspects)
        parameters = [_parameter("study", options.StudyPath, inspect.Parameter.empty)] if on_study else []
        parameters += [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in own]
        if signature.return_annotation is Releasable:
            parameters.append(_parameter("release", options.Release))
        if signature.return_annotation is not None and "output" not in signature.parameters:
            parameters.append(_parameter("output", options.Output))
        parameters += flags

        @functools.wraps(body)
        def command(**given: Any) -> None:
            arguments = {parameter.name: given.pop(parameter.name) for parameter in own}
            keywords = keywords_from({flag.name: given[flag.name] for flag in flags if flag.name != "official"})
            DEFAULTS.given(keywords)  # an impossible choice is refused before the study is read
            run = Run(keywords, given.get("official") if opens_on_defaults else None, given.get("output"))
            with showing_progress():
                if on_study:
                    run.open(given["study"])
                table = body(run, **arguments)
                if isinstance(table, Releasable):
                    table = table.table if given["release"] is None else table.released(given["release"])
            if table is not None:
                write_table(table, run.output, run.opened)

        vars(command)["__signature__"] = inspect.Signature(parameters)
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return command

    return decorate


def _parameter(name: str, annotation: Any, default: Any = None) -> inspect.Parameter:
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)
