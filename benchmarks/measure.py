"""Timing, and printing a figure beside its target."""

import statistics
import time
from collections.abc import Callable
from functools import partial

import numpy as np


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def median_seconds(work: Callable[[int], object], times: int) -> float:
    return statistics.median(seconds(partial(work, turn)) for turn in range(times))


def one_read() -> float:
    """The time NumPy takes to sum 101 × 112 × 10 × 100 × 2 doubles, the size of the demo E sample's replicates."""
    values = np.ones(101 * 112 * 10 * 100 * 2)
    return median_seconds(lambda _: values.sum(), 21)


def row(
    what: str, value: float, unit: str, most: float | None = None, least: float | None = None, also: str = ""
) -> None:
    """A row of a Markdown table."""
    target = f"≤ {most:,g}" if most is not None else f"≥ {least:,.0f}" if least is not None else ""
    short = (most is not None and value > most) or (least is not None and value < least)
    figure = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    print(f"| {what} | {figure} {unit}{f' ({also})' if also else ''} | {target}{' **not met**' * short} |", flush=True)
