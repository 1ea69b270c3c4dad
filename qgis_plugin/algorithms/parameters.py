"""Parameters as declarations: each pairs a QGIS definition with an option of the library."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessing,
    QgsProcessingException,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterCrs,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterNumber,
    QgsProcessingParameterPoint,
    QgsProcessingParameterString,
    QgsProcessingUtils,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QTimeZone

from ..styles import Style

_CONTINENTS = ("Af", "Am", "An", "Ar", "As", "At", "Au", "Eu", "In", "Pa")
ITS_OWN = "(its own)"  # as `crs_of`, for an output whose CRS comes from a file
_SOURCES = QgsProcessing.SourceType
_SHAPES = {
    "point": (_SOURCES.TypeVectorPoint, QgsWkbTypes.Type.Point),
    "line": (_SOURCES.TypeVectorLine, QgsWkbTypes.Type.LineString),
    "lines": (_SOURCES.TypeVectorLine, QgsWkbTypes.Type.MultiLineString),
    "polygons": (_SOURCES.TypeVectorPolygon, QgsWkbTypes.Type.MultiPolygon),
    "table": (_SOURCES.TypeVector, QgsWkbTypes.Type.NoGeometry),
}


def _placed(definition: Any, advanced: bool) -> Any:
    if advanced:
        definition.setFlags(definition.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
    return definition


@dataclass(frozen=True)
class Layer:
    name: str
    label: str
    shapes: tuple[str, ...] = ("point", "line")
    optional: bool = False
    advanced: bool = False

    def definition(self) -> Any:
        types = [_SHAPES[shape][0] for shape in self.shapes]
        source = QgsProcessingParameterFeatureSource(
            self.name, self.label, types, optional=self.optional
        )
        return _placed(source, self.advanced)


@dataclass(frozen=True)
class Output:
    name: str
    label: str
    shape: str
    style: Style | None = None
    optional: bool = False
    by_default: bool = True
    crs_of: str | None = None  # the input whose CRS it has, if not the first
    has_times: bool = False
    is_judged: bool = False  # its name then tells the verdict
    shown: bool = True  # not if it would blend with another output
    zooms: bool = False  # the map then moves to it

    @property
    def wkb_type(self) -> Any:
        return _SHAPES[self.shape][1]

    def definition(self) -> Any:
        return QgsProcessingParameterFeatureSink(
            self.name,
            self.label,
            _SHAPES[self.shape][0],
            optional=self.optional,
            createByDefault=self.by_default,
        )


@dataclass(frozen=True)
class Option:
    name: str
    label: str
    key: str  # the library's name for it
    advanced: bool
    make: Callable[[], Any]
    read: Callable[[Any, dict[str, Any], Any], Any]  # None leaves the library's default

    def definition(self) -> Any:
        return _placed(self.make(), self.advanced)


class _Secret(QgsProcessingParameterNumber):
    """Processing writes a run's parameters to its history and its log through these methods."""

    def valueAsPythonString(self, *_: Any) -> str:
        return "None"

    def valueAsJsonObject(self, *_: Any) -> None:
        return None

    def valueAsString(self, *_: Any) -> tuple[str, bool]:
        return "", True

    def valueAsStringList(self, *_: Any) -> tuple[list[str], bool]:
        return [], True


def number(
    name: str,
    label: str,
    default: float | None,
    low: float,
    high: float = 1e9,
    *,
    whole: bool = False,
    advanced: bool = True,
    secret: bool = False,
) -> Option:
    kind = (
        QgsProcessingParameterNumber.Type.Integer
        if whole
        else QgsProcessingParameterNumber.Type.Double
    )

    def make() -> Any:
        definition = (_Secret if secret else QgsProcessingParameterNumber)(
            name, label, kind, default, default is None, low, high
        )
        definition.setMetadata({"widget_wrapper": {"decimals": 0 if whole else 3}})
        return definition

    def read(algorithm: Any, values: dict[str, Any], context: Any) -> float | None:
        if default is None and not algorithm.parameterAsString(values, name, context):
            return None
        value = float(algorithm.parameterAsDouble(values, name, context))
        return round(value) if whole else value

    return Option(name, label, name.lower(), advanced, make, read)


def choice(name: str, label: str, choices: dict[str, Any], *, advanced: bool = True) -> Option:
    """`choices` maps each label to its value; the first is the default. Add new ones last."""
    return Option(
        name,
        label,
        name.lower(),
        advanced,
        lambda: QgsProcessingParameterEnum(name, label, list(choices), defaultValue=0),
        lambda algorithm, values, context: list(choices.values())[
            algorithm.parameterAsEnum(values, name, context)
        ],
    )


