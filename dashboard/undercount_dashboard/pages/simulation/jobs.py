"""Starting, watching and stopping a simulation. It runs in another process, and the page reads its folder."""

from collections.abc import Callable

import streamlit as st

from undercount.face.lab import WORKERS, Job, Task, background, stored_jobs
from undercount.face.studies import UndercountError, note
from undercount_dashboard import state
from undercount_dashboard.widgets import controls, show

PROGRESS_SECONDS, RESULT_SECONDS = 1, 4


def whole(name: str, label: str, help: str, default: int, least: int, most: int) -> int:
    """A whole number that lives in the view."""
    key = f"control {name}"
    st.session_state[key] = value = int(controls.saved_number(name, default, least, most))

    def changed() -> None:
        state.put(name, [str(st.session_state[key])])

    st.number_input(label, least, most, key=key, on_change=changed, help=help)
    return value


def control(job: Job, runs: int, prepare: Callable[[], tuple[Job, Task]]) -> None:
    """Run or Resume; or while it runs, its progress and Stop."""
    if background.is_running(job):
        st.fragment(_progress, run_every=PROGRESS_SECONDS)(job)
        return
    done = job.finished()
    with st.container(horizontal=True, vertical_alignment="bottom"):
        if done < runs:
            with st.container(width=110):
                help = "Processes that share the runs. The result is the same with any number."
                workers = whole("lab.cores", "Cores", help, max(WORKERS - 1, 1), 1, WORKERS)
            if st.button("Resume" if done else "Run", type="primary"):
                background.start(*prepare(), workers)
                state.put("lab.result", None)
                st.rerun()
        if job.exists:
            with st.popover("Delete"):
                st.button("Delete these runs for good", on_click=_attempt, args=(job.delete,))
        if done:
            show.line(f"{min(done, runs):,} of {runs:,} runs are finished and kept, as {job.name}.")
    show.faults(filter(None, [background.failure(job)]))


def filling_in(job: Job, draw: Callable[[], None]) -> None:
    """Draw the results, and again every few seconds while the job runs. The controls above are left alone."""

    @st.fragment(run_every=RESULT_SECONDS if background.is_running(job) else None)
    def results() -> None:
        _attempt(draw)

    results()


def others_running(shown: Job | None) -> None:
    for job in (*stored_jobs("coverage"), *stored_jobs("triple")):
        if job != shown and background.is_running(job) and not job.stopping:
            with st.container(horizontal=True, vertical_alignment="center"):
                show.notices(
                    [note("other-simulation-running", "Another simulation, {name}, is running.", name=job.name)]
                )
                st.button("Stop it", key=f"stop {job.name}", on_click=_attempt, args=(job.stop,))


def _progress(job: Job) -> None:
    if not background.is_running(job):
        st.rerun()
    runs = job.header.runs
    done = min(job.finished(), runs)
    with st.container(horizontal=True, vertical_alignment="center", key="lab-progress"):
        said = "Stopping after the runs that have begun" if job.stopping else "Running"
        st.progress(done / runs, f"{said}: {done:,} of {runs:,} runs finished. You may leave this page.")
        st.button("Stop", on_click=_attempt, args=(job.stop,), disabled=job.stopping)


def _attempt(work: Callable[[], None]) -> None:
    """Callbacks and fragments run outside the frame that shows a page's errors."""
    try:
        work()
    except UndercountError as error:
        show.faults(error.faults)
