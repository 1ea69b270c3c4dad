"""Styles for output layers, in colours that stay apart under colour blindness."""

from __future__ import annotations

import math
from typing import Any, Callable

from qgis.core import (
    Qgis,
    QgsCategorizedSymbolRenderer,
    QgsFillSymbol,
    QgsLineSymbol,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsProperty,
    QgsRendererCategory,
    QgsRuleBasedRenderer,
    QgsSingleSymbolRenderer,
    QgsSymbolLayer,
    QgsVectorLayerSimpleLabeling,
    QgsVectorLayerTemporalProperties,
    QgsWkbTypes,
)
from qgis.PyQt.QtGui import QPainter

Style = Callable[[Any], None]
REAL, SYNTHETIC, HOLDOUT = "0,114,178", "213,94,0", "0,158,115"
DIVERGING = ("33,102,172", "146,197,222", "235,235,235", "244,165,130", "178,24,43")
_DISTINCT = ("204,121,167", "230,159,0", "0,158,115", "86,180,233", "0,0,0", "240,228,66")
ROLE = "fdasyn/role"  # a layer property, by which dialogs pick their layers
_ROLES = {REAL: "real", SYNTHETIC: "synthetic", HOLDOUT: "holdout"}
_SEQUENTIAL = ("253,231,37", "94,201,98", "33,145,140", "59,82,139", "68,1,84")
_CHANCE = (  # by z_score; the fields are counts of trips
    ('"z_score" < -4', "Far fewer synthetic"),
    ('"z_score" >= -4 and "z_score" < -2', "Fewer synthetic"),
    ('abs("z_score") <= 2', "Within the chance of counting"),
    ('"z_score" > 2 and "z_score" <= 4', "More synthetic"),
    ('"z_score" > 4', "Far more synthetic"),
)
_FEWEST_TO_TELL = 5
_MAIN_FLOWS = 30


def line_symbol(colour: str, width: float = 0.3, alpha: int = 255) -> Any:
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
        layer.setRenderer(QgsSingleSymbolRenderer(line_symbol(colour, alpha=110)))
        layer.setCustomProperty(ROLE, _ROLES[colour])
        _in_time(layer, "FeatureDateTimeStartAndEndFromFields", "start_time", "end_time")

    return style


def points(colour: str) -> Style:
    def style(layer: Any) -> None:
        marker = QgsMarkerSymbol.createSimple(
            {"color": f"{colour},130", "size": "0.9", "outline_style": "no"}
        )
        layer.setRenderer(QgsSingleSymbolRenderer(marker))
        layer.setCustomProperty(ROLE, _ROLES[colour])
        _in_time(layer, "FeatureDateTimeInstantFromField", "time")

    return style


def rejected(layer: Any) -> None:
    reasons = sorted(layer.uniqueValues(layer.fields().indexOf("reason")))
    categories = [
        QgsRendererCategory(reason, line_symbol(colour, 0.5), reason)
        for reason, colour in zip(reasons, _DISTINCT)
    ]
    layer.setRenderer(QgsCategorizedSymbolRenderer("reason", categories))
    layer.setCustomProperty(ROLE, "rejected")


def counters(layer: Any) -> None:
    kinds = (
        ("met", "Met", HOLDOUT),
        ("missed", "Not met within the range of weights", "230,159,0"),
        ("contradictory", "Contradicts another", DIVERGING[-1]),
        ("unpassed", "No trip passes", "130,130,130"),
    )
    marks = {"size": "2.6", "outline_color": "white"}
    categories = [
        QgsRendererCategory(value, QgsMarkerSymbol.createSimple({"color": colour, **marks}), label)
        for value, label, colour in kinds
    ]
    layer.setRenderer(QgsCategorizedSymbolRenderer("status", categories))
    layer.setCustomProperty(ROLE, "comparison")


def stays(layer: Any) -> None:
    """As large as they are long."""
    marker = QgsMarkerSymbol.createSimple(
        {"color": f"{_DISTINCT[0]},170", "outline_color": "white"}
    )
    marker.setDataDefinedSize(QgsProperty.fromExpression('min(1.5 + sqrt("minutes") / 6, 6)'))
    layer.setRenderer(QgsSingleSymbolRenderer(marker))
    layer.setCustomProperty(ROLE, "stays")


def missing(layer: Any) -> None:
    layer.setRenderer(QgsSingleSymbolRenderer(line_symbol(DIVERGING[-1], 1.2)))
    layer.setCustomProperty(ROLE, "comparison")


def as_stored(role: str) -> Style:
    """For a release's layers, which bring their own style."""

    def style(layer: Any) -> None:
        layer.loadDefaultStyle()
        layer.setCustomProperty(ROLE, role)

    return style


