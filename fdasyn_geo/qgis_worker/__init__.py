"""The library's side of the QGIS plugin. Private: the plugin ships with its own copy.

A job is a folder with `job.json` and its layers. Events go to standard output, as JSON lines.
"""

import json
from pathlib import Path
from typing import Any

from fdasyn_geo.support.errors import FdasynError, messages_to


def _emit(**event: Any) -> None:
    print(json.dumps(event), flush=True)


def run(folder: Path) -> int:
    _emit(step="Loading the library", done=0)
    from fdasyn_geo.qgis_worker import _algorithms
    from fdasyn_geo.qgis_worker._job import Job

    settings = json.loads((folder / "job.json").read_text(encoding="utf-8"))
    job = Job(folder, settings["options"], lambda step, done: _emit(step=step, done=done))
    try:
        with messages_to(
            lambda text, is_warning: _emit(**{"warning" if is_warning else "note": text})
        ):
            _emit(results=getattr(_algorithms, settings["command"])(job) or {})
    except FdasynError as error:
        _emit(error=str(error))
        return 2
    except MemoryError:
        _emit(error="Out of memory. Select fewer trips, or close other programs.")
        return 2
    return 0
