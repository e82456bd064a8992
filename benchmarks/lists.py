"""The speed of the log-linear models."""

from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.measure import row, seconds
from undercount import lists
from undercount.lists.examples import EXAMPLES


def part(folder: Path) -> None:
    rng = np.random.default_rng(8)
    sparse = {f"{cell:04b}": float(count) for cell, count in enumerate(rng.poisson(1.5, 16)) if cell and count}
    caught = rng.random((3000, 8)) < rng.beta(2, 5, (3000, 1))
    counts = np.bincount(caught @ 2 ** np.arange(8), minlength=256)
    eight = {f"{cell:08b}": float(count) for cell, count in enumerate(counts) if cell}
    four = EXAMPLES["new-zealand"][1]
    row("All 113 four-list models with intervals", seconds(partial(lists.estimates, four)), "s")
    row("The same on a table with zero cells", seconds(partial(lists.estimates, sparse)), "s")
    row("The search over six lists", seconds(partial(lists.estimates, EXAMPLES["hares"][1])), "s")
    row("The search over eight lists", seconds(partial(lists.estimates, eight)), "s")
    tables = rng.poisson(100, (100_000, 8))
    row("Griffin's ten estimators on 100,000 tables", seconds(partial(lists.triple_system, tables)), "s")
