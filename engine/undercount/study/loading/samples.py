"""From a sample's checked table to its coded records and weighted sums in the store."""

from typing import Any

from undercount.files import limits as file_limits
from undercount.files.database import Connection, scalar
from undercount.files.names import number
from undercount.files.reading import Table
from undercount.study.loading import coding, designs, movers
from undercount.study.space import Factor, Space
from undercount.study.spec import roles
from undercount.study.spec.document import StudySpec
from undercount.support.errors import UndercountError, refuse
from undercount.support.messages import Audience, Message, fault, note


def code_sample(
    connection: Connection, spec: StudySpec, table: Table, space: Space, extras: tuple[Factor, ...]
) -> tuple[dict[str, Any], list[Message]]:
    """Make the table `NAME_coded`. Returns the sample's facts for the store, and notices."""
    name, alias = table.name, roles.aliases_in(spec, table.name)
    if "copies" in table.fields:
        _multiply(connection, table)
    cells = {label: column for label, column in roles.imputation_columns(spec, name).items() if column in table.fields}
    levels = {}
    for label, cell_alias in cells.items():
        if cell_alias.startswith("i"):
            levels[cell_alias] = coding.code_factor(connection, label, cell_alias, [table])[0]
    levels |= {alias[factor.name]: factor for factor in (*space.factors, *extras) if factor.name in alias}
    keys = [f"code_{column}.code" if column in levels else column for column in cells.values()]
    cell_keys = ", ".join([*(f"{key} AS k{place}" for place, key in enumerate(keys)), "0 AS k"])
    areas = {area: alias[area] for area in spec.census.areas if alias.get(area) in table.fields}
    more = {role: column for role, (column, _, _) in roles.detail_roles(spec, name).items() if column in table.fields}
    more |= {role: role for role in ("cluster", "stratum") if role in table.fields}
    details = [f"code_{column}.code" for column in areas.values()] + list(more.values())
    joined = coding.joins([*(alias[axis.name] for axis in space.axes if axis.name in alias), *levels, *areas.values()])
    weight, mover, resident = (
        table.column("weight", "1.0"),
        table.column("mover", "'nonmover'"),
        table.column("resident", "1"),
    )
    recoded = [more[role] for role in ("revision_weight", "revision_production_weight") if role in more]
    weighs = " OR ".join(f"coalesce({column} > 0, false)" for column in (weight, *recoded))
    connection.execute(
        f"""CREATE TEMP VIEW {name}_joined AS
        SELECT {coding.position(space.axes, alias)} AS point, {coding.position(extras, alias)} AS extra,
               {cell_keys},
               status, n, CAST({weight} AS DOUBLE) AS design_weight, CAST({resident} AS DOUBLE) AS residence,
               {mover} AS mover_status, {mover} = 'inmover' AS inmover, {weighs} AS weighs,
               {"".join(f"{detail} AS d{place}, " for place, detail in enumerate(details))}
               {"".join(f"{column}, " for column in designs.replicate_columns(table))}
               {table.column("own_group", "''")} AS own_group,
               {table.column("cluster", "''")} AS cluster, {table.column("stratum", "''")} AS stratum
        FROM {name} {joined}"""
    )
    by = ", ".join([*(f"k{place}" for place in range(len(keys))), "k"])
    known = f"{weight} * n) FILTER ({resident} IS NOT NULL AND {mover} <> 'inmover'"
    mean = f"round(sum({resident} * {known}) / nullif(sum({known}), 0), 14)" if "resident" in table.fields else "1"
    connection.execute(
        f"""CREATE TEMP TABLE {name}_cells AS
        SELECT row_number() OVER (ORDER BY {by}) - 1 AS imputation, * FROM (
            SELECT {cell_keys}, {mean} AS mean_residence
            FROM {name} {coding.joins([column for column in cells.values() if column in levels])} GROUP BY {by});
        CREATE TEMP TABLE {name}_coded AS
        SELECT * EXCLUDE ({by}, mean_residence),
               coalesce(residence, mean_residence, CASE WHEN design_weight = 0 THEN 1 END) AS resident,
               design_weight * coalesce(residence, mean_residence) AS weight, NOT inmover AND weight > 0 AS used
        FROM {name}_joined JOIN {name}_cells USING ({by})"""
    )

    def written(column: str, key: Any) -> str:
        if column in levels:
            return levels[column].text(key)
        return key if isinstance(key, str) else number(key)

    names = [
        ", ".join(f"{label} = {written(column, key)}" for (label, column), key in zip(cells.items(), row, strict=False))
        or "all records"
        for row in connection.execute(f"SELECT {by} FROM {name}_cells ORDER BY imputation").fetchall()
    ]
    unused = f"SELECT DISTINCT point FROM {name}_coded WHERE NOT coalesce(used, false) AND weighs ORDER BY point"
    facts: dict[str, Any] = {"file": table.file, "rows": table.rows, "imputation_cells": names}
    facts |= {
        "areas": list(areas),
        "details": list(more),
        "roles": [wanted.role for wanted in table.fields.values() if wanted.role],
        "inmovers": scalar(connection, f"SELECT sum(n) FROM {name}_coded WHERE inmover AND design_weight > 0"),
        "movers": movers.tally(connection, name),
        "other_points": [row[0] for row in connection.execute(unused).fetchall()],
    }
    return facts, _account_for_rows(connection, table)


