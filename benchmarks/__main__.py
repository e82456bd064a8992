"""`python -m benchmarks [PART ...]` prints the table of docs/performance.md."""

import compileall
import logging
import os
import shutil
import sys
import tempfile
from pathlib import Path

import psutil

from benchmarks import commands, dashboard, designs, engine, exports, lists, loss, movers, revision, simulation
from benchmarks.browser import chromium_path
from benchmarks.measure import row

PARTS = {
    "commands": commands.part,
    "fits": engine.fits,
    "dashboard": dashboard.dashboard,
    "scaling": engine.scaling,
    "designs": designs.part,
    "census": engine.census,
    "adjust": engine.adjust,
    "limits": exports.limits,
    "exports": exports.exports,
    "loss": loss.part,
    "revision": revision.part,
    "movers": movers.part,
    "lists": lists.part,
    "simulation": simulation.part,
}

if unknown := set(sys.argv[1:]) - set(PARTS):
    sys.exit(f"There is no part {min(unknown)!r}. The parts are: {', '.join(PARTS)}.")
asked = sys.argv[1:] or list(PARTS)
if "fits" in asked and not shutil.which("Rscript"):
    sys.exit("The part 'fits' times R too. Install R with survey and mgcv, or name other parts.")
if {"dashboard", "simulation"} & set(asked) and not chromium_path():
    sys.exit("The parts 'dashboard' and 'simulation' need Chromium. Install it, or name other parts.")
logging.getLogger("undercount").setLevel(logging.ERROR)
print("| Measure | Result | Beside its floor or peer |\n|---|---|---|")
for source in ("engine", "dashboard", "data"):  # an install has its bytecode
    compileall.compile_dir(Path(__file__).parents[1] / source, quiet=1)
before = psutil.cpu_times()
with tempfile.TemporaryDirectory() as folder:
    os.environ["UNDERCOUNT_CACHE"] = str(Path(folder, "cache"))
    os.environ["UNDERCOUNT_DATA"] = str(Path(folder, "data"))
    for part in asked:
        PARTS[part](Path(folder))
spent = {name: now - getattr(before, name) for name, now in psutil.cpu_times()._asdict().items()}
busy = sum(spent.get(name, 0) for name in ("user", "nice", "system", "steal"))
row("Processor time withheld by the virtual machine's host", 100 * spent.get("steal", 0) / busy, "%")
