"""The study on show. Tabs share one loaded copy, which is replaced as soon as one of its files changes."""

import sys
import threading
from pathlib import Path

from undercount.simulation.demo import cached_demo
from undercount.study.model import Study
from undercount.study.store import Stamp, open_study, stamp, study_file

_lock = threading.Lock()
_loaded: dict[Path | None, tuple[Path, Stamp, Study]] = {}


def current_study() -> Study:
    """The study named when the server was started, or else the demo."""
    return loaded(study_file(sys.argv[1]) if sys.argv[1:] else None)


def loaded(named: Path | None) -> Study:
    with _lock:
        if named in _loaded:
            path, was, study = _loaded[named]
            if path.exists() and stamp(path) == was:
                return study
        path = named or cached_demo()
        now = stamp(path)
        _loaded[named] = (path, now, open_study(path))
        return _loaded[named][2]
