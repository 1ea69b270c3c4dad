"""GPX, TCX and KML. Each recorded segment, activity or track is a trip."""

import codecs
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from io import BytesIO
from itertools import zip_longest
from typing import Any

import pandas as pd
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import ParseError, iterparse

from fdasyn_geo.io.cells.names import UNDATED, undated
from fdasyn_geo.io.faults import Faults
from fdasyn_geo.io.formats._encodings import utf8_bytes, with_encoding
from fdasyn_geo.io.formats.members import Readable
from fdasyn_geo.io.formats.rows import Rows
from fdasyn_geo.io.layout import Layout
from fdasyn_geo.io.limits import require_within
from fdasyn_geo.io.sources import NotGpsError
from fdasyn_geo.support.errors import FdasynError, warn
from fdasyn_geo.trips.table import plain_name

GPX_PERSON = "person:"  # how `write_trips` marks a person in a track's <src>
GPX_TAG = "split_tag:"  # and the tag of a split in its <cmt>
_FOLDER = "kml_folder"
_COLUMNS = ["trip_id", "person_id", "mode", "split_tag", _FOLDER, "time", "lon", "lat"]
_DECLARATION = re.compile(rb"\s*<\?xml[^>]*?(?:encoding=[\"']([\w.:-]+)[\"'][^>]*)?\?>")

Fix = tuple[str | None, str | None, str | None]  # time, longitude, latitude
Segment = tuple[str, tuple[str | None, ...], list[Fix]]  # name; person, mode, tag, folder; fixes
Holder = Callable[[Any], Iterator[Segment]]


def has_its_encoding(path: Readable, layout: Layout) -> bool:
    """Whether the file declares the layout's encoding."""
    names = (_declared_encoding(path), layout.encoding or "utf-8")
    try:
        return len({codecs.lookup(name).name for name in names}) == 1
    except LookupError:
        return False


def _declared_encoding(path: Readable) -> str:
    with path.open("rb") as file:
        declared = _DECLARATION.match(file.read(1_000))
    return declared[1].decode() if declared and declared[1] else "utf-8"


def read_xml_tracks(path: Readable, layout: Layout, faults: Faults) -> list[Rows]:
    encoding = _declared_encoding(path)
    rows = with_encoding(path, layout, None if encoding.lower().startswith("utf") else encoding)
    data = utf8_bytes(path, rows.layout, faults).strip(b"\0 \t\r\n")
    data = data[found.end() :] if (found := _DECLARATION.match(data)) else data
    owner = [] if faults.is_strict else _labels_of_the_owner(layout)
    try:
        try:
            tables = _tables(data, owner)
        except ParseError:
            tables = _tables(_mended(data), owner)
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
    inferred = rows.inferred + ("records",) * is_open
    return [Rows(frame, replace(rows.layout, records=records), inferred)]


def _mended(data: bytes) -> bytes:
    """Apps often leave an ampersand bare, or use a prefix that they never declare."""
    data = re.sub(rb"&(?!#?\w+;)", b"&amp;", data)
    if (root := re.search(rb"<[A-Za-z][^\s>/]*+([^>]*+)", data)) is None:
        return data
    used = set(re.findall(rb"<(\w++):\w", data) + re.findall(rb"\s(\w++):\w++=", data))
    missing = used - {b"xml", b"xmlns", *re.findall(rb"xmlns:(\w+)", root[1])}
    added = b"".join(b' xmlns:%s="%s"' % (prefix, prefix) for prefix in sorted(missing))
    return data[: root.start(1)] + added + data[root.start(1) :]


def _labels_of_the_owner(layout: Layout) -> list[tuple[int, Callable[[str], str]]]:
    """The place of each label that the ids of people are made from, and what is made of it."""
    return [
        (place, undated if name.endswith(UNDATED) else str)
        for part in layout.parts
        for name in f"{part.household_column}/{part.person_column}".split("/")
        for place, label in enumerate(_COLUMNS[1:5])
        if plain_name(label) == plain_name(name.removesuffix(UNDATED))
    ]


def _tables(
    data: bytes, owner: list[tuple[int, Callable[[str], str]]]
) -> dict[str, list[tuple[Any, ...]]]:
    """The fixes of recorded tracks, and those that KML holds as a placemark each.

    Trips are numbered and told apart among those of one owner.
    """
    tables: dict[str, list[tuple[Any, ...]]] = {"tracks": [], "points": []}
    names: dict[tuple[Any, ...], int] = {}  # each with the last number that was tried after it
    numbers: Counter[tuple[str, ...]] = Counter()
    for _, element in iterparse(BytesIO(data)):
        for records, segments in _HOLDERS.get(element.tag.rpartition("}")[2], ()):
            for name, labels, fixes in segments(element):
                whose = tuple(made(labels[place] or "") for place, made in owner)
                trip = base = name.strip() or str(numbers[whose] + 1)
                numbers[whose] += bool(fixes)
                while (records, whose, trip) in names:
                    names[records, whose, base] += 1
                    trip = f"{base}#{names[records, whose, base]}"
                names[records, whose, trip] = 1
                tables[records] += [(trip, *labels, _utc(time), *place) for time, *place in fixes]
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
    labels = (None, None, None, folder.findtext("{*}name") if "Folder" in folder.tag else None)
    for placemark in folder.iterfind("{*}Placemark"):
        for track in placemark.iterfind(".//{*}Track"):
            times, places = track.findall("{*}when"), track.findall("{*}coord")
            texts = [place.text for place in places if len(places) == len(times)]
            fixes: list[Any] = [
                (time.text, *[*(place or "").replace(",", " ").split(), None, None][:2])
                for time, place in zip_longest(times, texts)
            ]
            yield placemark.findtext("{*}name") or "", labels, fixes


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
    yield folder.findtext("{*}name") or "", (None,) * 4, fixes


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
