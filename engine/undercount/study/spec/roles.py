"""Which columns each of a study's files is asked for."""

from undercount.files.description import names_in
from undercount.files.fields import Field, IfAbsent, Kind, Roles
from undercount.files.names import fold
from undercount.study.spec.document import StudySpec
from undercount.study.spec.sections import SampleSpec
from undercount.support.errors import UndercountError
from undercount.support.messages import fault, note

_DESIGN: Roles = {
    "weight": ("weight", Kind.AMOUNT, note("absent-weight", "Every record counts as 1.")),
    "cluster": ("cluster", Kind.LEVEL, note("absent-cluster", "Each record is its own cluster.")),
    "stratum": ("stratum", Kind.LEVEL, note("absent-stratum", "The design has one stratum.")),
    "group": ("own_group", Kind.LEVEL, None),  # read only with the user's own groups
    "count": ("copies", Kind.AMOUNT, None),  # and this only if `columns` names it
}
ROLES: dict[str, Roles] = {
    "p_sample": {
        "matched": ("status", Kind.STATUS, None),
        **_DESIGN,
        "mover": ("mover", Kind.MOVER, note("absent-mover", "Every record is a nonmover.")),
        "resident": ("resident", Kind.STATUS, note("absent-resident", "Every record belongs to the population.")),
    },
    "e_sample": {"correct": ("status", Kind.STATUS, None), **_DESIGN},
    "census": {
        "count": ("amount", Kind.AMOUNT, note("absent-count", "Each row counts as 1.")),
        "data_defined": ("defined", Kind.SHARE, note("absent-data-defined", "Every record is data-defined.")),
        "late_add": ("late", Kind.SHARE, ""),
    },
    "truth": {
        **{role: (role, Kind.AMOUNT, None) for role in ("population", "correct", "erroneous")},
        **{role: (role, Kind.AMOUNT, "") for role in ("coded_population", "coded_correct")},
    },
}


def detail_roles(spec: StudySpec, key: str) -> Roles:
    """A sample's columns that the rates do not use."""
    return spec.revision_roles(key) | spec.list_roles(key) | spec.link_roles() if key.endswith("_sample") else {}


def aliases(spec: StudySpec) -> dict[str, str]:
    """The name in our queries of each covariate, extra covariate and area."""
    families = {"a": spec.census.areas, "s": spec.every_extra, "x": spec.continuous, "u": spec.categorical}
    named = {name: f"{letter}{place}" for letter, names in families.items() for place, name in enumerate(names)}
    if "mover" in spec.extras_of("p_sample") and "mover" not in spec.extra:
        named["mover"] = "mover"  # the role's own column, whatever it is called and however it is coded
    return named


def aliases_in(spec: StudySpec, key: str) -> dict[str, str]:
    """Without the covariates that the file in section `key` lacks."""
    return {name: alias for name, alias in aliases(spec).items() if name not in spec.lacking(key)}


def scope_columns(spec: StudySpec) -> dict[str, str]:
    """The census's columns that say who is out of scope, each with its alias."""
    known = {name: aliases(spec)[name] for name in (*spec.covariates, *spec.census.areas)}
    return {name: known.get(name, f"o{place}") for place, name in enumerate(spec.census.out_of_scope)}


def imputation_columns(spec: StudySpec, key: str) -> dict[str, str]:
    """The columns that form a sample's imputation cells, each with its alias."""
    section = spec.files[key]
    assert isinstance(section, SampleSpec)
    known = {name: aliases(spec)[name] for name in spec.covariates + spec.extras_of(key)}
    known |= {role: alias for role, (alias, _, _) in ROLES[key].items() if role in ("mover", "stratum")}
    default = (["mover"] if key == "p_sample" else []) + spec.extras_of(key)
    names = default if section.impute_by is None else section.impute_by
    return {name: known.get(name, f"i{place}") for place, name in enumerate(names)}


def fields_of(spec: StudySpec, key: str) -> list[Field]:
    """Everything to read from the file in section `key`."""
    section, alias = spec.files[key], aliases(spec)
    known = ROLES[key] | detail_roles(spec, key)
    if spec.links:  # the pairs give a status to those who have none of their own
        known |= {role: ("status", Kind.STATUS, "") for role, (alias, _, _) in known.items() if alias == "status"}
    plain = {name: alias[name] for name in (*spec.covariates, *spec.census.areas) if name not in spec.lacking(key)}
    plain |= {name: alias[name] for name in spec.extras_of(key) if alias[name] != "mover"}
    if key == "census":
        plain |= scope_columns(spec)
    asked: list[str] = []
    if isinstance(section, SampleSpec):
        plain |= {name: column for name, column in imputation_columns(spec, key).items() if column.startswith("i")}
        asked = [*(section.impute_by or []), *(name for name in section.extra if alias[name] == "mover")]
    unused = {"group"} if spec.variance.method != "own_groups" else set()
    unused |= {"count"} - set(section.columns) if isinstance(section, SampleSpec) else set()
    for setting, names in (("columns", section.columns), ("codes", section.codes)):
        if unknown := [name for name in names if name not in (*plain, *known, "only")]:
            raise UndercountError(
                fault(
                    "role-unknown",
                    "`{key}` under [{section}] names {name!r}, which is neither a role nor a covariate.",
                    remedy="Each key there is a covariate or a role. The roles there are: {roles}.",
                    setting=(key, setting, unknown[0]),
                    key=setting,
                    section=key,
                    name=unknown[0],
                    roles=", ".join(known),
                )
            )
    fields = []
    for name, plain_alias in plain.items():
        column = name if name in known.keys() - unused else section.columns.get(name, name)
        optional: IfAbsent = "" if key != "census" and plain_alias.startswith("a") else None
        if optional is not None and name in section.columns:
            if not column:
                continue
            optional = None
        if_missing = spec.if_missing(name)
        fields.append(
            Field(
                plain_alias,
                column,
                Kind.NUMBER if name in spec.continuous else Kind.TEXT if plain_alias.startswith("o") else Kind.LEVEL,
                None,
                optional,
                name in spec.covariates + spec.extras_of(key),
                if_missing,
                tuple((spec.codes.get(name, {}) | section.codes.get(name, {})).items()),
                name,
            )
        )
    named = [*(field.name for field in fields), *section.columns.values()]
    taken = {fold(name) for column in named for name in names_in(column)}
    for role, (plain_alias, kind, if_absent) in known.items():
        if role in unused:
            continue
        if section.columns.get(role) == "" and (if_absent is not None or role == "count"):
            continue  # the study says that the file has no such column, whatever its columns are called
        if role in section.columns or role in asked:
            fields.append(Field(plain_alias, section.columns.get(role, role), kind, role))
        elif role not in taken or kind is Kind.LEVEL or if_absent is None:  # a covariate `weight` is no survey weight
            fields.append(Field(plain_alias, role, kind, role, if_absent))
    if spec.variance.fpc and isinstance(section, SampleSpec):  # one sample may give it for both
        fields.append(Field("fpc", spec.variance.fpc, Kind.AMOUNT, "fpc", ""))
    return fields
