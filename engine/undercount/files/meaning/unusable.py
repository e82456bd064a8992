"""Describing the rows of a column that cannot be used."""

from dataclasses import dataclass, replace

from undercount.files.database import Connection
from undercount.files.fields import ERRORS, MOVER_STATUSES, STATUSES, UNCALCULATED, Field, Kind
from undercount.files.formats.sources import Source
from undercount.files.names import natural
from undercount.files.sections import THIS_FILE
from undercount.support.messages import Fix, Listing, Message, fault, note

ROWS_SHOWN = 5


@dataclass(frozen=True)
class _Rows:
    """The rows at fault in one column. `examples` names the first few."""

    file: str
    column: str
    count: float
    examples: Message


def rows_at_fault(
    connection: Connection, source: Source, columns: tuple[int, ...], wanted: Field, wrong: str, count: float
) -> Message:
    """The fault of the `count` rows for which the SQL `wrong` is true. The file is scanned again for their numbers."""
    text = f"concat_ws(', ', {', '.join(map(source.text, columns))})"
    numbered = f"SELECT row_number() OVER () AS place, * FROM {source.relation}"
    at_fault = f"FROM ({numbered}) WHERE ({source.has_content}) AND {wrong}"
    first = connection.execute(
        f"SELECT place, {text}, {source.repeated(columns[0])} {at_fault} ORDER BY place LIMIT {ROWS_SHOWN}"
    ).fetchall()
    texts, labels, labelled = [row[1] for row in first], source.labels.get(columns[0], {}), []
    if labels and len(columns) == 1:
        codes = [row[0] for row in connection.execute(f"SELECT DISTINCT {text} {at_fault} LIMIT 50").fetchall()]
        labelled = [f"{code} = {labels[code]!r}" for code in sorted(codes, key=natural) if code in labels]
    heading = " + ".join(source.header[column].strip() for column in columns)
    rows = _Rows(source.path.name, heading, count, _examples([row[:2] for row in first], count, labelled))
    some_missing = not all(text and text not in dict(wanted.codes) for text in texts)
    lacks_covariate = wanted.role is None and wanted.covariate and some_missing

    if UNCALCULATED in texts:
        return _uncalculated(rows)
    if any(text in ERRORS for text in texts) or wanted.kind is Kind.TEXT:
        described = _spreadsheet_errors(rows)
    elif wanted.role == "count" and any(row[2] for row in first):
        described = _merged_counts(rows)
    elif lacks_covariate:
        described = _missing_covariate(rows, wanted.kind)
    else:
        described = _not_of_kind(rows, wanted.kind)

    if lacks_covariate:
        setting = ("missing", wanted.key)
        rules = ("drop", "level") if wanted.kind is Kind.LEVEL else ("drop",)
        return replace(described, setting=setting, fixes=tuple(Fix(setting, rule) for rule in rules))
    if wanted.kind in (*STATUSES, *MOVER_STATUSES):
        return replace(described, setting=(THIS_FILE, "codes", wanted.key))
    return described


def _examples(first: list[tuple[int, str]], count: float, labelled: list[str]) -> Message:
    """The numbers and values of the `first` rows at fault, and the labels that their codes have."""
    rows = Listing(
        note("row-with-value", "row {row} ({text!r})", row=row, text=text[:40])
        if text
        else note("blank-row", "row {row} (blank)", row=row)
        for row, text in first
    )
    if count > ROWS_SHOWN:
        shown = note("first-rows-at-fault", "The first, counting from below the header: {rows}.", rows=rows)
    else:
        shown = note("all-rows-at-fault", "Counting from below the header: {rows}.", rows=rows)
    if not labelled:
        return shown
    return note(
        "labels-of-rows-at-fault", "{rows} Their labels are: {labels}.", rows=shown, labels=Listing(labelled, 10)
    )


def _uncalculated(rows: _Rows) -> Message:
    return fault(
        "uncalculated-formulas",
        "{file}, column {column!r}: {count:# row|# rows} with a formula that has no stored value. {examples}",
        remedy="Open the workbook in a spreadsheet, and save it again.",
        file=rows.file,
        column=rows.column,
        count=rows.count,
        examples=rows.examples,
    )


def _spreadsheet_errors(rows: _Rows) -> Message:
    return fault(
        "spreadsheet-errors",
        "{file}, column {column!r}: {count:# row|# rows} with "
        "a spreadsheet's error or another value that cannot be used. {examples}",
        remedy="Mend the cells, so that each holds a value of the kind that the column needs.",
        file=rows.file,
        column=rows.column,
        count=rows.count,
        examples=rows.examples,
    )


