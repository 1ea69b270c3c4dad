"""Layers to and from the library's process, as JSON lines in a private folder."""

from __future__ import annotations

import json
import re
from pathlib import Path
from typing import Any

from qgis.core import (
    Qgis,
    QgsDataSourceUri,
    QgsFeature,
    QgsFeatureRequest,
    QgsFeatureSink,
    QgsField,
    QgsFields,
    QgsGeometry,
    QgsProcessingException,
    QgsProcessingFeatureSource,
    QgsProcessingUtils,
    QgsProviderRegistry,
    QgsVectorLayer,
    QgsVectorLayerFeatureSource,
    QgsWkbTypes,
)
from qgis.PyQt import QtCore
from qgis.PyQt.QtCore import QDate, QDateTime, Qt, QTime

from .process import check_cancel

if Qgis.QGIS_VERSION_INT >= 33800:
    _TYPE = QtCore.QMetaType.Type
    _TYPES = {"text": _TYPE.QString, "datetime": _TYPE.QDateTime}
else:
    _TYPE = QtCore.QVariant
    _TYPES = {"text": _TYPE.String, "datetime": _TYPE.DateTime}
_TYPES.update({"int": _TYPE.LongLong, "float": _TYPE.Double, "bool": _TYPE.Bool})
_SHAPEFILE = (".shp", ".shx", ".dbf", ".prj")
_STATE_TYPES = (".gpkg", ".shp", ".gdb", ".fgb", ".parquet")
_TYPED_PROVIDERS = (None, "memory", "postgres", "mssql", "oracle", "hana")
_KEEP_ZONES = (".gpkg", ".geojson", ".json", ".fgb", ".sqlite", ".gpx")


def origin_of(layer: Any) -> dict[str, Any]:
    """The file and the layer in it, where the library may look up the zones of date-times."""
    provider = None if layer is None else layer.providerType()
    found: dict[str, Any] = {"file": None, "layer": None}
    found["has_guessed_types"] = provider not in _TYPED_PROVIDERS
    if provider == "ogr":
        parts = QgsProviderRegistry.instance().decodeUri("ogr", layer.source())
        found["has_guessed_types"] = not parts["path"].lower().endswith(_STATE_TYPES)
        if parts["path"].lower().endswith(_KEEP_ZONES) and Path(parts["path"]).is_file():
            found["file"] = parts["path"]
            found["layer"] = parts.get("layerName") or parts.get("layerId") or 0
    return {**found, "text": _as_text(layer)}


def files_behind(layer: Any) -> list[str]:
    """The files that a layer of any provider is read from."""
    if layer is None:
        return []
    parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    path = Path(parts.get("path") or "")
    if not path.name:
        return []
    if path.is_dir() and path.suffix.lower() != ".gdb":  # a folder of shapefiles
        path = path / f"{parts.get('layerName')}.shp"
    endings = _SHAPEFILE if path.suffix.lower() in _SHAPEFILE else ()
    return [str(each) for each in (path, *map(path.with_suffix, endings)) if each.exists()]


def file_written(destination: str, inputs: list[dict[str, Any]]) -> list[str]:
    """The file that saving to a destination replaces, if any.

    A new table in a GeoPackage replaces nothing, unless it has the name of an input's table.
    """
    if destination.startswith("ogr:"):
        address = QgsDataSourceUri(destination[len("ogr:") :])
        tables = {str(origin["layer"]).lower() for origin in inputs if origin["file"]}
        is_new = not tables & {address.table().lower(), "0"}
        return [] if is_new and address.table() else [address.database()]
    if destination == "TEMPORARY_OUTPUT" or re.match(r"[a-z]{2,}:", destination):
        return []
    # QGIS adds an ending where there is none, and reads what follows a bar as options.
    path = destination.partition("|")[0]
    return [path if Path(path).suffix else f"{path}.{QgsProcessingUtils.defaultVectorExtension()}"]


def _as_text(layer: Any) -> Any:
    """The features of a text file with no types. QGIS's own parsing loses zones, and some times."""
    if layer is None or layer.providerType() != "delimitedtext" or layer.isModified():
        return None
    if not any(field.isDateOrTime() for field in layer.fields()):
        return None
    url = QtCore.QUrl.fromEncoded(layer.source().encode())
    query = QtCore.QUrlQuery(url)
    for key in ("detectTypes", "field", "subset"):
        query.removeAllQueryItems(key)
    query.addQueryItem("detectTypes", "no")
    url.setQuery(query)
    plain = QgsVectorLayer(bytes(url.toEncoded()).decode(), "text", "delimitedtext")
    return (QgsVectorLayerFeatureSource(plain), plain.fields().names()) if plain.isValid() else None


