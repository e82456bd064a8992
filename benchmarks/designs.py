"""What the stratified jackknife costs beside the grouped one, which sets the limits of the Data page's proposal."""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import row, run_alone

RECORDS, AGES, PROVINCES, STRATA = 30_000, 96, 10, 20
SIZES = [(300, 2), (1000, 2), (3000, 2), (300, 32), (1000, 10), (3000, 10)]  # clusters, and levels of a third covariate
STUDY = """format = 2
movers = "C"
continuous = ["age"]
categorical = ["sex", "kind"]
p_sample = { file = "p.csv" }
e_sample = { file = "e.csv" }
census = { file = "census.csv", areas = ["province"] }
post_strata = { by = ["sex"], breaks = { age = [15, 30, 50] } }
"""
WORK = (
    "study = undercount.open_study(sys.argv[1]); "
    "[undercount.fit(study, method).estimate('sex') for method in ('local', 'ps', 'logistic')]; "
    "undercount.fit(study, 'multilevel', area_effects=True).estimate('province', margins=True)"
)


def write(folder: Path, clusters: int, kinds: int) -> None:
    """A simulated survey and its census."""
    rng, levels = np.random.default_rng(1), {"age": AGES, "sex": 2, "kind": kinds}
    for file, status in (("p.csv", "matched"), ("e.csv", "correct")):
        cluster = rng.integers(0, clusters, RECORDS)
        sample = pd.DataFrame({name: rng.integers(0, count, RECORDS) for name, count in levels.items()})
        sample = sample.assign(cluster=cluster, stratum=cluster % STRATA, province=cluster % PROVINCES)
        found = rng.random(RECORDS) < 0.9 + 0.04 * np.sin(sample["age"] / 9)
        sample[status], sample["weight"] = np.where(rng.random(RECORDS) < 0.02, np.nan, found), 50 + sample["stratum"]
        if status == "matched":
            sample["mover"] = rng.choice(["nonmover", "outmover", "inmover"], RECORDS, p=[0.92, 0.04, 0.04])
        sample.to_csv(folder / file, index=False)
    cells = pd.MultiIndex.from_product([range(PROVINCES), *map(range, levels.values())], names=["province", *levels])
    cells.to_frame().assign(count=60 * RECORDS // len(cells)).to_csv(folder / "census.csv", index=False)


def part(folder: Path) -> None:
    for clusters, kinds in SIZES:
        write(folder, clusters, kinds)
        costs = {}
        for method in ("grouped", "stratified"):
            (folder / "design.toml").write_text(f'{STUDY}variance = {{ method = "{method}" }}\n')
            costs[method] = run_alone(WORK, folder / "design.toml")
        what = f"Stratified, {clusters:,} clusters and {AGES * 2 * kinds:,} combinations"
        (taken, memory), grouped = costs["stratified"], "Grouped: {:.3g} s ({:.2g} GB)".format(*costs["grouped"])
        row(what, taken, "s", also=f"{memory:.2g} GB", beside=grouped)
