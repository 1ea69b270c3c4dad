"""Write a file whole or not at all."""

import json
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from fdasyn_geo.support.errors import FdasynError
from fdasyn_geo.support.run_files import current_run, local_path
from fdasyn_geo.support.scratch import scratch_folder
from fdasyn_geo.support.types import FilePath


def require_writable(path: FilePath) -> Path:
    target = local_path(path)
    try:
        is_folder, has_a_folder = target.is_dir(), target.parent.is_dir()
    except (OSError, ValueError) as error:
        raise FdasynError(f"Cannot write {target}: {error}. Choose another name.") from error
    if is_folder:
        raise FdasynError(f"{target} is a folder. Give the name of a file in it.")
    if not has_a_folder:
        raise FdasynError(f"The folder {target.parent} does not exist. Create it first.")
    if not os.access(target.parent, os.W_OK):
        raise FdasynError(f"The folder {target.parent} is read-only. Choose another.")
    return target


@contextmanager
def replacing(path: FilePath, update: str | None = None) -> Iterator[Path]:
    """A private path with the same ending, which replaces `path` once it is complete on disk.

    No input of the run is replaced, unless `update` is given: the sentence that reports it.
    """
    target, run = require_writable(path), current_run()
    if update is None:
        run.require_no_input(target)
    try:
        with scratch_folder(target.parent) as folder:
            yield (unfinished := folder / f"unfinished{target.suffix}")
            with unfinished.open("r+b") as file:
                os.fsync(file.fileno())
            run.is_moving(unfinished, target, update or f"{target} was written.")
            unfinished.replace(target)
    except OSError as error:
        raise FdasynError(
            f"Could not write {target}: {error.strerror or error}. Check that the disk has room "
            "and that no other program has the file open. Any earlier file is unchanged."
        ) from error


def save_text(text: str, path: FilePath | None) -> str:
    if path is not None:
        with replacing(path) as scratch:
            scratch.write_text(text, encoding="utf-8")
    return text


def strict_json(value: Any) -> str:
    """JSON that any parser reads: NaN becomes null."""
    return json.dumps(_plain(value), indent=2, allow_nan=False) + "\n"


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value
