"""Private folders for unfinished and temporary files, cleared after a run that was killed."""

import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

_PREFIX = ".fdasyn-"
_MARK = "made-by-fdasyn-geo"  # a folder without this file is never deleted
_LOCK = "in-use.lock"


@contextmanager
def scratch_folder(parent: Path | None = None) -> Iterator[Path]:
    """An empty folder in `parent`, or in the system's temporary one, for as long as the context."""
    parent = Path(parent or tempfile.gettempdir()).absolute()
    clear_abandoned(parent)
    folder = parent / f"{_PREFIX}{secrets.token_hex(6)}"
    # On Windows, files made in an owner-only folder stay so when they are moved out of it.
    folder.mkdir(mode=0o777 if os.name == "nt" else 0o700)
    lock = FileLock(folder / _LOCK, timeout=0)
    try:
        with suppress(OSError, NotImplementedError):  # some network drives have no locks
            lock.acquire()
            (folder / _MARK).touch()  # after the lock, so that no other run finds it abandoned
        (folder / "files").mkdir()
        yield folder / "files"
    finally:
        shutil.rmtree(folder / "files", ignore_errors=True)  # first, in case of a kill meanwhile
        lock.release()
        shutil.rmtree(folder, ignore_errors=True)


def clear_abandoned(parent: Path | None = None) -> list[Path]:
    """Delete our folders whose run has died, and return those that are still in use."""
    in_use = []
    for folder in Path(parent or tempfile.gettempdir()).glob(f"{_PREFIX}*"):
        if not _is_ours(folder):
            continue
        try:
            with FileLock(folder / _LOCK, timeout=0):  # the system frees a dead run's lock
                shutil.rmtree(folder / "files", ignore_errors=True)
        except (OSError, NotImplementedError):
            in_use.append(folder / "files")
        else:
            shutil.rmtree(folder, ignore_errors=True)
    return in_use


def _is_ours(folder: Path) -> bool:
    try:
        is_this_users = os.name == "nt" or folder.lstat().st_uid == os.getuid()
        return is_this_users and not folder.is_symlink() and (folder / _MARK).is_file()
    except OSError:
        return False
