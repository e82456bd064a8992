"""Whether the clusters are what they seem: written one way, and each in one place."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from undercount.files.database import Connection
from undercount.files.fields import IDENTIFIERS
from undercount.files.names import code_key, natural, unit_code
from undercount.files.reading import Table
from undercount.study.space import Axis
from undercount.study.spec import roles
from undercount.study.spec.document import StudySpec
from undercount.study.understood import Clusters
from undercount.support.errors import listing
from undercount.support.messages import Fix, Message, note, warning

Unit = tuple[str, str]  # a stratum and a cluster


def review(
    connection: Connection, spec: StudySpec, samples: Sequence[Table], axes: Mapping[str, Axis]
) -> tuple[dict[str, Clusters], list[Message]]:
    """A description of each sample's clusters, by the key of its section, and notices."""
    notices = [notice for role in IDENTIFIERS for notice in _spellings(connection, role, samples)]
    clustered = [sample for sample in samples if "cluster" in sample.fields]
    sizes = {sample.name: _sizes(connection, sample) for sample in clustered}
    both_stratified = all("stratum" in sample.fields for sample in clustered)
    units = [{unit if both_stratified else ("", unit[1]) for unit in own} for own in sizes.values()]
    shared = len(units[0] & units[1]) if len(units) == 2 else 0
    described = {
        sample.name: Clusters(
            list(sample.fields["cluster"].names),
            len(own := sizes[sample.name]),
            len({stratum for stratum, _ in own}),
            shared,
            np.quantile(list(own.values()), [0, 0.5, 1]).tolist(),
        )
        for sample in clustered
    }
    for sample in clustered:
        notices += _spanning(connection, spec, sample, axes, len(sizes[sample.name]))
    return described, notices


def _sizes(connection: Connection, sample: Table) -> dict[Unit, float]:
    sizes: dict[Unit, float] = defaultdict(float)
    stratum = sample.column("stratum", "''")
    query = f"SELECT {stratum} AS within, cluster, sum({sample.people}) FROM {sample.name} GROUP BY ALL"
    for within, cluster, people in connection.execute(query).fetchall():
        sizes[unit_code(within), unit_code(cluster)] += float(people)
    return sizes


def _spellings(connection: Connection, role: str, samples: Sequence[Table]) -> list[Message]:
    """Two files may each have their way of writing a code. One file that has both may mean two things by them."""
    notices: list[Message] = []
    across: dict[str, set[str]] = defaultdict(set)
    for sample in samples:
        for alias in (alias for alias, wanted in sample.fields.items() if wanted.role == role):
            own: dict[str, set[str]] = defaultdict(set)
            for (text,) in connection.execute(f"SELECT DISTINCT {alias} FROM {sample.name}").fetchall():
                own[unit_code(text)].add(text)
                across[unit_code(text)].add(text)
            if padded := [texts for texts in own.values() if len(texts) > 1 and len(set(map(_zeros, texts))) > 1]:
                notices.append(
                    warning(
                        "leading-zeros-ignored",
                        "{file} writes a {role} with and without leading zeros, and each pair was taken as one: "
                        "{spellings}.",
                        in_file="If they are different, tell them apart under `codes`.",
                        setting=(sample.name, "codes", role),
                        file=sample.file,
                        role=role,
                        spellings=_pairs(padded),
                    )
                )
    if not notices and (twice := [texts for texts in across.values() if len(texts) > 1]):
        notices.append(
            note(
                "design-spellings-merged",
                "These ways of writing a {role} were taken as one: {spellings}.",
                role=role,
                spellings=_pairs(twice),
            )
        )
    return notices


def _zeros(text: str) -> int:
    return len(key := code_key(text)) - len(key.lstrip("0"))


def _pairs(spellings: list[set[str]]) -> str:
    return listing(sorted((" = ".join(map(repr, sorted(texts))) for texts in spellings), key=natural), 3, "; ")


def _spanning(
    connection: Connection, spec: StudySpec, sample: Table, axes: Mapping[str, Axis], clusters: int
) -> list[Message]:
    """Clusters that are numbered afresh in each area look like fewer, larger ones. One may well hold smaller areas."""
    stratum = sample.column("stratum", "''")
    for place, area in enumerate(spec.census.areas):
        alias = roles.aliases(spec)[area]
        if alias not in sample.fields or (place > 0 and len(axes[area]) > clusters):
            continue
        rows = connection.execute(
            f"SELECT DISTINCT {stratum}, cluster, code FROM {sample.name} JOIN code_{alias} ON spelling = {alias}"
        ).fetchall()
        homes = Counter(row[:2] for row in {(unit_code(s), unit_code(c), code) for s, c, code in rows})
        if split := sorted((cluster for (_, cluster), count in homes.items() if count > 1), key=natural):
            columns = dict.fromkeys([*sample.fields[alias].names, *sample.fields["cluster"].names])
            setting = (sample.name, "columns", "cluster")
            return [
                warning(
                    "clusters-span-areas",
                    "{file} has {count:# cluster|# clusters} in more than one {area}: {examples}.",
                    remedy="If clusters are numbered within each {area}, the standard errors are wrong until that "
                    "column is part of the cluster.",
                    in_file="Under [{section}], say `columns = {{ cluster = [{columns}] }}`.",
                    setting=setting,
                    fixes=[Fix(setting, list(columns))],
                    file=sample.file,
                    count=len(split),
                    area=area,
                    examples=listing(list(dict.fromkeys(split))),
                    section=sample.name,
                    columns=", ".join(f'"{name}"' for name in columns),
                )
            ]
    return []
