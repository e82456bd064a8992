"""Covariates that the census and the survey report differently for the same people."""

from undercount.study.model import Study
from undercount.study.pairs import joined
from undercount.support.messages import Audience, Message, note, warning
from undercount.totals.groups.domains import Grouping, classify

MANY = 5  # percent of the pairs: past this, the notice is a warning


def reporting_notices(study: Study, grouping: Grouping) -> tuple[Message, ...]:
    """A record is in its survey group for the match rate, and in its census group for the count that this divides."""
    if not study.spec.links or study.load_pairs is None or "e" not in study.samples:
        return ()
    said: list[Message] = []
    for name in (name for name in grouping.by if name in study.spec.covariates and name not in study.spec.census_only):
        pairs, p, e = joined(study), study.details("p"), study.details("e")
        survey, census = (
            classify(study, grouping, name, study.space.codes(points)[name])[1]
            for points in (p.point[pairs.p], e.point[pairs.e])
        )
        weight = p.weight[pairs.p]
        if (survey != census).any():
            share = 100 * weight[survey != census].sum() / weight.sum()
            make = warning if share > MANY else note
            said.append(
                make(
                    "groups-reported-differently",
                    "The census and the survey put {percent:.1f}% of the pairs in different groups of {name}, so "
                    "totals "
                    "by {name} are affected: a group's match rate is of the survey's group, and its count of the "
                    "census's.",
                    audience=Audience.READER,
                    percent=share,
                    name=name,
                )
            )
    return tuple(said)
