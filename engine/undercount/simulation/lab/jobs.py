"""A simulation as it is stored: a folder in the user's data, with its settings and a file for each finished part.

Every file is written whole or not at all, and a part's numbers depend only on the settings and its own number. So a
job that is killed loses nothing that was finished, and carrying on gives what an unbroken job would have.
"""

import io
import json
import re
import shutil
import zipfile
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Final, Literal

import numpy as np
from filelock import FileLock, Timeout
from numpy.typing import NDArray
from pydantic import BaseModel, PositiveInt, ValidationError

from undercount.support import disk
from undercount.support.errors import UndercountError, counted, refuse
from undercount.support.files import data_folder, write_whole
from undercount.support.memory import MemoryCache
from undercount.support.version import __version__

FORMAT: Final = 2  # format 1 holds its notices as bare text

Arrays = dict[str, NDArray[Any]]
Kind = Literal["coverage", "triple"]

_NAME = re.compile(r"(coverage|triple)-[0-9a-f]{12}")
_parts = MemoryCache(150 * 2**20)  # of its own, so that reading results never pushes out a study's fits


class Header(BaseModel):
    """`job.json`. `runs` is how many were last asked for, and `layout` says what the parts' arrays are of."""

    format: Literal[1, 2]
    version: str
    kind: Kind
    settings: dict[str, Any]
    runs: PositiveInt
    runs_a_part: PositiveInt
    layout: dict[str, Any]


@dataclass(frozen=True)
class Job:
    folder: Path

    @property
    def name(self) -> str:
        return self.folder.name

    @property
    def exists(self) -> bool:
        return (self.folder / "job.json").exists()

    @property
    def header(self) -> Header:
        path, remedy = self.folder / "job.json", f"Restore the file, or delete {self.folder} and run it again."
        try:
            written = json.loads(path.read_bytes())
            if isinstance(written, dict) and isinstance(written.get("format"), int) and written["format"] > FORMAT:
                problem = f"{path} has format {written['format']}; this version reads up to {FORMAT}."
                raise refuse(problem, "Upgrade Undercount.")
            return Header.model_validate(written)
        except FileNotFoundError:
            problem = f"There is no simulation called {self.name} in {self.folder.parent}."
            raise refuse(problem, "Run it again, or copy its folder from the machine that ran it.") from None
        except (OSError, ValueError, ValidationError) as error:
            raise refuse(f"{path} cannot be read as a simulation's settings.", remedy) from error

    def ask_for(self, runs: int, new: Callable[[], Header]) -> None:
        """Make the job if it is `new`, and set how many runs it is to reach."""
        if self.running:
            raise self.busy()
        header = (self.header if self.exists else new()).model_copy(update={"runs": runs, "format": FORMAT})
        try:
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            for note in ("stop", "failure"):
                (self.folder / note).unlink(missing_ok=True)
        except OSError as error:
            problem = f"{self.folder} cannot be written: {error.strerror}."
            raise refuse(problem, "Set UNDERCOUNT_DATA to another folder.") from error
        write_whole(self.folder / "job.json", (header.model_dump_json() + "\n").encode())

    def path(self, part: int) -> Path:
        return self.folder / f"{part:06}.npz"

    def parts(self) -> set[int]:
        return {int(path.stem) for path in self.folder.glob("*.npz") if path.stem.isdecimal()}

    def finished(self) -> int:
        """How many runs are done, counting from the first to the first gap. Results are always of such a stretch."""
        done = self.parts()
        return next(part for part in range(len(done) + 1) if part not in done) * self.header.runs_a_part if done else 0

    def enough(self, runs: int | None, command: Callable[[int], str]) -> int:
        """`runs`, if that many are finished; or by default as many as are."""
        finished = self.finished()
        wanted = finished if runs is None else runs
        if not 1 <= wanted <= finished:
            short = f", not {wanted:,}" if finished else ""
            raise refuse(
                f"The simulation {self.name} has {counted(finished, 'finished run')}{short}.",
                f"Resume it on the Simulation page, or run `{command(max(wanted, self.header.runs))}`.",
            )
        return wanted

    def save(self, part: int, arrays: Mapping[str, NDArray[Any]]) -> None:
        np.savez_compressed(content := io.BytesIO(), allow_pickle=False, **arrays)
        write_whole(self.path(part), content.getvalue())

    def load(self, part: int) -> Arrays:
        path = self.path(part)

        def read() -> Arrays:
            with path.open("rb") as stream, np.load(stream) as saved:
                return dict(saved)

        try:
            return _parts.get((path, path.stat().st_mtime_ns, path.stat().st_size), read)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
            raise refuse(f"{path} is missing or damaged.", "Run the simulation again: it redoes only that.") from error

    def lock(self) -> FileLock:
        """Held by whatever runs the job. The system lets go of it if that process is killed."""
        return FileLock(self.folder / "lock")

    @property
    def running(self) -> bool:
        try:
            if (self.folder / "lock").exists():
                with self.lock().acquire(timeout=0.05, poll_interval=0.01):
                    pass
        except Timeout:
            return True
        except OSError:
            pass  # a folder that can only be read is not being run
        return False

    def busy(self) -> UndercountError:
        return refuse(f"The simulation {self.name} is running.", "Wait for it, or stop it on the Simulation page.")

    def stop(self) -> None:
        """Whatever runs the job finishes the parts that it has begun, and begins no more."""
        write_whole(self.folder / "stop", b"")

    @property
    def stopping(self) -> bool:
        return (self.folder / "stop").exists()

    def delete(self) -> None:
        if self.running:
            raise self.busy()
        shutil.rmtree(self.folder, ignore_errors=True)


def job_for(kind: Kind, settings: Mapping[str, Any]) -> Job:
    """The same settings always lead to the same job. Another version starts its own, so runs are never mixed."""
    return job_named(f"{kind}-{disk.digest((json.dumps(settings, sort_keys=True), __version__))[:12]}")


def job_named(name: str) -> Job:
    if not _NAME.fullmatch(name):
        raise refuse(f"{name!r} is not the name of a simulation.", "Give one such as coverage-0123456789ab.")
    return Job(data_folder() / "simulations" / name)


def stored_jobs(kind: Kind) -> list[Job]:
    """The latest first."""
    headers = [
        path for path in (data_folder() / "simulations").glob(f"{kind}-*/job.json") if _NAME.fullmatch(path.parent.name)
    ]
    return [Job(path.parent) for path in sorted(headers, key=lambda path: -path.stat().st_mtime)]


def whole_number(what: str, value: float, least: int, most: int) -> int:
    if not (least <= value <= most and value == int(value)):
        raise refuse(f"{what} is {value:,}.", f"Give a whole number from {least:,} to {most:,}.")
    return int(value)
