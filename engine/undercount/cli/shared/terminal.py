"""Tables to standard output or a file; progress to standard error."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from undercount.study.model import Study
from undercount.support import progress
from undercount.support.files import write_whole


@contextmanager
def showing_progress() -> Iterator[None]:
    """A bar on a terminal. Anywhere else, nothing."""
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn())
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Working", total=1)
        with progress.listening(lambda label, done: bar.update(task, description=label, completed=done)):
            yield


def write_table(table: pd.DataFrame, output: Path | None, study: Study | None = None) -> None:
    """CSV at full precision."""
    content = table.to_csv(index=False, lineterminator="\n").encode()
    if output is None:
        sys.stdout.buffer.write(content)
        sys.stdout.flush()
    else:
        write_whole(output, content, study.files if study else ())
