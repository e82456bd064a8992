"""Tables whose rows apply to groups that their covariate columns form, such as sex ratios and supplied biases."""

import re
from collections.abc import Collection

import pandas as pd

from undercount.files.description import FileSpec
from undercount.files.fields import Field, Kind, Roles
from undercount.files.names import bare, fold
from undercount.files.sections import faults_in_section, in_section
from undercount.files.tables import read_frame
from undercount.study.model import Study
from undercount.support.errors import UndercountError, refuse
from undercount.support.messages import Listing, fault, note


def read_keyed(study: Study, section: str, spec: FileSpec, values: Roles, but: Collection[str] = ()) -> pd.DataFrame:
    """The columns of `values` by their aliases, and `key NAME` for each covariate that the file has, `but` these.

    A key that went unread would apply a row to everyone, so a column that looks like one is refused.
    """
    roles: Roles = values | {
        name: (f"key {name}", Kind.NUMBER if name in study.spec.continuous else Kind.LEVEL, "")
        for name in study.spec.covariates
        if name not in but
    }
    if unknown := [role for role in spec.columns if role not in roles]:
        raise UndercountError(
            fault(
                "keyed-column-unknown",
                "`columns` under [{section}] names {name!r}.",
                remedy="Use: {known}.",
                setting=(*section.split("."), "columns"),
                section=section,
                name=unknown[0],
                known=Listing(roles, 20),
            )
        )
    fields = [
        Field(alias, spec.columns.get(role, role), kind, role, None if role in spec.columns else absent)
        for role, (alias, kind, absent) in roles.items()
    ]
    read, others = (
        {bare(name) for name in (*(name for field in fields for name in field.names), spec.only or "")},
        list[str](),
    )

    def rest(header: list[str]) -> list[Field]:
        others.extend(name for name in dict.fromkeys(header) if bare(name) not in read)
        return [Field(f"other {name}", name, Kind.TEXT) for name in others]

    with faults_in_section(section):
        rows = read_frame(study.attachment(spec.file), fields, spec, rest)
    rows.attrs["notices"] = in_section(section, rows.attrs["notices"])
    factors = [factor for factor in (*study.space.factors, *study.census.areas) if f"key {factor.name}" not in rows]
    names = [name for name in (*study.spec.covariates, *study.spec.census.areas) if f"key {name}" not in rows]
    for column in others:
        words, held = set(re.split(r"[\W_]+", fold(column))), set(map(fold, rows[f"other {column}"])) - {""}
        like = [name for name in names if fold(name) in words]
        like += [factor.name for factor in factors if held and held <= set(map(fold, factor.levels))]
        if like and like[0] in roles:
            raise UndercountError(
                fault(
                    "key-column-not-read",
                    "{file} has the column {column!r}, which looks like {name} and is not read as it.",
                    in_file='Say `columns = {{ {name} = "{column}" }}` under [{section}], or remove the column.',
                    setting=(*section.split("."), "columns", like[0]),
                    file=spec.file,
                    column=column,
                    name=like[0],
                    section=section,
                )
            )
        if like:
            raise refuse(
                f"{spec.file} has the column {column!r}, which looks like {like[0]} and is not read as it.",
                f"Remove the column: {like[0]} cannot form the groups of this table.",
            )
    if others:
        rows.attrs["notices"].append(
            note(
                "columns-not-read",
                "{file}: the {columns:column|columns} {columns} {columns:is|are} not read.",
                file=spec.file,
                columns=Listing(map(repr, others)),
            )
        )
    return rows
