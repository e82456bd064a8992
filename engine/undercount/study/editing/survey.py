"""The survey design and the mover procedure of a draft, and those that its files suit."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from undercount.files.names import unit_code
from undercount.study.editing import columns, sources, variables
from undercount.study.editing.draft import Draft
from undercount.study.loading.groups import SUBSAMPLE
from undercount.study.spec.revision import Revision
from undercount.support.errors import UndercountError
from undercount.support.messages import Message, note

# The stratified jackknife has a replicate for each cluster. docs/performance.md has what it costs up to these limits.
MOST_CLUSTERS = 1000
MOST_RATES = 2_000_000  # clusters times combinations of the covariates' values

_METHOD, _LONELY, _MOVERS = ("variance", "method"), ("variance", "lonely"), ("movers",)


@dataclass(frozen=True)
class Proposal:
    settings: dict[tuple[str, ...], str | None]  # None leaves a key out, for its default
    reasons: tuple[Message, ...] = ()  # none if the files give no ground for a choice

    def holds(self, draft: Draft) -> bool:
        return all(draft.get(*keys) == value for keys, value in self.settings.items())

    def adopt(self, draft: Draft) -> None:
        if _METHOD in self.settings and draft.get(*_METHOD) != self.settings[_METHOD]:
            set_design(draft, self.settings[_METHOD] or "grouped")
        for keys, value in self.settings.items():
            if draft.get(*keys) != "certainty":  # which only the user can know, and every jackknife takes
                draft.put(keys, value)


Proposer = Callable[[Draft], Proposal]


def set_design(draft: Draft, method: str) -> None:
    """The last method's own settings go, since they would be refused with this one."""
    kept = set() if method == "replicates" else {"fpc", *(["lonely"] if draft.get(*_LONELY) == "certainty" else [])}
    for key in set(draft.get("variance", default={})) - kept:
        draft.put(("variance", key), None)
    draft.put(_METHOD, None if method == "grouped" else method)
    if method == "replicates":
        headings = sources.look(draft, "p_sample").columns
        stems = Counter(stem for name in headings if (stem := name.rstrip("0123456789")) != name)
        draft.put(("variance", "columns"), f"{max(stems, key=stems.__getitem__, default='repwt')}*")
        draft.put(("variance", "type"), "jackknife")
    for slot in sources.slots(draft)[:-1] if method != "own_groups" else ():
        draft.put((slot, "columns", "group"), None)


def design_proposal(draft: Draft) -> Proposal:
    """The stratified jackknife, if the samples have strata and clusters and it is quick enough."""
    grouped: dict[tuple[str, ...], str | None] = {_METHOD: None, _LONELY: None}
    units = [_clusters(draft, slot) for slot in sources.slots(draft) if slot != "census"]
    sizes = Counter(stratum for stratum, _ in set().union(*units) if stratum)
    if len(sizes) < 2 or not all(units):
        return Proposal(grouped)
    clusters, combinations = sizes.total(), _combinations(draft)
    if (fewest := min(map(len, units))) < SUBSAMPLE * clusters:
        subsample = note(
            "proposed-grouped-for-subsample",
            "The grouped jackknife is proposed, since one sample lies in only {fewest:,} of the {clusters:,} clusters. "
            "The stratified one would make the errors of its weighted totals too large.",
            fewest=fewest,
            clusters=clusters,
        )
        return Proposal(grouped, (subsample,))
    if clusters > MOST_CLUSTERS or clusters * combinations > MOST_RATES:
        too_slow = note(
            "proposed-grouped",
            "The grouped jackknife is proposed, since the stratified one would be slow with {clusters:,} clusters and "
            "{combinations:# combination|# combinations} of the covariates.",
            clusters=clusters,
            combinations=combinations,
        )
        return Proposal(grouped, (too_slow,))
    reasons = [
        note(
            "proposed-stratified",
            "The stratified jackknife is proposed, since the survey has {clusters:,} clusters in {strata:,} strata.",
            clusters=clusters,
            strata=len(sizes),
        )
    ]
    if lonely := sum(size == 1 for size in sizes.values()):
        reasons.append(
            note(
                "proposed-merging",
                "The design has {count:# stratum|# strata} with one cluster. To merge such a stratum with the next "
                "makes the errors a little too large, so say instead if its cluster was certain to be chosen.",
                count=lonely,
            )
        )
    return Proposal({_METHOD: "stratified", _LONELY: "merge" if lonely else None}, tuple(reasons))


