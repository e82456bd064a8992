"""Census records that no sample covers, such as those of institutions."""

from undercount.files.database import Connection, literal
from undercount.files.names import code_key, natural
from undercount.files.reading import Table
from undercount.study.spec import roles
from undercount.study.spec.document import StudySpec
from undercount.support.errors import UndercountError
from undercount.support.messages import Listing, fault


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
                known = sorted(filter(None, held), key=natural)
                raise UndercountError(
                    fault(
                        "out-of-scope-level-unknown",
                        "`out_of_scope` under [census] names {name} {level!r}, which no record of {file} has.",
                        remedy="Use any of: {levels}.",
                        setting=("census", "out_of_scope", name),
                        name=name,
                        level=level,
                        file=census.file,
                        levels=Listing(known, 20),
                    )
                )
            tests.append(f"{text} IN ({', '.join(map(literal, spellings))})")
    return f"CAST(NOT ({' OR '.join(tests)}) AS INTEGER)"
