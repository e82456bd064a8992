"""`python -m benchmarks [PART ...]` prints the table of docs/performance.md."""

import logging
import os
import sys
import tempfile
from pathlib import Path

from benchmarks import dashboard, engine, exports, lists, loss, revision, simulation

PARTS = {
    "fits": engine.fits,
    "dashboard": dashboard.dashboard,
    "scaling": engine.scaling,
    "census": engine.census,
    "limits": exports.limits,
    "exports": exports.exports,
    "loss": loss.part,
    "revision": revision.part,
    "lists": lists.part,
    "simulation": simulation.part,
}

if unknown := set(sys.argv[1:]) - set(PARTS):
    sys.exit(f"There is no part {min(unknown)!r}. The parts are: {', '.join(PARTS)}.")
logging.getLogger("undercount").setLevel(logging.ERROR)
print("| Measure | Result | Target |\n|---|---|---|")
with tempfile.TemporaryDirectory() as folder:
    os.environ["UNDERCOUNT_CACHE"] = str(Path(folder, "cache"))
    os.environ["UNDERCOUNT_DATA"] = str(Path(folder, "data"))
    for part in sys.argv[1:] or PARTS:
        PARTS[part](Path(folder))
