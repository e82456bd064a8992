"""Running a job's missing parts: in this process, on this machine's cores, or on a Dask cluster."""

import importlib
import math
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from filelock import Timeout

from undercount.simulation.lab.jobs import Arrays, Job
from undercount.support import progress
from undercount.support.errors import UndercountError, refuse
from undercount.support.messages import note
from undercount.support.threads import WORKERS
from undercount.support.version import __version__
from undercount.totals.results.frames import log

Task = Callable[[int], Arrays]  # of a part's number. It can be pickled

PATIENCE = 15  # seconds to wait for a scheduler, and then for its first worker
_KEPT = "The finished runs are kept."


@dataclass(frozen=True)
class Pool:
    submit: Callable[[int], Future[Arrays]]
    room: Callable[[], int]  # how many parts it can work on at once


def run_job(job: Job, task: Task, workers: int | None = None, scheduler: str | None = None) -> None:
    """Returns when the job has its runs, or has been stopped."""
    try:
        held = job.lock().acquire(timeout=2)
    except Timeout:
        raise job.busy() from None
    with held:
        header = job.header
        count = math.ceil(header.runs / header.runs_a_part)
        waiting = [part for part in reversed(range(count)) if not _sound(job, part)]
        for partial in job.folder.glob(".*.partial"):  # left by a job that was killed as it wrote
            partial.unlink(missing_ok=True)
        if not waiting:
            return
        with _cluster(task, scheduler) if scheduler else _cores(task, min(workers or WORKERS, len(waiting))) as pool:
            begun: dict[Future[Arrays], int] = {}
            while begun or (waiting and not job.stopping):
                progress.report("Simulating", 1 - (len(waiting) + len(begun)) / count)
                while waiting and len(begun) < pool.room() and not job.stopping:
                    begun[pool.submit(waiting[-1])] = waiting[-1]
                    waiting.pop()
                ended = wait(begun, 1, FIRST_COMPLETED).done
                for future in sorted(ended, key=lambda done: done.cancelled() or done.exception() is not None):
                    job.save(begun.pop(future), future.result())


def _sound(job: Job, part: int) -> bool:
    if not job.path(part).exists():
        return False
    try:
        job.load(part)
    except UndercountError:
        log.warning("%s", note("run-damaged", "{file} is damaged, so it is run again.", file=str(job.path(part))))
        job.path(part).unlink()
        return False
    return True


@contextmanager
def _cores(task: Task, workers: int) -> Iterator[Pool]:
    def here(part: int) -> Future[Arrays]:
        future: Future[Arrays] = Future()
        with progress.listening(None):
            future.set_result(task(part))
        return future

    if workers == 1:
        yield Pool(here, lambda: 1)
        return
    # Forking would copy this process's threads' locks in whatever state they are.
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _become_worker) as pool:
        try:
            yield Pool(lambda part: pool.submit(task, part), lambda: workers)
        except BrokenProcessPool as error:
            problem = f"A worker process ended in the middle of a run, perhaps for lack of memory. {_KEPT}"
            raise refuse(problem, "Run it again with fewer workers.") from error


def _become_worker() -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _cluster(task: Task, address: str) -> Iterator[Pool]:
    try:
        distributed: Any = importlib.import_module("distributed")
    except ImportError as error:
        raise refuse("--scheduler needs Dask's `distributed` package.", "Install undercount[cluster].") from error
    try:
        client = distributed.Client(address, timeout=PATIENCE, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        problem = f"No Dask scheduler answers at {address}: {error}."
        raise refuse(problem, "Give a running scheduler's address, such as tcp://HOST:8786.") from error
    with client:
        try:
            client.wait_for_workers(1, PATIENCE)
        except TimeoutError as error:
            raise refuse(f"The scheduler at {address} has no workers.", "Start some with `dask worker`.") from error
        try:
            executor, (sent,) = client.get_executor(pure=False), client.scatter([task], broadcast=True, hash=False)
            yield Pool(
                lambda part: executor.submit(_on_cluster, sent, part, __version__),
                lambda: max(sum(client.nthreads().values()), 1),
            )
        except UndercountError:
            raise
        except (Exception, CancelledError) as error:  # whatever another machine raised
            raise refuse(
                f"The cluster at {address} failed with {error!r}. {_KEPT}",
                f"Check that it is up and that every worker has Undercount {__version__}, then run it again.",
            ) from error


def _on_cluster(task: Task, part: int, version: str) -> Arrays:
    if version != __version__:
        raise refuse(f"A worker has Undercount {__version__}.", f"Install version {version} on every worker.")
    return task(part)
