"""Rows of totals and subtotals in a table of counts, which would count the same people twice.

A row that is called a total, and whose count is the sum of the rows that it covers, is left out. Any other value
whose counts are sums of the rest is refused until the study says what it is.
"""

import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import tomlkit

from undercount.files.database import Connection, literal, scalar
from undercount.files.formats.sources import Source
from undercount.files.names import code_key, fold, natural, unit_code
from undercount.files.sections import THIS_FILE
from undercount.support.errors import UndercountError
from undercount.support.messages import Fix, Listing, Message, fault, note, warning

TOTAL_WORDS = (
    r"(grand |sub[ -]?|sous[ -])?tota(l|ls|le|les|al|ux)( g[eé]n[eé]ral| geral| nacional)?|all ages|both sexes"
    r"|ambos( los)? sexos|insgesamt|gesamt|итого|всего|усього|σύνολο|toplam|jumlah|jumla|razem|ogółem|celkem|ukupno"
    r"|合计|总计|合計|總計|総数|합계|المجموع|الإجمالي|कुल|รวม"
)
_MAYBE_TOTAL = r"all|both|sum|t|_t|tot|tod[oa]s|ambos|tous|ensemble|national|nacional|persons|overall|(all|total) .*"
SURE, LIKELY = 4, 2  # digits that must agree before a sum is no coincidence
_ROUNDING = 0.005  # published figures are rounded one by one
_ROWS_TESTED = 200_000
_MOST_LEVELS = 150  # among which a subtotal's parts are looked for

_SAY_WHICH = (
    "If those rows are totals, remove them, or say so beside `file` in the study: `{as_totals}`. "
    "If they are data, say `{as_data}`."
)


@dataclass(frozen=True, eq=False)
class Key:
    """A column that may mark totals. `real` are levels known to be data; `declared` is what the study says of it."""

    name: str
    column: int
    labels: Mapping[str, str]
    used: bool
    covariate: bool = False
    real: Collection[str] = ()
    declared: Sequence[str] | None = None

    def shown(self, text: str) -> str:
        return self.labels.get(text, text)

    def is_real(self, text: str) -> bool:
        return self.declared == [] or code_key(self.shown(text)) in self.real


Marks = Mapping[Key, list[str]]
Finding = tuple[float, list[str]]  # how many digits agree, and for which values


def find_totals(
    connection: Connection, source: Source, keys: Sequence[Key], amount: str, chosen: str
) -> tuple[str, list[Message]]:
    """SQL that is true for the rows of the table `raw` that are totals, and notices."""
    if not keys:
        return "false", []
    columns = "".join(f"c{key.column}, " for key in keys)
    connection.execute(
        f"CREATE OR REPLACE TEMP TABLE keyed AS SELECT {columns}n, n * ({amount}) AS amount FROM raw WHERE {chosen}"
    )
    levels = {key: _levels(connection, source, key) for key in keys}
    declared = {key: [text for text in levels[key] if _is_declared(key, text)] for key in keys}
    file, notices = source.path.name, []
    if rows := _leave_out(connection, source, declared):
        notices.append(
            note(
                "declared-totals-left-out",
                "{file}: {count:# row|# rows} of totals left out, as the study says: {marks}.",
                file=file,
                count=rows,
                marks=_listed(declared),
            )
        )
        levels = {key: _levels(connection, source, key) for key in keys}
    named = _named(connection, source, levels)
    if rows := _leave_out(connection, source, named):
        notices.append(
            note(
                "found-totals-left-out",
                "{file}: {count:# row|# rows} of totals left out, since each is the sum of the rows that it covers: "
                "{marks}.",
                file=file,
                count=rows,
                marks=_listed(named),
            )
        )
    searched = [key for key in keys if len(levels[key]) > 2 and not all(map(key.is_real, levels[key]))]
    findings = {key: _unnamed(connection, source, key, keys, len(levels[key])) for key in searched}
    for key in sorted(findings, key=lambda key: findings[key][1] == [""]):  # a name says more than a blank beside it
        notices += _doubted(source, key, *findings[key])
    connection.execute("DROP TABLE keyed")
    return f"({_marked(source, declared)} OR {_marked(source, named)})", notices


