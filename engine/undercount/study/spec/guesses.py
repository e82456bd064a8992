"""First guesses at what a file's columns are. The user confirms every one."""

import math
import re
from collections.abc import Collection, Mapping, Sequence

from undercount.files.fields import Kind
from undercount.files.meaning.doubts import COUNT_NAMES
from undercount.files.meaning.words import meaning_of
from undercount.files.names import bare, fold
from undercount.files.previews import MOST_LISTED, ColumnView, Preview

_NAMES = {
    "matched": r"match(ed|status|stat|code|flag)?|incensus|recaptured?|marked",
    "correct": r"correct(enum\w*|status)?|ce(status|prob)?|enum(eration)?status",
    "weight": r"(survey|sample|sampling|person|final|design)?(weight|wgt|wt)(final)?|pweight|wtmec\w*"
    r"|factor(de)?(exp(ansi[oó]n)?)?|fexp|ponderador|poids",
    "cluster": r"(block)?cluster(id|no|code)?|\w*psu|ea(id|code)?|upm|conglomerado|grappe",
    "stratum": r"strat(um|a|e)(id)?|estrato|\w*stra",
    "group": r"(jk|jackknife|random|variance)?group",
    "mover": r"mover?(status|code)?",
    "resident": r"residen(t|ce)(status|prob)?",
    "count": COUNT_NAMES,
    "data_defined": r"datadefined|dd",
}
_AREAS = r"(state|province|county|district|municipality|commune|place|tract|area|department|canton)(code|id|name)?"
_MOST_CELLS = 2000


def named_like(role: str, columns: Collection[str]) -> list[str]:
    return [name for name in columns if re.fullmatch(_NAMES[role], bare(name))]


def guess_roles(file: Preview, roles: Sequence[str]) -> dict[str, str]:
    """{role: column}, where one column's name fits; a status also by being the only column that could be one."""
    guessed: dict[str, str] = {}
    for role in roles:
        like = named_like(role, [name for name in file.columns if name not in guessed.values()])
        if len(like := [name for name in like if bare(name) == bare(role)] or like) == 1:
            guessed[role] = like[0]
    flags = [name for name in yes_no_columns(file) if name not in guessed.values()]
    if roles[0] in ("matched", "correct") and roles[0] not in guessed and len(flags) == 1:
        guessed[roles[0]] = flags[0]
    return guessed


def yes_no_columns(file: Preview) -> list[str]:
    """Those that could say who is on a list, with any that is named for the census first."""
    flags = [
        name
        for name, column in file.columns.items()
        if column.values and all(guess_code(column, value, Kind.STATUS) is not None for value in column.values)
    ]
    return sorted(flags, key=lambda name: "census" not in fold(name))


def guess_code(column: ColumnView, value: str, kind: Kind) -> str | None:
    """What a value says without any mapping: `1`, `0`, blank for unresolved, or a mover status."""
    value = column.labels.get(value, value)
    meant = meaning_of(value, kind)
    if meant is not None or kind is Kind.MOVER:
        return meant
    return {"1": "1", "0": "0", "na": "", ".": ""}.get(fold(value))


def needs_codes(column: ColumnView, kind: Kind) -> bool:
    """Whether the column holds codes that must be mapped. Probabilities need none."""

    def plain(value: str) -> bool:
        value = column.labels.get(value, value)
        if meaning_of(value, kind) is not None or kind is Kind.MOVER:
            return meaning_of(value, kind) is not None
        return bool(re.fullmatch(r"yes|no|true|false|na|\.|1([.,]0*)?|0([.,]\d*)?|[.,]\d+", fold(value)))

    return not all(map(plain, column.values))


def shared_columns(files: Sequence[Preview], taken: Collection[str]) -> list[str]:
    """The columns that every file has and no role uses, as the last file spells them."""
    others = [set(map(fold, file.columns)) for file in files]
    return [
        n for n in files[-1].columns if all(fold(n) in names for names in others) and fold(n) not in map(fold, taken)
    ]


def guess_covariates(census: Preview, candidates: Sequence[str]) -> Mapping[str, list[str]]:
    """`categorical`, `continuous` and `areas`. Identifiers and columns that never vary are none of them."""
    guessed: dict[str, list[str]] = {"categorical": [], "continuous": []}
    guessed["areas"] = [name for name in census.columns if re.fullmatch(_AREAS, bare(name))]
    for name in candidates:
        column = census.columns[name]
        if name in guessed["areas"] or column.distinct < 2 or re.search(r"(^|[\W_])(id|no|key)$|[a-z]ID$", name):
            continue
        cells = math.prod(census.columns[covariate].distinct for covariate in guessed["categorical"]) * column.distinct
        if column.numeric and column.distinct > 15:
            if len(guessed["continuous"]) < 2:
                guessed["continuous"].append(name)
        elif column.distinct <= MOST_LISTED and cells <= _MOST_CELLS:
            guessed["categorical"].append(name)
    return guessed
