"""Load the files of a data set, and stack those that are laid out alike."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from fdasyn_geo.io.formats.finding import ORIGINS, File, Files, files_of, with_origin
from fdasyn_geo.io.formats.loading import READERS, RECORDINGS, load
from fdasyn_geo.io.formats.members import size_of
from fdasyn_geo.io.limits import LimitError
from fdasyn_geo.io.options import ReadOptions
from fdasyn_geo.io.progress import in_turn, watched_by
from fdasyn_geo.io.recognition.cells import has_shapes
from fdasyn_geo.io.recognition.columns import holds_fixes
from fdasyn_geo.io.sources import NotGpsError
from fdasyn_geo.support.errors import FdasynError, counted, listed, note, warn
from fdasyn_geo.support.types import FilePath


@dataclass(frozen=True)
class Stack:
    frame: pd.DataFrame
    are_recordings: bool = False  # each file is one outing, and says nothing of whose it is


def gather(source: FilePath | Sequence[FilePath], options: ReadOptions) -> list[Stack]:
    with files_of(source) as files:
        asked = [file for file in files.found if options.layer in (file.name.name, str(file.name))]
        if asked:
            files.found, files.others, options = asked, [], replace(options, layer=None)
        if len(files.found) == 1 and not files.damaged:
            frame = load(files.found[0].path, options)
            if options.person_column in ORIGINS:
                frame = with_origin(frame, files.found[0])
            _name_others(files)
            return [Stack(frame)]
        return _stacks(files, options)


def _stacks(files: Files, options: ReadOptions) -> list[Stack]:
    alike: dict[object, list[tuple[File, pd.DataFrame]]] = defaultdict(list)
    for file, stretch in in_turn(files.found):
        if not size_of(file.path):
            files.others.append(str(file.name))
            continue
        try:
            with watched_by(stretch):
                frame = load(file.path, options)
        except LimitError:
            raise
        except NotGpsError:
            files.others.append(str(file.name))
        except FdasynError as error:
            files.damaged[str(file.name)] = error
        else:
            files.allowance.read(size_of(file.path), _points_in(frame))
            crs = frame.crs if has_shapes(frame) else None
            layout = (*map(str, frame.columns), *map(str, frame.dtypes), crs)
            alike[file.name.suffix.lower() in RECORDINGS, str(layout)].append((file, frame))
    stacks, read = [], 0
    for loaded in alike.values():
        if not holds_fixes(max((frame for _, frame in loaded), key=len), options):
            files.others += [str(file.name) for file, _ in loaded]
            continue
        frame = pd.concat([with_origin(frame, file) for file, frame in loaded], ignore_index=True)
        stacks.append(Stack(frame, loaded[0][0].name.suffix.lower() in RECORDINGS))
        read += len(loaded)
    if not stacks and not files.damaged and alike:  # reading one says what it lacks
        return [Stack(max((f for loaded in alike.values() for _, f in loaded), key=len))]
    _account(files, read)
    return sorted(stacks, key=lambda stack: -len(stack.frame))


def _points_in(frame: pd.DataFrame) -> int:
    return int(frame.count_coordinates().sum()) if has_shapes(frame) else len(frame)


def _account(files: Files, read: int) -> None:
    if len(files.damaged) > read:  # then it is no bad file, but a misreading
        raise next(iter(files.damaged.values()))
    if not read:
        held = f" It has {listed(files.others, 5)}." if files.others else ""
        raise FdasynError(f"The folder or archive holds no GPS data as {', '.join(READERS)}.{held}")
    for name, error in files.damaged.items():
        warn(f"Left out the file {name}. {error}")
    _name_others(files)
    note(f"Read {counted(read, 'file')} as one data set.")


def _name_others(files: Files) -> None:
    if files.others:
        names = ", ".join(map(repr, files.others))
        warn(f"Skipped {counted(len(files.others), 'file')} with no GPS data: {names}.")
