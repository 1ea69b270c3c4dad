"""`zone_flows`: trips counted from zone to zone."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame, GeoSeries

from fdasyn_geo.evaluation.counts._hiding import hidden_counts
from fdasyn_geo.evaluation.mistakes import compared_sets
from fdasyn_geo.evaluation.sets import TripSet
from fdasyn_geo.evaluation.statistics import agreement, z_scores
from fdasyn_geo.geometry.hexagons import FLOW_RESOLUTION, Grid
from fdasyn_geo.geometry.plane import Plane
from fdasyn_geo.io.cells.names import find_column
from fdasyn_geo.io.cells.values import labels
from fdasyn_geo.io.layers import read_zones
from fdasyn_geo.io.sources import LayerSource, TripSource
from fdasyn_geo.support import checks
from fdasyn_geo.support.errors import FdasynError, counted, note, warn
from fdasyn_geo.support.runner import Runner
from fdasyn_geo.support.types import Floats, Ints, Progress

CATCHMENT_M = 200.0  # of a named point; a synthetic end may lie about half of that from its dock
_BORDER_M = 2.0  # zones that overlap by less than this only share a border


def zone_flows(
    real: TripSource,
    synthetic: TripSource,
    zones: LayerSource | None = None,
    *,
    zone_column: str | None = None,
    resolution: int | None = None,
    min_people: int = 1,
    progress: Progress | None = None,
) -> GeoDataFrame:
    """One row for each `origin` and `destination`: `real` and `synthetic` trips, and a flow line.

    Trips within a zone get a small loop. `.attrs["summary"]` holds `divergence` and `correlation`.

    Args:
        zones: Polygons, or points that each take the trip ends within 200 m. Without them, H3
            cells of `resolution` (7).
        zone_column: The zones' names; by default their row numbers, from 1.
        min_people: Hide real counts that fewer people made, and drop flows that only they make.

    >>> import fdasyn_geo as fg
    >>> real = fg.sample_trips(people=40, days=1)
    >>> synthetic = fg.synthesize(real, seed=1)
    >>> int(fg.zone_flows(real, synthetic)["real"].sum()) == len(real)
    True
    """
    checks.integer("min_people", min_people, 1)
    runner = Runner(progress)
    runner.report("Counting flows")
    seen, made = compared_sets(real, synthetic)
    flows = count_flows(seen, made, zones, zone_column, resolution, min_people)
    note(f"{counted(len(flows), 'flow')}: divergence {flows.attrs['summary']['divergence']:.3f}.")
    runner.report("Counting flows", 1)
    return flows.to_crs(seen.crs)


def count_flows(
    real: TripSet,
    synthetic: TripSet,
    zones: Any,
    zone_column: str | None,
    resolution: int | None = None,
    min_people: int = 1,
) -> GeoDataFrame:
    """The flows on the sets' own plane."""
    ends = np.concatenate([side.tracks.ends.reshape(-1, 2) for side in (real, synthetic)])
    shapes, codes = zones_of(ends, real.plane, zones, zone_column, resolution)
    pairs = pd.DataFrame(codes.reshape(-1, 2), columns=["origin", "destination"])
    pairs["real"] = pairs.index < len(real)
    pairs["synthetic"] = ~pairs["real"]
    pairs["person"] = pd.Series(real.people)
    inside = (pairs["origin"] >= 0) & (pairs["destination"] >= 0)
    if not inside.any():
        raise FdasynError(
            "No trip starts and ends in the zones. Check that they cover this area, and their CRS."
        )
    if not inside.all():
        seen, made = pairs.loc[~inside, ["real", "synthetic"]].sum()
        warn(
            f"{seen:,} real and {made:,} synthetic trips start or end outside the zones, and "
            "are not counted."
        )
    table = pairs[inside].groupby(["origin", "destination"], as_index=False)
    table = table.agg(
        real=("real", "sum"), synthetic=("synthetic", "sum"), people=("person", "nunique")
    )
    summary = agreement(table["real"], table["synthetic"])
    table = table[(table["synthetic"] > 0) | (table["people"] >= min_people)].reset_index(drop=True)
    people = table.pop("people").to_numpy()
    table["real"] = hidden_counts(table["real"].to_numpy(), people, min_people)
    lines = flow_lines(shapes, table["origin"].to_numpy(), table["destination"].to_numpy())
    for end in ("origin", "destination"):
        table[end] = shapes.index[table[end]]
    flows = GeoDataFrame(table, geometry=lines, crs=real.plane.crs)
    flows.attrs |= {"summary": summary, "scale": len(real) / len(synthetic)}
    return flows


