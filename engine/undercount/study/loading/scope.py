"""Census records that no sample covers, such as those of institutions."""

from undercount.files.database import Connection, literal
from undercount.files.names import code_key, natural
from undercount.files.reading import Table
from undercount.study.spec import roles
from undercount.study.spec.document import StudySpec
from undercount.support.errors import listing, refuse


def covered(connection: Connection, spec: StudySpec, census: Table) -> str:
    """SQL that is 0 for a row of the census's table with any level that is out of scope, and 1 for the others."""
    tests = ["false"]
    for name, alias in roles.scope_columns(spec).items():
        text = f"CAST({alias} AS VARCHAR)"
        held = [row[0] for row in connection.execute(f"SELECT DISTINCT {text} FROM temp.{census.name}").fetchall()]
        for level in spec.census.out_of_scope[name]:
            labels = [label for code, label in census.codes.get(alias, {}).items() if code_key(code) == code_key(level)]
            spellings = [spelling for spelling in held if code_key(spelling) in map(code_key, (level, *labels))]
            if not spellings:
                raise refuse(
                    f"`out_of_scope` under [census] names {name} {level!r}, which no record of {census.file} has.",
                    f"Use any of: {listing(sorted((level for level in held if level), key=natural), 20)}.",
                )
            tests.append(f"{text} IN ({', '.join(map(literal, spellings))})")
    return f"CAST(NOT ({' OR '.join(tests)}) AS INTEGER)"
