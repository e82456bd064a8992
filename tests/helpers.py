"""Making small studies, and running the command and outside tools."""

import atexit
import functools
import io
import json
import os
import shutil
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass, field
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import undercount
from undercount.cli import main
from undercount.totals.results.frames import messages_of

ROOT = Path(__file__).parents[1]
WORKED = ROOT / "tests" / "worked"
PUBLIC = Path(os.environ.get("UNDERCOUNT_PUBLIC") or ROOT.parent / "shared" / "public")


def require(found, what):
    """A missing tool skips a test on a user's machine and fails it in CI."""
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not installed")
    return found


@functools.cache
def _r_process():
    line = [require(shutil.which("Rscript"), "R"), ROOT / "tests" / "run_scripts.R"]
    process = subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    atexit.register(process.communicate)
    return process if process.stdout.readline() else None


def run_r(script, folder):
    """Run R with the survey package in `folder`, and read the CSV that it prints."""
    process = require(_r_process(), "R's survey package")
    Path(folder, "script.R").write_text(script)
    print(folder, file=process.stdin, flush=True)
    assert process.stdout.readline() == "done\n"
    return pd.read_csv(Path(folder, "printed.csv"))


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def table(self):
        assert self.status == 0, self.err
        return pd.read_csv(io.StringIO(self.out), dtype={"state": str})


def command(*arguments):
    """Run `undercount` in this process. Anything that would show a user a traceback is raised."""
    out, err = io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True), io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["undercount", *map(str, arguments)]),
        redirect_stdout(out),
        redirect_stderr(err),
        pytest.raises(SystemExit) as stopped,
    ):
        main()
    return Run(stopped.value.code or 0, out.buffer.getvalue().decode(), err.getvalue())


@dataclass
class Made:
    """A study as DataFrames. `more` is TOML: `more[section]` goes inside that section, and `more[""]` at the end."""

    p: pd.DataFrame
    census: pd.DataFrame
    e: pd.DataFrame | None = None
    categorical: list = field(default_factory=list)
    continuous: list = field(default_factory=list)
    extra: list = field(default_factory=list)
    more: dict = field(default_factory=dict)
    format: int = 2

    def write(self, folder, suffix="csv"):
        folder = Path(folder)
        folder.mkdir(parents=True, exist_ok=True)
        lines = [f"format = {self.format}", 'title = "Made up"', self.more.get("top", "")]
        lines += [f"categorical = {json.dumps(self.categorical)}", f"continuous = {json.dumps(self.continuous)}"]
        for section, frame in (("p_sample", self.p), ("e_sample", self.e), ("census", self.census)):
            if frame is not None:
                getattr(frame, f"to_{suffix}")(folder / f"{section}.{suffix}", index=False)
                lines += [f"[{section}]", f'file = "{section}.{suffix}"', self.more.get(section, "")]
                lines += [f"extra = {json.dumps(self.extra)}"] * (section == "e_sample")
        (folder / "study.toml").write_text("\n".join([*lines, self.more.get("", "")]), encoding="utf-8")
        return folder / "study.toml"

    def open(self, folder, suffix="csv"):
        return undercount.open_study(self.write(folder, suffix))


def random_study(seed, levels=(3, 2), continuous=1, extras=(3,), size=300, clusters=12, whole=True, values=12):
    """Unequal weights, movers, unresolved cases, probabilities as statuses and residence, and two areas."""
    rng = np.random.default_rng(seed)
    factors = {f"f{place}": count for place, count in enumerate(levels)}
    grids = {
        f"x{at}": np.arange(values) if whole else np.unique(rng.uniform(0, values, values).round(2))
        for at in range(continuous)
    }

    def records(count, more):
        frame = pd.DataFrame(index=range(count))
        for name, number in (factors | more).items():
            frame[name] = rng.permutation([f"{name}-{at % number}" for at in range(count)])
        for name, grid in grids.items():
            frame[name] = rng.choice(grid, count)
        return frame

    def sample(status, more):
        frame = records(size, more)
        chance = 0.7 + 0.2 * np.sin(frame[list(grids)].sum(axis=1).to_numpy(float) / 2)
        found = np.where(rng.random(size) < 0.05, rng.random(size).round(2), rng.random(size) < chance)
        frame[status] = np.where(rng.random(size) < 0.12, np.nan, found)
        frame["weight"] = rng.uniform(1, 30, size).round(2)
        if clusters:
            frame["cluster"] = rng.integers(1, clusters + 1, size)
        return frame

    p = sample("matched", {})
    p["mover"] = rng.choice(["nonmover", "outmover", "inmover"], size, p=[0.7, 0.2, 0.1])
    p["resident"] = rng.choice([1, 0.5, 0], size, p=[0.9, 0.07, 0.03])
    extra = {f"s{place}": count for place, count in enumerate(extras)}
    census = records(150, {"area": 2}).assign(count=rng.integers(1, 50, 150), data_defined=rng.random(150) < 0.9)
    more = {"census": 'areas = ["area"]'}
    return Made(p, census, sample("correct", extra), list(factors), list(grids), list(extra), more)


def warnings_of(source):
    """The text of each warning of a study, or of a table that the Python interface gave."""
    messages = messages_of(source) if isinstance(source, pd.DataFrame) else source.messages
    return [message.text for message in messages if message.is_warning]
