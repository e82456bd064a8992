"""Loss functions at the size of Mulry and ZuWallack's, and the redrawing of the demo's."""

from functools import partial
from pathlib import Path

import numpy as np

import undercount
from benchmarks.measure import row, run_alone, seconds
from undercount.accuracy.loss.weighted import Measure
from undercount.exhibits.loss import losses as loss
from undercount.exhibits.loss.assumptions import Assumptions, area_groups
from undercount.simulation.demo import cached_demo

AREAS, STRATA, REPLICATES = 3141, 7500, 128


def part(folder: Path) -> None:
    files(folder / "loss")
    study = undercount.open_study(cached_demo())

    def redraw(measure: Measure, target: str) -> None:
        for build in (loss.loss_figure, loss.loss_table):
            build(study, area_groups(study, measure), Assumptions(target))

    redraw("levels", "own")
    row("Demo: every loss for shares, after levels", seconds(partial(redraw, "shares", "own")), "s")
    row("Demo: the same under another target", seconds(partial(redraw, "shares", "ps")), "s")
    redraw("levels", "total-error")
    row(
        "Demo: shares after levels, with Revision II's total error",
        seconds(partial(redraw, "shares", "total-error")),
        "s",
    )


def files(folder: Path) -> None:
    folder.mkdir()
    rng, names = np.random.default_rng(0), ",".join(f"s{stratum}" for stratum in range(STRATA))
    with (folder / "counts.csv").open("w") as out:
        out.write(f"area,state,{names}\n")
        for area in range(AREAS):
            out.write(f"{area:05},{area % 51:02},{','.join(map(str, rng.integers(0, 25, STRATA).tolist()))}\n")
    sizes = {"factors": REPLICATES + 1, "bias_factors": 33, "bias": 33, "imputation": REPLICATES, "duplication": 4}
    for name, rows in sizes.items():
        values = np.column_stack([np.arange(rows) + 1 - rows % 2, rng.normal(name != "bias", 0.01, (rows, STRATA))])
        np.savetxt(folder / f"{name}.csv", values, "%.7g", ",", header=f"replicate,{names}", comments="")
    taken, peak = run_alone("undercount.loss(sys.argv[1], 'shares', within='state')", folder)
    row(f"Loss from CSV files, {AREAS:,} areas × {STRATA:,} post-strata, with Python's start", taken, "s")
    row("Its peak memory", peak, "GB")
