"""The mover procedures in the simulated country, where most outmovers go unreported."""

from pathlib import Path

import numpy as np

import undercount
from benchmarks.measure import row
from undercount.simulation.country.writing import build
from undercount.totals.groups.domains import Grouping
from undercount.totals.groups.truth import true_totals

RUNS = 40


def errors(folder: Path, runs: int) -> dict[str, np.ndarray]:
    """For each procedure (runs, 2): the error of P-S's overall undercount in points, and its standard error."""
    by_procedure: dict[str, list[tuple[float, float]]] = {name: [] for name in "ABC"}
    for seed in range(runs):
        build(folder / f"country-{seed}", seed, 1.0)
        study = undercount.open_study(folder / f"country-{seed}")
        truth = true_totals(study, Grouping())
        assert truth
        for name, results in by_procedure.items():
            estimate = undercount.fit(study, "ps", movers=name).estimate().iloc[0]
            results.append((estimate["undercount"] - truth.undercount.item(), estimate["undercount_se"]))
    return {name: np.array(results) for name, results in by_procedure.items()}


def part(folder: Path) -> None:
    for name, results in errors(folder, RUNS).items():
        error, reported = results.T
        spread, covered = error.std(ddof=1), np.mean(np.abs(error) <= 1.98 * reported)
        also = (
            f"± {spread / RUNS**0.5:.2f}; spread {spread:.2f}, mean s.e. {reported.mean():.2f}, covered {covered:.0%}"
        )
        row(f"Procedure {name}: bias over {RUNS} countries", error.mean(), "points", also=also)
