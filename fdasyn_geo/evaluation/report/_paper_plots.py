"""The figures of the paper's own checks."""

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from fdasyn_geo.evaluation.paper_checks import PaperChecks
from fdasyn_geo.evaluation.report.panels import BAR_ROOM, add_heat, add_trips, map_panels
from fdasyn_geo.evaluation.sets import TripSet
from fdasyn_geo.geometry.hexagons import PAPER_DIAGONAL_M, Grid
from fdasyn_geo.support.pages import NEUTRAL, REAL, SYNTHETIC, ruled_figure
from fdasyn_geo.support.types import Floats

_SAMPLE_SHARE = 0.15  # of the trips, in each panel
_SAMPLES = ("Real, sample A", "Synthetic, sample A", "Synthetic, sample B")


def paper_figures(real: TripSet, paper: PaperChecks, rng: np.random.Generator) -> dict[str, Figure]:
    samples = _subsamples(paper, rng)
    figures = {
        "components": _components(samples),
        "samples": _sample_maps(real, samples),
        "heat": _heat_maps(real, samples),
        "nearest": _nearest(paper),
    }
    return figures | ({"tests": _tests(paper)} if paper.tests else {})


def _subsamples(paper: PaperChecks, rng: np.random.Generator) -> list[Floats]:
    """In metres and seconds. Rows are not paired, so each sample is drawn on its own."""
    wanted = max(round(_SAMPLE_SHARE * len(paper.real)), 10)
    size = min(wanted, len(paper.real), len(paper.synthetic) // 2)
    made = rng.permutation(paper.synthetic)
    samples = (rng.permutation(paper.real)[:size], made[:size], made[size : 2 * size])
    return [sample * paper.scaling.span + paper.scaling.low for sample in samples]


def _components(samples: list[Floats]) -> Figure:
    figure = ruled_figure(10, 6, (0.75, 0.55, 0.1, 0.35), (0.05, 0.08))
    panels = figure.subplots(3, 3, sharex=True, sharey="row")
    origin = np.append(samples[0][:, :, :2].min(axis=(0, 1)), 0)
    for column, (sample, title) in enumerate(zip(samples, _SAMPLES, strict=True)):
        values = (sample - origin) / [1000, 1000, 60]
        for row, label in enumerate(("Easting (km)", "Northing (km)", "Elapsed time (min)")):
            at = np.linspace(0, 1, values.shape[1])
            lines = np.stack(np.broadcast_arrays(at, values[:, :, row]), axis=-1)
            panels[row, column].add_collection(
                LineCollection(list(lines), colors=SYNTHETIC if column else REAL, lw=0.5, alpha=0.4)
            )
            panels[row, column].autoscale()
            panels[row, 0].set_ylabel(label)
        panels[0, column].set_title(title)
        panels[2, column].set_xlabel("Share of the trip's records")
    return figure


def _sample_maps(real: TripSet, samples: list[Floats]) -> Figure:
    figure, panels = map_panels(real, _SAMPLES)
    for axes, sample, colour in zip(panels, samples, (REAL, SYNTHETIC, SYNTHETIC), strict=True):
        add_trips(axes, sample[:, :, :2], colour)
    return figure


def _heat_maps(real: TripSet, samples: list[Floats]) -> Figure:
    figure, panels = map_panels(real, _SAMPLES, footer=BAR_ROOM)
    grid = Grid.of(real.plane, diagonal_m=PAPER_DIAGONAL_M)
    tallies = [
        pd.Series(grid.cells(sample[:, :, :2].reshape(-1, 2))).value_counts() for sample in samples
    ]
    add_heat(figure, panels, grid, tallies, "Sampled points in a cell")
    return figure


def _tests(paper: PaperChecks) -> Figure:
    figure = ruled_figure(10, 4.6, (0.5, 0.45, 0.15, 0.3), (0.2, 0.42))
    *panels, legend = figure.subplots(2, 3).flat
    for axes, (name, test) in zip(panels, paper.tests.items(), strict=True):
        axes.ecdf(test.permuted, color=NEUTRAL, label="Shuffled labels (ECDF)")
        axes.axvline(test.statistic, color=SYNTHETIC, label="Observed distance")
        axes.locator_params(axis="x", nbins=4)
        title = name.replace("_", ", ", 1).replace("_", " ").title()
        axes.set_title(f"{title}: p = {test.p_value:.3f}", fontsize=10)
    legend.legend(*panels[0].get_legend_handles_labels(), loc="center", frameon=False)
    legend.set_axis_off()
    return figure


def _nearest(paper: PaperChecks) -> Figure:
    figure = ruled_figure(8, 3, (0.8, 0.55, 0.1, 0.1), (0, 0))
    axes = figure.subplots()
    top = max(float(np.percentile(np.append(paper.to_real, paper.among_real), 99.5)), 1e-6)
    for values, colour, label in (
        (paper.among_real, REAL, "Real to real"),
        (paper.to_real, SYNTHETIC, "Synthetic to real"),
    ):
        counts, edges = np.histogram(values, 50, (0, top))
        axes.stairs(counts / len(values), edges, color=colour, linewidth=1.5, label=label)
        axes.axvline(float(np.median(values)), color=colour, linestyle=":")
    axes.set_xlabel("Elastic distance to the nearest real curve (dotted: median)")
    axes.set_ylabel("Share of curves")
    axes.legend(frameon=False)
    return figure
