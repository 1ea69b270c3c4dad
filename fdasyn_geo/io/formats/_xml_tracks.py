"""GPX, TCX and KML. Each recorded segment, activity or track is a trip."""

import re
from collections.abc import Callable, Iterator
from io import BytesIO
from typing import Any

import pandas as pd
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import ParseError, fromstring, iterparse

from fdasyn_geo.io.formats._encodings import utf8_bytes
from fdasyn_geo.io.formats.members import Readable
from fdasyn_geo.io.limits import require_within
from fdasyn_geo.io.options import ReadOptions
from fdasyn_geo.io.sources import NotGpsError
from fdasyn_geo.support.errors import FdasynError, warn

GPX_PERSON = "person:"  # how `write_trips` marks a person in a track's <src>
GPX_TAG = "split_tag:"  # and the tag of a split in its <cmt>
_COLUMNS = ["trip_id", "person_id", "mode", "split_tag", "time", "lon", "lat"]
_DECLARATION = re.compile(rb"\s*<\?xml[^>]*?(?:encoding=[\"']([\w.:-]+)[\"'][^>]*)?\?>")

Fix = tuple[str | None, str | None, str | None]  # time, longitude, latitude
Segment = tuple[str, tuple[str | None, ...], list[Fix]]  # name; person, mode and tag; fixes
Holder = Callable[[Any], Iterator[Segment]]


def read_xml_tracks(path: Readable, options: ReadOptions) -> pd.DataFrame:
    with path.open("rb") as file:
        declared = _DECLARATION.match(file.read(1_000))
    encoding = declared[1].decode() if declared and declared[1] else None
    is_unicode = (encoding or "utf").lower().startswith("utf")
    data = utf8_bytes(path, options.encoding or (None if is_unicode else encoding)).strip(
        b"\0 \t\r\n"
    )
    data = data[found.end() :] if (found := _DECLARATION.match(data)) else data
    try:
        try:
            rows = _rows(data, _HOLDERS)
        except ParseError:
            rows = _rows(data := _mended(data), _HOLDERS)
        rows = rows or _rows(data, dict.fromkeys(("Folder", "Document"), _kml_points))
    except (ParseError, DefusedXmlException, LookupError, ValueError) as error:
        kind = path.suffix[1:].upper()
        raise FdasynError(
            f"{path.name} is not plain, complete {kind} ({error}). Export it again."
        ) from error
    frame = pd.DataFrame(rows, columns=_COLUMNS).dropna(axis=1, how="all")
    if path.suffix.lower() == ".kml" and len(frame):
        frame = _with_folders(frame, data)
    if not {"time", "lon"} <= set(frame):
        raise NotGpsError(
            f"{path.name} has no track with times. Routes and waypoints are plans, not recordings: "
            "export the recorded track."
        )
    return frame


def _with_folders(frame: pd.DataFrame, data: bytes) -> pd.DataFrame:
    """With the folder of each track, if there are several: they may stand for people."""
    if data.count(b"<Folder") < 2:
        return frame
    root = fromstring(data)
    folder_of = {
        track: folder.findtext("{*}name")
        for folder in root.iterfind(".//{*}Folder")
        for track in folder.iterfind("{*}Placemark//{*}Track")
    }
    tracks = list(root.iterfind(".//{*}Placemark//{*}Track"))
    names = [folder_of.get(track) for track in tracks for _ in track.iterfind("{*}when")]
    if len(names) != len(frame) or len(set(names)) < 2:
        return frame
    warn(
        "The tracks lie in several folders. If each is a person, set person_column to 'kml_folder'."
    )
    return frame.assign(kml_folder=names)


def _mended(data: bytes) -> bytes:
    """Apps often leave an ampersand bare, or use a prefix that they never declare."""
    data = re.sub(rb"&(?!#?\w+;)", b"&amp;", data)
    if (root := re.search(rb"<[A-Za-z][^\s>/]*+([^>]*+)", data)) is None:
        return data
    used = set(re.findall(rb"<(\w++):\w", data) + re.findall(rb"\s(\w++):\w++=", data))
    missing = used - {b"xml", b"xmlns", *re.findall(rb"xmlns:(\w+)", root[1])}
    added = b"".join(b' xmlns:%s="%s"' % (prefix, prefix) for prefix in sorted(missing))
    return data[: root.start(1)] + added + data[root.start(1) :]


def _rows(data: bytes, holders: dict[str, Holder]) -> list[tuple[Any, ...]]:
    rows: list[tuple[Any, ...]] = []
    repeats: dict[str, int] = {}
    number = 0
    for _, element in iterparse(BytesIO(data)):
        if (segments := holders.get(element.tag.rpartition("}")[2])) is None:
            continue
        number += 1
        for name, labels, fixes in segments(element):
            base = name.strip() or str(number)
            repeats[base] = repeats.get(base, 0) + 1
            trip = base if repeats[base] == 1 else f"{base}#{repeats[base]}"
            rows += [(trip, *labels, _utc(time), *place) for time, *place in fixes]
        require_within("points", len(rows))
        element.clear()
    return rows


def _gpx(track: Any) -> Iterator[Segment]:
    person = _marked(track.findtext("{*}src"), GPX_PERSON)
    labels = (person, track.findtext("{*}type"), _marked(track.findtext("{*}cmt"), GPX_TAG))
    for segment in track.iterfind("{*}trkseg"):
        points = segment.iterfind("{*}trkpt")
        fixes = [(each.findtext("{*}time"), each.get("lon"), each.get("lat")) for each in points]
        yield track.findtext("{*}name") or "", labels, fixes


def _tcx(activity: Any) -> Iterator[Segment]:
    """Points with no position hold only a heart rate or the like."""
    paths = ("{*}Time", "{*}Position/{*}LongitudeDegrees", "{*}Position/{*}LatitudeDegrees")
    points = activity.iterfind(".//{*}Trackpoint/{*}Position/..")
    fixes: list[Any] = [tuple(map(point.findtext, paths)) for point in points]
    yield "", (None, activity.get("Sport"), None), fixes


def _kml(placemark: Any) -> Iterator[Segment]:
    for track in placemark.iterfind(".//{*}Track"):
        times, places = track.findall("{*}when"), track.findall("{*}coord")
        fixes: list[Any] = [
            (time.text, *[*(place.text or "").replace(",", " ").split(), None, None][:2])
            for time, place in zip(times, places, strict=True)
        ]
        yield placemark.findtext("{*}name") or "", (None, None, None), fixes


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
    yield folder.findtext("{*}name") or "", (None, None, None), fixes


def _marked(text: str | None, mark: str) -> str | None:
    return text.removeprefix(mark) if text and text.startswith(mark) else None


def _utc(time: str | None) -> str | None:
    """These formats' times are UTC by definition, marked or not."""
    text = (time or "").strip()
    return text + "Z" if text and not any(mark in text[11:] for mark in "Z+-") else text or None


_HOLDERS: dict[str, Holder] = {
    "trk": _gpx,
    "Activity": _tcx,
    "Course": _tcx,
    "Placemark": _kml,
}
