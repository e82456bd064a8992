"""Running simulations: on any workers, stopped, killed, and stored."""

import json
import shutil
import socket
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

import undercount
from helpers import ROOT, WORKED, command
from undercount.simulation.lab import coverage, running
from undercount.support.files import data_folder

RUNS = 6
OPTIONS = ["simulate", "coverage", "--study", WORKED / "basic", "--sizes", 500, "--runs", RUNS, "--by", "race"]


@pytest.fixture(autouse=True)
def own_data(tmp_path, monkeypatch):
    monkeypatch.setenv("UNDERCOUNT_DATA", str(tmp_path / "data"))


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("UNDERCOUNT_DATA", str(tmp_path_factory.mktemp("unbroken")))
        run = command(*OPTIONS, "--workers", 1)
    assert len(run.table) == 18 and run.table["sd"].min() > 0
    return run.out


@pytest.fixture
def settings(basic):
    return coverage.planning_settings(basic, 1, [500])


def written(job):
    return {part: job.path(part).stat().st_mtime_ns for part in job.parts()}


@pytest.mark.slow
def test_a_job_killed_on_two_workers_leaves_none_behind_and_resumes_to_the_same_result(settings, unbroken):
    job, line = (
        settings.job,
        [sys.executable, "-m", "undercount", *map(str, OPTIONS), "--runs", "900", "--workers", "2"],
    )
    with subprocess.Popen(line, stderr=subprocess.DEVNULL) as process:
        try:
            while len(job.parts()) < 3 and process.poll() is None:
                time.sleep(0.01)
            workers = psutil.Process(process.pid).children()
            assert job.running
        finally:
            process.kill()
    alive = psutil.wait_procs(workers, 0)[1]
    for _ in range(400):
        alive = [at for at in alive if at.is_running() and at.status() != psutil.STATUS_ZOMBIE]
        time.sleep(0.05 * bool(alive))
    assert len(workers) >= 2 and alive == [] and not job.running
    before = written(job)
    assert command(*OPTIONS, "--workers", 1).out == unbroken
    assert before.items() <= written(job).items()


def test_a_stopped_job_keeps_the_run_that_it_had_begun_and_redoes_only_what_is_damaged(basic, settings, unbroken):
    (job, task), ran = coverage.prepare(settings, RUNS, basic), []

    def stopping(part):
        ran.append(part)
        if len(ran) == 3:
            assert "is running" in command(*OPTIONS).err
            job.stop()
        return task(part)

    running.run_job(job, stopping, workers=1)
    assert job.finished() == 3
    assert "has 3 finished runs, not 6" in command("simulate", "coverage", "--result", job.name, "--runs", 6).err
    job.path(1).write_bytes(job.path(1).read_bytes()[:-50])
    assert "damaged" in command("simulate", "coverage", "--result", job.name).err
    running.run_job(coverage.prepare(settings, RUNS, basic)[0], stopping, workers=1)
    assert ran == [0, 1, 2, 1, 3, 4, 5]
    assert command(*OPTIONS).out == unbroken


def test_a_dask_cluster_on_loopback_gives_the_same_result(unbroken):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, processes=False, protocol="tcp", **local
    ) as cluster:
        assert command(*OPTIONS, "--scheduler", cluster.scheduler_address).out == unbroken
        assert [worker.state.executed_count > 0 for worker in cluster.workers.values()] == [True, True]


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(running, "PATIENCE", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        assert f"No Dask scheduler answers at {address}" in command("simulate", "triple", "--scheduler", address).err
        monkeypatch.setitem(sys.modules, "distributed", None)
        assert "undercount[cluster]" in command("simulate", "triple", "--scheduler", address).err


def test_results_stored_in_format_1_open(basic, tmp_path):
    """The files are never regenerated: they stand for what users have stored."""
    folder = shutil.copytree(ROOT / "tests" / "saved" / "simulations-format-1", data_folder() / "simulations")
    paper, lists = "coverage-9e5346a892ac", "triple-7f415084ef6f"
    table = command("simulate", "coverage", "--result", paper, "--rescaled").table
    np.testing.assert_allclose(table["rmse"], [0.021988, 0.014795, 0.016107, 0.017462], atol=5e-7)
    assert command("simulate", "triple", "--result", lists).table["mean_ratio"][9] == pytest.approx(0.993375, abs=5e-7)
    shown = undercount.exhibit(basic, "lab-published", view={"result": paper})
    np.testing.assert_allclose(shown.columns[4].values, np.ravel([table["rmse"][:3], [0.039, 0.043, 0.04]], "F"))
    assert shown.simulated and not shown.of_study

    header = folder / paper / "job.json"
    header.write_text(json.dumps(json.loads(header.read_text()) | {"format": 3}))
    assert "Upgrade Undercount" in command("simulate", "coverage", "--result", paper).err
