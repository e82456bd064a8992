"""A study's pairs: which are in doubt, and the records that the others join."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from undercount.study.loading.links import PROBLEMS, SIDES
from undercount.study.model import Study
from undercount.study.spec.document import Which
from undercount.support.arrays import Flags, Ints
from undercount.support.errors import UndercountError, refuse
from undercount.support.messages import fault


@dataclass(frozen=True, eq=False)
class Joined:
    """The one-to-one pairs with both records in the samples, as positions in each sample's `Details`."""

    p: Ints
    e: Ints
    others: int  # pairs


def pairs_of(study: Study) -> pd.DataFrame:
    """`survey` and `census` identifiers, and a flag for each of `PROBLEMS`."""
    if study.load_pairs is None:
        raise UndercountError(
            fault(
                "no-file-of-pairs",
                "The study has no file of pairs.",
                in_file="Name the matcher's file under [links], with `survey` and `census`.",
                setting=("links",),
            )
        )
    return study.memory_cached("pairs", study.load_pairs)


def doubtful_pairs(study: Study) -> pd.DataFrame:
    """`survey`, `census` and `problem`, with a row for each problem of each pair."""
    pairs = pairs_of(study)
    parts = [pairs.loc[pairs[flag], list(SIDES)].assign(problem=problem) for flag, problem in PROBLEMS.items()]
    return pd.concat(parts, ignore_index=True)


def in_a_pair(study: Study, which: Which) -> Flags:
    """For each row of a sample's `Details`."""
    named = pairs_of(study)["survey" if which == "p" else "census"]
    return np.asarray(pd.Index(study.details(which).columns["id"]).isin(named))


def joined(study: Study) -> Joined:
    def join() -> Joined:
        pairs = pairs_of(study)
        if "e" not in study.samples:
            raise refuse("The study has no census records to compare with.", "Name their file under [e_sample].")
        p = pd.Index(study.details("p").columns["id"]).get_indexer(pd.Index(pairs["survey"]))
        e = pd.Index(study.details("e").columns["id"]).get_indexer(pd.Index(pairs["census"]))
        sound = (p >= 0) & (e >= 0) & ~(pairs["survey_repeated"] | pairs["census_repeated"]).to_numpy()
        return Joined(p[sound], e[sound], int((~sound).sum()))

    return study.memory_cached("joined pairs", join)
