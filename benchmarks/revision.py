"""Revision II and its total error on the full demo, with nothing cached but the loaded study."""

import shutil
from pathlib import Path

import undercount
from benchmarks.measure import row, seconds
from undercount.simulation.demo import cached_demo
from undercount.support import disk, memory


def part(_: Path) -> None:
    undercount.fit(undercount.open_study(cached_demo()), "ps").estimate()  # compiles the kernels
    shutil.rmtree(disk.shelf(undercount.open_study(cached_demo()).digest))
    memory.results.clear()
    fit = undercount.fit(undercount.open_study(cached_demo()), "revision2")
    row("Revision II by state, with 100 replicates", seconds(lambda: fit.estimate("state")), "s")
    row("Then its biases and 35 alternative models", seconds(lambda: undercount.corrected_intervals(fit)), "s")
