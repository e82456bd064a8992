"""Each stratum's sampling fraction, from the column that `fpc` names and from `lonely = "certainty"`."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

from undercount.files.database import Connection
from undercount.files.names import natural, number
from undercount.files.reading import Table
from undercount.study.spec.sections import Variance
from undercount.support.errors import UndercountError
from undercount.support.messages import Audience, Fix, Listing, Message, fault, note

StratumOf = Callable[[str, str], str]  # a record's stratum in the design, from its file's stratum and cluster

_FPC = ("variance", "fpc")
_WITHOUT = [Fix(_FPC, None)]
_ROUNDING = 1e-6  # one file may hold a fraction in single precision


def sampling_fractions(
    connection: Connection,
    samples: Sequence[Table],
    sampled: Mapping[str, int],
    stratum_of: StratumOf,
    settings: Variance,
) -> tuple[dict[str, float], list[Message]]:
    """For `samples` that share their clusters, of which each stratum has `sampled`. It is 0 where none is given."""
    fractions, notices = dict.fromkeys(sampled, 0.0), list[Message]()
    if settings.fpc:
        given = _given(connection, samples, sampled, stratum_of, settings.fpc)
        fractions, notices = _as_fractions(given, sampled, settings.fpc)
    if settings.lonely == "certainty":
        fractions |= {name: 1.0 for name, size in sampled.items() if size == 1}
    certain = [name for name in sampled if fractions[name] == 1]
    if len(certain) == len(sampled):
        raise UndercountError(
            fault(
                "every-stratum-certain",
                "Every cluster of {files} is taken to have been certain to be chosen, which leaves no sampling error "
                "to measure.",
                remedy="Check the stratum column, and the finite population correction if there is one.",
                in_file="They are `fpc` and `lonely` under [variance].",
                setting=_FPC if settings.fpc else ("variance", "lonely"),
                files=Listing(sample.file for sample in samples),
            )
        )
    if certain:
        notices.append(
            note(
                "certainty-strata",
                "These strata were taken with certainty, and add nothing to the standard errors: {strata}.",
                audience=Audience.READER,
                strata=_named(certain),
            )
        )
    return fractions, notices


def _given(
    connection: Connection, samples: Sequence[Table], sampled: Mapping[str, int], stratum_of: StratumOf, column: str
) -> dict[str, float]:
    """The column's one value in each stratum. It is enough that one of the samples has it."""
    files = [_of_file(connection, sample, stratum_of, column) for sample in samples if "fpc" in sample.fields]
    if not files:
        raise UndercountError(
            fault(
                "fpc-column-absent",
                "The column {column!r} of the finite population correction is not in {files}.",
                remedy="Name a column that holds each stratum's number of clusters in the population, or its sampling "
                "fraction. The columns that are not in use are: {unused}.",
                in_file="It is `fpc` under [variance].",
                setting=_FPC,
                fixes=_WITHOUT,
                column=column,
                files=Listing(sample.file for sample in samples),
                unused=Listing(samples[0].unused or [note("no-unused-column", "none")], 20),
            )
        )
    first, last = files[0], files[-1]
    if differing := [name for name in first if name in last and not _same(first[name], last[name])]:
        example = min(differing, key=natural)
        raise UndercountError(
            fault(
                "fpc-differs-between-samples",
                "The two samples differ on {column!r} in these strata: {strata}. The first has {one} in {file} and "
                "{other} in {other_file}.",
                remedy="They share their clusters, so give both the same values, or keep the column in one file only.",
                setting=_FPC,
                column=column,
                strata=_named(differing),
                one=number(first[example]),
                other=number(last[example]),
                file=samples[0].file,
                other_file=samples[-1].file,
            )
        )
    given = last | first
    if lacking := [name for name in sampled if name not in given]:
        raise UndercountError(
            fault(
                "fpc-lacking",
                "These strata have clusters only in the sample that has no column {column!r}: {strata}.",
                remedy="Give both samples that column and the stratum.",
                setting=_FPC,
                column=column,
                strata=_named(lacking),
            )
        )
    return {name: given[name] for name in sampled}


def _of_file(connection: Connection, sample: Table, stratum_of: StratumOf, column: str) -> dict[str, float]:
    keys = ", ".join(sample.column(role, "''") for role in ("stratum", "cluster"))
    query = f"SELECT {keys}, fpc FROM {sample.name} UNION SELECT {keys}, fpc FROM {sample.name}_left"
    values = defaultdict[str, list[float]](list)
    for stratum, cluster, value in connection.execute(query).fetchall():
        values[stratum_of(stratum, cluster)].append(float(value))
    if varying := [name for name, own in values.items() if not _same(min(own), max(own))]:
        example = values[min(varying, key=natural)]
        raise UndercountError(
            fault(
                "fpc-varies-in-stratum",
                "{file}, column {column!r}, varies within these strata: {strata}. In the first it runs from {least} to "
                "{greatest}.",
                remedy="Give all the records of a stratum one value: its number of clusters in the population, or its "
                "sampling fraction. Check too that the stratum column is the right one.",
                setting=_FPC,
                fixes=_WITHOUT,
                file=sample.file,
                column=column,
                strata=_named(varying),
                least=number(min(example)),
                greatest=number(max(example)),
            )
        )
    return {name: min(own) for name, own in values.items()}


def _as_fractions(
    given: Mapping[str, float], sampled: Mapping[str, int], column: str
) -> tuple[dict[str, float], list[Message]]:
    """As in R, the values are numbers of clusters if any is above 1, and otherwise fractions."""
    least, greatest = min(given.values()), max(given.values())
    if greatest <= 1:
        taken = note(
            "fpc-as-fractions",
            "The finite population correction takes {column!r} as each stratum's sampling fraction.",
            column=column,
        )
        return dict(given), [taken]
    if least < 1:
        raise UndercountError(
            fault(
                "fpc-mixed",
                "The column {column!r} has values below 1, such as {least}, and values above 1, such as {greatest}.",
                remedy="Give every stratum its number of clusters in the population, or give every stratum its "
                "sampling fraction, from 0 to 1 and not as a percentage.",
                setting=_FPC,
                fixes=_WITHOUT,
                column=column,
                least=number(least),
                greatest=number(greatest),
            )
        )
    if short := [name for name in sampled if given[name] < sampled[name]]:
        example = min(short, key=natural)
        raise UndercountError(
            fault(
                "fpc-below-sample",
                "The column {column!r} gives these strata fewer clusters than were sampled: {strata}. The first has "
                "{population} in the population and {sampled:,} in the sample.",
                remedy="Give each stratum's number of clusters in the population, or a sampling fraction from 0 to 1. "
                "Check the cluster column too: without one, each record is a cluster.",
                setting=_FPC,
                fixes=_WITHOUT,
                column=column,
                strata=_named(short),
                population=number(given[example]),
                sampled=sampled[example],
            )
        )
    taken = note(
        "fpc-as-populations",
        "The finite population correction takes {column!r} as each stratum's number of clusters in the population. "
        "That makes {sampled:,} sampled out of {population:,.0f}.",
        column=column,
        sampled=sum(sampled.values()),
        population=sum(given.values()),
    )
    return {name: size / given[name] for name, size in sampled.items()}, [taken]


def _same(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=_ROUNDING)


def _named(strata: Sequence[str]) -> Listing:
    return Listing(
        (name or note("unnamed-stratum", "the one with no name") for name in sorted(strata, key=natural)), 10
    )
