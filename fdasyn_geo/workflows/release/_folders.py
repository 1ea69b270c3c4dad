"""Both folders appear whole or not at all, and nothing earlier is lost."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from fdasyn_geo.support.errors import FdasynError, note, warn
from fdasyn_geo.support.files import scratch_folder

PUBLIC, CONFIDENTIAL = "public", "confidential"
_SCRATCH, _LOCK = ".unfinished-", "lock"


def require_room(folder: Path, *, overwrite: bool) -> None:
    if folder.exists() and not folder.is_dir():
        raise FdasynError(f"{folder} is a file. Name a folder for the release.")
    if (folder / PUBLIC).exists() and not overwrite:
        raise FdasynError(
            f"{folder} already holds a release. Choose another folder, or set overwrite to move "
            "that one aside. Each further release from the same data adds risk."
        )


@contextmanager
def staged(folder: Path, *, overwrite: bool) -> Iterator[Path]:
    """A scratch folder, whose `public` and `confidential` move into `folder` at the end."""
    existed, scratch = folder.exists(), None
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for other in folder.glob(f"{_SCRATCH}*"):
            _remove_if_stale(other)
        scratch = scratch_folder(folder, _SCRATCH)
        with FileLock(scratch / _LOCK):
            yield scratch
            require_room(folder, overwrite=overwrite)
            _move_in(scratch, folder)
    except OSError as error:
        raise FdasynError(
            f"Could not write the release to {folder}: {error.strerror or error}. Check that the "
            "disk has room, and that no program has a file there open. Nothing earlier was changed."
        ) from error
    finally:
        if scratch is not None:
            shutil.rmtree(scratch, ignore_errors=True)
            if not existed and not any(folder.iterdir()):
                folder.rmdir()


def _remove_if_stale(scratch: Path) -> None:
    """A run that was killed has let go of its lock."""
    try:
        with FileLock(scratch / _LOCK, timeout=0):
            pass
    except Timeout as error:
        raise FdasynError(f"Another run is writing to {scratch.parent}. Choose another.") from error
    shutil.rmtree(scratch, ignore_errors=True)


def _move_in(scratch: Path, folder: Path) -> None:
    """The public folder goes last, so that it is never there without its report."""
    aside = next(path for n in count(1) if not (path := folder / f"earlier_{n}").exists())
    earlier = [name for name in (PUBLIC, CONFIDENTIAL) if (folder / name).exists()]
    moves = [(folder / name, aside / name) for name in earlier]
    moves += [(scratch / n, folder / n) for n in (CONFIDENTIAL, PUBLIC) if (scratch / n).exists()]
    done = []
    try:
        for source, target in moves:
            target.parent.mkdir(exist_ok=True)
            source.rename(target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            target.rename(source)
        raise
    if PUBLIC in earlier:
        warn(f"Moved the earlier release to {aside}. Publishing both would add risk.")
    elif earlier:
        note(f"Moved the report of an earlier attempt to {aside}.")
