"""Studies for the tests of Revision II: the worked example made richer, and a simulated town with planted errors."""

import numpy as np
import pandas as pd

from helpers import WORKED, Made
from plain import with_donors

SCHEMES = """
[post_strata.e]
by = ["race"]
breaks = { age = [30] }
[post_strata.p]
by = ["race", "tenure"]
breaks = { age = [18, 50] }
[revision2]
post_strata.e.by = ["race"]
post_strata.p.by = ["tenure"]
"""
SEX_RATIOS = {"Black adults": 1.2, "Other adults": 0.8}
SEX_TABLE = (
    "group,race,age,sex_ratio\nBlack adults,Black,18,1.2\nOther adults,white,18,0.8\nOther adults,Hispanic,18,0.8\n"
)


def worked(more='[post_strata]\nby = ["race", "tenure"]\nbreaks = { age = [18, 30, 50] }'):
    p, e, census = (pd.read_csv(WORKED / "revision" / f"{name}.csv") for name in ("p_sample", "e_sample", "census"))
    return Made(p, census, e, ["race", "tenure"], ["age"], ["mcg"], {"census": 'areas = ["state"]', "": more})


def enriched(folder, revision=""):
    """With sex, unresolved statuses, different post-strata in E and P, and the labels that the plain version needs."""
    made, rng = worked(SCHEMES + revision + '\n[sex_ratios]\nfile = "ratios.csv"'), np.random.default_rng(7)
    made.categorical = ["race", "tenure", "sex"]
    for frame in (made.p, made.e, made.census):
        frame["sex"] = rng.choice(["Male", "Female"], len(frame))
        frame["e_ps"] = frame["race"] + (frame["age"] >= 30).astype(str)
        frame["p_ps"] = frame["race"] + frame["tenure"] + np.searchsorted([18, 50], frame["age"], "right").astype(str)
    made.p = made.p.assign(ps=made.p["p_ps"], pooled=made.p["tenure"])
    made.e = made.e.assign(ps=made.e["e_ps"], pooled=made.e["race"])
    for frame, status in ((made.p, "matched"), (made.e, "correct")):
        frame[status] = frame[status].where(rng.random(len(frame)) > 0.06)
    adults = np.where(made.census["race"] == "Black", "Black adults", "Other adults")
    made.census["sex_group"] = np.where(made.census["age"] >= 18, adults, "children")
    folder.mkdir(exist_ok=True)
    (folder / "ratios.csv").write_text(SEX_TABLE)
    return with_donors(made, lambda _: ["ps"])


class Town:
    """Two kinds of people, each half men. Everyone is in both samples' frame, and a third of them in the revision.

    `planted` is one error, and `truth` the population by kind.
    """

    SIZE = 120_000

    def __init__(self, planted, seed=0):
        rng, n = np.random.default_rng(seed), self.SIZE
        people = pd.DataFrame({"kind": rng.choice(["a", "b"], n), "sex": rng.choice(["Male", "Female"], n)})
        people["cluster"] = rng.integers(0, 60, n)
        kind_b, male = (people["kind"] == "b").to_numpy(), (people["sex"] == "Male").to_numpy()
        moved = rng.random(n) < np.where(kind_b, 0.3, 0.1) * (planted in ("movers", "raking"))
        counted = rng.random(n) >= np.where(kind_b, 0.25, 0.05) + 0.3 * moved
        reached = counted | (rng.random(n) >= 0.6 * male * (planted == "correlation-bias"))
        self.truth, self.sex_ratio = people.groupby("kind").size(), male.sum() / (~male).sum()
        said = people["kind"].where(rng.random(n) >= 0.4 * (planted == "post-strata"), np.where(kind_b, "a", "b"))

        p = people.assign(
            matched=counted * 1.0, mover=np.where(moved, "outmover", "nonmover"), resident=1.0, twin=False
        )
        p["census_kind"] = said.where(counted)
        arrivals = p[moved].assign(mover="inmover", matched=np.nan, census_kind=np.nan)
        if planted == "raking":  # as many come as went, but they are of the other kind
            arrivals["kind"] = arrivals["kind"].map({"a": "b", "b": "a"})
        p = pd.concat([p[reached & (~moved | (rng.random(n) < 0.4))], arrivals], ignore_index=True)
        e = people.assign(kind=said, correct=1.0, twin=False)[counted]
        e = pd.concat([e, e.sample(frac=0.06, random_state=rng).assign(correct=0.0)], ignore_index=True)
        if planted in ("duplicates", "missed duplicates"):
            p, e = self._twins(p, 0.2 - 0.19 * p["matched"], rng), self._twins(e, 0.04 * e["correct"], rng)
        for sample, status in ((p, "matched"), (e, "correct")):
            linked = sample["twin"] & (rng.random(len(sample)) < (0.4 if planted == "missed duplicates" else 1))
            sample["duplicate"], sample["retained"] = linked * 1.0, 0.5
            sample["duplicate_check"] = np.where(sample["twin"], "confirmed", "")
            sample["revision_weight"] = np.where(sample["cluster"] % 3 == 0, 3.0, np.nan)
            sample[f"revised_{status}"] = sample[status]
        if planted == "coding":
            p.loc[(p["matched"] == 1) & (rng.random(len(p)) < 0.02), "matched"] = 0
            e.loc[rng.random(len(e)) < 0.4, "correct"] = 1
        census = e.groupby(["kind", "sex"]).size().rename("count").reset_index()
        more = '[post_strata]\nby = ["kind", "sex"]\n[revision2]\ncensus_values = ["kind"]\n'
        self.made = Made(p, census, e, ["kind", "sex"], more={"": more})

    @staticmethod
    def _twins(sample, chance, rng):
        """Each chosen record is joined by one that looks the same, and does not belong."""
        sample = sample.assign(twin=rng.random(len(sample)) < chance)
        return pd.concat([sample, sample[sample["twin"]]], ignore_index=True)
