"""A small simulated country whose provinces and districts truly differ, with its truth."""

import itertools

import numpy as np
import pandas as pd
from scipy import special

from helpers import Made

COUNTED = 'columns = { count = "count" }'


def country(seed=0, provinces=8, districts=3, clusters=4, spread=0.35, more=""):
    """The study, and each district's true population by tenure. Clusters hold 150 or so of each sample."""
    rng = np.random.default_rng(seed)
    cells = pd.DataFrame(
        itertools.product(range(provinces), range(districts), ["Owner", "Renter"]),
        columns=["province", "district", "tenure"],
    )
    cells["district"] += cells["province"] * districts
    for name, usual in (("matched", [2.8, 1.8]), ("correct", [3.6, 3.2])):
        effect = rng.normal(0, spread, provinces)[cells["province"]]
        effect += rng.normal(0, spread / 2, provinces * districts)[cells["district"]]
        cells[name] = special.expit(np.tile(usual, len(cells) // 2) + effect)
    cells["true"] = rng.integers(20_000, 60_000, len(cells))
    cells["count"] = (cells["true"] * cells["matched"] / cells["correct"]).round().astype(int)
    cells["stratum"] = cells["province"]
    cells["province"], cells["district"] = (
        cells["province"].map("P{:02}".format),
        cells["district"].map("D{:03}".format),
    )

    def sample(status, movers):
        rows = cells.merge(pd.DataFrame({"cluster": range(clusters)}), how="cross")
        rows["cluster"] += rows["district"].str[1:].astype(int) * clusters
        rows = rows.merge(pd.DataFrame({"mover": list(movers), "size": list(movers.values())}), how="cross")
        size = rng.poisson(rows["size"] * rows["true"] / 40_000)
        hits = rng.binomial(size, rows[status])
        keys = rows[["province", "district", "tenure", "stratum", "cluster", "mover"]]
        keys = keys.assign(weight=rng.integers(100, 160, provinces * districts * clusters)[rows["cluster"]])
        parts = [keys.assign(**{status: 1, "count": hits}), keys.assign(**{status: 0, "count": size - hits})]
        return pd.concat(parts, ignore_index=True).query("count > 0")

    p = sample("matched", {"nonmover": 65, "outmover": 10, "inmover": 10})
    e = sample("correct", {"nonmover": 75}).drop(columns="mover")
    settings = {"census": 'areas = ["province", "district"]', "p_sample": COUNTED, "e_sample": COUNTED}
    settings[""] = f'[post_strata]\nby = ["tenure"]\n{more}'
    keys = ["province", "district", "tenure"]
    return Made(p, cells[[*keys, "count"]], e, ["tenure"], more=settings), cells[[*keys, "true", "count", "matched"]]


def without_inmovers(made):
    """Then Revision II has nothing to correct."""
    made.p = made.p.query("mover != 'inmover'")
    return made
