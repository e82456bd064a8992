"""The estimators written record by record from the paper's formulas, sharing no code with the engine."""

from dataclasses import replace

import numpy as np
import pandas as pd


def used(made, which):
    """A sample's records with `w` and `y`, as Procedure A uses them."""
    frame = (made.p if which == "p" else made.e).copy()
    frame["y"] = frame["matched" if which == "p" else "correct"]
    frame["w"] = frame["weight"] * frame.get("resident", 1)
    return frame[(frame.get("mover", "") != "inmover") & (frame["w"] > 0)].reset_index(drop=True)


def level_counts(made):
    frames = [frame for frame in (made.p, made.e, made.census) if frame is not None]
    return {n: len({at for f in frames if n in f for at in f[n]}) for n in made.categorical + made.extra}


class Kernel:
    """`h` maps a record or point to its cell's bandwidths.

    An empty window is doubled, as in study format 1. Format 2 agrees wherever no window is thin.
    """

    def __init__(self, made, frame, h, lam):
        self.made, self.h, self.lam, self.levels = made, h, lam, level_counts(made)
        self.columns = {name: frame[name].to_numpy() for name in frame}
        self.w, self.y = self.columns["w"], self.columns["y"].astype(float)
        self.resolved = ~np.isnan(self.y)

    def weights(self, at, factors, times=1.0):
        k = self.w.astype(float)
        for name, h in zip(self.made.continuous, self.h(at), strict=True):
            u = (self.columns[name] - at[name]) / (h * times)
            k *= np.where(np.abs(u) < 1 - 1e-9, 15 / 16 * (1 - u**2) ** 2, 0)
        for name in factors:
            if self.levels[name] > 1:
                lam = self.lam[name]
                k *= np.where(self.columns[name] == at[name], lam, (1 - lam) / (self.levels[name] - 1))
        return k

    def mean(self, at, factors, values, among, needed):
        for doubling in range(12):
            k = self.weights(at, factors, 2**doubling) * among
            if (k * needed).sum() > 0:
                return (k[k > 0] * values[k > 0]).sum() / k.sum()
        return np.nan


def local(made, frame, which, points, h, lam, over_extras=False):
    """Equations (5.3) to (5.5)."""
    kernel = Kernel(made, frame, h, lam)
    both = made.categorical + (made.extra if which == "e" else [])
    filled = kernel.y.copy()
    for place, record in zip(np.flatnonzero(~kernel.resolved), frame[~kernel.resolved].to_dict("records"), strict=True):
        filled[place] = kernel.mean(record, both, kernel.y, kernel.resolved, kernel.resolved)
    needed = kernel.y > 0 if which == "p" else kernel.resolved
    factors = both if over_extras else made.categorical
    return np.array([kernel.mean(at, factors, filled, 1, needed) for at in points.to_dict("records")])


def left_out_errors(made, frame, h, lam, extras=False):
    """Section 6: each resolved record's weighted squared error, in a frame of those records."""
    frame = frame[frame["y"].notna()].reset_index(drop=True)
    kernel, errors = Kernel(made, frame, h, lam), []
    for place, record in enumerate(frame.to_dict("records")):
        others = np.arange(len(frame)) != place
        k = kernel.weights(record, made.categorical + made.extra * extras) * others
        if not k.any():
            same = np.all([others, *(kernel.columns[name] == record[name] for name in made.categorical)], axis=0)
            k = kernel.w * (same if same.any() else others)
        errors.append(record["w"] * (record["y"] - k @ kernel.y / k.sum()) ** 2)
    return frame.assign(error=errors)


def filled(frame, cells):
    """Mean imputation. A record that `with_donors` has given a finer cell takes that cell's mean, if it has one."""
    known = frame.assign(wy=frame["w"] * frame["y"], known=frame["w"] * frame["y"].notna(), all=0)

    def means(keys):
        sums = known.groupby(keys)[["wy", "known"]].transform("sum")
        return sums["wy"] / sums["known"]

    y = frame["y"].fillna(means("donors")) if "donors" in frame else frame["y"]
    return frame.assign(y=y.fillna(means(cells or ["all"])))


def with_donors(made, strata):
    """The study, with format 2's imputation cells in a column `donors` of each sample.

    They are the default cells crossed with the post-strata, which `strata` gives as columns for a sample. A crossing
    with under 10 resolved records in the full sample is left blank.
    """

    def marked(frame, status, cells):
        resolved = frame[status].notna() & (frame["weight"] * frame.get("resident", 1) > 0)
        crossing = frame.groupby([*cells, *strata(frame)]).ngroup()
        return frame.assign(donors=crossing.where(resolved.groupby(crossing).transform("sum") >= 10))

    return replace(made, p=marked(made.p, "matched", ["mover"]), e=marked(made.e, "correct", made.extra))


def jackknife(made, statistic):
    """A statistic of the two samples, and its standard error. For at most 100 clusters, each its own group."""
    p, e = used(made, "p"), used(made, "e")
    clusters = pd.concat([made.p["cluster"], made.e["cluster"]]).unique()
    full = statistic(p, e)
    left = np.array([statistic(p[p["cluster"] != at], e[e["cluster"] != at]) for at in clusters])
    return full, np.sqrt((len(clusters) - 1) / len(clusters) * ((left - full) ** 2).sum(axis=0))
