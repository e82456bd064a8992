"""What each released call gives, in the form kept under `recorded/`.

`python -m released.recording CALL ...`, with `tests` on the path, records those calls again. Do that only to correct a
wrong result, in a commit that says why.
"""

import io
import json
import os
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import undercount
from helpers import ROOT, command
from released.interface import COMMANDS, EXHIBITS, PLACES, PYTHON, names_for_python

RECORDED = Path(__file__).with_name("recorded")
MOST_ROWS = 40


def columns(table):
    """Of a long table, evenly spaced rows."""
    rows = np.unique(np.linspace(0, len(table) - 1, min(len(table), MOST_ROWS)).astype(int))
    return {"rows": [len(table)]} | {str(name): [_cell(cell) for cell in table[name].iloc[rows]] for name in table}


def _cell(cell):
    if pd.isna(cell):
        return None
    return cell if isinstance(cell, str) else float(f"{cell:.12g}")


def of_command(line):
    run = command(*(PLACES.get(word, word) for word in line.split()))
    return columns(run.table.drop(columns=["note", "assumption"], errors="ignore"))


def of_python(expression):
    result = eval(expression, names_for_python())
    if not isinstance(result, pd.DataFrame):
        result = pd.DataFrame({"value": np.ravel(result)})
    return columns(result.drop(columns=["note", "assumption"], errors="ignore"))


def of_exhibit(kind):
    """The numbers of its CSV file, as a saved memo would rebuild them. Its words may change."""
    study, (required, optional), numbers = undercount.open_study(PLACES["FULL"]), EXHIBITS[kind], {}
    for name, arguments in {"default": required, "chosen": required | optional}.items():
        with tempfile.TemporaryDirectory() as folder:
            undercount.export(study, undercount.exhibit(study, kind, **arguments), Path(folder, "exhibit.csv"))
            table = pd.read_csv(io.BytesIO(Path(folder, "exhibit.csv").read_bytes()))
        table = table.select_dtypes("number").dropna(axis=1, how="all")
        table.columns = range(table.shape[1])
        numbers |= {f"{name} {column}": cells for column, cells in columns(table).items()}
    return numbers


CALLS = {"commands": (COMMANDS, of_command), "python": (PYTHON, of_python), "exhibits": (list(EXHIBITS), of_exhibit)}


def recorded(group):
    return json.loads((RECORDED / f"{group}.json").read_text("utf-8"))


def restore_simulations(data_folder):
    shutil.copytree(ROOT / "tests" / "saved" / "simulations-format-1", Path(data_folder, "simulations"))


def record(wanted):
    for group, (calls, run) in CALLS.items():
        path = RECORDED / f"{group}.json"
        results = recorded(group) if path.exists() else {}
        results |= {call: run(call) for call in calls if call in wanted or call not in results}
        blocks = []
        for call, result in results.items():
            lines = [f" {json.dumps(name)}: {json.dumps(cells)}" for name, cells in result.items()]
            blocks.append(json.dumps(call) + ": {\n" + ",\n".join(lines) + "\n}")
        path.write_text("{\n" + ",\n".join(blocks) + "\n}\n", "utf-8")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.environ |= {"UNDERCOUNT_CACHE": f"{scratch}/cache", "UNDERCOUNT_DATA": f"{scratch}/data"}
        restore_simulations(f"{scratch}/data")
        record(sys.argv[1:])
