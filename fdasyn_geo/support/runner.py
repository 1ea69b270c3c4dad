"""Run independent tasks on threads or on a Dask cluster, with progress.

Tasks are cut by the data alone and hold their own randomness, so results never depend on the
number of threads or workers.
"""

import threading
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import accumulate, islice, pairwise
from typing import TYPE_CHECKING, Any, TypeVar

import numba
import numpy as np

from fdasyn_geo.support.errors import FdasynError, import_extra
from fdasyn_geo.support.types import Floats, Progress

if TYPE_CHECKING:
    from collections.abc import Generator

Task = TypeVar("Task")
Result = TypeVar("Result")

_TASKS_AHEAD, _TASKS_A_BATCH = 8, 32  # of a stream: on threads, and on a cluster
_thread = threading.local()


def blocks(count: int, size: int) -> list[slice]:
    size = max(size, 1)
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def blocks_by_load(loads: Floats) -> list[slice]:
    """Runs of items whose loads add up to about one. No item's own load may be over one.

    >>> blocks_by_load(np.array([0.25, 0.5, 0.25, 1.0, 0.5]))
    [slice(0, 3, None), slice(3, 4, None), slice(4, 5, None)]
    """
    starts = np.unique((np.cumsum(loads) - loads) // 1, return_index=True)[1].tolist()
    return [slice(*ends) for ends in pairwise([*starts, len(loads)])]


@dataclass(frozen=True)
class Runner:
    """Owns the stretch from `low` to `high` of a call's progress."""

    progress: Progress | None = None
    client: Any = None
    low: float = 0.0
    high: float = 1.0

    def __post_init__(self) -> None:
        if self.client is not None and not hasattr(self.client, "submit"):
            raise FdasynError("client must be a dask.distributed Client.")

    def split(self, *shares: float) -> Iterator["Runner"]:
        """Runners for consecutive steps that take these shares of the time."""
        sums = list(accumulate(shares, initial=0.0))
        for low, high in pairwise(self._at(each / sums[-1]) for each in sums):
            yield replace(self, low=low, high=high)

    def stages(self, **shares: float) -> Iterator["Runner"]:
        """The same, with each share named where it is given."""
        return self.split(*shares.values())

    def report(self, step: str, done: float = 0.0) -> None:
        if self.progress is not None:
            self.progress(step, self._at(done))

    def _at(self, done: float) -> float:
        return self.high if done >= 1 else min(self.low + done * (self.high - self.low), self.high)

    def map(
        self, step: str, function: Callable[[Task], Result], tasks: Sequence[Task]
    ) -> list[Result]:
        """`function` of each task, in order. Bind large shared data into `function`."""
        if self.client is not None:
            return self._collected(step, self._on_cluster(function, tasks), len(tasks))
        return self._collected(
            step, _on_threads(function, tasks, len(tasks), len(tasks)), len(tasks)
        )

    def map_in_turn(
        self, step: str, function: Callable[[Task], Result], tasks: Sequence[Task]
    ) -> list[Result]:
        """The same on this thread, for a user's function that may not be safe on several."""
        return self._collected(step, (function(task) for task in tasks), len(tasks))

    def in_a_stream(
        self, step: str, function: Callable[[Task], Result], tasks: Iterable[Task], count: int
    ) -> Iterator[Result]:
        """The same results one by one. Only a few tasks are made, and run, ahead of their use."""
        tasks = iter(tasks)
        batches = iter(lambda: list(islice(tasks, _TASKS_A_BATCH)), [])
        if self.client is None:
            results = _on_threads(function, tasks, count, ahead=_TASKS_AHEAD)
        else:
            results = (each for batch in batches for each in self._on_cluster(function, batch))
        self.report(step)
        with closing(results):
            for done, result in enumerate(results, start=1):
                self.report(step, done / count)
                yield result

    def _collected(self, step: str, stream: "Generator[Result]", count: int) -> list[Result]:
        self.report(step)
        results = []
        with closing(stream):
            for result in stream:
                results.append(result)
                self.report(step, len(results) / count)
        return results

    def _on_cluster(
        self, function: Callable[[Task], Result], tasks: Sequence[Task]
    ) -> "Generator[Result]":
        import_extra("distributed", "dask")
        with warnings.catch_warnings():
            # Dask advises scattering large inputs, but scattered data dies with its worker.
            warnings.filterwarnings("ignore", "Sending large graph")
            shared = self.client.submit(_Box(function).open, key=f"shared-{uuid.uuid4().hex}")
            futures = self.client.map(
                _run_boxed, [shared] * len(tasks), [_Box(task) for task in tasks], pure=False
            )
        try:
            for future in futures:
                yield future.result()
        finally:
            self.client.cancel([shared, *futures])


@dataclass
class _Box:
    """Keeps Dask from walking into a value in search of futures."""

    content: Any

    def open(self) -> Any:
        return self.content


def _run_boxed(function: Callable[[Any], Result], task: _Box) -> Result:
    return _run(function, task.content)


def _run(function: Callable[[Task], Result], task: Task) -> Result:
    _thread.busy = True
    return function(task)


def _on_threads(
    function: Callable[[Task], Result], tasks: Iterable[Task], count: int, ahead: int
) -> "Generator[Result]":
    threads = min(numba.config.NUMBA_NUM_THREADS, count)
    if threads <= 1 or getattr(_thread, "busy", False):
        yield from map(function, tasks)
        return
    pool = ThreadPoolExecutor(threads)
    try:
        running: deque[Future[Result]] = deque()
        # Libraries that catch warnings on two threads at once can leave them switched off for good.
        with warnings.catch_warnings():
            for task in tasks:
                running.append(pool.submit(_run, function, task))
                if len(running) > threads + ahead:
                    yield running.popleft().result()
            while running:
                yield running.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