def may_name_total(text: str) -> bool:
    """Whether it is a word such as `All` or `Ensemble`, which marks a total only if the counts bear that out."""
    return bool(re.fullmatch(fold(_MAYBE_TOTAL), fold(text).strip(":* ")))


def adds_up(amount: float, parts: float) -> bool:
    return abs(amount - parts) <= _ROUNDING * amount and _digits([amount]) >= LIKELY


def _levels(connection: Connection, source: Source, key: Key) -> list[str]:
    query = f"SELECT DISTINCT {source.text(key.column)} FROM (SELECT DISTINCT c{key.column} FROM keyed) ORDER BY 1"
    return [row[0] for row in connection.execute(query).fetchall()]


def _is_declared(key: Key, text: str) -> bool:
    return any(unit_code(given) in (unit_code(text), unit_code(key.shown(text))) for given in key.declared or ())


def _marked(source: Source, marks: Marks) -> str:
    tests = [
        f"{source.text(key.column)} IN ({', '.join(map(literal, texts))})" for key, texts in marks.items() if texts
    ]
    return " OR ".join(tests) or "false"


def _listed(marks: Marks) -> Listing:
    """Each value that marks totals, after the name of its column."""
    named = [(key.name, key.shown(text)) for key, texts in marks.items() for text in texts]
    return Listing(
        f"{name} {text!r}" if text else note("blank-in-column", "{column} blank", column=name) for name, text in named
    )


def _leave_out(connection: Connection, source: Source, marks: Marks) -> float:
    """Delete the marked rows from the table `keyed`, and return how many rows of the file they were."""
    if not any(marks.values()):
        return 0
    rows = scalar(connection, f"SELECT sum(n) FROM keyed WHERE {_marked(source, marks)}")
    connection.execute(f"DELETE FROM keyed WHERE {_marked(source, marks)}")
    return rows


def _declarations(key: Key, texts: Sequence[str]) -> tuple[Fix, Fix]:
    """The setting which says that the rows with these values are totals, and the one which says that they are data."""
    setting = (THIS_FILE, "totals", key.name)
    return Fix(setting, [key.shown(text) for text in [*(key.declared or ()), *texts[:10]]]), Fix(setting, [])


def _as_toml(declaration: Fix) -> str:
    return f"totals = {{ {tomlkit.dumps({declaration.setting[-1]: declaration.value}).strip()} }}"


def _named(connection: Connection, source: Source, levels: Mapping[Key, list[str]]) -> Marks:
    """The values that are called totals and add up as such. Words such as `All`, and blanks, are totals only if so."""

    def called(pattern: str, blanks: bool = False) -> Marks:
        word = re.compile(fold(pattern))
        return {
            key: [
                text
                for text in texts
                if (word.fullmatch(fold(key.shown(text)).strip(":* ")) or (blanks and key.used and not text))
                and not key.is_real(text)
            ]
            for key, texts in levels.items()
            if len(texts) > 1
        }

    plain = called(TOTAL_WORDS)
    tries = [called(f"{TOTAL_WORDS}|{_MAYBE_TOTAL}", blanks=True), called(f"{TOTAL_WORDS}|{_MAYBE_TOTAL}")]
    if not any(tries[0].values()):
        return {}
    texts = ", ".join(f"{source.text(key.column)} AS c{key.column}" for key in levels)
    rows = connection.execute(f"SELECT {texts}, sum(amount) AS amount FROM keyed GROUP BY ALL").df()
    for marks in tries:
        if marks != plain:
            sums = _beside_their_parts(rows, list(levels), marks)
            if len(sums) and _agree(sums).all() and _digits(sums["amount"]) >= LIKELY:
                return marks
    if not any(plain.values()):
        return {}
    sums = _beside_their_parts(rows, list(levels), plain)
    if len(off := sums[~_agree(sums)]):
        key = next(key for key, texts in plain.items() if texts)
        as_totals, as_data = _declarations(key, plain[key])
        raise UndercountError(
            fault(
                "totals-do-not-add-up",
                "{file} has rows that are called totals ({marks}), and not all of them add up: one counts "
                "{stated:,.0f} where the rows that it covers sum to {summed:,.0f}.",
                in_file=_SAY_WHICH,
                setting=as_totals.setting,
                fixes=[as_totals, as_data],
                as_totals=_as_toml(as_totals),
                as_data=_as_toml(as_data),
                file=source.path.name,
                marks=_listed(plain),
                stated=off["amount"].iloc[0],
                summed=off["parts"].iloc[0],
            )
        )
    return plain


