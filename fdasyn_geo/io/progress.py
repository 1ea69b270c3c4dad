"""How far reading has got. It is kept aside, so that no reader of a format has to pass it on."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from fdasyn_geo.support.errors import is_silent
from fdasyn_geo.support.runner import Runner

Item = TypeVar("Item")

_watcher: ContextVar[Runner | None] = ContextVar("watcher", default=None)


@contextmanager
def watched_by(runner: Runner) -> Iterator[None]:
    token = _watcher.set(runner)
    try:
        report(0)
        yield
    finally:
        _watcher.reset(token)


def report(done: float) -> None:
    # Where it is silent, errors are caught, and so would a request to cancel be.
    if (runner := _watcher.get()) is not None and not is_silent():
        runner.report("Reading trips", done)


def in_turn(files: Sequence[Item]) -> Iterator[tuple[Item, Runner]]:
    """Each with its own stretch of the progress."""
    return zip(files, (_watcher.get() or Runner()).split(*[1] * len(files)), strict=False)
