"""What each released call gives, in the form kept under `recorded/`.

`python -m released.recording CALL ...`, with `tests` on the path, records those calls again. Do that only to correct a
wrong result, in a commit that says why.
"""

import json
import os
import shutil
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import undercount
from helpers import ROOT, command
from released.interface import ADJUSTMENTS, COMMANDS, EXHIBITS, OFFICE_EXHIBITS, PLACES, PYTHON, names_for_python

RECORDED = Path(__file__).with_name("recorded")
MOST_ROWS = 40
MEMO = ROOT / "tests" / "saved" / "memo-format-2.json"  # of the office's study
MEMO_ITEMS = json.loads(MEMO.read_text("utf-8"))["items"]


def columns(table):
    """Of a long table, evenly spaced rows."""
    rows = np.unique(np.linspace(0, len(table) - 1, min(len(table), MOST_ROWS)).astype(int))
    return {"rows": [len(table)]} | {str(name): [_cell(cell) for cell in table[name].iloc[rows]] for name in table}


def _cell(cell):
    if pd.isna(cell):
        return None
    return cell if isinstance(cell, str) else float(f"{cell:.12g}")


def of_command(line, *more):
    run = command(*(PLACES.get(word, word) for word in line.split()), *more)
    return columns(run.table.drop(columns=["note", "assumption"], errors="ignore"))


def of_adjustment(line):
    """What the command prints, some rows of the file that it writes, and two sums that every row's factor enters."""
    with tempfile.TemporaryDirectory() as folder:
        printed = of_command(f"{line} --output", Path(folder, "adjusted.csv"))
        written = pd.read_csv(Path(folder, "adjusted.csv"), dtype={"state": str})
    factors = written["adjustment_factor"]
    sums = {"sums": [_cell(factors.sum()), _cell((factors * written.index).sum())]}
    return sums | {f"printed {name}": cells for name, cells in printed.items()} | columns(written)


def of_python(expression):
    with tempfile.TemporaryDirectory() as folder:
        result = eval(expression, names_for_python() | {"output": Path(folder, "output.parquet")})
    if not isinstance(result, pd.DataFrame):
        result = pd.DataFrame({"value": np.ravel(result)})
    return columns(result.drop(columns=["note", "assumption"], errors="ignore"))


def of_exhibit(place, listed, kind):
    """The numbers of its CSV file, as a saved memo would rebuild them. Its words may change."""
    study, (required, optional), numbers = undercount.open_study(PLACES[place]), listed[kind], {}
    for name, arguments in {"default": required, "chosen": required | optional}.items():
        exported = _exported_numbers(study, undercount.exhibit(study, kind, **arguments))
        numbers |= {f"{name} {column}": cells for column, cells in exported.items()}
    return numbers


def of_hidden(call):
    """What is left of a figure in the saved memo, such as `headline without P-S`, once that series is hidden."""
    kind, _, name = call.partition(" without ")
    study, item = undercount.open_study(PLACES["OFFICE"]), next(item for item in MEMO_ITEMS if item["kind"] == kind)
    return _exported_numbers(study, undercount.exhibit(study, kind, **item["arguments"]), hidden=[name])


def _exported_numbers(study, exhibit, **options):
    with tempfile.TemporaryDirectory() as folder:
        undercount.export(study, exhibit, Path(folder, "exhibit.csv"), **options)
        table = pd.read_csv(Path(folder, "exhibit.csv"))
    table = table.select_dtypes("number").dropna(axis=1, how="all")
    table.columns = range(table.shape[1])
    return columns(table)


CALLS = {
    "commands": (COMMANDS, of_command),
    "adjustments": (ADJUSTMENTS, of_adjustment),
    "python": (PYTHON, of_python),
    "exhibits": (list(EXHIBITS), partial(of_exhibit, "FULL", EXHIBITS)),
    "office-exhibits": (list(OFFICE_EXHIBITS), partial(of_exhibit, "OFFICE", OFFICE_EXHIBITS)),
    "hidden": ([f"{item['kind']} without {name}" for item in MEMO_ITEMS for name in item["hidden"]], of_hidden),
}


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
