"""Post-strata that the samples can support."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from undercount.files.meaning.words import plain_number
from undercount.files.names import unit_code
from undercount.study.editing import columns, levels, sources, variables, vocabulary
from undercount.study.editing.draft import Draft
from undercount.study.editing.variables import Use

LEAST = 100  # records in a post-stratum; the 2000 A.C.E. collapsed smaller ones
AGE_BANDS = ([5, 10, 15, 20, 30, 45, 65], [5, 15, 30, 45, 65], [5, 15, 30, 50], [15, 30, 50], [15, 40], [30])
_ENOUGH_BANDS = [15, 30, 50]  # for which room is kept while covariates are crossed


def proposal(draft: Draft) -> dict[str, Any]:
    """Cross the covariates, those with fewest levels first, and then band age as finely as leaves `LEAST` records."""
    uses = variables.uses(draft)
    names = [name for name, use in uses.items() if use in (Use.CATEGORICAL, Use.BOTH, Use.CONTINUOUS)]
    samples = [_records(draft, slot, names) for slot in sources.slots(draft) if slot != "census"]
    names = [name for name in names if all(name in sample for sample in samples)]
    age = next((name for name in names if uses[name] is Use.CONTINUOUS and _is_age(draft, name)), None)

    def supported(by: Sequence[str], cuts: Sequence[int]) -> bool:
        return all(_smallest(sample, by, {age: cuts} if age else {}) >= LEAST for sample in samples)

    kept_for_age = _ENOUGH_BANDS if supported([], _ENOUGH_BANDS) else []
    by: list[str] = []
    for name in sorted((n for n in names if uses[n] is not Use.CONTINUOUS), key=lambda n: samples[0][n].nunique()):
        by += [name] if supported([*by, name], kept_for_age) else []
    cuts = next((cuts for cuts in AGE_BANDS if supported(by, cuts)), None) if age else None
    return {"by": by, **({"breaks": {age: cuts}} if cuts else {})}


def propose(draft: Draft) -> None:
    draft.proposal = proposal(draft)
    for key in ("by", "breaks"):
        draft.put(("post_strata", key), draft.proposal.get(key))


def is_proposed(draft: Draft) -> bool:
    return draft.proposal == {key: draft.get("post_strata", key) for key in ("by", "breaks") if _has(draft, key)}


def _has(draft: Draft, key: str) -> bool:
    return draft.get("post_strata", key) is not None


def _is_age(draft: Draft, name: str) -> bool:
    views = [sources.look(draft, slot).columns[column] for slot, column in levels.holders(draft, name).items()]
    return "age" in map(vocabulary.topic_of, views)


def _records(draft: Draft, slot: str, names: Sequence[str]) -> pd.DataFrame:
    """The sample's first rows, with each covariate as it is read, less inmovers and those who lack one."""
    texts, read = sources.look(draft, slot).texts, {}
    for name in (name for name in names if slot in levels.holders(draft, name)):
        values = [value for value in levels.values_of(draft, name) if value.slot == slot and value.read_as]
        meanings: dict[str, str | float] = {value.text: unit_code(value.read_as) for value in values}
        if variables.uses(draft)[name] is Use.CONTINUOUS:
            meanings = {value.text: float(plain_number(value.read_as) or "nan") for value in values}
        column = texts[levels.holders(draft, name)[slot]].cat
        read[name] = pd.Series([meanings.get(text) for text in column.categories]).to_numpy()[column.codes]
    kept = np.ones(len(texts), bool)
    for role, wanted in (("only", ("1",)), ("mover", ("nonmover", "outmover", None))):
        if role in columns.roles_of(draft, slot) and (codes := columns.codes(draft, slot, role)):
            chosen = [code.value for code in codes if code.meaning in wanted]
            kept &= texts[columns.named(draft, slot, role)[0]].isin(chosen).to_numpy()
    return pd.DataFrame(read, index=texts.index)[kept].dropna()


def _smallest(sample: pd.DataFrame, by: Sequence[str], breaks: Mapping[str, Sequence[int]]) -> int:
    codes = [pd.factorize(sample[name])[0] for name in by]
    sizes = [int(own.max(initial=0)) + 1 for own in codes]
    for name, cuts in breaks.items():
        codes.append(np.searchsorted(cuts, sample[name].to_numpy(float), side="right"))
        sizes.append(len(cuts) + 1)
    if not codes or math.prod(sizes) > len(sample):
        return 0 if codes else len(sample)
    return int(np.bincount(np.ravel_multi_index(codes, sizes), minlength=math.prod(sizes)).min())
