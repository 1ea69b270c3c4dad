"""Both folders appear whole or not at all, and nothing earlier is lost."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from fdasyn_geo.support.errors import FdasynError, note, warn
from fdasyn_geo.support.run_files import current_run
from fdasyn_geo.support.scratch import clear_abandoned, scratch_folder

PUBLIC, CONFIDENTIAL = "public", "confidential"
_MARKER_PAGES = {PUBLIC: "datasheet.html", CONFIDENTIAL: "summary.html"}


def require_room(folder: Path, *, overwrite: bool) -> None:
    if folder.exists() and not folder.is_dir():
        raise FdasynError(f"{folder} is a file. Name a folder for the release.")
    for name in (PUBLIC, CONFIDENTIAL):
        part = folder / name
        if (part.exists() or part.is_symlink()) and not _is_from_a_release(part):
            raise FdasynError(
                f"{part} was not made by a release, so it is left alone. Choose another folder for "
                "the release."
            )
    if (folder / PUBLIC).exists() and not overwrite:
        raise FdasynError(
            f"{folder} already holds a release. Choose another folder, or set `overwrite` to move "
            "that one aside. Each further release from the same data adds risk."
        )


def _is_from_a_release(part: Path) -> bool:
    """Every release has written a page into each of its folders that names this product."""
    with suppress(OSError):
        page = part / _MARKER_PAGES[part.name]
        return not part.is_symlink() and b"fdasyn-geo" in page.read_bytes()
    return False


@contextmanager
def staged(folder: Path, *, overwrite: bool) -> Iterator[Path]:
    """A scratch folder, whose `public` and `confidential` move into `folder` at the end."""
    existed = folder.exists()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if any((other / CONFIDENTIAL).exists() for other in clear_abandoned(folder)):
            raise FdasynError(f"Another run is writing to {folder}. Choose another.")
        with scratch_folder(folder) as scratch:
            yield scratch
            require_room(folder, overwrite=overwrite)
            _move_in(scratch, folder)
    except OSError as error:
        raise FdasynError(
            f"Could not write the release to {folder}: {error.strerror or error}. Check that the "
            "disk has room, and that no program has a file there open. Nothing there was changed."
        ) from error
    finally:
        if not existed:
            with suppress(OSError):
                folder.rmdir()  # only if it is empty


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
            moved = f"The earlier {source.name} folder was moved to {target}."
            sentence = moved if target.parent == aside else f"The folder {target} was written."
            current_run().is_moving(source, target, sentence)
            done.append((source, target))
            source.rename(target)
    except BaseException:
        for source, target in reversed(done):
            if not source.exists():
                target.rename(source)
        raise
    if PUBLIC in earlier:
        warn(f"Moved the earlier release to {aside}. Publishing both would add risk.")
    elif earlier:
        note(f"Moved the report of an earlier attempt to {aside}.")
