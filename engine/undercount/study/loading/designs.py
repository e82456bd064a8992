"""A design as a factor for each replicate and unit, and the one that supplied replicate weights make."""

import fnmatch
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from undercount.files.database import Connection, scalar
from undercount.files.fields import Field, Kind
from undercount.files.names import fold, natural
from undercount.files.reading import Table
from undercount.study.loading import limits
from undercount.study.spec.sections import Variance
from undercount.support.arrays import Floats, Ints
from undercount.support.errors import UndercountError, refuse
from undercount.support.messages import Fix, Message, fault, note, warning

_VALUES = ("variance", "values")  # the setting that says whether replicate columns hold weights or factors
_NAMES = {
    "jackknife": "jackknife",
    "fay": "Fay",
    "successive_difference": "successive-difference",
    "bootstrap": "bootstrap",
}


@dataclass(frozen=True, eq=False)
class Design:
    """Replicate r multiplies the weights in unit u by `factors[r, u]`. A record's `group` is its unit."""

    factors: Floats
    coefficients: Floats
    dealt: Ints  # each unit's group of whole clusters, for leaving groups out
    degrees: int  # of freedom
    description: str


def store_design(connection: Connection, design: Design) -> dict[str, Any]:
    connection.register("flat", pd.DataFrame({"factor": design.factors.ravel()}, copy=False))
    connection.register("units", pd.DataFrame({"dealt": design.dealt}))
    connection.execute("CREATE TABLE store.factors AS FROM flat; CREATE TABLE store.units AS FROM units")
    return {"coefficients": design.coefficients.tolist(), "degrees": design.degrees, "description": design.description}


def read_design(connection: Connection, facts: dict[str, Any]) -> Design:
    factors = np.asarray(connection.execute("FROM factors").fetchnumpy()["factor"], np.float64)
    dealt = np.asarray(connection.execute("FROM units").fetchnumpy()["dealt"], np.int64)
    return Design(
        factors.reshape(-1, len(dealt)), np.array(facts["coefficients"]), dealt, facts["degrees"], facts["description"]
    )


def replicate_fields(settings: Variance, file: str, header: Sequence[str]) -> list[Field]:
    """The columns of supplied replicate weights: those listed, or those that fit a pattern such as `repwt*`."""
    wanted = settings.columns or []
    if isinstance(wanted, str):
        pattern = fold(wanted)
        wanted = sorted((name for name in header if fnmatch.fnmatchcase(fold(name), pattern)), key=natural)
    if len(wanted) < 2:
        raise UndercountError(
            fault(
                "too-few-replicate-columns",
                "{file} has {count:# column|# columns} of replicate weights that fit {pattern}.",
                in_file='Under [variance], list them in `columns`, or give a pattern such as `columns = "repwt*"`.',
                setting=("variance", "columns"),
                file=file,
                count=len(wanted),
                pattern=repr(settings.columns),
            )
        )
    return [Field(f"w{place}", name, Kind.SIGNED) for place, name in enumerate(wanted)]


def replicate_columns(table: Table) -> list[str]:
    return [alias for alias in table.fields if alias[0] == "w" and alias[1:].isdigit()]


def supplied(connection: Connection, samples: Sequence[Table], settings: Variance) -> tuple[Design, list[Message]]:
    """Make a unit of each distinct row of factors, and put it in the `grp` of each `NAME_grouped`."""
    columns = replicate_columns(samples[0])
    if len({len(replicate_columns(sample)) for sample in samples}) > 1:
        counts = " and ".join(f"{len(replicate_columns(sample))} in {sample.file}" for sample in samples)
        raise refuse(f"The samples have different numbers of replicate weights: {counts}.", "Give both the same ones.")
    limits.check_replicate_weights(len(columns), sum(sample.rows for sample in samples))
    notices, blocks, dealt, start = list[Message](), [], [], 0
    for sample in samples:
        name = sample.name
        kind, notice = _weights_or_factors(connection, sample, columns, settings)
        factor = "coalesce({} / nullif(design_weight, 0), 1)" if kind == "weights" else "{}"
        factors = ", ".join(f"{factor.format(column)} AS f{column}" for column in columns)
        if kind == "weights" and scalar(connection, f"SELECT count(*) FROM {name}_grouped WHERE design_weight = 0"):
            notices.append(
                warning(
                    "revision-cases-not-replicated",
                    "{file} has revision cases with zero weight, whose replicate weights cannot show how to reweight "
                    "them. They stay whole in every replicate, so Revision II's errors leave out their part.",
                    remedy="Give the replicates as factors.",
                    in_file='Then set `values = "factors"` under [variance].',
                    setting=_VALUES,
                    fixes=[Fix(_VALUES, "factors")],
                    file=sample.file,
                )
            )
        keys = ", ".join(["grp", *(f"f{column}" for column in columns)])
        connection.execute(
            f"""CREATE OR REPLACE TEMP TABLE factored AS
            SELECT * EXCLUDE ({", ".join(columns)}), {factors} FROM {name}_grouped;
            CREATE OR REPLACE TEMP TABLE unit AS
            SELECT row_number() OVER (ORDER BY {keys}) - 1 + {start} AS unit, *
            FROM (SELECT DISTINCT {keys} FROM factored);
            CREATE OR REPLACE TEMP TABLE {name}_dealt AS
            SELECT * EXCLUDE ({keys}, unit), unit AS grp FROM factored JOIN unit USING ({keys});
            CREATE OR REPLACE TEMP VIEW {name}_grouped AS FROM {name}_dealt"""
        )
        group, *values = connection.execute(f"SELECT {keys} FROM unit ORDER BY unit").fetchnumpy().values()
        blocks.append(np.array(values, np.float64))
        dealt.append(np.asarray(group, np.int64))
        start += len(group)
        notices.append(notice)
    count = len(columns)
    coefficients = _coefficients(settings, count)
    scale = f"the coefficient {coefficients[0]:.6g}" if np.ptp(coefficients) == 0 else "the coefficients given"
    description = f"{count} supplied {_NAMES.get(settings.type or '', '')} replicates, with {scale}.".replace("  ", " ")
    return Design(
        np.hstack(blocks), coefficients, np.concatenate(dealt), settings.degrees or count - 1, description
    ), notices


