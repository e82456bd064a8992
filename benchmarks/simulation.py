"""The speed of the simulation lab, and of another page while it runs."""

import time
from functools import partial
from pathlib import Path

from benchmarks.browser import chromium, serving, settle
from benchmarks.measure import median_seconds, row, seconds
from undercount.simulation.lab import background, coverage, triple
from undercount.simulation.lab.running import run_job
from undercount.support.threads import WORKERS

RUNS = 30


def part(folder: Path) -> None:
    task = coverage.prepare(coverage.paper_settings(seed=0), 1)[1]
    task(0)  # compiles the kernels
    row("One run of the paper's design", median_seconds(task, 5), "s")
    whole = seconds(partial(run_job, *coverage.prepare(coverage.paper_settings(), RUNS)))
    row(f"A run in a job of {RUNS}, on {WORKERS} workers, with their start", whole / RUNS, "s")
    row("Griffin's Table 3 from 100,000 runs", seconds(partial(triple.ratios_of, triple.Design(), 100_000)), "s")
    with serving() as server, chromium() as browser:
        page = browser.new_page()

        def load(_: int) -> None:
            page.goto(server.url("undercount"))
            settle(page)

        load(0)
        row("Opening the Undercount page", median_seconds(load, 5), "s")
        job, task = coverage.prepare(coverage.paper_settings(seed=2), coverage.MOST_RUNS)
        background.start(job, task, max(WORKERS - 1, 1))
        while not job.finished() and background.is_running(job):
            time.sleep(0.1)
        row("The same while a simulation runs", median_seconds(load, 5), "s")
        job.stop()
        while background.is_running(job):
            time.sleep(0.1)
