"""The plugin's algorithms that answer a planner's questions. None needs the real data."""

from typing import Any

import shapely
from geopandas import GeoDataFrame

import fdasyn_geo as fg
from fdasyn_geo.geometry.plane import WGS84
from fdasyn_geo.planning.corridors import times_with_a_page
from fdasyn_geo.planning.study import public_folder
from fdasyn_geo.planning.wording import bearings_of, compass_point, with_interval
from fdasyn_geo.qgis_worker._job import Job
from fdasyn_geo.support.errors import FdasynError, note
from fdasyn_geo.support.files import save_text
from fdasyn_geo.workflows.options import Options

__all__ = ["corridortimes", "drawtrips", "scenario", "screenlines", "selectlink", "turncounts"]


def _model(job: Job) -> fg.Model:
    model = fg.load_model(job.options.pop("model"))
    if job.has("CLOSED") or job.has("ADDED"):
        model = model.with_roads(closed=job.layer("CLOSED"), added=job.layer("ADDED"))
    note(model.summary())
    return model


def drawtrips(job: Job) -> None:
    job.give_synthetic(_model(job).sample(**job.with_its_times()))


def scenario(job: Job) -> None:
    job.give("OUTPUT", _model(job).volume_changes(**job.with_its_times()))


def _question(job: Job) -> tuple[Any, GeoDataFrame, Options]:
    """The trips, the place, and the other options of a tool."""
    options = job.with_its_times()
    options.pop("progress")("Looking at the trips", 0)
    if (trips := options.pop("folder", None)) is None:
        trips = job.preparation.synthetic(job.layer("TRIPS"))
    elif public_folder(trips) is None:
        raise FdasynError(
            f"{trips} is no public folder of a release: it lacks the synthetic trips."
        )
    clicks = [options.pop(name) for name in ("start", "end") if name in options]
    joins, place = options.pop("join", False), job.layer("PLACE")
    if place is None:
        shape = shapely.LineString(clicks) if len(clicks) > 1 else shapely.Point(clicks[0])
        place = GeoDataFrame(geometry=[shape], crs=WGS84)
    elif joins:
        place = _end_to_end(place)
    return trips, place, options


def _end_to_end(layer: GeoDataFrame) -> GeoDataFrame:
    """Features of one street become one line, which runs the way of the first."""
    parts = shapely.get_parts(layer.geometry.to_numpy())
    lines = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(parts)))
    if len(lines) == len(parts):
        return layer
    for number, line in enumerate(lines):
        first = parts[shapely.covers(line, parts).argmax()]
        start, end = (line.project(first.interpolate(n, normalized=True)) for n in (0.25, 0.75))
        lines[number] = line if start <= end else line.reverse()
    note(f"Joined {len(parts)} lines end to end, into {len(lines)}.")
    return GeoDataFrame(geometry=lines, crs=layer.crs)


def _give(job: Job, name: str, layer: GeoDataFrame, labels: list[str] | None = None) -> None:
    """With no more digits than mean something. Each label is also logged."""
    for label in labels or []:
        note(label.replace("\n", "; "))
    layer = layer.round(1).to_crs(WGS84)
    job.give(name, layer if labels is None else layer.assign(label=labels))


def selectlink(job: Job) -> dict[str, Any]:
    trips, line, options = _question(job)
    found = fg.select_link(trips, line, zones=job.layer("ZONES"), **options)
    note(f"{with_interval(found.total, 'trips')} trips run along the line.")
    for name in ("origins", "destinations"):
        _give(job, name.upper(), getattr(found, name))
    _give(job, "OUTPUT", found.volumes)
    job.give_trips("SELECTED", found.trips.to_crs(WGS84))
    return {"TOTAL": found.total["trips"]}


def turncounts(job: Job) -> None:
    trips, junctions, options = _question(job)
    turns = fg.turn_counts(trips, junctions, **options)
    for _, row in turns.iterrows():
        way = compass_point(row["from_bearing"])
        note(f"Going {way}, then {row['turn']}: {with_interval(row, 'trips')} trips.")
    _give(job, "OUTPUT", turns)


def corridortimes(job: Job) -> None:
    trips, lines, options = _question(job)
    whole, by_hour, page = times_with_a_page(trips, lines, **options)
    labels = [
        f"Going {compass_point(bearing)}: {with_interval(row, 'median_s')} seconds"
        for (_, row), bearing in zip(whole.iterrows(), bearings_of(whole.geometry), strict=True)
    ]
    _give(job, "OUTPUT", whole, labels)
    job.give_table("BY_HOUR", by_hour.drop(columns="geometry").round(1))
    save_text(page, job.folder / "HTML.out")


def screenlines(job: Job) -> None:
    trips, lines, options = _question(job)
    counts = fg.screenline_counts(trips, lines, **options)
    labels = [
        "\n".join(
            f"Going {compass_point(bearing + turn)}: {with_interval(row, side)} trips"
            for side, turn in (("left_to_right", 90), ("right_to_left", -90))
        )
        for (_, row), bearing in zip(counts.iterrows(), bearings_of(counts.geometry), strict=True)
    ]
    _give(job, "OUTPUT", counts, labels)
