"""Private folders in which jobs and their raw data go to the library."""

from __future__ import annotations

import json
import os
import shutil
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Iterator

from qgis.PyQt.QtCore import QLockFile

_PREFIX, _LOCK = "fdasyn-", "owner.lock"
_MARK = "made-by-the-fdasyn-geo-plugin"  # a folder without this file is never deleted
_UNLOCKED_S = 3_600  # a folder with no lock may be one that is just being made


@contextmanager
def job_folder(command: str, options: dict[str, Any], **files: list[str]) -> Iterator[Path]:
    """`files` has those that QGIS `reads` and `writes` for the job, for the library to check."""
    sweep()
    folder = Path(tempfile.mkdtemp(prefix=_PREFIX))  # readable by its owner only
    lock = QLockFile(str(folder / _LOCK))
    try:
        (folder / _MARK).touch()
        lock.tryLock()
        job = json.dumps({"command": command, "options": options, **files})
        (folder / "job.json").write_text(job, encoding="utf-8")
        yield folder
    finally:
        lock.unlock()
        shutil.rmtree(folder, ignore_errors=True)


def sweep() -> None:
    """Remove what a QGIS that crashed, or a power cut, left behind."""
    for folder in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*"):
        with suppress(OSError):
            if _is_ours(folder) and _is_abandoned(folder):
                shutil.rmtree(folder, ignore_errors=True)


def _is_ours(folder: Path) -> bool:
    is_mine = os.name == "nt" or folder.lstat().st_uid == os.getuid()
    return is_mine and not folder.is_symlink() and (folder / _MARK).is_file()


def _is_abandoned(folder: Path) -> bool:
    if not (folder / _LOCK).exists():
        return time.time() - folder.stat().st_mtime > _UNLOCKED_S
    lock = QLockFile(str(folder / _LOCK))
    lock.setStaleLockTime(0)  # stale only once its process is gone, however long that runs
    taken = bool(lock.tryLock())
    lock.unlock()
    return taken
