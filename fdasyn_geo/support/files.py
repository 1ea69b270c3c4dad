"""Write a file whole or not at all."""

import json
import math
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from fdasyn_geo.support.errors import FdasynError
from fdasyn_geo.support.types import FilePath


def require_writable(path: FilePath) -> Path:
    target = Path(path).expanduser()
    if target.is_dir():
        raise FdasynError(f"{target} is a folder. Give the name of a file in it.")
    if not target.parent.is_dir():
        raise FdasynError(f"The folder {target.parent} does not exist. Create it first.")
    if not os.access(target.parent, os.W_OK):
        raise FdasynError(f"The folder {target.parent} is read-only. Choose another.")
    return target


def scratch_folder(parent: Path, prefix: str) -> Path:
    """On Windows, files made in an owner-only folder stay so when they are moved out of it."""
    folder = parent / f"{prefix}{secrets.token_hex(6)}"
    folder.mkdir(mode=0o777 if os.name == "nt" else 0o700)
    return folder


@contextmanager
def replacing(path: FilePath) -> Iterator[Path]:
    """A private path of the same name, which replaces `path` only once it is complete on disk."""
    target = require_writable(path)
    folder = None
    try:
        folder = scratch_folder(target.parent, ".fdasyn-")
        yield folder / target.name
        with (folder / target.name).open("r+b") as file:
            os.fsync(file.fileno())
        (folder / target.name).replace(target)
    except OSError as error:
        raise FdasynError(
            f"Could not write {target}: {error.strerror or error}. Check that the disk has room "
            "and that no other program has the file open. Any earlier file is unchanged."
        ) from error
    finally:
        if folder is not None:
            shutil.rmtree(folder, ignore_errors=True)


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