def with_z_scores(flows: GeoDataFrame) -> GeoDataFrame:
    """For a map that shows which differences are more than chance."""
    real, synthetic = (flows[side].astype(float).to_numpy() for side in ("real", "synthetic"))
    return flows.assign(z_score=z_scores(real, synthetic, flows.attrs["scale"]))


def zones_of(
    xy: Floats, plane: Plane, zones: Any, zone_column: str | None, resolution: int | None
) -> tuple[GeoSeries, Ints]:
    """The named zones, or else the H3 cells that hold a point; and each point's zone, or −1."""
    if zones is not None and resolution is not None:
        raise FdasynError("Give either zones or the resolution of H3 cells, not both.")
    if zones is not None:
        shapes = _named_zones(zones, zone_column, plane.crs)
        return shapes, _containing(shapes, xy)
    grid = Grid.of(plane, FLOW_RESOLUTION if resolution is None else resolution)
    cells, codes = np.unique(grid.cells(xy), return_inverse=True)
    return grid.polygons(cells, plane.crs).set_axis(grid.names(cells)), codes


def _named_zones(zones: Any, column: str | None, crs: Any) -> GeoSeries:
    layer = read_zones(zones)
    names: Any = np.arange(1, len(layer) + 1)
    if column is not None:
        names = labels(layer[find_column(layer, "zone", column)])
    if pd.isna(names).any():
        raise FdasynError(
            f"Some zones have no value in {column!r}. Name each, or leave `zone_column` out."
        )
    shapes = layer.geometry.to_crs(crs).to_numpy()
    usable = np.isfinite(shapely.area(shapes)) & ~shapely.is_empty(shapes)
    usable &= np.isfinite(shapely.bounds(shapes)).all(axis=1)
    shapes = shapely.make_valid(shapes[usable])
    if np.all(shapely.get_dimensions(shapes) == 0):
        shapes = _catchments(shapes)
    table = GeoDataFrame({"name": np.asarray(names)[usable]}, geometry=shapes, crs=crs)
    return table.dissolve("name", sort=False).geometry


def _catchments(places: Any) -> Any:
    """The zone of a named point, such as a dock, is its Voronoi cell within CATCHMENT_M."""
    centres = shapely.get_coordinates(shapely.centroid(places))
    xy, rows = np.unique(centres, axis=0, return_inverse=True)
    discs = shapely.buffer(shapely.points(xy), CATCHMENT_M)
    if len(xy) > 1:
        frame = shapely.box(*shapely.total_bounds(discs))
        cells = shapely.voronoi_polygons(shapely.multipoints(xy), extend_to=frame, ordered=True)
        discs = shapely.intersection(discs, shapely.get_parts(cells))
    return discs[rows.ravel()]


def _containing(shapes: GeoSeries, xy: Floats) -> Ints:
    """The first zone that holds each point, or -1."""
    points = shapely.points(xy)
    point, zone = shapes.sindex.query(points, predicate="intersects")
    codes = np.full(len(points), len(shapes))
    np.minimum.at(codes, point, zone)
    # A trip end on a street that parts two zones lies in both, and that is no overlap.
    cores = shapes.buffer(-_BORDER_M)
    inner = cores.sindex.query(points, predicate="intersects")[0]
    if len(inner) > 1.01 * len(np.unique(inner)):
        warn("Some zones overlap. A trip end in several counts for the first of them.")
    return np.where(codes < len(shapes), codes, -1)


def flow_lines(shapes: GeoSeries, origins: Ints, destinations: Ints) -> Any:
    """Arcs that bend to their right, so that the two directions of a flow stay apart."""
    centres = shapely.get_coordinates(shapes.representative_point()) @ np.array([1, 1j])
    start, span = centres[origins, None], (centres[destinations] - centres[origins])[:, None]
    share = np.linspace(0, 1, 13)
    arcs = start + span * (share - 0.4j * share * (1 - share))
    circle = np.cos(2 * np.pi * share) + 1j * np.sin(2 * np.pi * share)
    radius = np.sqrt(shapes.area.to_numpy())[origins, None] / 12
    lines = np.where(span == 0, start + radius * (1 - circle), arcs)
    return shapely.linestrings(np.stack([lines.real, lines.imag], axis=-1))
