"""The report's maps and plots."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure

from fdasyn_geo.evaluation.counts.hexes import map_resolution, visits
from fdasyn_geo.evaluation.paper_checks import PaperChecks
from fdasyn_geo.evaluation.report._paper_plots import paper_figures
from fdasyn_geo.evaluation.report.panels import (
    BAR_ROOM,
    add_cells,
    add_colour_bar,
    add_heat,
    add_lines,
    add_trips,
    map_panels,
)
from fdasyn_geo.evaluation.sets import TripSet, trip_sets
from fdasyn_geo.evaluation.utility import Profile
from fdasyn_geo.geometry.hexagons import Grid
from fdasyn_geo.io.sources import TripSource
from fdasyn_geo.support.files import replacing
from fdasyn_geo.support.pages import OTHER, REAL, SYNTHETIC, embedded, ruled_figure
from fdasyn_geo.support.runner import Runner
from fdasyn_geo.support.types import FilePath, Floats, Ints

_MOST_LINES = 2_500  # trips on one map
_SIDES = ("Real", "Synthetic")
_UNITS = {
    "length": ("Length (km)", 1e-3),
    "duration": ("Duration (min)", 1 / 60),
    "speed": ("Mean speed (km/h)", 3.6),
    "gyration": ("Radius of gyration (km)", 1e-3),
}


@dataclass(frozen=True)
class Illustrations:
    """All that the report's figures are drawn from."""

    real: TripSet
    synthetic: TripSet
    profiles: list[Profile]
    paper: PaperChecks
    pairs: tuple[Ints, Ints]  # rows of real trips, and of the synthetic ones nearest to them
    roads: GeoDataFrame | None
    links: list[pd.DataFrame]
    missing: GeoDataFrame | None  # links that the roads lack
    flows: GeoDataFrame | None
    link_scale: float  # real trips over synthetic ones, among those that were matched

    @cached_property
    def resolution(self) -> int:
        """Of the hexagons, for the report and for a release's layers."""
        return map_resolution(self.real)

    @cached_property
    def images(self) -> dict[str, str]:
        """Drawn only for the page, since that takes seconds."""
        real, synthetic, rng = self.real, self.synthetic, np.random.default_rng(0)
        grid = Grid.of(real.plane, self.resolution)
        tallies = [profile.tallies["visit"] for profile in self.profiles[:2]]
        if grid != Grid.of(real.plane):
            tallies = [visits(side, grid, Runner())["count"] for side in (real, synthetic)]
        figures = {
            "trips": trip_maps(real, synthetic, rng),
            "visits": _visit_maps(real, grid, *tallies),
            "distributions": _distributions(self.profiles),
            "pairs": _pair_maps(real, synthetic, *self.pairs, rng),
            **paper_figures(real, self.paper, rng),
        }
        if self.roads is not None:
            seen, made = (table["count"].to_numpy() for table in self.links[:2])
            shapes = self.roads.geometry.to_crs(real.plane.crs).to_numpy()
            figures["links"] = _width_maps(real, shapes, (seen, made * self.link_scale), 4)
            if self.missing is not None and len(self.missing):
                figures["missing"] = _missing_map(self.roads, self.missing, real)
        if self.flows is not None:
            seen, made = self.flows[["real", "synthetic"]].to_numpy().T
            volumes = (seen, made * len(real) / len(synthetic))
            figures["flows"] = _width_maps(real, self.flows.geometry.to_numpy(), volumes, 7)
        return {name: embedded(figure) for name, figure in figures.items()}


def trip_maps(real: TripSet, synthetic: TripSet, rng: np.random.Generator) -> Figure:
    figure, panels = map_panels(real, _SIDES)
    for axes, trips, colour in zip(panels, (real, synthetic), (REAL, SYNTHETIC), strict=True):
        tracks = trips.sampled(_MOST_LINES, rng).tracks
        add_trips(axes, np.split(tracks.xy, tracks.first[1:]), colour)
    return figure


