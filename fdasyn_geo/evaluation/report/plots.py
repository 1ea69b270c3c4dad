"""The report's figures. Panels that are compared share their extent and their scale."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import CenteredNorm, LogNorm

from fdasyn_geo.evaluation.paper_checks import PaperChecks
from fdasyn_geo.evaluation.sets import TripSet, trip_sets
from fdasyn_geo.evaluation.utility import Profile
from fdasyn_geo.geometry.hexagons import PAPER_DIAGONAL_M, Grid
from fdasyn_geo.support.files import replacing
from fdasyn_geo.support.pages import NEUTRAL, OTHER, REAL, SYNTHETIC, embedded, new_figure
from fdasyn_geo.support.types import FilePath, Floats, Ints

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_LINES = 2_500
_SUBSAMPLE = 0.15
_SIDES = ("Real", "Synthetic")
_SAMPLES = ("Real, sample A", "Synthetic, sample A", "Synthetic, sample B")
_UNITS = {
    "length": ("Length (km)", 1e-3),
    "duration": ("Duration (min)", 1 / 60),
    "speed": ("Mean speed (km/h)", 3.6),
    "gyration": ("Radius of gyration (km)", 1e-3),
}


def draw_all(
    real: TripSet,
    synthetic: TripSet,
    profiles: list[Profile],
    paper: PaperChecks,
    rng: np.random.Generator,
) -> dict[str, str]:
    samples = _subsamples(paper, rng)
    figures = {
        "trips": trip_maps(real, synthetic, rng),
        "visits": _visit_maps(real, profiles[0].tallies["visit"], profiles[1].tallies["visit"]),
        "distributions": _distributions(profiles),
        "components": _components(samples),
        "samples": _sample_maps(real, samples),
        "heat": _heat_maps(real, samples),
        "nearest": _nearest(paper),
    }
    if paper.tests:
        figures["tests"] = _tests(paper)
    return {name: embedded(figure) for name, figure in figures.items()}


def _maps(real: TripSet, titles: Sequence[str]) -> tuple["Figure", Any]:
    """Empty panels over the bulk of the real trips, the first with a scale bar."""
    low, high = np.percentile(real.routes[:: len(real) // 5_000 + 1], [0.3, 99.7], axis=(0, 1))
    span = np.maximum(high - low, max(0.6 * (high - low).max(), 100)) * 1.08
    corner = (low + high - span) / 2
    figure = new_figure(10, min(9.4 / len(titles) * span[1] / span[0], 6.5) + 0.9)
    panels = figure.subplots(1, len(titles))
    for axes, title in zip(panels, titles, strict=True):
        limits = np.array([corner, corner + span])
        axes.set(xlim=limits[:, 0], ylim=limits[:, 1], aspect=1, xticks=[], yticks=[], title=title)
    bar = 10 ** np.floor(np.log10(span[0] / 3))
    x, y = corner + 0.04 * span
    panels[0].plot([x, x + bar], [y, y], color="black", linewidth=2)
    panels[0].annotate(f"{bar / 1000:g} km", (x, y), (0, 4), textcoords="offset points", fontsize=8)
    return figure, panels


def _add_lines(axes: Any, lines: Any, colour: str) -> None:
    alpha = float(np.clip(8 / np.sqrt(len(lines)), 0.15, 0.8))
    axes.add_collection(
        LineCollection(lines, colors=colour, linewidths=0.6, alpha=alpha), autolim=False
    )


def trip_maps(real: TripSet, synthetic: TripSet, rng: np.random.Generator) -> "Figure":
    figure, panels = _maps(real, _SIDES)
    for axes, trips, colour in zip(panels, (real, synthetic), (REAL, SYNTHETIC), strict=True):
        tracks = trips.sampled(_MOST_LINES, rng).tracks
        _add_lines(axes, np.split(tracks.xy, tracks.first[1:]), colour)
    return figure


def pair_maps(
    real: TripSet, synthetic: TripSet, real_rows: Ints, rows: Ints, rng: np.random.Generator
) -> str:
    """Each synthetic trip with its real neighbour, over other real trips to show how busy it is."""
    figure = new_figure(10, 4.6)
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
        lines = LineCollection([backdrop[n] for n in near], colors="#bbbbbb", linewidths=0.4)
        axes.add_collection(lines, autolim=False)
        axes.plot(*seen.T, color=REAL, linewidth=2.5, label="Real")
        axes.plot(*made.T, color=SYNTHETIC, linewidth=1.3, label="Synthetic")
        axes.set(xlim=limits[:, 0], ylim=limits[:, 1], aspect=1, xticks=[], yticks=[])
        axes.set_title(f"Pair {number}, {side / 1000:.1f} km across", fontsize=9)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return embedded(figure)


def save_trip_maps(real: Any, synthetic: Any, path: FilePath) -> None:
    seen, made = trip_sets(real=real, synthetic=synthetic)
    with replacing(path) as scratch:
        trip_maps(seen, made, np.random.default_rng(0)).savefig(scratch, bbox_inches="tight")


def _add_cells(axes: Any, grid: Grid, values: pd.Series, colours: str, norm: Any) -> Any:
    shapes = grid.polygons(values.index.to_numpy(), grid.plane.crs)
    rings = [shapely.get_coordinates(shape) for shape in shapes]
    cells = PolyCollection(
        rings, array=values.to_numpy(), cmap=colours, norm=norm, linewidths=0.2, edgecolors="face"
    )
    return axes.add_collection(cells, autolim=False)


def _heat(
    figure: "Figure", panels: Any, grid: Grid, tallies: Sequence[pd.Series], label: str
) -> None:
    norm = LogNorm(1, max(10, *(tally.max() for tally in tallies)))
    for axes, tally in zip(panels, tallies, strict=True):
        cells = _add_cells(axes, grid, tally, "viridis_r", norm)
    figure.colorbar(
        cells, ax=panels, location="bottom", shrink=1.6 / 3, aspect=30, label=label, format="%g"
    )


def _visit_maps(real: TripSet, seen: pd.Series, made: pd.Series) -> "Figure":
    figure, panels = _maps(real, (*_SIDES, "Synthetic less real"))
    grid, made = Grid.of(real.plane), made * seen.sum() / made.sum()
    _heat(figure, panels[:2], grid, (seen, made), "Trips through a cell")
    difference = made.sub(seen, fill_value=0)
    # Against the busiest cell, so that small differences look small.
    cells = _add_cells(
        panels[2],
        grid,
        difference,
        "PuOr_r",
        CenteredNorm(0, max(difference.abs().max(), seen.max() / 4)),
    )
    figure.colorbar(cells, ax=panels[2], location="bottom", aspect=25, label="Difference")
    return figure


def _distributions(profiles: list[Profile]) -> "Figure":
    figure = new_figure(10, 5)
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


def _subsamples(paper: PaperChecks, rng: np.random.Generator) -> list[Floats]:
    """In metres and seconds. Rows are not paired, so each sample is drawn on its own."""
    size = min(
        max(round(_SUBSAMPLE * len(paper.real)), 10), len(paper.real), len(paper.synthetic) // 2
    )
    made = rng.permutation(paper.synthetic)
    samples = (rng.permutation(paper.real)[:size], made[:size], made[size : 2 * size])
    return [sample * paper.scaling.span + paper.scaling.low for sample in samples]


def _components(samples: list[Floats]) -> "Figure":
    figure = new_figure(10, 6)
    panels = figure.subplots(3, 3, sharex=True, sharey="row")
    origin = np.append(samples[0][:, :, :2].min(axis=(0, 1)), 0)
    for column, (sample, title) in enumerate(zip(samples, _SAMPLES, strict=True)):
        values = (sample - origin) / [1000, 1000, 60]
        for row, label in enumerate(("Easting (km)", "Northing (km)", "Elapsed time (min)")):
            at = np.linspace(0, 1, values.shape[1])
            panels[row, column].plot(
                at,
                values[:, :, row].T,
                color=SYNTHETIC if column else REAL,
                linewidth=0.5,
                alpha=0.4,
            )
            panels[row, 0].set_ylabel(label)
        panels[0, column].set_title(title)
        panels[2, column].set_xlabel("Share of the trip's records")
    return figure


def _sample_maps(real: TripSet, samples: list[Floats]) -> "Figure":
    figure, panels = _maps(real, _SAMPLES)
    for axes, sample, colour in zip(panels, samples, (REAL, SYNTHETIC, SYNTHETIC), strict=True):
        _add_lines(axes, sample[:, :, :2], colour)
    return figure


def _heat_maps(real: TripSet, samples: list[Floats]) -> "Figure":
    figure, panels = _maps(real, _SAMPLES)
    grid = Grid.of(real.plane, diagonal_m=PAPER_DIAGONAL_M)
    tallies = [
        pd.Series(grid.cells(sample[:, :, :2].reshape(-1, 2))).value_counts() for sample in samples
    ]
    _heat(figure, panels, grid, tallies, "Sampled points in a cell")
    return figure


def _tests(paper: PaperChecks) -> "Figure":
    figure = new_figure(10, 4.6)
    *panels, legend = figure.subplots(2, 3).flat
    for axes, (name, test) in zip(panels, paper.tests.items(), strict=True):
        axes.ecdf(test.permuted, color=NEUTRAL, label="Shuffled labels (ECDF)")
        axes.axvline(test.statistic, color=SYNTHETIC, label="Observed distance")
        axes.locator_params(axis="x", nbins=4)
        axes.set_title(
            f"{name.replace('_', ', ', 1).replace('_', ' ').title()}: p = {test.p_value:.3f}",
            fontsize=10,
        )
    legend.legend(*panels[0].get_legend_handles_labels(), loc="center", frameon=False)
    legend.set_axis_off()
    return figure


def _nearest(paper: PaperChecks) -> "Figure":
    figure = new_figure(8, 3)
    axes = figure.subplots()
    top = max(float(np.percentile(np.append(paper.to_real, paper.among_real), 99.5)), 1e-6)
    for values, colour, label in (
        (paper.among_real, REAL, "Real to real"),
        (paper.to_real, SYNTHETIC, "Synthetic to real"),
    ):
        counts, edges = np.histogram(values, 50, (0, top))
        axes.stairs(counts / len(values), edges, color=colour, linewidth=1.5, label=label)
        axes.axvline(float(np.median(values)), color=colour, linestyle=":")
    axes.set(
        xlabel="Elastic distance to the nearest real curve (dotted: median)",
        ylabel="Share of curves",
    )
    axes.legend(frameon=False)
    return figure


def _width_maps(real: TripSet, shapes: Any, volumes: Sequence[Floats], widest: float) -> str:
    figure, panels = _maps(real, _SIDES)
    parts, rows = shapely.get_parts(shapes, return_index=True)
    most = max(1, *(values.max() for values in volumes))
    for axes, values, colour in zip(panels, volumes, (REAL, SYNTHETIC), strict=True):
        used = values[rows] > 0
        lines = [shapely.get_coordinates(part) for part in parts[used]]
        widths = 0.15 + widest * values[rows][used] / most
        axes.add_collection(
            LineCollection(lines, colors=colour, linewidths=widths, alpha=0.7, capstyle="round"),
            autolim=False,
        )
    figure.supxlabel(f"The widest line stands for {most:,.0f} trips", fontsize=9)
    return embedded(figure)


def link_maps(
    roads: GeoDataFrame, counts: list[pd.DataFrame], real: TripSet, synthetic: TripSet
) -> str:
    seen, made = (table["count"].to_numpy() for table in counts[:2])
    shapes = roads.geometry.to_crs(real.plane.crs).to_numpy()
    return _width_maps(real, shapes, (seen, made * len(real) / len(synthetic)), 4)


def flow_maps(flows: GeoDataFrame, real: TripSet, synthetic: TripSet) -> str:
    volumes = (flows["real"].to_numpy(), flows["synthetic"].to_numpy() * len(real) / len(synthetic))
    return _width_maps(real, flows.geometry.to_numpy(), volumes, 7)
