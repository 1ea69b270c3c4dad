"""The `fdasyn-geo` command: arguments and messages only."""

import atexit
import gc
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

from fdasyn_geo.cli._arguments import build_parser, with_flags
from fdasyn_geo.support.errors import FdasynError
from fdasyn_geo.support.run_files import one_run

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit status: 0 if done, 1 for a release that failed its checks, 2 for something that the
    user can fix, and 130 if interrupted.
    """
    options = vars(build_parser().parse_args(arguments))
    if arguments is None:
        for name in ("SIGTERM", "SIGHUP"):  # unwind, so that temporary files are removed
            number = getattr(signal, name, None)
            if number is not None and signal.getsignal(number) != signal.SIG_IGN:  # as by nohup
                signal.signal(number, _stop)
        # Imports make many lasting objects, and searching those for garbage takes half a second.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    with one_run() as run:
        try:
            from fdasyn_geo.cli import _commands, _studies
            from fdasyn_geo.cli._console import console

            name = options.pop("command").replace("-", "_")
            command = getattr(_studies if name in _studies.__all__ else _commands, name)
            with console(quiet=options.pop("quiet")) as progress:
                return int(command(options, progress) or 0)
        except FdasynError as error:
            status, words = 2, [f"error: {with_flags(error.marked)}", *run.results()]
        except MemoryError:
            status = 2
            words = ["error: Out of memory. Use fewer trips, or a larger machine.", *run.results()]
        except KeyboardInterrupt:
            status, words = 130, ["stopped.", *(run.results() or ["Nothing was written."])]
    with suppress(OSError):  # the terminal may have been closed
        print("fdasyn-geo:", *words, file=sys.stderr)
    return status


def _stop(*_: object) -> NoReturn:
    raise KeyboardInterrupt
