"""Styles for output layers, in colours that stay apart under colour blindness."""

from __future__ import annotations

from typing import Any, Callable

from qgis.core import (
    Qgis,
    QgsCategorizedSymbolRenderer,
    QgsFillSymbol,
    QgsGraduatedSymbolRenderer,
    QgsLineSymbol,
    QgsMarkerSymbol,
    QgsProcessingLayerPostProcessorInterface,
    QgsProperty,
    QgsRendererCategory,
    QgsRendererRange,
    QgsSingleSymbolRenderer,
    QgsSymbolLayer,
    QgsVectorLayerTemporalProperties,
)
from qgis.PyQt.QtGui import QPainter

Style = Callable[[Any], None]
REAL, SYNTHETIC, HOLDOUT = "0,114,178", "213,94,0", "0,158,115"
_DIVERGING = ("33,102,172", "146,197,222", "235,235,235", "244,165,130", "178,24,43")
_DISTINCT = ("204,121,167", "230,159,0", "0,158,115", "86,180,233", "0,0,0", "240,228,66")
_alive: list[Any] = []  # QGIS holds no Python reference to a post-processor


class _Styler(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, style: Style) -> None:
        super().__init__()
        self.style = style

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        self.style(layer)
        layer.triggerRepaint()


def apply_on_load(details: Any, style: Style) -> None:
    _alive.append(_Styler(style))
    details.setPostProcessor(_alive[-1])


def _line(colour: str, width: float = 0.3, alpha: int = 255) -> Any:
    return QgsLineSymbol.createSimple(
        {"line_color": f"{colour},{alpha}", "line_width": str(width), "capstyle": "round"}
    )


def _in_time(layer: Any, mode: str, start: str, end: str = "") -> None:
    modes = getattr(Qgis, "VectorTemporalMode", None)
    temporal = layer.temporalProperties()
    temporal.setMode(
        getattr(modes, mode) if modes else getattr(QgsVectorLayerTemporalProperties, f"Mode{mode}")
    )
    temporal.setStartField(start)
    temporal.setEndField(end)
    temporal.setIsActive(True)


def trips(colour: str) -> Style:
    def style(layer: Any) -> None:
        layer.setRenderer(QgsSingleSymbolRenderer(_line(colour, alpha=110)))
        _in_time(layer, "FeatureDateTimeStartAndEndFromFields", "start_time", "end_time")

    return style


def points(colour: str) -> Style:
    def style(layer: Any) -> None:
        marker = QgsMarkerSymbol.createSimple(
            {"color": f"{colour},130", "size": "0.9", "outline_style": "no"}
        )
        layer.setRenderer(QgsSingleSymbolRenderer(marker))
        _in_time(layer, "FeatureDateTimeInstantFromField", "time")

    return style


def rejected(layer: Any) -> None:
    reasons = sorted(layer.uniqueValues(layer.fields().indexOf("reason")))
    categories = [
        QgsRendererCategory(reason, _line(colour, 0.5), reason)
        for reason, colour in zip(reasons, _DISTINCT)
    ]
    layer.setRenderer(QgsCategorizedSymbolRenderer("reason", categories))


def roads(layer: Any) -> None:
    layer.setRenderer(QgsSingleSymbolRenderer(_line("170,170,170", 0.2)))


def _largest(layer: Any, field: str) -> float:
    return float(layer.maximumValue(layer.fields().indexOf(field)) or 0)


def _graduated(
    layer: Any, expression: str, edges: list[float], symbols: list[Any], labels: list[str]
) -> None:
    ranges = [QgsRendererRange(*row) for row in zip(edges, edges[1:], symbols, labels)]
    layer.setRenderer(QgsGraduatedSymbolRenderer(expression, ranges))


def hexagons(layer: Any) -> None:
    """Steps are set by the busiest cell, so that a small difference looks small."""
    small = float(f"{max(_largest(layer, 'real_share'), 1e-6) / 20:.1g}")
    a, b = (f"{100 * value:g}" for value in (small, 3 * small))
    labels = [
        f"Far fewer synthetic (under −{b} points of share)",
        f"Fewer synthetic (−{b} to −{a})",
        f"About the same (within ±{a})",
        f"More synthetic (+{a} to +{b})",
        f"Far more synthetic (over +{b})",
        "Real count hidden",
    ]
    fills = [
        QgsFillSymbol.createSimple(
            {"color": colour, "outline_color": "150,150,150", "outline_width": "0.1"}
        )
        for colour in (*(f"{colour},190" for colour in _DIVERGING), "255,255,255,0")
    ]
    layer.setBlendMode(QPainter.CompositionMode.CompositionMode_Multiply)  # trips show through
    _graduated(
        layer,
        'coalesce("difference", 2)',
        [-1, -3 * small, -small, small, 3 * small, 1, 2],
        fills,
        labels,
    )


def _widened(layer: Any, colour: str, widest: float) -> Any:
    """A line as wide as the larger of its two counts."""
    most = max(_largest(layer, "real"), _largest(layer, "synthetic"), 1)
    width = QgsProperty.fromExpression(
        f'0.1 + {widest} * max(coalesce("real", 0), "synthetic") / {most}'
    )
    symbol = _line(colour, 0.8, 210)
    symbol.symbolLayer(0).setDataDefinedProperty(QgsSymbolLayer.Property.PropertyStrokeWidth, width)
    return symbol


def links(layer: Any) -> None:
    symbols = [
        _widened(layer, colour, 2) for colour in ("170,170,170", REAL, "230,159,0", "178,24,43")
    ]
    labels = ["Unused or hidden", "GEH under 5: good fit", "GEH 5 to 10", "GEH over 10: poor fit"]
    _graduated(
        layer, 'if("real" + "synthetic" > 0, "geh", -1)', [-1, -0.5, 5, 10, 1e9], symbols, labels
    )


def flows(layer: Any) -> None:
    symbols = [
        _widened(layer, colour, 3) for colour in (_DIVERGING[0], "120,120,120", _DIVERGING[-1])
    ]
    labels = ["Fewer synthetic trips", "Within sampling noise, or hidden", "More synthetic trips"]
    scale = '"synthetic" * sum("real") / sum("synthetic", filter:="real" is not null)'
    _graduated(
        layer,
        f'coalesce(({scale} - "real") / sqrt({scale} + "real"), 0)',
        [-1e9, -2, 2, 1e9],
        symbols,
        labels,
    )
