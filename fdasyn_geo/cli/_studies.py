"""The commands that answer a planner's questions, from a model, a public folder or any trips."""

from typing import Any

from geopandas import GeoDataFrame

import fdasyn_geo as fg
from fdasyn_geo.cli._files import outputs, save_trips
from fdasyn_geo.io.writers.layer_writer import LAYER_FORMATS, output_format, write_layer
from fdasyn_geo.io.writing import trip_format
from fdasyn_geo.planning.corridors import times_with_a_page
from fdasyn_geo.planning.study import public_folder
from fdasyn_geo.planning.wording import with_interval
from fdasyn_geo.support.errors import FdasynError, note
from fdasyn_geo.support.files import save_text
from fdasyn_geo.support.types import Progress
from fdasyn_geo.workflows.options import READING, Options, taken

__all__ = [
    "corridor_times",
    "sample",
    "scenario",
    "screenline_counts",
    "select_link",
    "turn_counts",
]
_ROWS_SHOWN = 20


def _model(options: Options) -> "fg.Model":
    model, changes = fg.load_model(options.pop("model")), taken(options, ["closed", "added"])
    model = model.with_roads(**changes) if changes else model
    note(model.summary())
    return model


def sample(options: Options, progress: Progress) -> None:
    (output,), writing = (
        outputs(options, "output"),
        taken(options, ["layout", "typical_weekday", "mode"]),
    )
    trip_format(output, writing.get("layout"))
    save_trips(_model(options).sample(**options, progress=progress), output, **writing)


def scenario(options: Options, progress: Progress) -> None:
    (output,) = outputs(options, "output")
    output_format(output, LAYER_FORMATS)
    write_layer(_model(options).volume_changes(**options, progress=progress), output, "changes")
    note(f"Wrote {output}.")


def _layers(options: Options, *names: str) -> list[Any]:
    paths = outputs(options, *names)
    for path in filter(None, paths):
        output_format(path, LAYER_FORMATS)
    return paths


def _trips(options: Options, progress: Progress) -> Any:
    progress("Reading trips", 0)
    source, reading = options.pop("input"), taken(options, READING)
    if public_folder(source) is None:
        return fg.read_trips(source, **reading)
    if reading:
        raise FdasynError(
            f"A public folder says how it is read. Set {min(reading)} only for other trips."
        )
    return source


def _give(layer: GeoDataFrame, path: str, name: str) -> None:
    """Writes it, and prints its figures."""
    write_layer(layer, path, name)
    figures = layer.drop(columns=layer.geometry.name)
    print(figures.to_string(index=False, max_rows=_ROWS_SHOWN, float_format="{:,.1f}".format))
    note(f"Wrote {path}.")


def select_link(options: Options, progress: Progress) -> None:
    names = ("volumes", "origins", "destinations")
    paths, (chosen,) = _layers(options, "output", *names[1:]), outputs(options, "trips")
    if chosen is not None:
        trip_format(chosen, None)
    found = fg.select_link(_trips(options, progress), **options)
    print(f"{with_interval(found.total, 'trips')} trips run along the line.")
    for name, path in zip(names, paths, strict=True):
        if path is not None:
            write_layer(getattr(found, name), path, name)
            note(f"Wrote {path}.")
    if chosen is not None and len(found.trips):
        save_trips(found.trips, chosen)


def turn_counts(options: Options, progress: Progress) -> None:
    (output,) = _layers(options, "output")
    _give(fg.turn_counts(_trips(options, progress), **options), output, "turns")


def corridor_times(options: Options, progress: Progress) -> None:
    (output,), (html,) = _layers(options, "output"), outputs(options, "html")
    hourly = options.pop("by_hour", False)
    whole, by_hour, page = times_with_a_page(_trips(options, progress), **options)
    _give(by_hour if hourly else whole, output, "corridors")
    save_text(page, html)


def screenline_counts(options: Options, progress: Progress) -> None:
    (output,) = _layers(options, "output")
    _give(fg.screenline_counts(_trips(options, progress), **options), output, "screenlines")
