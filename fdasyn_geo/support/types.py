"""Type names shared across the package."""

from collections.abc import Callable
from os import PathLike
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]
FilePath: TypeAlias = str | PathLike[str]
Progress: TypeAlias = Callable[[str, float], object]
"""Called with the name of the current step and the share of the whole call that is done."""


class DaskClient(Protocol):
    """A `dask.distributed.Client`, which is an optional package."""

    def submit(self, func: Any, *args: Any, **kwargs: Any) -> Any: ...
    def map(self, func: Any, *iterables: Any, **kwargs: Any) -> Any: ...
    def cancel(self, futures: Any) -> Any: ...
