"""Everything, on the simulated town."""

from pathlib import Path

from fdasyn_geo.cleaning.preprocessing import preprocess
from fdasyn_geo.evaluation.report.plots import save_trip_maps
from fdasyn_geo.io.formats.layer_writer import write_layer
from fdasyn_geo.io.writing import write_trips
from fdasyn_geo.support.errors import FdasynError, note
from fdasyn_geo.support.types import Progress
from fdasyn_geo.town.simulation import sample_roads, sample_trips
from fdasyn_geo.workflows.holdout_trial import holdout_trial


def run_demo(folder: Path, progress: Progress) -> str:
    """Fills the folder, and returns what to tell the user."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FdasynError(
            f"Cannot make the folder {folder}: {error.strerror}. Choose another."
        ) from error
    note("Simulating a town. The first run also compiles the kernels.")
    trips = preprocess(sample_trips(people=500, days=2))[0]
    trial = holdout_trial(trips, roads=sample_roads(), seed=1, progress=progress)
    for name in ("real", "holdout", "synthetic"):
        write_trips(getattr(trial, name), folder / f"town_{name}.gpkg")
    write_layer(sample_roads(), folder / "town_roads.gpkg", "roads")
    write_layer(trial.hexes, folder / "town_hexes.gpkg", "hexes")
    save_trip_maps(trial.real, trial.synthetic, folder / "map.png")
    trial.evaluation.to_html(folder / "report.html")
    return f"{trial.evaluation.summary()}\nOpen {folder / 'report.html'} in a browser."