def several(name: str, label: str, choices: dict[str, Any]) -> Option:
    return Option(
        name,
        label,
        name.lower(),
        False,
        lambda: QgsProcessingParameterEnum(name, label, list(choices), True, optional=True),
        lambda algorithm, values, context: [
            list(choices.values())[n] for n in algorithm.parameterAsEnums(values, name, context)
        ],
    )


def switch(name: str, label: str, default: bool, *, advanced: bool = True) -> Option:
    return Option(
        name,
        label,
        name.lower(),
        advanced,
        lambda: QgsProcessingParameterBoolean(name, label, default),
        lambda algorithm, values, context: algorithm.parameterAsBoolean(values, name, context),
    )


def _text_of(name: str) -> Callable[[Any, dict[str, Any], Any], Any]:
    return lambda algorithm, values, context: (
        algorithm.parameterAsString(values, name, context) or None
    )


def text(name: str, label: str, default: str | None = None, *, advanced: bool = True) -> Option:
    return Option(
        name,
        label,
        name.lower(),
        advanced,
        lambda: QgsProcessingParameterString(name, label, default, optional=default is None),
        _text_of(name),
    )


def time_zone(*, advanced: bool) -> Option:
    """The dialog offers a list. Scripts may still give any name or offset."""
    label = "Local time zone"

    def make() -> Any:
        names = sorted(bytes(name).decode() for name in QTimeZone.availableTimeZoneIds())
        places = [name for name in names if name.startswith(_CONTINENTS)]
        offsets = [name for name in names if name.startswith("UTC")]
        definition = QgsProcessingParameterString("TIMEZONE", label, optional=True)
        definition.setMetadata({"widget_wrapper": {"value_hints": places + offsets}})
        return definition

    return Option("TIMEZONE", label, "timezone", advanced, make, _text_of("TIMEZONE"))


def folder(name: str, label: str, *, advanced: bool = False) -> Option:
    kind = QgsProcessingParameterFile.Behavior.Folder
    return Option(
        name,
        label,
        name.lower(),
        advanced,
        lambda: QgsProcessingParameterFile(name, label, kind, optional=True),
        _text_of(name),
    )


def existing_file(name: str, label: str, kinds: str, *, optional: bool = False) -> Option:
    return Option(
        name,
        label,
        name.lower(),
        optional,
        lambda: QgsProcessingParameterFile(name, label, fileFilter=kinds, optional=optional),
        lambda algorithm, values, context: algorithm.parameterAsFile(values, name, context) or None,
    )


def stored_file(name: str, label: str, kinds: str) -> Option:
    """One that may not exist yet, and that must outlast QGIS."""

    def make() -> Any:
        definition = QgsProcessingParameterFileDestination(name, label, kinds, None, True, False)
        definition.setMetadata({"widget_wrapper": {"dontconfirmoverwrite": True}})
        return definition

    def read(algorithm: Any, values: dict[str, Any], context: Any) -> str | None:
        if not values.get(name):
            return None
        path = Path(algorithm.parameterAsFileOutput(values, name, context)).absolute()
        if Path(QgsProcessingUtils.tempFolder()) in path.parents:
            raise QgsProcessingException(f"{label}: a temporary file would be lost. Choose a file.")
        return str(path)

    return Option(name, label, name.lower(), False, make, read)


def field(name: str, label: str, layer: str, key: str, *, advanced: bool = True) -> Option:
    return Option(
        name,
        label,
        key,
        advanced,
        lambda: QgsProcessingParameterField(
            name, label, parentLayerParameterName=layer, optional=True
        ),
        _text_of(name),
    )


def click(name: str, label: str) -> Option:
    """A point that is picked on the map. The library gets its longitude and latitude."""

    def read(algorithm: Any, values: dict[str, Any], context: Any) -> list[float] | None:
        if not values.get(name):
            return None
        degrees = QgsCoordinateReferenceSystem("EPSG:4326")
        point = algorithm.parameterAsPoint(values, name, context, degrees)
        return [point.x(), point.y()]

    def make() -> Any:
        return QgsProcessingParameterPoint(name, label, optional=True)

    return Option(name, label, name.lower(), False, make, read)


def fallback_crs() -> Option:
    """The base algorithm gives it to layers that have none, so the library needs no option."""
    label = "CRS (only for a layer that has none)"
    return Option(
        "CRS",
        label,
        "crs",
        True,
        lambda: QgsProcessingParameterCrs("CRS", label, optional=True),
        lambda *_: None,
    )