def roads(layer: Any) -> None:
    layer.setRenderer(QgsSingleSymbolRenderer(line_symbol("170,170,170", 0.2)))
    layer.setCustomProperty(ROLE, "roads")


def largest(layer: Any, field: str) -> float:
    return float(layer.maximumValue(layer.fields().indexOf(field)) or 0)


def by_rules(layer: Any, rules: list[tuple[str, str, Any]], hidden: str = "") -> None:
    """Each rule is a condition, a label and a symbol. That labelled `hidden` starts unticked."""
    root = QgsRuleBasedRenderer.Rule(None)
    for condition, label, symbol in rules:
        rule = QgsRuleBasedRenderer.Rule(symbol, 0, 0, condition, label)
        rule.setActive(label != hidden)
        root.appendChild(rule)
    layer.setRenderer(QgsRuleBasedRenderer(root))
    layer.setCustomProperty(ROLE, "comparison")


def fill_symbol(colour: str, pattern: str = "solid") -> Any:
    outline = {"outline_color": "150,150,150", "outline_width": "0.1"}
    return QgsFillSymbol.createSimple({"color": colour, "style": pattern, **outline})


def hexagons(layer: Any) -> None:
    both = f'"synthetic" > 0 and "real" + "synthetic" >= {_FEWEST_TO_TELL}'
    rules = [
        (f"{both} and {condition}", label, fill_symbol(f"{colour},190"))
        for (condition, label), colour in zip(_CHANCE, DIVERGING)
    ]
    rules += [
        ('"synthetic" = 0', "Real trips only", fill_symbol(DIVERGING[0], "b_diagonal")),
        (
            f'"synthetic" > 0 and ("real" is null or not ({both}))',
            "Too few to tell, or hidden",
            fill_symbol("255,255,255,0"),
        ),
    ]
    layer.setBlendMode(QPainter.CompositionMode.CompositionMode_Multiply)  # trips show through
    by_rules(layer, rules)


def side_by_side(layer: Any) -> None:
    """Both sides on one scale, in steps that each multiply the count."""
    most, steps = max(largest(layer, "visits"), 30), len(_SEQUENTIAL)
    edges = [0, *(round(most ** (n / steps)) for n in range(1, steps)), math.ceil(most)]
    rules = [
        (
            f'"visits" > {low} and "visits" <= {high}',
            f"{low + 1} to {high} trips",
            fill_symbol(colour),
        )
        for low, high, colour in zip(edges, edges[1:], _SEQUENTIAL)
    ]
    by_rules(layer, rules)
    titles = QgsPalLayerSettings()
    titles.fieldName, titles.geometryGeneratorEnabled = "side", True
    titles.geometryGeneratorType = QgsWkbTypes.GeometryType.PointGeometry
    titles.geometryGenerator = (
        'if($id = minimum($id, "side"), make_point(mean(x(centroid($geometry)), "side"), '
        "maximum(y_max($geometry))), NULL)"
    )
    layer.setLabeling(QgsVectorLayerSimpleLabeling(titles))
    layer.setLabelsEnabled(True)


def _widened(layer: Any, colour: str, widest: float) -> Any:
    """A line as wide as the larger of its two counts."""
    most = max(largest(layer, "real"), largest(layer, "synthetic"), 1)
    width = QgsProperty.fromExpression(
        f'0.1 + {widest} * max(coalesce("real", 0), "synthetic") / {most}'
    )
    symbol = line_symbol(colour, 0.8, 210)
    symbol.symbolLayer(0).setDataDefinedProperty(QgsSymbolLayer.Property.PropertyStrokeWidth, width)
    return symbol


def _chance_rules(layer: Any, among: str, widest: float) -> list[tuple[str, str, Any]]:
    colours = (*DIVERGING[:2], "130,130,130", *DIVERGING[3:])
    rules = [*zip(_CHANCE, colours), (('"z_score" is null', "Real count hidden"), "200,200,200")]
    return [
        (f"{among} and {condition}", label, _widened(layer, colour, widest))
        for (condition, label), colour in rules
    ]


def links(layer: Any) -> None:
    used = 'coalesce("real", 0) + "synthetic" > 0'
    unused = (f"not ({used})", "Unused", line_symbol("215,215,215", 0.1))
    by_rules(layer, [*_chance_rules(layer, used, 2), unused])


def flows(layer: Any) -> None:
    size = 'coalesce("real", 0) + "synthetic"'
    sizes = sorted((each["real"] or 0) + each["synthetic"] for each in layer.getFeatures())
    least = sizes[-_MAIN_FLOWS:][0] if sizes else 0
    small = (f"{size} < {least}", "Smaller flows", line_symbol("170,170,170", 0.1))
    by_rules(layer, [*_chance_rules(layer, f"{size} >= {least}", 3), small], hidden=small[1])