def store_sample(connection: Connection, name: str, details: int, with_parts: bool) -> None:
    """Write every record in detail, and the used ones in brief, sorted so that their sums ignore the file's order."""
    further = [f"d{place}" for place in range(details)] + ([f"part AS d{details}"] if with_parts else [])
    connection.execute(
        f"""CREATE TABLE store.{name}_details AS
        SELECT point, extra, imputation, CAST(grp AS BIGINT) AS grp, status, design_weight, resident, mover_status,
               residence IS NULL AS residence_imputed,
               {"".join(f"{column}, " for column in further)}CAST(n AS DOUBLE) AS n
        FROM {name}_grouped;
        CREATE TABLE store.{name}_records AS
        SELECT point, extra, imputation, CAST(grp AS BIGINT) AS grp, status, weight, CAST(sum(n) AS DOUBLE) AS n
        FROM {name}_grouped WHERE used GROUP BY ALL ORDER BY ALL;
        DROP VIEW {name}_grouped; DROP TABLE {name}_dealt; DROP TABLE {name}_coded; DROP TABLE {name}"""
    )


def _multiply(connection: Connection, table: Table) -> None:
    """Each row stands for as many records as its count says."""
    if scalar(connection, f"SELECT count(*) FROM {table.name} WHERE copies <> round(copies)"):
        raise UndercountError(
            fault(
                "sample-count-not-whole",
                "{file}, column {column!r}, counts records, but is not all whole numbers.",
                in_file="If it is a survey weight, name it as `weight` in `columns`.",
                setting=(table.name, "columns", "count"),
                file=table.file,
                column=table.fields["copies"].names[0],
            )
        )
    if scalar(connection, f"SELECT sum(n * copies) FROM {table.name}") > file_limits.COUNTED_RECORDS:
        raise UndercountError(file_limits.too_many_rows(table.file, file_limits.COUNTED_RECORDS))
    connection.execute(f"UPDATE {table.name} SET n = n * copies; DELETE FROM {table.name} WHERE n = 0")


def _account_for_rows(connection: Connection, table: Table) -> list[Message]:
    """Say what became of every row that is not simply used."""

    def rows(condition: str) -> float:
        return scalar(connection, f"SELECT sum(n) FROM {table.name}_coded WHERE {condition}")

    if rows("NOT inmover AND design_weight > 0 AND weight IS NULL"):
        raise UndercountError(
            fault(
                "residence-not-imputable",
                "{file}: an imputation cell has unresolved residence statuses and no resolved one.",
                remedy="Fill in the resident column.",
                in_file="Or set coarser cells with `impute_by`.",
                setting=(table.name, "impute_by"),
                file=table.file,
            )
        )
    if not rows("used AND status IS NOT NULL"):
        raise refuse(
            f"{table.file}, column {table.fields['status'].name!r}: no record has both a resolved status and a "
            "weight above zero.",
            "Check that the status and weight columns are the right ones.",
        )
    notices = []
    if count := rows("inmover"):
        notices.append(
            note(
                "inmover-records",
                "{file}: {count:# record|# records} of inmovers, whom Procedure A leaves out of the rates, and B, "
                "C and Revision II use.",
                file=table.file,
                count=count,
            )
        )
    if count := rows("NOT inmover AND NOT weighs"):
        notices.append(
            note(
                "zero-weight-records",
                "{file}: {count:# record|# records} with zero weight, which count for nothing.",
                audience=Audience.READER,
                file=table.file,
                count=count,
            )
        )
    if count := rows("design_weight = 0 AND weighs"):
        notices.append(
            note(
                "revision-only-records",
                "{file}: {count:# record|# records} with zero weight and a revision weight, used in Revision II's "
                "factors alone.",
                file=table.file,
                count=count,
            )
        )
    if count := rows("NOT inmover AND design_weight > 0 AND weight = 0"):
        notices.append(
            note(
                "nonresidents-left-out",
                "{file}: {count:# record|# records} left out as nonresidents.",
                audience=Audience.READER,
                file=table.file,
                count=count,
            )
        )
    if count := rows("used AND residence IS NULL"):
        notices.append(
            note(
                "residence-imputed",
                "{file}: {count:# record|# records} with residence unresolved, given the mean of their imputation "
                "cell.",
                audience=Audience.READER,
                file=table.file,
                count=count,
            )
        )
    return notices
