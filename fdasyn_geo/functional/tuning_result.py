"""The result of tuning: its tables, the paper's four figures, and its page."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fdasyn_geo.support import pages
from fdasyn_geo.support.files import save_text, strict_json
from fdasyn_geo.support.types import FilePath, Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TABLES = ("delta_table", "privacy_table", "choice_table", "correlation_table")


@dataclass(frozen=True, eq=False)
class Tuning:
    """`k` and `alpha0` are None if the threshold criterion was asked for and never met."""

    delta: float
    k: int | None
    alpha0: float | None
    delta_is_flat: bool
    criterion: str
    threshold: float
    notes: tuple[str, ...]
    delta_table: pd.DataFrame = field(repr=False)
    privacy_table: pd.DataFrame = field(repr=False)
    choice_table: pd.DataFrame = field(repr=False)
    correlation_table: pd.DataFrame = field(repr=False)
    groups: pd.Series = field(repr=False)
    linkage: Floats = field(repr=False)

    def figures(self) -> dict[str, "Figure"]:
        """Matplotlib figures under the keys "delta", "groups", "privacy" and "utility"."""
        return {
            "delta": _delta_figure(self),
            "groups": _groups_figure(self),
            "privacy": _privacy_figure(self),
            "utility": _utility_figure(self),
        }

    def to_html(self, path: FilePath | None = None) -> str:
        """One self-contained page, also written to `path` if given."""
        figures = {name: pages.embedded(figure) for name, figure in self.figures().items()}
        return save_text(
            pages.render(__package__, "tuning.html", tuning=self, figures=figures), path
        )

    def to_json(self, path: FilePath | None = None) -> str:
        """The choices and the tables, also written to `path` if given."""
        names = ("delta", "k", "alpha0", "delta_is_flat", "criterion", "threshold", "notes")
        content = {name: getattr(self, name) for name in names}
        content["group_sizes"] = self.groups.value_counts().tolist()
        content |= {name: getattr(self, name).to_dict("records") for name in _TABLES}
        return save_text(strict_json(content), path)

    def _repr_html_(self) -> str:
        return pages.notebook_frame(self.to_html())


def _delta_figure(tuning: Tuning) -> "Figure":
    figure, table = pages.new_figure(8, 3.2), tuning.delta_table
    axes = figure.subplots()
    axes.plot(table["delta"], table["amplitude"], "--", color=pages.NEUTRAL, label="with amplitude")
    axes.plot(table["delta"], table["phase"], ":", color=pages.NEUTRAL, label="with phase")
    axes.plot(table["delta"], table["difference"], color=pages.REAL, label="difference")
    axes.axvline(tuning.delta, color=pages.SYNTHETIC, label="δ used")
    axes.set(xlabel="δ", ylabel="Cophenetic correlation")
    figure.legend(loc="outside right upper", frameon=False)
    return figure


def _groups_figure(tuning: Tuning) -> "Figure":
    from matplotlib import colormaps
    from matplotlib.collections import LineCollection
    from scipy.cluster.hierarchy import leaves_list

    figure, labels = pages.new_figure(9, 3.4), tuning.groups.to_numpy()
    tree, bars = figure.subplots(1, 2, width_ratios=[2, 1])
    palette = colormaps["tab20"]
    # Drawn by hand: scipy's dendrogram recurses, and overflows on deep trees.
    nodes = [
        (x, 0.0, g) for x, g in zip(np.argsort(leaves_list(tuning.linkage)), labels, strict=True)
    ]
    links, colours = [], []
    for left, right, height, _ in tuning.linkage:
        (x1, y1, group), (x2, y2, other) = nodes[int(left)], nodes[int(right)]
        nodes.append(((x1 + x2) / 2, height, group if group == other else -1))
        links.append([(x1, y1), (x1, height), (x2, height), (x2, y2)])
        colours.append(palette(group % 20) if nodes[-1][2] >= 0 else (0.4, 0.4, 0.4, 1.0))
    tree.add_collection(LineCollection(links, colors=colours, linewidths=0.6))
    tree.autoscale()
    tree.set(xticks=[], ylabel="Distance", title="Complete linkage")
    sizes = tuning.groups.value_counts()
    bars.bar(range(1, len(sizes) + 1), sizes, color=[palette(g % 20) for g in sizes.index])
    bars.xaxis.get_major_locator().set_params(integer=True)
    bars.set(xlabel="Group", ylabel="Curves", title="Group sizes")
    return figure


def _privacy_figure(tuning: Tuning) -> "Figure":
    from matplotlib import colormaps

    figure = pages.new_figure(8, 3.8)
    axes, choices = figure.subplots(), tuning.choice_table
    colours = colormaps["viridis"](np.linspace(0, 0.9, len(choices)))
    for choice, colour in zip(choices.itertuples(), colours, strict=True):
        cells = tuning.privacy_table[tuning.privacy_table["k"] == choice.k]
        axes.plot(cells["alpha0"], cells["i1"], color=colour, label=f"K = {choice.k}")
        axes.fill_between(
            cells["alpha0"], cells["i1_min"], cells["i1_max"], color=colour, alpha=0.12
        )
        chosen = cells[cells["alpha0"] == choice.alpha0]
        axes.plot(chosen["alpha0"], chosen["i1"], "o", color=colour, markerfacecolor="white")
    axes.axhline(tuning.threshold, linestyle=":", color="black", label="threshold")
    axes.set(xlabel="α₀", ylabel="$I^{(1)}$", xticks=tuning.privacy_table["alpha0"].unique())
    figure.legend(loc="outside right upper", frameon=False)
    return figure


def _utility_figure(tuning: Tuning) -> "Figure":
    figure = pages.new_figure(8, 3.4)
    axes, choices = figure.subplots(), tuning.choice_table
    for position, k in enumerate(choices["k"]):
        values = tuning.correlation_table.loc[tuning.correlation_table["k"] == k, "correlation"]
        if len(values):
            axes.boxplot(values, positions=[position], widths=0.5, medianprops={"color": "black"})
            axes.plot([position] * len(values), values, ".", color=pages.REAL, alpha=0.4)
    axes.plot(range(len(choices)), choices["i2"], "o-", color=pages.SYNTHETIC, label="$I^{(2)}$")
    axes.set_xticks(range(len(choices)), choices["k"])
    axes.set(xlabel="K", ylabel="|correlation| within a group")
    figure.legend(loc="outside right upper", frameon=False)
    return figure
