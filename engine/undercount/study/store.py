"""Opening a study: finding or building its DuckDB store in the cache folder, and reading the sums from it."""

import json
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import duckdb
import numpy as np
import pandas as pd
import pyarrow

from undercount.files.database import Connection, connect, literal
from undercount.files.fields import MOVERS
from undercount.files.formats.sources import files_in
from undercount.study import checks
from undercount.study.loading import limits
from undercount.study.loading.designs import read_design
from undercount.study.loading.ingest import build_store
from undercount.study.loading.stratified import Part
from undercount.study.model import (
    SAMPLE_NAMES,
    Counts,
    Details,
    GroupSums,
    MoverTally,
    Records,
    Register,
    Sample,
    Study,
)
from undercount.study.space import Factor, Scale, Space
from undercount.study.spec.document import StudySpec, Which, data_paths, read_spec
from undercount.study.understood import Understood
from undercount.support import disk
from undercount.support.arrays import add_up
from undercount.support.errors import UndercountError, refuse
from undercount.support.messages import Message, fault, merged

Stamp = tuple[tuple[int, ...], ...]


def open_study(path: str | os.PathLike[str]) -> Study:
    """Load the study in a TOML file, or in the `study.toml` of a folder."""
    file = study_file(path)
    spec = read_spec(file)
    paths = data_paths(file, spec)
    before = _stamp(paths.values())
    data = disk.digest(sorted(zip(paths, _checksums(paths), strict=True)))
    settings = spec.model_dump_json(exclude={"official"})  # which only chooses among results, and changes none
    store = Store(spec, paths, disk.digest((settings, data)), before)
    with store.open() as connection:
        facts = json.loads(connection.execute("SELECT content FROM facts").fetchall()[0][0])
        factors = {
            name: Factor(name, tuple(axis["levels"]), tuple(map(tuple, axis["also"])))
            for name, axis in facts["axes"].items()
            if "levels" in axis
        }
        scales = [Scale(n, np.array(facts["axes"][n]["values"]), facts["axes"][n]["binned"]) for n in spec.continuous]
        samples: dict[Which, Sample] = {}
        for which in SAMPLE_NAMES:
            if (key := f"{which}_sample") in spec.files:
                extras = tuple(factors[name] for name in spec.extras_of(key))
                samples[which] = _sample(store, connection, which, facts[key], extras)
        design = facts["design"] and read_design(connection, facts["design"])
        census = store.register("census", facts["census"], factors, _counts(connection, "census", facts["census"], ()))
    study = Study(
        spec=spec,
        digest=store.digest,
        space=Space(tuple(factors[name] for name in spec.categorical), tuple(scales)),
        samples=samples,
        census=census,
        truth=store.register("truth", facts["truth"], factors) if spec.truth else None,
        clusters=facts["clusters"],
        groups=facts["groups"],
        design=design,
        parts=tuple(Part(*part) for part in facts["parts"]),
        path=file,
        data_digest=data,
        load_pairs=store.pairs if spec.links else None,
        understood=Understood.restored(facts["understood"]),
    )
    replicates = len(design.coefficients) if design else study.groups
    limits.check_replicated_rates(replicates, len(study.points))
    stored = map(Message.from_json, facts["notices"])
    return replace(study, messages=merged([*stored, *checks.notices(study)]))


def study_file(path: str | os.PathLike[str]) -> Path:
    named = Path(path).absolute()
    return named / "study.toml" if os.path.isdir(named) else named  # noqa: PTH112, as a long name is no error here


def stamp(path: Path) -> Stamp:
    """Something cheap that changes whenever the study file or one of its data files is written."""
    return _stamp([path, *data_paths(path, read_spec(path)).values()])


