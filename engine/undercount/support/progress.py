"""Long work says how far it is; the terminal or the page decides how to show that."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str, float], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def report(label: str, done: float) -> None:
    """Say that the step called `label` is `done` (0 to 1) of the way through."""
    if listener := _listener.get():
        listener(label, min(max(done, 0.0), 1.0))


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    """Send this thread's reports to `listener`."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def step(label: str, start: float, stop: float) -> Iterator[None]:
    """Fold the reports made inside into one stretch of a longer piece of work."""
    outer = _listener.get()
    report(label, start)
    with listening(outer and (lambda _, done: outer(label, start + done * (stop - start)))):
        yield


class SlowWorkError(Exception):
    """Something is not cached."""


@contextmanager
def only_if_quick() -> Iterator[None]:
    """Raise `SlowWorkError` at the first work inside that is long enough to report its progress."""

    def give_up(label: str, done: float) -> None:
        raise SlowWorkError

    with listening(give_up):
        yield
