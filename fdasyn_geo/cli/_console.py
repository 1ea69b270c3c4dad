"""Notes, warnings and progress on standard error."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from tqdm import tqdm

from fdasyn_geo.cli._arguments import with_flags
from fdasyn_geo.support.errors import messages_to
from fdasyn_geo.support.types import Progress


@contextmanager
def console(*, quiet: bool) -> Iterator[Progress]:
    """A bar on a terminal; elsewhere a line for each step."""
    layout = "{desc:<30} {percentage:3.0f}% {bar} {elapsed}"
    bar = tqdm(total=1.0, bar_format=layout, leave=False, disable=quiet or None, miniters=0)
    steps: list[str] = []

    def progress(step: str, done: float) -> None:
        if not bar.disable:
            bar.set_description_str(step, refresh=False)
            bar.update(done - bar.n)
        elif not quiet and steps[-1:] != [step]:
            print(f"{step} ...", file=sys.stderr)
            steps.append(step)

    def say(message: str, is_warning: bool) -> None:
        if is_warning or not quiet:
            tqdm.write("Warning: " * is_warning + with_flags(message), file=sys.stderr)

    with bar, messages_to(say):
        yield progress
