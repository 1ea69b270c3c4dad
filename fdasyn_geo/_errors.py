"""How the package talks to its user: one error, one warning, and notes through `logging`."""

import logging
import warnings
from collections.abc import Iterable
from importlib import import_module
from types import ModuleType


class FdasynError(ValueError):
    """Something that the user can fix. The message names the cause and the remedy."""


class FdasynWarning(UserWarning):
    """Something was left out or assumed, or the result needs care."""


note = logging.getLogger("fdasyn_geo").info


def warn(message: str) -> None:
    warnings.warn(message, FdasynWarning, stacklevel=3)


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
            f"This needs the optional package {extra}. Install fdasyn-geo with its [{extra}] extra."
        ) from error
