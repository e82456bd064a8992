"""What the P sample holds of each kind of mover, which settles the procedures that it suits."""

from undercount.files.database import Connection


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