def _weights_or_factors(
    connection: Connection, sample: Table, columns: list[str], settings: Variance
) -> tuple[str, Message]:
    """Whether the replicate columns hold "weights" or "factors", and a note that says so.

    A record's replicate weights average about its weight, and its factors about 1.
    """
    mean = f"list_avg([{', '.join(columns)}])"
    as_weights, as_factors = connection.execute(
        f"SELECT avg(abs(ln(m / design_weight))), avg(abs(ln(m))) "
        f"FROM (SELECT {mean} AS m, design_weight FROM {sample.name}_grouped) WHERE m > 0 AND design_weight > 0"
    ).fetchall()[0]
    kind = settings.values
    if kind is None:
        alike = not scalar(connection, f"SELECT count(*) FROM {sample.name}_grouped WHERE design_weight <> 1")
        if as_weights is None or not (alike or min(as_weights, as_factors) < min(0.5, max(as_weights, as_factors) / 2)):
            raise UndercountError(
                fault(
                    "weights-or-factors-unknown",
                    "The replicate columns of {file} look neither clearly like weights nor clearly like factors.",
                    in_file='Say which they are under [variance]: `values = "weights"` or `values = "factors"`.',
                    setting=_VALUES,
                    fixes=[Fix(_VALUES, "weights"), Fix(_VALUES, "factors")],
                    file=sample.file,
                )
            )
        kind = "weights" if as_weights <= as_factors else "factors"
    if kind == "weights" and scalar(
        connection, f"SELECT count(*) FROM {sample.name}_coded WHERE design_weight = 0 AND {mean} > 0"
    ):
        raise refuse(
            f"{sample.file} has records with a weight of zero and replicate weights above zero.",
            "Set their replicate weights to zero too, or check the weight column.",
        )
    return kind, _replicates_taken_as(kind, sample.file, len(columns), is_declared=bool(settings.values))


def _replicates_taken_as(kind: str, file: str, count: int, *, is_declared: bool) -> Message:
    if kind == "weights" and is_declared:
        return note(
            "replicates-declared-weights",
            "{file}: the {count} replicate columns were taken as weights in their own right, as the study says.",
            file=file,
            count=count,
        )
    if kind == "weights":
        return note(
            "replicates-look-like-weights",
            "{file}: the {count} replicate columns were taken as weights in their own right, since they average about "
            "the weight.",
            file=file,
            count=count,
        )
    if is_declared:
        return note(
            "replicates-declared-factors",
            "{file}: the {count} replicate columns were taken as factors that multiply the weight, as the study says.",
            file=file,
            count=count,
        )
    return note(
        "replicates-look-like-factors",
        "{file}: the {count} replicate columns were taken as factors that multiply the weight, since they average "
        "about 1.",
        file=file,
        count=count,
    )


def _coefficients(settings: Variance, count: int) -> Floats:
    given = settings.coefficients
    if isinstance(given, list) and len(given) != count:
        raise UndercountError(
            fault(
                "coefficients-do-not-fit",
                "[variance] gives {given} coefficients for {count} replicates.",
                remedy="Give one each, or one for all.",
                setting=("variance", "coefficients"),
                given=len(given),
                count=count,
            )
        )
    usual = {
        "jackknife": (count - 1) / count,
        "fay": 1 / (count * (1 - (settings.rho or 0)) ** 2),
        "successive_difference": 4 / count,
        "bootstrap": 1 / (count - 1),
    }
    return np.full(count, usual[settings.type or ""] if given is None else given, np.float64)