def _times_as_text(source: Any, text: Any, feedback: Any) -> dict[int, dict[int, Any]]:
    """For each field of dates or times, by its position: each feature's text, by its id."""
    features, names = text or (None, [])
    positions = {
        position: names.index(field.name())
        for position, field in enumerate(source.fields())
        if field.isDateOrTime() and field.name() in names
    }
    found: dict[int, dict[int, Any]] = {position: {} for position in positions}
    for feature in features.getFeatures(QgsFeatureRequest()) if features and positions else ():
        check_cancel(feedback)
        for position, own in positions.items():
            found[position][feature.id()] = feature[own]
    return found


def _kind(field: Any) -> str:
    for kind, qt_type in _TYPES.items():
        if field.type() == qt_type:
            return kind
    return "int" if field.isNumeric() else "text"


def _plain(value: Any) -> Any:
    """What JSON cannot hold. A local date-time goes as the clock shows it, with no zone."""
    if isinstance(value, QDateTime) and value.timeSpec() == Qt.TimeSpec.LocalTime:
        # As a whole it is invalid in the hour that this computer's own clock skips.
        date, time = _plain(value.date()), _plain(value.time())
        return f"{date}T{time}" if date and time else None
    if isinstance(value, (QDateTime, QTime)):
        return value.toString(Qt.DateFormat.ISODateWithMs) or None
    if isinstance(value, QDate):
        return value.toString(Qt.DateFormat.ISODate) or None
    return None  # NULL, or binary data


def _shallow(value: Any, levels: int = 16) -> Any:
    """Without what is nested deeper than any place or time, and could overflow the stack."""
    if not isinstance(value, (list, dict)):
        return value
    if not levels:
        return None
    if isinstance(value, dict):
        return {key: _shallow(each, levels - 1) for key, each in value.items()}
    return [_shallow(each, levels - 1) for each in value]


def send(source: Any, origin: dict[str, Any], crs: Any, path: Path, feedback: Any) -> None:
    fields = [(field.name(), _kind(field)) for field in source.fields()]
    wkt = (
        crs.authid()
        if crs.authid().startswith("EPSG:")
        else crs.toWkt(crs.WktVariant.WKT_PREFERRED)
    )
    encode = json.JSONEncoder(default=_plain).encode
    curved = QgsWkbTypes.isCurvedType(source.wkbType())
    # A trip of one fix is an invalid line. The library rejects it with a reason.
    unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
    texts = _times_as_text(source, origin.get("text"), feedback)
    place = {key: origin[key] for key in ("file", "layer", "has_guessed_types")}
    total = max(source.featureCount(), 1)
    with path.open("w", encoding="utf-8") as file:
        file.write(encode({"fields": fields, "crs": wkt, **place}) + "\n")
        for number, feature in enumerate(source.getFeatures(QgsFeatureRequest(), unchecked)):
            if number % 1000 == 0:
                check_cancel(feedback)
                feedback.setProgress(max(feedback.progress(), 5 * min(number / total, 1)))
            geometry = feature.geometry()
            if curved:
                geometry.convertToStraightSegment()
            values = list(map(_shallow, feature.attributes()))
            for position, text in texts.items():
                values[position] = text.get(feature.id())
            file.write(
                encode([bytes(geometry.asWkb()).hex() or None, feature.id(), *values]) + "\n"
            )


def header_of(path: Path) -> tuple[Any, dict[str, Any]]:
    with path.open(encoding="utf-8") as file:
        header = json.loads(file.readline())
    fields = QgsFields()
    for name, kind in header["fields"]:
        fields.append(QgsField(name, _TYPES[kind]))
    return fields, header


def receive(path: Path, sink: Any, multi: bool, feedback: Any) -> None:
    fields, header = header_of(path)
    times = [n for n, (_, kind) in enumerate(header["fields"]) if kind == "datetime"]
    with path.open(encoding="utf-8") as file:
        file.readline()
        for number, line in enumerate(file):
            if number % 500 == 0:
                check_cancel(feedback)
                feedback.setProgress(max(feedback.progress(), 95 + 5 * number / header["count"]))
            wkb, *values = json.loads(line)
            for n in times:
                values[n] = values[n] and QDateTime.fromString(
                    values[n], Qt.DateFormat.ISODateWithMs
                )
            feature = QgsFeature(fields)
            feature.setAttributes(values)
            if wkb:
                geometry = QgsGeometry()
                geometry.fromWkb(bytes.fromhex(wkb))
                if multi:
                    geometry.convertToMultiType()
                feature.setGeometry(geometry)
            if not sink.addFeature(feature, QgsFeatureSink.Flag.FastInsert):
                raise QgsProcessingException(
                    f"Feature {number + 1} could not be written: "
                    f"{sink.lastError()}. Check the free "
                    "disk space, or save to a new GeoPackage."
                )
