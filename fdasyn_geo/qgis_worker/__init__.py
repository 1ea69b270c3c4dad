"""The library's side of the QGIS plugin. Private: the plugin ships with its own copy.

A job is a folder with `job.json` and its layers. Events go to standard output, as JSON lines.
"""

import json
from pathlib import Path
from typing import Any

from fdasyn_geo.support.errors import FdasynError, messages_to
from fdasyn_geo.support.run_files import one_run


def _emit(**event: Any) -> None:
    print(json.dumps(event), flush=True)


def run(folder: Path) -> int:
    _emit(step="Loading the library", done=0)
    from fdasyn_geo.qgis_worker import _algorithms, _studies
    from fdasyn_geo.qgis_worker._job import Job

    settings = json.loads((folder / "job.json").read_text(encoding="utf-8"))
    job = Job(folder, settings["options"], lambda step, done: _emit(step=step, done=done))
    name = settings["command"]
    algorithm = getattr(_studies if name in _studies.__all__ else _algorithms, name)
    with one_run() as files:
        try:
            for path in settings.get("reads", ()):
                files.reads(Path(path))
            for path in settings.get("writes", ()):
                files.will_write(Path(path))
            with messages_to(
                lambda text, is_warning: _emit(**{"warning" if is_warning else "note": text})
            ):
                _emit(results=algorithm(job) or {})
            return 0
        except FdasynError as error:
            cause = error.marked
        except MemoryError:
            cause = "Out of memory. Select fewer trips, or close other programs."
    _emit(error=" ".join([cause, *files.results()]))
    return 2