@dataclass(frozen=True)
class Store:
    spec: StudySpec
    paths: Mapping[str, Path]
    digest: str
    stamp: Stamp

    @contextmanager
    def open(self) -> Iterator[Connection]:
        """A read-only connection of the caller's own. The store is checked each time, and rebuilt if need be."""
        path = disk.entry(self.digest, "store", self._build)
        with connect(path.parent, self.paths.values()) as connection:
            connection.execute(f"ATTACH {literal(path)} AS store (READ_ONLY, TYPE duckdb); USE store")
            yield connection

    def pairs(self) -> pd.DataFrame:
        with self.open() as connection:
            return connection.execute("FROM pairs").df()

    def register(
        self, table: str, facts: dict[str, Any], factors: Mapping[str, Factor], national: Counts | None = None
    ) -> Register:
        """`national` is its counts by no area, if they have been read already."""

        def by(areas: tuple[str, ...]) -> Counts:
            if national and not areas:
                return national
            with self.open() as connection:
                return _counts(connection, table, facts, areas)

        return Register(facts["file"], facts["rows"], tuple(factors[name] for name in facts["areas"]), by)

    def _build(self, target: Path, scratch: Path) -> None:
        if "?" in str(target).removeprefix("\\\\?\\"):  # which starts a long path on Windows
            raise refuse(
                f"The cache folder {disk.root()} has a question mark in its path, and DuckDB cannot write there.",
                "Set UNDERCOUNT_CACHE to a folder with none.",
            )
        try:
            build_store(self.spec, self.paths, target, scratch)
        except (
            duckdb.IOException,
            duckdb.OutOfMemoryException,
            duckdb.TransactionException,
            duckdb.FatalException,
        ) as error:
            raise refuse(
                f"The study could not be summed: {str(error).splitlines()[0]}",
                "Free some disk space, or set UNDERCOUNT_CACHE to a folder with more room.",
            ) from error
        if _stamp(self.paths.values()) != self.stamp:
            raise refuse("A data file changed after the study was opened.", "Open the study again.")


def _stamp(paths: Iterable[Path]) -> Stamp:
    def of(path: Path) -> tuple[int, ...]:
        try:
            states = [file.stat() for file in files_in(path)]
        except (OSError, ValueError, UndercountError):  # `_checksums` says what is wrong
            return ()
        return tuple(part for own in states for part in (own.st_mtime_ns, own.st_ctime_ns, own.st_size, own.st_ino))

    return tuple(map(of, paths))


def _checksums(paths: Mapping[str, Path]) -> list[str]:
    """The checksum of each file, or an error that names every file that cannot be read."""
    sums, faults = [], list[Message]()
    for key, path in paths.items():
        parent, _, last = key.rpartition(".")
        section, name = (parent, "catalog") if last == "catalog" else (key, "file")
        setting = (*section.split("."), name)
        try:
            if any(letter < " " for letter in str(path)):
                faults.append(
                    fault(
                        "path-with-control-character",
                        "`{key}` under [{section}] holds a control character, as a backslash makes.",
                        remedy="Write a Windows path with forward slashes, or put it in single quotes: "
                        "'C:\\data\\census.csv'.",
                        setting=setting,
                        key=name,
                        section=section,
                    )
                )
            elif path.is_file() or (path.is_dir() and last not in ("catalog", "outlines")):
                sums.append(_checksum(path))
            else:
                faults.append(
                    fault(
                        "file-not-found",
                        "There is no file {path}.",
                        in_file="Correct `{key}` under [{section}]; it is relative to the study file.",
                        setting=setting,
                        path=str(path),
                        key=name,
                        section=section,
                    )
                )
        except OSError as error:
            faults.append(
                fault(
                    "file-not-opened",
                    "{path} cannot be opened: {reason}.",
                    remedy="You must be able to read it.",
                    in_file="Correct `{key}` under [{section}]; it is relative to the study file.",
                    setting=setting,
                    path=str(path)[:300],
                    reason=error.strerror,
                    key=name,
                    section=section,
                )
            )
        except UndercountError as error:
            faults += error.faults
    if faults:
        raise UndercountError(*faults)
    return sums


def _checksum(path: Path) -> str:
    files = files_in(path)
    if files == [path]:
        return disk.checksum(path)
    return disk.digest([(file.relative_to(path.parent).as_posix(), disk.checksum(file)) for file in files])


