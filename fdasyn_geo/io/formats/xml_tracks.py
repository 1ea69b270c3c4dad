"""GPX, TCX and KML. Each recorded segment, activity or track is a trip."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from io import BytesIO
from itertools import zip_longest
from typing import Any

import pandas as pd
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import ParseError, iterparse

from fdasyn_geo.io.faults import Faults
from fdasyn_geo.io.formats._encodings import utf8_bytes, with_encoding
from fdasyn_geo.io.formats.members import Readable
from fdasyn_geo.io.formats.rows import Rows
from fdasyn_geo.io.layout import Layout
from fdasyn_geo.io.limits import require_within
from fdasyn_geo.io.sources import NotGpsError
from fdasyn_geo.support.errors import FdasynError, warn

GPX_PERSON = "person:"  # how `write_trips` marks a person in a track's <src>
GPX_TAG = "split_tag:"  # and the tag of a split in its <cmt>
_FOLDER = "kml_folder"
_LABELS = ("person_id", "mode", "split_tag", _FOLDER)
_COLUMNS = ["trip_id", "track_seg_id", *_LABELS, "time", "lon", "lat"]
_DECLARATION = re.compile(rb"\s*<\?xml[^>]*?(?:encoding=[\"']([\w.:-]+)[\"'][^>]*)?\?>")
_FOLDER_NAME = re.compile(rb"<Folder[^<>]*+>\s*+<name>([^<]*+)")
_BARE_AMPERSAND = re.compile(rb"(?s)(<!\[CDATA\[.*?(?:\]\]>|\Z))|&(?!#?\w+;)")

Fix = tuple[str | None, str | None, str | None]  # time, longitude, latitude
Segment = tuple[str, tuple[str | None, ...], list[Fix]]  # name; person, mode, tag, folder; fixes
Holder = Callable[[Any], Iterator[Segment]]


def read_xml_tracks(path: Readable, layout: Layout, faults: Faults) -> list[Rows]:
    """The file's declaration gives its encoding, unless the layout or its first bytes do."""
    with path.open("rb") as file:
        declared = _DECLARATION.match(file.read(1_000))
    encoding = declared[1].decode() if declared and declared[1] else "utf-8"
    rows = with_encoding(path, layout, None if encoding.lower().startswith("utf") else encoding)
    data = utf8_bytes(path, rows.layout, faults).strip(b"\0 \t\r\n")
    data = data[found.end() :] if (found := _DECLARATION.match(data)) else data
    try:
        try:
            tables = _tables(data, faults)
        except ParseError:
            tables = _tables(_mended(data), faults)
    except (ParseError, DefusedXmlException, LookupError, ValueError) as error:
        kind = path.suffix[1:].upper()
        raise FdasynError(
            f"{path.name} is not plain, complete {kind} ({error}). Export it again."
        ) from error
    is_open = layout.records not in tables and path.suffix.lower() == ".kml"
    records = layout.records if layout.records in tables else "tracks"
    records = "points" if is_open and not tables["tracks"] else records
    frame = pd.DataFrame(tables[records], columns=_COLUMNS).dropna(axis=1, how="all")
    if not {"time", "lon"} <= set(frame):
        raise NotGpsError(
            f"{path.name} has no track with times. Routes and waypoints are plans, not recordings: "
            "export the recorded track."
        )
    if _FOLDER in frame and layout.person_column != _FOLDER and faults.is_strict:
        if frame[_FOLDER].nunique() < 2:
            del frame[_FOLDER]
        else:
            warn(
                f"The tracks lie in folders. If each is a person, set `person_column`={_FOLDER!r}."
            )
    folders = _FOLDER_NAME.findall(data) if layout.person_column == _FOLDER else []
    if len(set(folders)) < len(folders):
        warn(
            f"Folders of {path.name} share a name, and the innermost one is taken as the person. "
            "If people have folders within their own, they are mixed up: give each a file instead."
        )
    own = replace(rows.layout if rows.inferred else layout, records=records)
    return [Rows(frame, own, rows.inferred + ("records",) * is_open)]


def _mended(data: bytes) -> bytes:
    """Apps often leave an ampersand bare, or use a prefix that they never declare."""
    data = _BARE_AMPERSAND.sub(lambda found: found[1] or b"&amp;", data)
    if (root := re.search(rb"<[A-Za-z][^\s>/]*+([^>]*+)", data)) is None:
        return data
    used = set(
        re.findall(rb"<([A-Za-z_]\w*+):\w", data) + re.findall(rb"\s([A-Za-z_]\w*+):\w++=", data)
    )
    missing = used - {b"xml", b"xmlns", *re.findall(rb"xmlns:(\w+)", root[1])}
    added = b"".join(b' xmlns:%s="%s"' % (prefix, prefix) for prefix in sorted(missing))
    return data[: root.start(1)] + added + data[root.start(1) :]