def _pair_maps(
    real: TripSet, synthetic: TripSet, real_rows: Ints, rows: Ints, rng: np.random.Generator
) -> Figure:
    """Each synthetic trip with its real neighbour, over other real trips to show how busy it is."""
    figure = ruled_figure(10, 4.8, (0.05, 0.45, 0.05, 0.25), (0.05, 0.15))
    others = real.sampled(_MOST_LINES, rng).tracks
    backdrop = np.split(others.xy, others.first[1:])
    low, high = (ufunc.reduceat(others.xy, others.first) for ufunc in (np.minimum, np.maximum))
    for number, (real_row, row) in enumerate(zip(real_rows, rows, strict=True), start=1):
        axes = figure.add_subplot(2, 5, number)
        seen, made = real.tracks.take([real_row]).xy, synthetic.tracks.take([row]).xy
        both = np.vstack([seen, made])
        side = max(1.3 * np.ptp(both, axis=0).max(), 200)
        limits = (both.min(axis=0) + both.max(axis=0)) / 2 + np.array([[-side], [side]]) / 2
        near = np.flatnonzero(np.all((high > limits[0]) & (low < limits[1]), axis=1))
        add_lines(axes, [backdrop[n] for n in near], "#bbbbbb", 0.4)
        axes.plot(*seen.T, color=REAL, linewidth=2.5, label="Real")
        axes.plot(*made.T, color=SYNTHETIC, linewidth=1.3, label="Synthetic")
        axes.set(xlim=limits[:, 0], ylim=limits[:, 1], aspect=1, xticks=[], yticks=[])
        axes.set_title(f"Pair {number}, {side / 1000:.1f} km across", fontsize=9)
    figure.legend(*axes.get_legend_handles_labels(), loc="lower center", ncols=2)
    return figure


def _missing_map(roads: GeoDataFrame, missing: GeoDataFrame, real: TripSet) -> Figure:
    figure, (axes,) = map_panels(real, [""])
    for layer, colour, width in ((roads, "#aaaaaa", 0.5), (missing, SYNTHETIC, 3)):
        parts = shapely.get_parts(layer.geometry.to_crs(real.plane.crs).to_numpy())
        add_lines(axes, parts, colour, width)
    for number, xy in enumerate(shapely.get_coordinates(missing.centroid), start=1):
        axes.annotate(number, xy, (5, 5), textcoords="offset points", weight="bold")
    return figure


def save_trip_maps(real: TripSource, synthetic: TripSource, path: FilePath) -> None:
    seen, made = trip_sets(real=real, synthetic=synthetic)
    with replacing(path) as scratch:
        trip_maps(seen, made, np.random.default_rng(0)).savefig(scratch)


def _visit_maps(real: TripSet, grid: Grid, seen: pd.Series, made: pd.Series) -> Figure:
    figure, panels = map_panels(real, (*_SIDES, "Synthetic less real"), footer=BAR_ROOM)
    made = made * seen.sum() / made.sum()
    add_heat(figure, panels[:2], grid, (seen, made), "Trips through a cell")
    difference = made.sub(seen, fill_value=0)
    # Against the busiest cell, so that small differences look small.
    norm = CenteredNorm(0, max(difference.abs().max(), seen.max() / 4))
    cells = add_cells(panels[2], grid, difference, "PuOr_r", norm)
    add_colour_bar(figure, panels[2:], cells, "Difference")
    return figure


def _distributions(profiles: list[Profile]) -> Figure:
    figure = ruled_figure(10, 5, (0.7, 0.55, 0.1, 0.1), (0.28, 0.3))
    *panels, clock, legend = figure.subplots(2, 3).flat
    styles = [(REAL, "-", "Real"), (SYNTHETIC, "--", "Synthetic"), (OTHER, ":", "Holdout")]
    for profile, (colour, dashes, label) in zip(profiles, styles, strict=False):
        style = {"color": colour, "linestyle": dashes, "label": label}
        for axes, (name, (title, unit)) in zip(panels, _UNITS.items(), strict=True):
            shares = np.linspace(0, 0.99, 200)
            axes.plot(np.quantile(profile.values[name], shares) * unit, shares, **style)
            axes.set(xlabel=title, ylabel="Share of trips below")
        hours = profile.tallies["hour"].reindex(range(24), fill_value=0)
        clock.stairs(hours / hours.sum(), linewidth=1.5, **style)
    clock.set(xlabel="Hour of departure", ylabel="Share of trips", xticks=range(0, 25, 6))
    legend.legend(*clock.get_legend_handles_labels(), loc="center", frameon=False)
    legend.set_axis_off()
    return figure


def _width_maps(real: TripSet, shapes: Any, volumes: Sequence[Floats], widest: float) -> Figure:
    figure, panels = map_panels(real, _SIDES, footer=0.3)
    parts, rows = shapely.get_parts(shapes, return_index=True)
    most = max(1, *(values.max() for values in volumes))
    for axes, values, colour in zip(panels, volumes, (REAL, SYNTHETIC), strict=True):
        used = values[rows] > 0
        widths = 0.15 + widest * values[rows][used] / most
        add_lines(axes, parts[used], colour, widths, alpha=0.7, capstyle="round")
    figure.supxlabel(f"The widest line stands for {most:,.0f} trips", fontsize=9)
    return figure
