"""Running a job in a process of its own, at low priority, so that the dashboard's pages never wait for it.

The process ends with the one that started it. Pages learn how far it is from the job's folder.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
from pathlib import Path

from undercount.simulation.lab.jobs import Job
from undercount.simulation.lab.running import Task, run_job
from undercount.support.errors import UndercountError, plain_fault
from undercount.support.files import write_whole
from undercount.support.messages import Message

_NICENESS = 5

_watchers: dict[Path, threading.Thread] = {}
_lock = threading.Lock()


def start(job: Job, task: Task, workers: int) -> None:
    def watch() -> None:
        command = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"]
        with subprocess.Popen(command, stdin=subprocess.PIPE) as process:
            assert process.stdin
            with contextlib.suppress(BrokenPipeError):
                pickle.dump((job, task, workers), process.stdin)
                process.stdin.flush()
            if process.wait() and job.exists and not failure(job):
                problem = f"The simulation's process ended with status {process.returncode}. Finished runs are kept."
                _record_failure(job, plain_fault(problem, "Resume it. If memory ran out, use fewer cores."))

    with _lock:
        if is_running(job):
            raise job.busy()
        _watchers[job.folder] = threading.Thread(target=watch, name="undercount-simulation", daemon=True)
        _watchers[job.folder].start()


def is_running(job: Job) -> bool:
    """Here or anywhere else, from the moment that it is started."""
    return (job.folder in _watchers and _watchers[job.folder].is_alive()) or job.running


def failure(job: Job) -> Message | None:
    """Why the job last ended early, unless it was stopped."""
    try:
        problem, _, remedy = (job.folder / "failure").read_text("utf-8").rpartition("\n")
    except OSError:
        return None
    return plain_fault(problem, remedy)


def serve() -> None:
    def orphaned() -> None:
        os.read(pipe, 1)  # returns when the other end closes, however that process ended
        os._exit(1)

    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    job, task, workers = pickle.load(sys.stdin.buffer)
    # Workers inherit standard input, and on Windows they hang at start while a read is pending on it (CPython's bug
    # 78961). So the pipe moves to a descriptor that is not inherited, and they get an empty input.
    pipe, empty = os.dup(0), os.open(os.devnull, os.O_RDONLY)
    os.dup2(empty, 0)
    threading.Thread(target=orphaned, daemon=True).start()
    try:
        run_job(job, task, workers)
    except UndercountError as error:
        _record_failure(job, error.faults[0])


def _record_failure(job: Job, fault: Message) -> None:
    """Leave the fault in the job's folder, where `failure` finds it."""
    write_whole(job.folder / "failure", f"{fault.problem}\n{fault.remedy}".encode())
