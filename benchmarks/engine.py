"""The engine on the full demo, on ten times its records, and on a census of one row a person."""

import shutil
import statistics
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from statsmodels.nonparametric.kernel_regression import KernelReg

import undercount
from benchmarks import peers
from benchmarks.measure import median_seconds, one_read, row, run_alone, seconds
from undercount.files.database import connect, literal, scalar
from undercount.simulation.demo import cached_demo, write_demo
from undercount.support import disk, memory

KERNELREG_POINTS = 5


def _refit(study: undercount.Study, h: float | None, se: bool, turn: int) -> None:
    """`turn` makes the bandwidth one that has not been seen."""
    new = 1 + 1e-6 * (turn + 1)
    (undercount.fit(study, h=h * new, lam=0.99) if h else undercount.fit(study, h_factor=new)).curves(se=se)


def _drawn(study: undercount.Study, turn: int) -> None:
    smoothing = {"p": {"h": 5.1 + 1e-6 * turn, "lam": 0.99}, "e": {"h": 5.1 + 1e-6 * turn, "lam": 0.99}}
    undercount.exhibit(study, "curves", view={"quantity": "ratio"}, smoothing=smoothing, margins=True)


def _cold(path: Path) -> tuple[undercount.Study, float, float]:
    """A study with nothing cached, and the seconds to load it and to cross-validate it."""
    shutil.rmtree(disk.shelf(undercount.open_study(path).digest))
    memory.results.clear()
    loaded: list[undercount.Study] = []
    loading = seconds(lambda: loaded.append(undercount.open_study(path)))
    return loaded[0], loading, seconds(lambda: undercount.bandwidths(loaded[0]))


def fits(_: Path) -> None:
    undercount.fit(undercount.open_study(cached_demo())).curves()  # compiles the kernels
    study, loading, choosing = _cold(cached_demo())
    read = one_read()

    def reads(what: str, taken: float, peer: str = "") -> None:
        row(what, 1000 * taken, "ms", beside=f"{taken / read:.3g} reads{peer}")

    row("One read", 1000 * read, "ms")
    summing = peers.bare_sums(cached_demo().parent)
    row("Q: a bare GROUP BY of the demo's two samples", summing, "s")
    row("Loading the demo's files", loading, "s", beside=f"{loading / summing:.2g} Q")
    post_strata = seconds(undercount.fit(study, "ps").curves)
    reads("P-S, 100 replicates, both samples", post_strata, f"; R's survey, one sample: {peers.survey(study):.3g} s")
    for label, h in (("h = 5", 5), ("a multiple of the cross-validated h", None), ("h = 100, the widest window", 100)):
        reads(f"Refit at {label}", median_seconds(partial(_refit, study, h, False), 21))
        reads("The same with standard errors", median_seconds(partial(_refit, study, h, True), 11))
    reads("Cross-validation of both samples", choosing)
    reads("Logistic (7.3), 100 replicates, both samples", seconds(undercount.fit(study, "logistic").curves))
    reads(
        "Multilevel, 100 replicates, both samples",
        seconds(undercount.fit(study, "multilevel").curves),
        f"; mgcv's bam, one sample and no replicates: {peers.bam(study):.3g} s",
    )
    with_margins = median_seconds(lambda turn: _drawn(study, turn), 11)
    reads("Refit at h = 5, and one curve page's figure with full margins", with_margins)

    records = pd.read_parquet(cached_demo().parent / "p_sample.parquet").dropna(subset="matched")
    x = np.column_stack([records["age"], *(pd.factorize(records[name])[0] for name in study.spec.categorical)])
    model = KernelReg(records["matched"].to_numpy(float), x, "cuuuu", "lc", bw=[5, 0.01, 0.01, 0.01, 0.01], rng=0)
    point = median_seconds(lambda turn: model.fit(x[[turn]]), KERNELREG_POINTS)
    ours = median_seconds(lambda turn: _refit(study, 5, False, 100 + turn), 21)
    scaled = f"{1000 * point:.0f} ms a point on {KERNELREG_POINTS} points, scaled to {2 * len(study.points):,}"
    row("Against statsmodels KernelReg", 2 * len(study.points) * point / ours, "times", also=scaled)


def scaling(folder: Path) -> None:
    undercount.fit(undercount.open_study(cached_demo())).curves()
    small, large = _cold(cached_demo()), _cold(write_demo(folder / "tenfold", scale=10))
    row("Ten times the records: loading", large[1] / small[1], "times", also=f"{large[1]:.1f} s")
    row("Ten times the records: cross-validation", large[2] / small[2], "times", also=f"{large[2]:.1f} s")
    for se in (False, True):
        turns = [[seconds(partial(_refit, sized[0], 5, se, turn)) for sized in (small, large)] for turn in range(41)]
        before, after = map(statistics.median, zip(*turns, strict=True))
        what = "Ten times the records: refit" + (" with standard errors" if se else "")
        row(what, after / before, "times", also=f"{1000 * after:.1f} ms against {1000 * before:.1f}")


def census(folder: Path) -> None:
    study = write_demo(folder / "persons")
    _as_persons((study.parent / "census.parquet").rename(folder / "counts.parquet"), study, 1)
    taken, peak = run_alone("assert undercount.open_study(sys.argv[1]).census.rows == 281_421_906", study)
    row("A census of 281,421,906 rows in Parquet: peak memory", peak, "GB", also=f"{taken:.0f} s")


def adjust(folder: Path) -> None:
    """At two sizes, each with all the demo's distinct rows, which are what memory depends on."""
    study, output = write_demo(folder / "adjusted"), folder / "adjusted.parquet"
    counts = (study.parent / "census.parquet").rename(folder / "adjusted counts.parquet")
    for step in (40, 8):
        rows = _as_persons(counts, study, step)
        taken, peak = run_alone(
            "fit = undercount.fit(undercount.open_study(sys.argv[1]), 'ps'); "
            "total = undercount.adjust(fit, sys.argv[2])['estimate'].item(); "
            "assert abs(total / fit.estimate()['estimate'].item() - 1) < 1e-12",
            study,
            output,
        )
        with connect(folder) as connection:
            assert scalar(connection, f"SELECT count(adjustment_factor) FROM {literal(output)}") == rows
        row(f"Opening and adjusting a census of {rows:,} rows: peak memory", peak, "GB", also=f"{taken:.0f} s")


def _as_persons(counts: Path, study: Path, step: int) -> int:
    """Write the study's census with a row for every `step`th person, and return how many that is."""
    with connect(counts.parent) as connection:  # in up to 40 passes, so that like rows do not all lie together
        written = connection.execute(
            f"SET preserve_insertion_order = false; COPY (SELECT * EXCLUDE (count, pass, copy_number) FROM ("
            f"SELECT *, unnest(range(pass, count, 40)) AS copy_number "
            f"FROM {literal(counts)}, range(0, 40, {step}) AS t(pass)"
            f")) TO {literal(study.parent / 'census.parquet')} (FORMAT parquet)"
        )
        return int(written.fetchall()[0][0])