def mover_proposal(draft: Draft) -> Proposal:
    """Procedure C where the P sample has both kinds of mover, since many outmovers go unreported."""
    movers = _movers(draft)
    left = movers["outmover", "1"] + movers["outmover", "0"]
    came, came_matched = sum(n for (mover, _), n in movers.items() if mover == "inmover"), movers["inmover", "1"]
    least = draft.get("revision2", "least_outmovers", default=Revision().least_outmovers)
    if came_matched and left < least:
        reason = note(
            "proposed-procedure-b",
            "Procedure B is proposed, since the inmovers were searched for in the census, and the P sample has "
            "{count:# outmover|# outmovers} with a match status.",
            count=left,
        )
        return Proposal({_MOVERS: "B"}, (reason,))
    if came and left:
        reason = note(
            "proposed-procedure-c",
            "Procedure C is proposed, since the P sample has {inmovers:# inmover|# inmovers} to count the movers by, "
            "and {outmovers:# outmover|# outmovers} with a match status.",
            inmovers=came,
            outmovers=left,
        )
        return Proposal({_MOVERS: "C"}, (reason,))
    reason = note("proposed-procedure-a", "Procedure A is proposed, since the P sample has outmovers and no inmover.")
    return Proposal({_MOVERS: None}, (reason,) if left else ())


PROPOSERS: tuple[Proposer, ...] = (design_proposal, mover_proposal)


def _distinct(draft: Draft, slot: str, names: list[str]) -> Counter[tuple[str, ...]]:
    """The rows of the whole file with each combination of these columns. There are none if they cannot be read."""
    if not set(names) <= set(sources.look(draft, slot).columns):
        return Counter()
    try:
        texts = sources.rows(draft, slot, names)
    except UndercountError:  # which the form shows by itself
        return Counter()
    rows = texts.index.to_series().groupby([texts[name].to_numpy() for name in names]).sum()
    return Counter({key if isinstance(key, tuple) else (str(key),): int(count) for key, count in rows.items()})


def _named(draft: Draft, slot: str, role: str) -> list[str]:
    return columns.named(draft, slot, role) if not draft.misshapen() and sources.can_read(draft) else []


def _clusters(draft: Draft, slot: str) -> set[tuple[tuple[str, ...], tuple[str, ...]]]:
    """A sample's clusters, each after its stratum. They are not read unless some sample has strata."""
    stratum, cluster = (_named(draft, slot, role) for role in ("stratum", "cluster"))
    if not cluster or not any(_named(draft, own, "stratum") for own in sources.slots(draft)[:-1]):
        return set()
    rows = {tuple(map(unit_code, row)) for row in _distinct(draft, slot, stratum + cluster)}
    return {(row[: len(stratum)], row[len(stratum) :]) for row in rows}


def _combinations(draft: Draft) -> int:
    """About how many the covariates' values make, by the census's first rows."""
    views = sources.look(draft, "census").columns
    names = [*draft.get("categorical", default=[]), *draft.get("continuous", default=[])]
    return math.prod(views[column].distinct for name in names for column in variables.column_of(draft, "census", name))


def _movers(draft: Draft) -> Counter[tuple[str | None, str | None]]:
    """The P sample's rows by mover status and match status, as far as their codes are explained."""
    slot, movers = "p_sample", Counter[tuple[str | None, str | None]]()
    if len(mover := _named(draft, slot, "mover")) != 1:
        return movers
    matched = [] if draft.get("links", "file") else _named(draft, slot, "matched")[:1]
    if not (rows := _distinct(draft, slot, mover + matched)):
        return movers
    kinds, statuses = (
        {code.value: code.meaning for code in columns.codes(draft, slot, role)} for role in ("mover", "matched")
    )
    for (kind, *status), count in rows.items():
        if not status:  # a file of pairs gives everyone a status, and may hold a match for anyone
            meaning: str | None = "1"
        elif statuses:
            meaning = statuses.get(status[0])
        else:  # probabilities, which have no codes
            chance = sources.as_numbers(status).item()
            meaning = "1" if chance > 0 else "0" if chance == 0 else None
        movers[kinds.get(kind), meaning] += count
    return movers
