"""The files that one run reads and writes, so that no output can replace an input."""

from __future__ import annotations

import os
from collections.abc import Hashable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from fdasyn_geo.support.errors import FdasynError, warn

if TYPE_CHECKING:  # the types load numpy, and `--help` must stay quick
    from fdasyn_geo.support.types import FilePath


def local_path(path: FilePath) -> Path:
    """With a leading `~` expanded, unless it names no user, or a file has that very name."""
    return Path(path if os.path.lexists(path) else os.path.expanduser(path))  # noqa: PTH111


def _identities(path: Path) -> set[Hashable]:
    """Two paths share one of these if they name the same file, by any kind of link."""
    found: set[Hashable] = {os.path.normcase(os.path.realpath(path))}
    with suppress(OSError):
        if (status := path.stat()).st_ino:  # some network drives number no files
            found.add((status.st_dev, status.st_ino))
    return found


def _folders_above(path: Path) -> set[Hashable]:
    return {key for folder in Path(os.path.realpath(path)).parents for key in _identities(folder)}


@dataclass
class RunFiles:
    """Whichever of an input and an output is declared second is checked against the first."""

    _inputs: dict[Hashable, Path] = field(default_factory=dict)
    _holding_inputs: dict[Hashable, Path] = field(default_factory=dict)  # folders, to any input
    _outputs: dict[Hashable, Path] = field(default_factory=dict)
    _above: dict[Path, set[Hashable]] = field(default_factory=dict)  # a cache, by folder
    _results: list[tuple[Path, os.stat_result, str]] = field(default_factory=list)

    def reads(self, path: Path) -> None:
        """Declare an input: a file, or a folder that is one data set, such as a geodatabase."""
        real = Path(os.path.realpath(path))
        if any(real.is_relative_to(os.path.realpath(own)) for own, _, _ in self._results):
            return  # a run may read back what it has written itself
        if real.parent not in self._above:
            self._above[real.parent] = _folders_above(real)
        own, above = _identities(path), self._above[real.parent]
        self._inputs |= dict.fromkeys(own, path)
        self._holding_inputs |= dict.fromkeys(above, path)
        for output in set(self._outputs.values()) if path.is_dir() else ():
            self.require_no_input(output)
        for key in (own | above) & self._outputs.keys():
            self.require_no_input(self._outputs[key])

    def searches(self, folder: Path, endings: tuple[str, ...]) -> None:
        """Declare a folder whose files with these endings are all taken as input."""
        for output in sorted(set(self._outputs.values())):
            if not _identities(folder) & _folders_above(output):
                continue
            if not output.suffix:  # a folder of results, which a later run would read as data
                raise FdasynError(f"{output} would lie among the GPS files. Choose another folder.")
            if output.suffix.lower() in endings:
                warn(
                    f"{output} lies in the input folder {folder.name}, so a later run would read "
                    "it as part of the data. Move it out of there."
                )

    def will_write(self, path: Path) -> None:
        """Declare an output before any work is done: a file, or a folder that is replaced."""
        self.require_no_input(path)
        if _identities(path) & self._outputs.keys():
            raise FdasynError(f"{path} is also an input or another output. Choose another name.")
        self._outputs |= dict.fromkeys(_identities(path), path)

    def require_no_input(self, output: Path) -> None:
        own = _identities(output)
        if (own | _folders_above(output)) & self._inputs.keys():
            raise FdasynError(
                f"{output} is also an input, which this run would overwrite. Choose another name."
            )
        for key in own & self._holding_inputs.keys():
            raise FdasynError(
                f"{output} holds the input {self._holding_inputs[key].name}, and this run would "
                "move it. Choose another folder, or keep the input elsewhere."
            )

    def is_moving(self, finished: Path, target: Path, sentence: str) -> None:
        """Call it just before `finished` becomes `target`, so that no interrupt falls between."""
        self._results.append((target, finished.stat(), sentence))

    def results(self) -> list[str]:
        """A sentence for each thing that this run has put in place, and that is still there."""
        sentences = []
        for target, status, sentence in self._results:
            with suppress(OSError):
                if os.path.samestat(status, target.stat()):
                    sentences.append(sentence)
        return sentences


_current: ContextVar[RunFiles | None] = ContextVar("run_files", default=None)


def current_run() -> RunFiles:
    """Outside `one_run`, nothing is remembered."""
    return _current.get() or RunFiles()


@contextmanager
def one_run() -> Iterator[RunFiles]:
    """Everything within is one run, or part of the run around it. It also decorates functions."""
    run = current_run()
    token = _current.set(run)
    try:
        yield run
    finally:
        _current.reset(token)
