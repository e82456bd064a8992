"""The balance of matching: what became of every record on both sides."""

import numpy as np
import pandas as pd

from undercount.rates.movers import INMOVER
from undercount.study.model import Study
from undercount.study.pairs import in_a_pair
from undercount.support.arrays import Floats

SIDES = {"p": "survey", "e": "census"}


def balance(study: Study) -> pd.DataFrame:
    """`outcome`, then each side's `_records` and `_weighted`. A probability splits its record between two rows."""
    columns: dict[str, list[float]] = {}
    for which in study.samples:
        rows, paired = study.details(which), in_a_pair(study, which)
        status, unresolved = np.nan_to_num(rows.status), np.isnan(rows.status)
        inmover = ~paired & (rows.mover == INMOVER)
        alone = ~paired & ~inmover
        shares: dict[str, Floats] = {
            "In a pair": paired * status,
            "In a pair, but erroneous by its own status": paired * (1 - status),
            "In no pair: matched or correct by its own status": alone * status,
            "In no pair: not matched, or erroneous": (alone & ~unresolved) * (1 - status),
            "In no pair: unresolved": (alone & unresolved).astype(np.float64),
            "In no pair: inmover": inmover.astype(np.float64),
            "All": np.ones(len(status)),
        }
        columns[f"{SIDES[which]}_records"] = [float(share @ rows.n) for share in shares.values()]
        columns[f"{SIDES[which]}_weighted"] = [float(share @ (rows.n * rows.weight)) for share in shares.values()]
    return pd.DataFrame({"outcome": list(shares), **columns})
