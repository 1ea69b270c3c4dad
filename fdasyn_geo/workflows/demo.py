"""A release of the simulated town."""

from pathlib import Path

from fdasyn_geo.evaluation.report.plots import save_trip_maps
from fdasyn_geo.io.writers.layer_writer import write_layer
from fdasyn_geo.io.writing import write_trips
from fdasyn_geo.support.errors import FdasynError, note, silently
from fdasyn_geo.support.types import Progress
from fdasyn_geo.town.simulation import sample_roads, sample_trips
from fdasyn_geo.workflows.release.releasing import release


def run_demo(folder: Path, progress: Progress) -> str:
    """Fills the folder, and returns what to tell the user."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FdasynError(
            f"Cannot make the folder {folder}: {error.strerror}. Choose another."
        ) from error
    if (folder / "map.png").exists() and not (folder / "town_gps.csv").exists():
        raise FdasynError(f"The demo would replace {folder / 'map.png'}. Choose another folder.")
    note("Simulating a town. The first run also compiles the kernels.")
    gps, roads = folder / "town_gps.csv", folder / "town_roads.gpkg"
    write_trips(sample_trips(people=700, days=1), gps)
    write_layer(sample_roads(), roads, "roads")
    result = release(gps, folder, roads=roads, overwrite=True, seed=1, progress=progress)
    if result.public is not None:
        with silently():
            save_trip_maps(gps, result.public / "synthetic_trips.gpkg", folder / "map.png")
    return result.summary()
