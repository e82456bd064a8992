"""Building a study's store from its files."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from undercount.files.database import Connection, connect, literal, scalar
from undercount.files.reading import Table
from undercount.study.loading import coding, designs, groups, limits, links, samples, scope
from undercount.study.loading.review.files import review
from undercount.study.loading.stratified import PART
from undercount.study.loading.tables import read_all
from undercount.study.space import Axis, Factor, Space
from undercount.study.spec import roles
from undercount.study.spec.document import StudySpec
from undercount.support import progress
from undercount.support.errors import refuse
from undercount.support.messages import Message


def build_store(spec: StudySpec, paths: Mapping[str, Path], target: Path, scratch: Path) -> None:
    """Read, check, code and sum every file, into a DuckDB file at `target`."""
    with connect(scratch, paths.values()) as connection:
        tables = read_all(connection, spec, paths, scratch)
        notices = [notice for table in tables.values() for notice in table.notices]
        progress.report("Summing the records", 0.6)
        axes = code_all(connection, spec, list(tables.values()), notices)
        space = Space(
            tuple(axis for name in spec.categorical if isinstance(axis := axes[name], Factor)),
            tuple(axis for name in spec.continuous if not isinstance(axis := axes[name], Factor)),
        )
        extras = {
            key: tuple(axis for name in spec.extras_of(key) if isinstance(axis := axes[name], Factor)) for key in tables
        }
        for own in extras.values():
            limits.check_space(space.axes, own)
        understood, more = review(connection, spec, tables, axes)
        notices += more
        # A store that is cut short is thrown away, so it needs no log.
        connection.execute(f"ATTACH {literal(target)} AS store (RECOVERY_MODE no_wal_writes)")
        if spec.links:
            notices += links.derive_statuses(connection, spec, paths, tables)

        facts: dict[str, Any] = {"understood": understood.stored()}
        surveyed = [table for name, table in tables.items() if name.endswith("_sample")]
        for table in surveyed:
            facts[table.name], more = samples.code_sample(connection, spec, table, space, extras[table.name])
            notices += more
        dealt = groups.deal(connection, surveyed, space.cell_size, spec)
        facts |= {"clusters": dealt.clusters, "groups": dealt.groups, "parts": dealt.parts}
        for name, sizes in dealt.sizes.items():
            facts[name]["group_sizes"] = sizes
        facts["design"] = dealt.design and designs.store_design(connection, dealt.design)
        for table in surveyed:
            progress.report("Summing the records", 0.8)
            own = facts[table.name]
            samples.store_sample(connection, table.name, len(own["areas"] + own["details"]), bool(dealt.parts))
            own["details"] += [PART] if dealt.parts else []
        facts["census"] = _store_census(connection, spec, tables["census"], space)
        if "truth" in tables:
            amounts = {role: role for role in roles.ROLES["truth"] if role in tables["truth"].fields}
            facts["truth"] = _store_counts(connection, spec, tables["truth"], space, amounts)
        facts["notices"] = [notice.as_json() for notice in (*notices, *dealt.notices)]
        facts["axes"] = {
            name: {"levels": axis.levels, "also": axis.also}
            if isinstance(axis, Factor)
            else {"values": axis.values.tolist(), "binned": axis.binned}
            for name, axis in axes.items()
        }
        connection.execute("CREATE TABLE store.facts AS SELECT ? AS content", [json.dumps(facts)])
        connection.execute("DETACH store")


def code_all(connection: Connection, spec: StudySpec, tables: list[Table], notices: list[Message]) -> dict[str, Axis]:
    """The levels or values of each covariate and area, by name. What was done to them is added to `notices`."""
    axes: dict[str, Axis] = {}
    for name, alias in roles.aliases(spec).items():
        if name in spec.continuous:
            cuts = spec.post_strata.of("p").cuts(name) | spec.post_strata.of("e").cuts(name)
            most = coding.EXACT_VALUES[len(spec.continuous)]
            axes[name], more = coding.code_scale(connection, name, alias, tables, most, cuts)
        else:
            axes[name], more = coding.code_factor(connection, name, alias, tables, spec.order.get(name, ()))
        notices += more
    return axes


def census_shares(table: Table) -> tuple[str, str]:
    """SQL for a row's count, and for the share of it that is data-defined. Late adds missed the E sample."""
    return table.column("amount", "1.0"), f"{table.column('defined', '1.0')} * (1 - {table.column('late', '0')})"


def _store_census(connection: Connection, spec: StudySpec, table: Table, space: Space) -> dict[str, Any]:
    count, eligible = census_shares(table)
    amounts = {"total": count, "defined": f"{count} * {eligible}"}
    if spec.census.out_of_scope:
        covered = f"{count} * {scope.covered(connection, spec, table)}"
        amounts |= {"defined": f"{covered} * {eligible}", "covered": covered}
    facts = _store_counts(connection, spec, table, space, amounts)
    if not scalar(connection, "SELECT sum(defined) FROM store.census"):
        raise refuse(
            f"{table.file} holds no data-defined record with a count above zero.",
            "Check that the count and data_defined columns are the right ones.",
        )
    return facts


def _store_counts(
    connection: Connection, spec: StudySpec, table: Table, space: Space, amounts: Mapping[str, str]
) -> dict[str, Any]:
    """Sum a census or a truth file over (areas, point). The areas become the columns area0, area1, ..."""
    alias = roles.aliases_in(spec, table.name)
    areas = [name for name in spec.census.areas if alias.get(name) in table.fields]
    codes = "".join(f"code_{alias[name]}.code AS area{place}, " for place, name in enumerate(areas))
    sums = ", ".join(f"fsum(CAST({amount} AS DOUBLE) * n) AS {name}" for name, amount in amounts.items())
    connection.execute(
        f"CREATE TABLE store.{table.name} AS SELECT {codes}{coding.position(space.axes, alias)} AS point, {sums} "
        f"FROM temp.{table.name} {coding.joins([alias[name] for name in (*spec.covariates, *areas) if name in alias])} "
        "GROUP BY ALL ORDER BY ALL"
    )
    return {"file": table.file, "rows": table.rows, "areas": areas, "amounts": list(amounts)}
