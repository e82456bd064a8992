"""What the P sample holds of each kind of mover, which settles the procedures that it suits."""

from undercount.files.database import Connection, scalar
from undercount.files.fields import OUT_OF_SCOPE
from undercount.files.reading import Table
from undercount.support.messages import Audience, Message, note


def set_aside(connection: Connection, table: Table) -> list[Message]:
    """Move those who are out of scope to the table `NAME_left`, where their clusters stay in the design."""
    rows = f"FROM {table.name} WHERE {table.column('mover', 'NULL')} = '{OUT_OF_SCOPE}'"
    if not (records := scalar(connection, f"SELECT sum({table.people}) {rows}")):
        return []
    connection.execute(f"INSERT INTO {table.name}_left {rows}; DELETE {rows}")
    return [
        note(
            "movers-out-of-scope",
            "{file}: {count:# record|# records} left out, whose mover status is out of scope.",
            audience=Audience.READER,
            file=table.file,
            count=records,
        )
    ]


def tally(connection: Connection, name: str) -> dict[str, list[float]]:
    """For each mover status in the table `NAME_coded`, the fields of a `MoverTally`.

    An inmover lived elsewhere on census day, so `resident` does not enter its weight.
    """
    rows = connection.execute(
        f"""SELECT mover_status, sum(n), fsum(own * n), fsum(own * n * (status IS NOT NULL)::INT),
                   fsum(own * n * coalesce(status, 0))
            FROM (SELECT *, CASE WHEN inmover THEN design_weight ELSE weight END AS own FROM {name}_coded)
            WHERE own > 0 GROUP BY ALL"""
    ).fetchall()
    return {status: [float(amount) for amount in amounts] for status, *amounts in rows}
