"""The one way in which this package compiles with numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile on first use, cache on disk, and release the GIL.

    Threads come from `Runner`, not from numba's own pool, whose default layer aborts the process
    when two threads enter it.
    """
    return _compiled(function)


def summing(function: Function) -> Function:
    """The same, but sums run in several lanes, so their last digits depend on the processor."""
    return _compiled(function, fastmath={"reassoc"})


def _compiled(function: Function, **options: Any) -> Function:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no writable folder for the cache
        return cast(Function, numba.njit(**options)(function))


def inlined(function: Function) -> Function:
    """For a small helper of an inner loop: a call would count references to its arrays."""
    return cast(Function, numba.njit(inline="always", error_model="numpy")(function))