def _arrays(connection: Connection, query: str) -> dict[str, Any]:
    """A missing number is NaN. Equal texts share one string, which saves seconds and much memory in a large sample."""
    table, arrays = connection.sql(query).to_arrow_table(), {}
    for name, column in zip(table.column_names, table.columns, strict=True):
        if pyarrow.types.is_string(column.type):
            coded = column.combine_chunks().dictionary_encode(null_encoding="encode")
            arrays[name] = coded.dictionary.to_numpy(zero_copy_only=False)[coded.indices.to_numpy()]
        else:
            arrays[name] = np.array(column)
    return arrays


def _sorted_arrays(store: Store, select: str, table: str) -> dict[str, Any]:
    """In the order of all the columns. That order is kept on disk, since sorting takes most of the time and memory."""

    sorting = f"SELECT place FROM ({select}, rowid AS place FROM {table} ORDER BY ALL)"
    with store.open() as connection:
        file = connection.execute("SELECT path FROM duckdb_databases() WHERE database_name = 'store'").fetchall()[0][0]
        name = f"order-{table}-{Path(file).suffix[1:]}"  # a rebuilt store may hold its rows in another order
        order = disk.arrays(store.digest, name, lambda: _arrays(connection, sorting))["place"]
        columns = _arrays(connection, f"{select} FROM {table}")
    return {column: columns.pop(column)[order] for column in list(columns)}


def _counts(connection: Connection, table: str, facts: dict[str, Any], areas: tuple[str, ...]) -> Counts:
    keys = "".join(f"area{facts['areas'].index(name)}, " for name in areas) + "point"
    sums = ", ".join(f"fsum({name}) AS {name}" for name in facts["amounts"])
    summed = _arrays(connection, f"SELECT {keys}, {sums} FROM {table} GROUP BY {keys} ORDER BY {keys}")
    amounts = {name: summed[name] for name in facts["amounts"]}
    return Counts(dict(zip(areas, summed.values(), strict=False)), summed["point"], amounts)


def _sums(records: Records) -> GroupSums:
    """In the order of their groups. The store has the records sorted by point, extra, imputation and group."""
    keys = (records.group, records.point, records.extra, records.imputation)
    starts = np.logical_or.reduce([np.diff(key, prepend=-1) != 0 for key in keys])
    first, run = np.flatnonzero(starts), np.cumsum(starts) - 1
    group = records.group[first]
    order = np.argsort(group.astype(np.min_scalar_type(group.max())), kind="stable")  # small types sort sooner
    unresolved, weight = np.isnan(records.status), records.weight * records.n
    amounts = (weight * ~unresolved, np.nan_to_num(records.status) * records.weight * records.n, weight * unresolved)
    group, point, extra, imputation = (key[first[order]] for key in keys)
    return GroupSums(group, point, extra, imputation, *(add_up(run, amount, len(first))[order] for amount in amounts))


def _sample(
    store: Store, connection: Connection, which: Which, facts: dict[str, Any], extras: tuple[Factor, ...]
) -> Sample:
    keys = 'grp AS "group", point, extra, imputation'
    records = Records(**_arrays(connection, f"SELECT {keys}, status, weight, n FROM {which}_sample_records"))

    def details() -> Details:
        movers = ", ".join(map(literal, MOVERS))
        chosen = (
            f"SELECT {keys}, status, design_weight AS weight, resident, residence_imputed, "
            f"CAST(list_position([{movers}], mover_status) - 1 AS BIGINT) AS mover, COLUMNS('^(n|d[0-9]+)$')"
        )
        columns = _sorted_arrays(store, chosen, f"{which}_sample_details")
        more = [columns.pop(f"d{place}") for place in range(len(facts["areas"] + facts["details"]))]
        areas = dict(zip(facts["areas"], more, strict=False))
        return Details(**columns, areas=areas, columns=dict(zip(facts["details"], more[len(areas) :], strict=True)))

    return Sample(
        which,
        facts["file"],
        facts["rows"],
        extras,
        tuple(facts["imputation_cells"]),
        records,
        _sums(records),
        tuple(facts["roles"]),
        tuple(facts["areas"]),
        details,
        facts["inmovers"],
        tuple(facts["other_points"]),
        {status: MoverTally(*amounts) for status, amounts in facts["movers"].items()},
        tuple(facts["group_sizes"]),
    )
