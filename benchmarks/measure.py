"""Timing, and printing a figure beside its floor or its peer."""

import functools
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def median_seconds(work: Callable[[int], object], times: int) -> float:
    return statistics.median(seconds(partial(work, turn)) for turn in range(times))


def run_alone(script: str, *arguments: Path, **environment: str) -> tuple[float, float]:
    """Seconds and peak memory in GB of Python in a new process, with `sys` and `undercount` imported. Linux only."""
    peak = "print(next(line.split()[1] for line in open('/proc/self/status') if line.startswith('VmHWM')))"
    command = [sys.executable, "-c", f"import sys, undercount; {script}; {peak}", *map(str, arguments)]
    start = time.perf_counter()
    printed = subprocess.run(command, env=os.environ | environment, capture_output=True, check=True)
    return time.perf_counter() - start, float(printed.stdout) * 1024 / 1e9


def one_read() -> float:
    """The time NumPy takes to sum 101 × 112 × 10 × 100 × 2 doubles, the size of the demo E sample's replicates."""
    values = np.ones(101 * 112 * 10 * 100 * 2)
    return median_seconds(lambda _: values.sum(), 21)


def run_python(*arguments: str | Path, **environment: str) -> float:
    """Seconds."""
    settings = os.environ | environment
    return seconds(partial(subprocess.run, [sys.executable, *arguments], env=settings, capture_output=True, check=True))


@functools.cache
def start_floor() -> float:
    """F: starting Python and importing pandas, DuckDB and Numba."""
    return median_seconds(lambda _: run_python("-c", "import pandas, duckdb, numba"), 5)


def in_floors(taken: float) -> str:
    return f"{taken / start_floor():.2g} F"


def row(what: str, value: float, unit: str, also: str = "", beside: str = "") -> None:
    """A row of a Markdown table."""
    figure = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    print(f"| {what} | {figure} {unit}{f' ({also})' if also else ''} | {beside} |", flush=True)
