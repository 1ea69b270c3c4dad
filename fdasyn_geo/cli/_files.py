"""The outputs of a command."""

from pathlib import Path
from typing import Any

from geopandas import GeoDataFrame

from fdasyn_geo.io.writing import write_trips
from fdasyn_geo.support.errors import note
from fdasyn_geo.support.files import require_writable
from fdasyn_geo.support.run_files import current_run
from fdasyn_geo.workflows.options import Options


def outputs(options: Options, *names: str) -> list[Any]:
    """The output paths or None, checked before any work is done."""
    paths = [options.pop(name, None) for name in names]
    for path in filter(None, paths):
        current_run().will_write(require_writable(path))
    return paths


def save_trips(
    trips: GeoDataFrame, path: str | Path, layout: str | None = None, **more: Any
) -> None:
    write_trips(trips, path, layout=layout, **more)
    note(f"Wrote {path}.")
