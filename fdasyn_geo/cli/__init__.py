"""The `fdasyn-geo` command: arguments and messages only."""

import atexit
import gc
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

from fdasyn_geo.cli._arguments import build_parser, with_flags
from fdasyn_geo.support.errors import FdasynError

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit status: 0 if done, 1 for a release that failed its checks, 2 for something that the
    user can fix, and 130 if interrupted.
    """
    options = vars(build_parser().parse_args(arguments))
    if arguments is None:
        signal.signal(signal.SIGTERM, _stop)  # unwinds, so that temporary files are removed
        # Imports make many lasting objects, and searching those for garbage takes half a second.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    try:
        from fdasyn_geo.cli import _commands
        from fdasyn_geo.cli._console import console

        with console(quiet=options.pop("quiet")) as progress:
            status = getattr(_commands, options.pop("command"))(options, progress)
    except FdasynError as error:
        print(f"fdasyn-geo: error: {with_flags(str(error))}", file=sys.stderr)
        return 2
    except MemoryError:
        print(
            "fdasyn-geo: error: Out of memory. Use fewer trips, or a larger machine.",
            file=sys.stderr,
        )
        return 2
    except KeyboardInterrupt:
        print("fdasyn-geo: stopped. No unfinished file was left.", file=sys.stderr)
        return 130
    return int(status or 0)


def _stop(*_: object) -> NoReturn:
    raise KeyboardInterrupt
