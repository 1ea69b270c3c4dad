"""A binary heap for compiled searches. Unsigned indices spare numba its test for negative ones."""

import numpy as np

from fdasyn_geo.support.jit import compiled, inlined
from fdasyn_geo.support.types import Ints

ITEM_BITS, _TICKS_A_METRE = 2**26 - 1, 64


@compiled
def entry_of(cost: float, item: int) -> int:
    """Both in one whole number that sorts by cost, which makes the heap several times faster."""
    return int(min(cost, 1e9) * _TICKS_A_METRE) * (ITEM_BITS + 1) + item


@inlined
def rise(heap: Ints, slot: int, entry: int) -> None:
    while slot and heap[np.uint64((slot - 1) >> 1)] > entry:
        heap[np.uint64(slot)], slot = heap[np.uint64((slot - 1) >> 1)], (slot - 1) >> 1
    heap[np.uint64(slot)] = entry


@inlined
def sink(heap: Ints, size: int) -> None:
    """The entry just past `size` takes the place of the first."""
    entry, slot = heap[size], 0
    while 2 * slot + 1 < size:
        child = 2 * slot + 1
        child += heap[np.uint64(child + 1)] < heap[np.uint64(child)]
        if heap[np.uint64(child)] >= entry:
            break
        heap[np.uint64(slot)], slot = heap[np.uint64(child)], child
    heap[np.uint64(slot)] = entry