def _beside_their_parts(rows: pd.DataFrame, keys: Sequence[Key], marks: Marks) -> pd.DataFrame:
    """Each total's `amount`, and the sum of its `parts`. In a row of totals, a blank covers every level."""
    is_mark = {key: rows[f"c{key.column}"].isin(marks.get(key, [])).to_numpy() for key in keys}
    is_total = np.logical_or.reduce(list(is_mark.values()))
    details, totals = rows[~is_total].assign(whole=0), rows[is_total].assign(whole=0)
    covers = pd.DataFrame({f"c{key.column}": is_mark[key][is_total] | (totals[f"c{key.column}"] == "") for key in keys})
    used = [f"c{key.column}" for key in keys if key.used]
    sums = [pd.DataFrame({"amount": [], "parts": []})]
    for _, pattern in covers.groupby(list(covers.columns)):
        wide = [name for name in covers.columns if pattern[name].iloc[0]]
        fixed = ["whole", *(name for name in used if name not in wide)]
        stated = totals.loc[pattern.index].groupby([*fixed, *wide], as_index=False)[["amount"]].sum()
        parts = details.groupby(fixed)["amount"].sum().rename("parts").reset_index()
        sums.append(stated.merge(parts, on=fixed, how="left")[["amount", "parts"]].fillna(0))
    return pd.concat(sums, ignore_index=True)


def _agree(sums: pd.DataFrame) -> "pd.Series[bool]":
    return (sums["amount"] - sums["parts"]).abs() <= _ROUNDING * sums["amount"]


def _digits(totals: Iterable[float]) -> int:
    """How many digits would have had to agree by chance. A first digit, and zeros at the end, agree too easily."""
    return sum(max(len(f"{total:.0f}".rstrip("0")) - 1, 0) for total in set(totals))


def _unnamed(connection: Connection, source: Source, key: Key, keys: Sequence[Key], levels: int) -> Finding:
    """A column's values that are sums of its others, whatever they are called."""
    others = [other for other in keys if other.used and other is not key]
    cells = _cells(connection, source, key, others)
    findings = [_sums_of_all(cells, key), _sums_of_all(_cells(connection, source, key, []), key)]
    if levels <= _MOST_LEVELS:
        covariates = [other for other in others if other.covariate]
        crossed = cells if covariates == others else _cells(connection, source, key, covariates)
        findings.append(_sums_of_some(crossed, key))
    return max(findings, key=lambda finding: finding[0])


def _doubted(source: Source, key: Key, digits: float, texts: list[str]) -> list[Message]:
    """Warn of values whose counts agree with sums of the others in so many `digits`, or refuse them if that is sure."""
    if digits < LIKELY:
        return []
    is_sure = digits >= SURE and key.declared is None
    as_totals, as_data = _declarations(key, texts)
    make = fault if is_sure else warning
    doubt = make(
        "counts-look-like-totals",
        "{file}: the counts for {marks} are sums of those for other values of {column}, as totals are, and would "
        "count those people twice.",
        in_file=_SAY_WHICH,
        setting=as_totals.setting,
        fixes=[as_totals, as_data],
        as_totals=_as_toml(as_totals),
        as_data=_as_toml(as_data),
        file=source.path.name,
        marks=_listed({key: texts}),
        column=key.name,
    )
    if is_sure:
        raise UndercountError(doubt)
    return [doubt]


def _cells(connection: Connection, source: Source, key: Key, others: Sequence[Key]) -> pd.DataFrame:
    """The amount for each `level` of a column in each `class` of the others. Of a long table, only some classes."""
    step = math.ceil(scalar(connection, "SELECT count(*) FROM keyed") / _ROWS_TESTED) if others else 1
    classes = f"hash({', '.join(f'c{other.column}' for other in others) or 0})"
    return connection.execute(
        f"SELECT class, {source.text(key.column)} AS level, sum(amount) AS amount FROM ("
        f"SELECT {classes} AS class, c{key.column}, sum(amount) AS amount FROM keyed "
        f"WHERE amount > 0 AND amount < 1e100 AND class % {max(step, 1)} = 0 GROUP BY ALL) GROUP BY ALL ORDER BY ALL"
    ).df()


