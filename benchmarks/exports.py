"""Exports and the standard memo on the demo, and a study at the stated limits."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import undercount
from benchmarks.measure import in_floors, median_seconds, row, run_alone
from undercount.simulation.demo import cached_demo


def _export(study: undercount.Study, path: Path, _: int) -> None:
    undercount.export(study, undercount.exhibit(study, "curves", view={"quantity": "ratio"}), path)


def exports(folder: Path) -> None:
    study = undercount.open_study(cached_demo())
    taken = {kind: median_seconds(partial(_export, study, folder / f"a.{kind}"), 5) for kind in ("png", "svg", "pdf")}
    row("A figure of four panels, slowest of PNG, SVG and PDF", max(taken.values()), "s")
    script = "undercount.write_memo(undercount.open_study(sys.argv[1]), sys.argv[2])"
    cold = run_alone(script, cached_demo(), folder / "memo.docx", UNDERCOUNT_CACHE=str(folder / "cold"))[0]
    row("The demo's standard memo, from its files with nothing cached", cold, "s", beside=in_floors(cold))
    again = run_alone(script, cached_demo(), folder / "memo.docx", UNDERCOUNT_CACHE=str(folder / "cold"))[0]
    row("The same again, in a new process", again, "s", beside=in_floors(again))


def limits(folder: Path) -> None:
    """8 categorical covariates and a continuous one, with a million combinations in all."""
    rng, levels = np.random.default_rng(0), {f"f{place}": count for place, count in enumerate((5, 5, 5, 5, 2, 2, 2, 2))}
    levels["x"] = 100
    census = pd.MultiIndex.from_product(list(map(range, levels.values())), names=list(levels)).to_frame(index=False)
    census.assign(count=100).to_parquet(folder / "million.parquet")
    sample = census.sample(1_000_000, replace=True, random_state=rng)
    sample.assign(matched=rng.random(len(sample)) < 0.9, cluster=rng.integers(0, 5000, len(sample))).to_parquet(
        folder / "p.parquet"
    )
    (study := folder / "million.toml").write_text(
        f"format = 1\ncontinuous = ['x']\ncategorical = {list(levels)[:-1]}\n"
        "[p_sample]\nfile = 'p.parquet'\n[census]\nfile = 'million.parquet'"
    )
    taken, peak = run_alone("undercount.fit(undercount.open_study(sys.argv[1])).estimate()", study)
    row("A million covariate combinations: loading, cross-validation and a total", taken, "s", also=f"{peak:.1f} GB")
