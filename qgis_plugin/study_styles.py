"""Styles for the answers to a planner's questions."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsLabelLineSettings,
    QgsMarkerLineSymbolLayer,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsProperty,
    QgsSymbolLayer,
    QgsTextFormat,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtGui import QColor

from .styles import DIVERGING, HOLDOUT, REAL, SYNTHETIC, by_rules, fill_symbol, largest, line_symbol

_WIDEST_MM = 3
_TURNS = {"left": REAL, "straight": "90,90,90", "right": SYNTHETIC, "U-turn": HOLDOUT}
_SHADES = ("222,235,247", "158,202,225", "66,146,198", "8,69,148")


def _width(expression: str, most: float) -> str:
    return f"(0.15 + {_WIDEST_MM} * {expression} / {most or 1})"


def _as_wide_as(expression: str, most: float, colour: str, *, aside: bool = False) -> Any:
    """With `aside`, each direction of a street lies to its own right."""
    symbol, width = line_symbol(colour, 1, 230), _width(expression, most)
    line, names = symbol.symbolLayer(0), QgsSymbolLayer.Property
    line.setDataDefinedProperty(names.PropertyStrokeWidth, QgsProperty.fromExpression(width))
    if aside:
        line.setDataDefinedProperty(
            names.PropertyOffset, QgsProperty.fromExpression(f"{width} / 2")
        )
    return symbol


def _with_arrowhead(symbol: Any, colour: str, size: str, offset_mm: float = 0) -> Any:
    head = QgsMarkerSymbol.createSimple(
        {"name": "equilateral_triangle", "angle": "90", "color": colour, "outline_style": "no"}
    )
    head.setDataDefinedSize(QgsProperty.fromExpression(size))
    at_the_end = QgsMarkerLineSymbolLayer.create({"placement": "lastvertex", "rotate": "1"})
    at_the_end.setSubSymbol(head)
    at_the_end.setOffset(offset_mm)
    symbol.appendSymbolLayer(at_the_end)
    return symbol


def _label(expression: str) -> Any:
    """Returns the settings, for `_show`."""
    text, labels = QgsTextFormat(), QgsPalLayerSettings()
    text.buffer().setEnabled(True)
    text.buffer().setColor(QColor("white"))
    labels.setFormat(text)
    labels.fieldName, labels.isExpression, labels.displayAll = expression, True, True
    labels.placement = QgsPalLayerSettings.Horizontal
    return labels


def _show(layer: Any, labels: Any) -> None:
    layer.setLabeling(QgsVectorLayerSimpleLabeling(labels))
    layer.setLabelsEnabled(True)


def volume_changes(layer: Any) -> None:
    """A change of under a hundredth of the largest would only clutter the map."""
    most = max((abs(each["change"]) for each in layer.getFeatures()), default=0)
    fewer, more = (_as_wide_as('abs("change")', most, DIVERGING[end]) for end in (0, -1))
    rules = [
        (f'abs("change") <= {most / 100}', "Little or no change", line_symbol("190,190,190", 0.15)),
        (f'"change" < {-most / 100}', "Fewer trips", fewer),
        (f'"change" > {most / 100}', "More trips", more),
    ]
    by_rules(layer, rules)


def tree(layer: Any) -> None:
    most = largest(layer, "trips")
    symbol = _as_wide_as('"trips"', most, DIVERGING[-1], aside=True)
    by_rules(layer, [("true", f"The widest line is {most:,.0f} trips", symbol)])


def zones(layer: Any) -> None:
    """In steps that each multiply the count by four."""
    tops = [largest(layer, "trips") / 4**n for n in reversed(range(len(_SHADES)))]
    rules = [
        (
            f'"trips" > {low} and "trips" <= {high}',
            f"Up to {high:,.0f} trips",
            fill_symbol(f"{colour},150"),
        )
        for low, high, colour in zip([-1, *tops], tops, _SHADES)
    ]
    by_rules(layer, rules)
    _show(layer, _label('format_number("trips", 0)'))


def turns(layer: Any) -> None:
    most, rules = largest(layer, "trips"), []
    head = f"2.2 + 1.8 * {_width('trips', most)}"
    for turn, colour in _TURNS.items():
        symbol = _with_arrowhead(_as_wide_as('"trips"', most, colour), colour, head)
        rules.append((f"\"turn\" = '{turn}'", turn.capitalize(), symbol))
    by_rules(layer, rules)
    labels = _label('format_number("trips", 0)')
    labels.lineSettings().setAnchorType(QgsLabelLineSettings.AnchorType.Strict)
    labels.lineSettings().setLineAnchorPercent(0.03)
    _show(layer, labels)


def corridors(layer: Any) -> None:
    symbol = line_symbol(REAL, 0.9)
    symbol.symbolLayer(0).setOffset(1.2)
    by_rules(layer, [("true", "Median time", _with_arrowhead(symbol, REAL, "3.5", 1.2))])
    labels = _label('"label"')
    labels.lineSettings().setAnchorType(QgsLabelLineSettings.AnchorType.Strict)
    labels.lineSettings().setLineAnchorPercent(0.8)
    _show(layer, labels)


def screenlines(layer: Any) -> None:
    by_rules(layer, [("true", "Screenline", line_symbol(HOLDOUT, 1.2))])
    _show(layer, _label('"label"'))