def _sums_of_all(cells: pd.DataFrame, key: Key) -> Finding:
    """Levels that are half of their class, or with subtotals beside them a third or a quarter, and the evidence."""
    amounts, starts = cells["amount"].to_numpy(), np.unique(cells["class"], return_index=True)[1]
    multiples = np.add.reduceat(amounts, starts) / np.maximum.reduceat(amounts, starts)
    if not (np.abs(multiples - multiples.round()) < 2 * _ROUNDING).any():  # as in most tables, and far sooner told
        return 0, []
    by_class = cells.groupby("class")["amount"]
    cells = cells.assign(whole=by_class.transform("sum"), size=by_class.transform("size"))
    tops = cells[(cells["amount"] == by_class.transform("max")) & (cells["size"] > 2)]
    classes = tops["class"].nunique()
    tops = tops.drop_duplicates("class", keep=False)
    times = tops["whole"] / tops["amount"]
    if not ((times - times.round()).abs() < _ROUNDING).any():
        return 0, []
    tops = tops[~tops["level"].isin([level for level in tops["level"].unique() if key.is_real(level)])]
    times = tops["whole"] / tops["amount"]
    exact = times.round().isin([2, 3, 4]) & ((times - times.round()).abs() < 1e-12)
    if exact.sum() >= 0.9 * classes > 0:
        digits: float = _digits(tops["amount"][exact])
        levels = sorted(tops["level"][exact].unique(), key=natural)
        return (min(digits, LIKELY) if _apportioned(cells) else digits), levels
    best: Finding = 0, []
    for level in tops["level"][exact].unique():
        own = tops["level"] == level
        digits = _digits(tops["amount"][own & exact]) - math.log10(classes)
        if exact[own].mean() >= 0.9 and digits >= max(SURE, best[0]):
            best = (LIKELY if _apportioned(cells[cells["class"].isin(tops["class"][own])]) else digits), [level]
    if not best[1] and classes >= 8 and ((times - 2).abs() < _ROUNDING).sum() >= 0.9 * classes:
        return LIKELY, sorted(tops["level"].unique(), key=natural)
    return best


def _apportioned(cells: pd.DataFrame) -> bool:
    """Whether each level has a fixed share of every class. One share may then be a half, and be no total."""
    cells = cells[cells["size"] > 2]
    shares = (cells["amount"] / cells["whole"]).round(9).groupby(cells["level"])
    return bool((shares.nunique() == 1).all() and shares.size().max() > 2)


def _sums_of_some(cells: pd.DataFrame, key: Key) -> Finding:
    """Levels that are the sum of the same few others in every class, as `0-14` is of `0-4`, `5-9` and `10-14`."""
    table = cells.pivot(index="class", columns="level", values="amount").fillna(0)
    counts = table.to_numpy()[:1000]
    if min(counts.shape) < 3 or np.linalg.matrix_rank(counts) == counts.shape[1]:
        return 0, []
    from scipy.optimize import nnls

    digits, levels = 0, list[str]()
    for place, level in enumerate(table.columns):
        total = counts[:, place]
        smaller = (counts <= total[:, None]).all(axis=0) & (counts.sum(axis=0) < total.sum())
        if key.is_real(level) or smaller.sum() < 2 or (counts[:, smaller].sum(axis=1) < total).any():
            continue
        try:
            parts = counts[:, smaller][:, nnls(counts[:, smaller], total)[0] > 0.5]
        except RuntimeError:  # no solution was reached, so there is no exact one
            continue
        exact = np.allclose(parts.sum(axis=1), total, rtol=1e-12) and np.linalg.matrix_rank(parts) > 1
        if exact and (own := _digits(total)) >= SURE + math.log10(2) * smaller.sum():
            digits, levels = max(digits, own), [*levels, str(level)]
    return digits, sorted(levels, key=natural)
