"""How soon a command answers on a small study, with Python's start."""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import in_floors, median_seconds, row, run_python, start_floor

SMALL = Path(__file__).parents[1] / "tests" / "worked" / "basic"


def part(folder: Path) -> None:
    def timed(what: str, *words: str | Path, cached: bool = True) -> None:
        def run(turn: int) -> float:
            return run_python(
                "-m", "undercount", *words, UNDERCOUNT_CACHE=str(folder / f"{what} {0 if cached else turn}")
            )

        run(-1)
        taken = median_seconds(run, 5 if cached else 3)
        row(what, taken, "s", beside=in_floors(taken))

    row("F: starting Python and importing pandas, DuckDB and Numba", start_floor(), "s")
    timed("`--version`", "--version")
    timed("`--help`", "--help")
    timed("An estimate on a study of 2,400 records", "estimate", SMALL)
    timed("The same with nothing cached", "estimate", SMALL, cached=False)
    for number in (2, 1):
        what = f"146 counted rows for 4 million people, nothing cached, format {number}"
        timed(what, "estimate", _counted(folder / f"counted {number}", number), cached=False)


def _counted(folder: Path, study_format: int) -> Path:
    folder.mkdir()
    ages = np.arange(73)
    rows = {"age": ages.repeat(2), "matched": [0, 1] * 73, "n": [4800, 50_000] * 73}
    pd.DataFrame(rows).to_csv(folder / "p.csv", index=False)
    pd.DataFrame({"age": ages, "count": 10**6}).to_csv(folder / "census.csv", index=False)
    (folder / "study.toml").write_text(
        f"format = {study_format}\ncontinuous = ['age']\n[p_sample]\nfile = 'p.csv'\ncolumns = {{ count = 'n' }}\n"
        "[census]\nfile = 'census.csv'"
    )
    return folder