def _tables(data: bytes, faults: Faults) -> dict[str, list[tuple[Any, ...]]]:
    """The fixes of recorded tracks, and those that KML holds as a placemark each.

    Under a guarantee a track's name must not depend on other people's, so only a number tells
    tracks of one name apart.
    """
    tables: dict[str, list[tuple[Any, ...]]] = {"tracks": [], "points": []}
    names: dict[tuple[str, str], int] = {}  # each with the last number that was tried after it
    number = 0
    for _, element in iterparse(BytesIO(data)):
        for records, segments in _HOLDERS.get(element.tag.rpartition("}")[2], ()):
            for name, labels, fixes in (each for each in segments(element) if each[2]):
                number += 1
                trip = base = name.strip() or str(number if faults.is_strict else 1)
                while faults.is_strict and (records, trip) in names:
                    names[records, base] += 1
                    trip = f"{base}#{names[records, base]}"
                names[records, trip] = 1
                ids = (trip, None if faults.is_strict else str(number))
                tables[records] += [(*ids, *labels, _utc(time), *place) for time, *place in fixes]
            require_within("points", len(tables[records]))
        if element.tag.rpartition("}")[2] in _HOLDERS:
            element.clear()
    return tables


def _gpx(track: Any) -> Iterator[Segment]:
    person = _marked(track.findtext("{*}src"), GPX_PERSON)
    labels = (person, track.findtext("{*}type"), _marked(track.findtext("{*}cmt"), GPX_TAG), None)
    for segment in track.iterfind("{*}trkseg"):
        points = segment.iterfind("{*}trkpt")
        fixes = [(each.findtext("{*}time"), each.get("lon"), each.get("lat")) for each in points]
        yield track.findtext("{*}name") or "", labels, fixes


def _tcx(activity: Any) -> Iterator[Segment]:
    """Points with no position hold only a heart rate or the like."""
    paths = ("{*}Time", "{*}Position/{*}LongitudeDegrees", "{*}Position/{*}LatitudeDegrees")
    points = activity.iterfind(".//{*}Trackpoint/{*}Position/..")
    fixes: list[Any] = [tuple(map(point.findtext, paths)) for point in points]
    yield "", (None, activity.get("Sport"), None, None), fixes


def _kml(folder: Any) -> Iterator[Segment]:
    """A track whose times and places differ in number gets no places."""
    for placemark in folder.iterfind("{*}Placemark"):
        for track in placemark.iterfind(".//{*}Track"):
            times, places = track.findall("{*}when"), track.findall("{*}coord")
            texts = [place.text for place in places if len(places) == len(times)]
            fixes: list[Any] = [
                (time.text, *[*(place or "").replace(",", " ").split(), None, None][:2])
                for time, place in zip_longest(times, texts)
            ]
            yield placemark.findtext("{*}name") or "", _kml_labels(folder), fixes


def _kml_points(folder: Any) -> Iterator[Segment]:
    """Loggers that write no track give each fix a placemark."""
    fixes: list[Any] = []
    for mark in folder.iterfind("{*}Placemark"):
        time, place = (
            mark.findtext("{*}TimeStamp/{*}when"),
            mark.findtext("{*}Point/{*}coordinates"),
        )
        if time and place:
            fixes.append((time, *[*place.strip().split(","), None][:2]))
    yield folder.findtext("{*}name") or "", _kml_labels(folder), fixes


def _kml_labels(folder: Any) -> tuple[str | None, ...]:
    return None, None, None, folder.findtext("{*}name") if "Folder" in folder.tag else None


def _marked(text: str | None, mark: str) -> str | None:
    return text.removeprefix(mark) if text and text.startswith(mark) else None


def _utc(time: str | None) -> str | None:
    """These formats' times are UTC by definition, marked or not."""
    text = (time or "").strip()
    return text + "Z" if text and not any(mark in text[11:] for mark in "Z+-") else text or None


_HOLDERS: dict[str, list[tuple[str, Holder]]] = {
    "trk": [("tracks", _gpx)],
    **{tag: [("tracks", _tcx)] for tag in ("Activity", "Course")},
    **{tag: [("tracks", _kml), ("points", _kml_points)] for tag in ("Folder", "Document", "kml")},
}
