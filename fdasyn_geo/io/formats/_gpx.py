"""GPX files. Each track segment is a trip."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import ParseError, iterparse

from fdasyn_geo.io.limits import require_within
from fdasyn_geo.support.errors import FdasynError, warn

GPX_PERSON = "person:"  # how `write_trips` marks a person in a track's <src>
GPX_TAG = "split_tag:"  # and the tag of a split in its <cmt>
_COLUMNS = ["trip_id", "person_id", "mode", "split_tag", "file", "folder", "time", "lon", "lat"]


def read_gpx(paths: list[Path], root: Path) -> pd.DataFrame:
    rows: list[tuple[Any, ...]] = []
    taken: set[str] = set()
    for path in paths:
        require_within("unpacked bytes", path.stat().st_size)
        place, before = path.relative_to(root), len(rows)
        origin = (place.as_posix(), place.parent.as_posix()) if len(paths) > 1 else (None, None)
        for name, labels, points in _segments(path):
            base = f"{place.with_suffix('').as_posix()}/{name}" if len(paths) > 1 else name
            trip, repeat = base, 1
            while trip in taken:
                repeat += 1
                trip = f"{base}#{repeat}"
            taken.add(trip)
            rows += [(trip, *labels, *origin, *point) for point in points]
            require_within("points", len(rows))
        if len(rows) == before and len(paths) > 1:
            warn(f"{place} has no recorded track and was left out.")
    frame = pd.DataFrame(rows, columns=_COLUMNS).dropna(axis=1, how="all")
    if "time" not in frame:
        raise FdasynError(
            "The GPX has no track with times. Routes and waypoints are plans, not recordings: "
            "export the recorded track."
        )
    return frame


def _segments(path: Path) -> Iterator[tuple[str, tuple[str | None, ...], list[tuple[Any, ...]]]]:
    number = 0
    try:
        for _, element in iterparse(str(path)):
            if element.tag.rpartition("}")[2] != "trk":
                continue
            number += 1
            name = (element.findtext("{*}name") or "").strip() or str(number)
            person = _marked(element.findtext("{*}src"), GPX_PERSON)
            tag = _marked(element.findtext("{*}cmt"), GPX_TAG)
            for segment in element.iterfind("{*}trkseg"):
                points = [
                    (_utc(point.findtext("{*}time")), point.get("lon"), point.get("lat"))
                    for point in segment.iterfind("{*}trkpt")
                ]
                yield name, (person, element.findtext("{*}type"), tag), points
            element.clear()
    except (ParseError, DefusedXmlException, LookupError, ValueError) as error:
        raise FdasynError(
            f"{path.name} is not plain, complete GPX ({error}). Export it again."
        ) from error


def _marked(text: str | None, mark: str) -> str | None:
    return text.removeprefix(mark) if text and text.startswith(mark) else None


def _utc(time: str | None) -> str | None:
    """GPX times are UTC by definition, marked or not."""
    text = (time or "").strip()
    return text + "Z" if text and not any(mark in text[11:] for mark in "Z+-") else text or None
