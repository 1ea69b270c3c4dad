"""Map panels. Those that are compared share their extent and their scale."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from fdasyn_geo.evaluation.sets import TripSet
from fdasyn_geo.geometry.hexagons import Grid
from fdasyn_geo.support.pages import ruled_figure

BAR_ROOM = 0.8  # inches under the panels, for a colour bar


def map_panels(
    real: TripSet,
    titles: Sequence[str],
    width: float = 10,
    footer: float = 0.05,
    tallest: float = 0.65,
) -> tuple[Figure, Any]:
    """Empty panels over the bulk of the real trips, the first with a scale bar.

    `width` and `footer` are in inches, and `tallest` is a share of the width.
    """
    low, high = np.percentile(real.routes[:: len(real) // 5_000 + 1], [0.3, 99.7], axis=(0, 1))
    span = np.maximum(high - low, max(0.6 * (high - low).max(), 100)) * 1.08
    corner = (low + high - span) / 2
    header = 0.35 if any(titles) else 0.05
    height = width * min(0.97 / len(titles) * span[1] / span[0], tallest) + header + footer
    figure = ruled_figure(width, height, (0.05, footer, 0.05, header), (0.03, 0))
    panels = figure.subplots(1, len(titles), squeeze=False)[0]
    for axes, title in zip(panels, titles, strict=True):
        limits = np.array([corner, corner + span])
        axes.set(xlim=limits[:, 0], ylim=limits[:, 1], aspect=1, xticks=[], yticks=[], title=title)
    bar = 10 ** np.floor(np.log10(span[0] / 3))
    x, y = corner + 0.04 * span
    panels[0].plot([x, x + bar], [y, y], color="black", linewidth=2)
    panels[0].annotate(f"{bar / 1000:g} km", (x, y), (0, 4), textcoords="offset points", fontsize=8)
    return figure, panels


def add_trips(axes: Any, lines: Any, colour: str) -> None:
    alpha = float(np.clip(8 / np.sqrt(len(lines)), 0.15, 0.8))
    add_lines(axes, lines, colour, 0.6, alpha=alpha)


def add_lines(axes: Any, lines: Any, colour: str, widths: Any, **style: Any) -> None:
    """Each line is a shapely geometry or an array of vertices. The limits of the axes stay."""
    lines = [xy if isinstance(xy, np.ndarray) else shapely.get_coordinates(xy) for xy in lines]
    drawn = LineCollection(lines, colors=colour, linewidths=widths, **style)
    axes.add_collection(drawn, autolim=False)


def add_cells(axes: Any, grid: Grid, values: pd.Series, colours: str, norm: Any) -> Any:
    shapes = grid.polygons(values.index.to_numpy(), grid.plane.crs)
    rings = [shapely.get_coordinates(shape) for shape in shapes]
    cells = PolyCollection(
        rings, array=values.to_numpy(), cmap=colours, norm=norm, linewidths=0.2, edgecolors="face"
    )
    return axes.add_collection(cells, autolim=False)


def add_heat(
    figure: Figure, panels: Any, grid: Grid, tallies: Sequence[pd.Series], label: str
) -> None:
    norm = LogNorm(1, max(10, *(tally.max() for tally in tallies)))
    for axes, tally in zip(panels, tallies, strict=True):
        cells = add_cells(axes, grid, tally, "viridis_r", norm)
    add_colour_bar(figure, panels, cells, label)


def add_colour_bar(figure: Figure, panels: Any, cells: Any, label: str) -> None:
    """Under the middle of these panels, which were made with `BAR_ROOM`."""
    middle = np.mean([axes.get_position().intervalx for axes in panels])
    inch = 1 / figure.get_figheight()
    bar = figure.add_axes((float(middle) - 0.14, 0.55 * inch, 0.28, 0.13 * inch))
    figure.colorbar(cells, cax=bar, orientation="horizontal", label=label, format="%g")
    bar.minorticks_off()
