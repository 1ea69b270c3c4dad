"""A flat map in metres for one set of trips."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pyproj import CRS, Transformer

from fdasyn_geo.support.errors import FdasynError
from fdasyn_geo.support.types import Floats, Ints

WGS84 = "EPSG:4326"
EARTH_RADIUS_M = 6_371_008.8
UTM_REACH_M = 500_000
MAX_REACH_M = 2_500_000  # an equidistant map stretches lengths by 2.6% there


def transform(xy: Floats, source: Any, target: Any) -> Floats:
    if CRS(source) == CRS(target):
        return xy
    transformer = Transformer.from_crs(source, target, always_xy=True)
    if len(xy) == 1:  # pyproj would take a lone row for a scalar
        return np.array([transformer.transform(*xy[0])])
    return np.column_stack(transformer.transform(xy[:, 0], xy[:, 1]))


def on_sphere(lonlat: Floats) -> Floats:
    """Earth-centred metres: distances between nearby points hold anywhere, with no projection."""
    lon, lat = np.radians(lonlat).T
    across = np.cos(lat)
    directions = np.column_stack([across * np.cos(lon), across * np.sin(lon), np.sin(lat)])
    return np.asarray(EARTH_RADIUS_M * directions)


@dataclass(frozen=True)
class Plane:
    crs: CRS

    @classmethod
    def around(cls, xy: Floats, crs: Any) -> "Plane":
        """The local UTM zone or, for wider or polar data, an equidistant map."""
        points = on_sphere(transform(xy, crs, WGS84))
        x, y, z = np.median(points, axis=0)
        lon, lat = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
        reach = np.linalg.norm(points - on_sphere(np.array([[lon, lat]])), axis=1).max()
        if not reach <= MAX_REACH_M:
            raise FdasynError(
                f"The trips reach {reach / 1000:,.0f} km from their centre, and one flat map holds "
                f"{MAX_REACH_M / 1000:,.0f} km. Split them by region, or remove stray fixes."
            )
        if reach > UTM_REACH_M or abs(lat) > 80:
            return cls(CRS(proj="aeqd", lon_0=round(lon), lat_0=round(lat), datum="WGS84"))
        return cls(CRS.from_epsg((32601 if lat >= 0 else 32701) + int((lon + 180) // 6) % 60))

    def project(self, xy: Floats, crs: Any) -> Floats:
        return transform(xy, crs, self.crs)

    def unproject(self, xy: Floats, crs: Any = WGS84) -> Floats:
        return transform(xy, self.crs, crs)


def cell_keys(xy: Floats, size: float) -> Ints:
    """One integer for each square of the given size."""
    cells = np.floor(xy / size).astype(np.int64)
    return np.asarray(cells[..., 0] * 2**31 + cells[..., 1])


def positions_in(keys: Ints, values: Ints) -> Ints:
    """The position of each value among the sorted keys, or −1."""
    positions = np.minimum(np.searchsorted(keys, values), len(keys) - 1)
    return np.where(keys[positions] == values, positions, -1)
