"""The files under [total_error]: biases and alternative factors, by group of covariates."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from undercount.files.description import FileSpec
from undercount.files.fields import Kind, Roles
from undercount.files.names import number
from undercount.study.keyed_tables import read_keyed
from undercount.study.model import Study
from undercount.study.space import Factor, describe
from undercount.support.arrays import Floats, Ints
from undercount.support.errors import listing, refuse
from undercount.support.messages import Message, note
from undercount.totals.groups.area_tables import coded, position
from undercount.variance.replicates import replicates_of


@dataclass(frozen=True, eq=False)
class Supplied:
    """By source, what each census record adds to a total, with shape (replicates, points)."""

    values: dict[str, Floats]
    notices: tuple[Message, ...]


def supplied(study: Study, component: str) -> Supplied | None:
    """`component` is `bias`, `imputation` or `duplication`."""
    spec: FileSpec | None = dict(study.spec.total_error)[component]
    return study.memory_cached(("supplied", component), lambda: _read(study, component, spec)) if spec else None


def _read(study: Study, component: str, spec: FileSpec) -> Supplied:
    bias = component == "bias"
    roles: Roles = {"factor": ("value", Kind.AMOUNT, None), "replicate": ("replicate", Kind.LEVEL, None)}
    if bias:
        roles = {"bias": ("value", Kind.NUMBER, None), "replicate": ("replicate", Kind.AMOUNT, "")}
        roles |= {"bias_source": ("source", Kind.LEVEL, "")}
    rows = read_keyed(study, f"total_error.{component}", spec, roles)
    notices = list(rows.attrs["notices"])
    rows = rows.assign(source=rows.get("source", "supplied"), replicate=rows.get("replicate", 0.0))
    needed, values = study.census_count > 0, {}
    for source, part in rows.groupby("source", sort=False):
        keys, of_row, of_point = _groups(study, part, spec.file)
        part = part.assign(group=of_row)
        where = spec.file + (f" ({source})" if rows["source"].nunique() > 1 else "")
        if len(twice := part[part.duplicated(["replicate", "group"])]):
            name = describe(int(twice["group"].iloc[0]), keys) or "the whole census"
            raise refuse(
                f"{where} has more than one row for {name}.",
                "Give one row for each group and replicate. Only the study's covariates can form the groups.",
            )
        table = part.pivot(index="replicate", columns="group", values="value")
        if bias:
            _check_replicates(study, where, table.index.tolist())
            if len(table) == 1:
                notices.append(
                    note(
                        "supplied-bias-without-replicates",
                        "{file} has no replicates, so the bias's own variance is absent.",
                        setting=("total_error", "bias"),
                        file=where,
                    )
                )
        elif len(table) < 2:
            raise refuse(f"{where} has a single alternative.", "A variance needs two or more.")
        else:
            table = table.reindex(part["replicate"].unique())  # weights are given in the file's order
        groups, place = np.unique(of_point, return_inverse=True)
        amounts = table.reindex(columns=groups).to_numpy(float)[:, place]
        if len(lacking := np.unique(of_point[needed & np.isnan(amounts).any(axis=0)])):
            names = [describe(int(group), keys) for group in lacking]
            raise refuse(
                f"{where} lacks a value, in one replicate or more, for {listing(names, 5, '; ')}.",
                "Give a row for every group that the census has records in.",
            )
        values[str(source)] = np.where(needed, amounts, 0)
    return Supplied(values, tuple(notices))


def _groups(study: Study, rows: pd.DataFrame, file: str) -> tuple[tuple[Factor, ...], Ints, Ints]:
    """The covariates that the file has, and the group of each row and each point. A continuous value opens a band."""
    keys, of_row, of_point = [], {}, study.space.codes(study.points)
    for factor in study.space.factors:
        if (column := f"key {factor.name}") in rows:
            keys.append(factor)
            of_row[factor.name] = coded(rows[column], factor, file)
    for scale in study.space.scales:
        if (column := f"key {scale.name}") in rows:
            starts, band = np.unique(rows[column].to_numpy(float), return_inverse=True)
            keys.append(
                Factor(scale.name, (f"below {number(starts[0])}", *(f"from {number(start)}" for start in starts)))
            )
            of_row[scale.name] = band + 1
            of_point[scale.name] = np.searchsorted(starts, scale.values, side="right")[of_point[scale.name]]
    return tuple(keys), position(tuple(keys), of_row, len(rows)), position(tuple(keys), of_point, len(study.points))


def _check_replicates(study: Study, file: str, numbers: list[float]) -> None:
    rows = replicates_of(study).rows
    if numbers not in ([0], list(range(rows))):
        raise refuse(
            f"{file} has replicates {listing(list(map(number, numbers)))}, and the study has 0 to {rows - 1}.",
            "Compute the bias on each of the study's replicates, with 0 for the full sample, or give 0 alone.",
        )
