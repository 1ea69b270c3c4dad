"""What the readers of road networks share."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import pandas as pd
from defusedxml.ElementTree import iterparse
from geopandas import GeoDataFrame

from fdasyn_geo.io.formats.members import Readable

Bounds: TypeAlias = tuple[float, float, float, float]  # west, south, east and north, in degrees

# Columns of a road layer with the ids of the links that may not be entered from this one, with
# semicolons between them. The first binds all vehicles, and the second cars alone.
BANNED_TURNS, BANNED_CAR_TURNS = "no_turn_to", "no_car_to"
SIMULATOR = "simulator"  # in a layer's `attrs`: "sumo" or "matsim", if its ids are theirs


def elements_in(path: Readable, tags: tuple[str, ...]) -> Iterator[Any]:
    with path.open("rb") as file:
        events = iterparse(file, ("start", "end"))
        _, root = next(events)
        for event, element in events:
            if event == "end" and element.tag.rpartition("}")[2] in tags:
                yield element
                root.clear()  # or a large file would stay in memory


def layer_of(rows: list[dict[str, Any]], crs: Any) -> GeoDataFrame:
    frame = pd.DataFrame(rows, columns=None if rows else ["geometry"])
    return GeoDataFrame(frame, geometry="geometry", crs=crs)
