"""How the package talks to its user: one error, one warning, and notes through `logging`.

A message marks each option that it names with backticks, so that a front end can put its own flag
or label there. Where a whole phrase suits Python alone, the mark is `key|the phrase`.
"""

import logging
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import import_module
from types import ModuleType

MARK = re.compile(r"`([a-z][a-z0-9_]*)(?:\|([^`]+))?`")


def unmarked(message: str) -> str:
    """
    >>> unmarked("Set `crs`, or `preprocess|run preprocess`.")
    'Set crs, or run preprocess.'
    """
    return MARK.sub(lambda mark: mark[2] or mark[1], message)


class FdasynError(ValueError):
    """Something that the user can fix. The message names the cause and the remedy.

    Attributes:
        options: The names of the options, or of the functions, that the message is about.
    """

    def __init__(self, message: object = "") -> None:
        self.marked = str(message)
        self.options = tuple(dict.fromkeys(mark[1] for mark in MARK.finditer(self.marked)))
        super().__init__(unmarked(self.marked))


class FdasynWarning(UserWarning):
    """Something was left out or assumed, or the result needs care."""


_logger = logging.getLogger("fdasyn_geo")
_held_back: ContextVar[list[str] | None] = ContextVar("held_back", default=None)
_front_ends: list[Callable[[str, bool], object]] = []


def note(message: str) -> None:
    if not is_silent():
        _logger.info(unmarked(message), extra={"marked": message})


def warn(message: str) -> None:
    if (held := _held_back.get()) is not None:
        held.append(message)
    elif _front_ends:  # directly, since a library on another thread may be catching all warnings
        _front_ends[-1](message, True)
    else:
        warnings.warn(unmarked(message), FdasynWarning, stacklevel=3)


def is_silent() -> bool:
    """Whether a check that could only warn may be skipped."""
    return _held_back.get() is not None


@contextmanager
def silently(held: list[str] | None = None) -> Iterator[None]:
    """No notes or warnings from this thread, as for a trial run. `held` gets the warnings."""
    token = _held_back.set([] if held is None else held)
    try:
        yield
    finally:
        _held_back.reset(token)


@contextmanager
def messages_to(hear: Callable[[str, bool], object]) -> Iterator[None]:
    """Send each note, and each warning with True, to `hear`, with its marks.

    It changes process-wide state. A message that several steps have cause for is sent once.
    """
    heard: set[str] = set()

    def say(message: str, is_warning: bool) -> None:
        if message not in heard:
            heard.add(message)
            hear(message, is_warning)

    class Forward(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            say(getattr(record, "marked", record.getMessage()), False)

    handler, level = Forward(), _logger.level
    _logger.addHandler(handler)
    _logger.setLevel(logging.INFO)
    _front_ends.append(say)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say(str(message), True)
            yield
    finally:
        _front_ends.pop()
        _logger.removeHandler(handler)
        _logger.setLevel(level)


def counted(number: int, noun: str, plural: str | None = None) -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def listed(names: Iterable[object], most: int = 20) -> str:
    items = [repr(str(name)[:40]) for name in names]
    return ", ".join(items[:most]) + (", …" if len(items) > most else "")


def import_extra(module: str, extra: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError as error:
        raise FdasynError(
            f"This needs the optional package {extra}. "
            f"`install|Install fdasyn-geo with its [{extra}] extra`."
        ) from error
