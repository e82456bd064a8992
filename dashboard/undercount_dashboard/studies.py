"""The study on show. Tabs share one loaded copy, which is replaced as soon as one of its files changes."""

import ipaddress
import sys
import threading
from pathlib import Path

from streamlit import config

from undercount.face.editing import saving
from undercount.face.studies import Stamp, Study, UndercountError, open_study, refuse, stamp, study_file
from undercount_dashboard import state

MOST_LOADED = 3

_lock = threading.Lock()
_loaded: dict[Path | str, tuple[Path, Stamp, Study]] = {}
_drafted: dict[tuple[Path, Stamp], Study | UndercountError] = {}


def on_loopback() -> bool:
    """Only then is whoever uses the page someone who may read this machine's files anyway."""
    address = str(config.get_option("server.address"))
    try:
        return address == "localhost" or ipaddress.ip_address(address).is_loopback
    except ValueError:
        return False


def current_study() -> Study:
    return loaded(_current())


def current_file() -> Path:
    """Its study file, which may be one that cannot be loaded."""
    named = _current()
    return named if isinstance(named, Path) else _example(named)


def _current() -> Path | str:
    """The one chosen in this tab, or else the one named when the server was started, or else the demo."""
    chosen = state.first("study")
    if chosen is None:
        return study_file(sys.argv[1]) if sys.argv[1:] else "demo"
    if chosen not in (recent := saving.recent_studies()):
        if chosen in examples():
            return chosen
        raise refuse("This link is to a study that is not among the recent ones here.", "Open it on the Data page.")
    return recent[chosen][0]


def examples() -> dict[str, str]:
    """The built-in studies' labels, by name."""
    from undercount.face.demo import EXAMPLES

    return {name: example.label for name, example in EXAMPLES.items()}


def switch_to(named: Path | str) -> None:
    """Show another study in this tab, or an example. Selections made in the last one would mean nothing in it."""
    title = loaded(named).title
    release = state.get("release")
    state.view().clear()
    state.put("study", [saving.note_recent(named, title) if isinstance(named, Path) else named])
    state.put("release", release)


def loaded(named: Path | str | None) -> Study:
    """A study file, or an example by its name; with neither, the demo."""
    named = named or "demo"
    with _lock:
        path, was, study = _loaded.pop(named, (None, None, None))
        if not (path and study and path.exists() and stamp(path) == was):
            path = named if isinstance(named, Path) else _example(named)
            was, study = stamp(path), open_study(path)
        assert was is not None
        _loaded[named] = (path, was, study)
        for old in list(_loaded)[:-MOST_LOADED]:
            del _loaded[old]
        return study


def drafted(path: Path) -> Study:
    """The Data page's unsaved study. It pushes out no saved one, and if it fails, it is not read again unchanged."""
    key = (path, stamp(path))
    if (outcome := _drafted.get(key)) is None:
        try:
            outcome = open_study(path)
        except UndercountError as error:
            outcome = error
        _drafted.clear()
        _drafted[key] = outcome
    if isinstance(outcome, UndercountError):
        raise outcome
    return outcome


def _example(name: str) -> Path:
    from undercount.face.demo import cached_demo

    return cached_demo(name)
