"""A person with three fixes, and what the private reader makes of them beside a stranger."""

import geopandas
import pandas as pd
import shapely

from fdasyn_geo.io.private_reading import read_privately

FIELDS = {"person_column": "who", "trip_column": "", "time_column": "time", "crs": 4326}
FIELDS |= {"timezone": "Europe/Lisbon", "dayfirst": True}
POINTS = FIELDS | {"x_column": "lon", "y_column": "lat"}
TEXT = {"format": "text", "delimiter": ",", "has_header": True, "encoding": "utf-8"}


def fixes(who, **more):
    times = [f"2024-05-01 08:0{n}:00" for n in range(3)]
    return pd.DataFrame({"who": who, "time": times, "lon": 9.0, "lat": [45, 45.1, 45.2], **more})


def features(who):
    rows = fixes(who)
    points = shapely.points(rows.pop("lon"), rows.pop("lat"))
    return geopandas.GeoDataFrame(rows, geometry=points, crs=4326)


def of_a(source, layout):
    trips = read_privately(source, layout, "mode").trips.query("person_id == 'a'")
    assert len(trips) == 1
    return trips["mode"].fillna("").item(), trips["timestamps"].item(), trips.geometry.item().wkb