def _merged_counts(rows: _Rows) -> Message:
    return fault(
        "merged-counts",
        "{file}, column {column!r}: {count:# row|# rows} with a count that is merged over several rows. {examples}",
        remedy="Give each row a count of its own.",
        file=rows.file,
        column=rows.column,
        count=rows.count,
        examples=rows.examples,
    )


def _missing_covariate(rows: _Rows, kind: Kind) -> Message:
    if kind is Kind.LEVEL:
        return fault(
            "missing-categorical-covariate",
            "{file}, column {column!r}: {count:# row|# rows} with a missing value. {examples}",
            remedy="Give every record a value there.",
            in_file='Or set `missing = "drop"` to leave such records out, or `missing = "level"` to give them a level.',
            file=rows.file,
            column=rows.column,
            count=rows.count,
            examples=rows.examples,
        )
    return fault(
        "missing-continuous-covariate",
        "{file}, column {column!r}: {count:# row|# rows} with a value that is missing or not a number. {examples}",
        remedy="Give every record a plain number there.",
        in_file='Or set `missing = "drop"` to leave such records out. A continuous covariate has no levels.',
        file=rows.file,
        column=rows.column,
        count=rows.count,
        examples=rows.examples,
    )


def _not_of_kind(rows: _Rows, kind: Kind) -> Message:
    """The fault of values that a column of this kind may not hold."""
    if kind is Kind.LEVEL:
        return fault(
            "missing-level",
            "{file}, column {column!r}: {count:# row|# rows} with a missing value. {examples}",
            remedy="Give every record a value there.",
            file=rows.file,
            column=rows.column,
            count=rows.count,
            examples=rows.examples,
        )
    if kind in (Kind.NUMBER, Kind.SIGNED):
        return fault(
            "not-a-number",
            "{file}, column {column!r}: {count:# row|# rows} with a value that is missing or not a number. {examples}",
            remedy="Give every record a plain number there.",
            file=rows.file,
            column=rows.column,
            count=rows.count,
            examples=rows.examples,
        )
    if kind is Kind.AMOUNT:
        return fault(
            "not-an-amount",
            "{file}, column {column!r}: {count:# row|# rows} with "
            "a value that is negative, missing or not a number. {examples}",
            remedy="Give every record a number that is zero or more there.",
            file=rows.file,
            column=rows.column,
            count=rows.count,
            examples=rows.examples,
        )
    if kind is Kind.AMOUNT_OR_BLANK:
        return fault(
            "not-an-amount-or-blank",
            "{file}, column {column!r}: {count:# row|# rows} with a value that is negative or not a number. {examples}",
            remedy="Use a number that is zero or more, or leave it blank.",
            file=rows.file,
            column=rows.column,
            count=rows.count,
            examples=rows.examples,
        )
    if kind is Kind.STATUS:
        return fault(
            "not-a-status",
            "{file}, column {column!r}: {count:# row|# rows} with a value that is not a status. {examples}",
            remedy="Use 1 or 0, yes or no, true or false, or a probability, and leave it blank if it is unresolved.",
            in_file="Or map your codes to those under `codes`.",
            file=rows.file,
            column=rows.column,
            count=rows.count,
            examples=rows.examples,
        )
    if kind is Kind.SHARE:
        return fault(
            "not-a-resolved-status",
            "{file}, column {column!r}: {count:# row|# rows} with a value that is missing or not a status. {examples}",
            remedy="Give every record 1 or 0, yes or no, true or false, or a probability there.",
            file=rows.file,
            column=rows.column,
            count=rows.count,
            examples=rows.examples,
        )
    if kind is Kind.MOVER:
        return fault(
            "not-a-mover-status",
            "{file}, column {column!r}: {count:# row|# rows} with a value that is not a mover status. {examples}",
            remedy="Use nonmover, outmover, inmover or out of scope.",
            in_file="Or map your codes to those under `codes`.",
            file=rows.file,
            column=rows.column,
            count=rows.count,
            examples=rows.examples,
        )
    return fault(
        "not-a-mover-status-or-blank",
        "{file}, column {column!r}: {count:# row|# rows} with a value that is not a mover status. {examples}",
        remedy="Use nonmover, outmover, inmover or out of scope, or leave it blank.",
        file=rows.file,
        column=rows.column,
        count=rows.count,
        examples=rows.examples,
    )
