"""A flat map in metres for one set of trips."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from pyproj import CRS, Transformer

from fdasyn_geo.support.errors import FdasynError
from fdasyn_geo.support.types import Floats, Ints

WGS84 = "EPSG:4326"
EARTH_RADIUS_M = 6_371_008.8
UTM_REACH_M = 500_000  # from the centre; wider data gets an azimuthal equidistant projection
MAX_REACH_M = 2_500_000  # an equidistant map stretches lengths by 2.6% there


def transform(xy: Floats, source: Any, target: Any) -> Floats:
    transformer = _transformer(*(getattr(crs, "srs", crs) for crs in (source, target)))
    if transformer is None:
        return xy
    if len(xy) == 1:  # pyproj would take a lone row for a scalar
        return np.array([transformer.transform(*xy[0])])
    return np.column_stack(transformer.transform(xy[:, 0], xy[:, 1]))


@lru_cache(64)
def _transformer(source: Any, target: Any) -> Transformer | None:
    """Finding one takes as long as it does to move 100,000 points."""
    is_same = CRS(source) == CRS(target)
    return None if is_same else Transformer.from_crs(source, target, always_xy=True)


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
        # A sample of the points gives the centre, and the outermost ones give the reach.
        outermost = np.concatenate([xy.argmin(axis=0), xy.argmax(axis=0)])
        points = on_sphere(
            transform(np.vstack([xy[:: len(xy) // 20_000 + 1], xy[outermost]]), crs, WGS84)
        )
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
