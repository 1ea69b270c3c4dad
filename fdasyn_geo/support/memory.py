"""Give freed memory back to the system."""

import ctypes
import sys


def return_freed_memory() -> None:
    """glibc keeps what a thread has freed for that thread, so later steps would add to it."""
    if sys.platform == "linux" and hasattr(library := ctypes.CDLL(None), "malloc_trim"):
        library.malloc_trim(0)
