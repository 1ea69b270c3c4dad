"""Streets under the guarantee: ridges in a noisy raster of travel, where no road layer reaches."""

from itertools import product

import numpy as np
import shapely
from scipy import fft, ndimage
from scipy.spatial import cKDTree

from fdasyn_geo.network.streets import CELL_M, OFF_ROAD_M, Streets, ground_around, street_nodes
from fdasyn_geo.support.types import Bools, Floats, Ints
from fdasyn_geo.synthesis.measuring.gate import Gate
from fdasyn_geo.synthesis.model.motion import Observed
from fdasyn_geo.synthesis.model.tables import Entries, LinearQuery, Table, averaging
from fdasyn_geo.synthesis.private._site import Site

SHARES = {"off the roads": 0.5, "region": 3, "streets": 28}
_MIN_OFF_ROAD = 0.05  # of the travel; GPS and a layer's small gaps account for less
_MAX_CELLS = 120_000  # each needs its noise from OpenDP; a larger area gets a coarser raster
_REGION_CELLS = 16  # along a side of the coarse raster that finds where in a large area trips are
_ORIENTATIONS = 24  # the longest filter then misses a street by under its own width
_ALONG, _ACROSS = (3.5, 8.0), 0.6  # the filter's SDs, in cells
_SIGNIFICANT = 4.8  # in noise SDs; noise alone lifts about one cell of the raster this high
_FAINT = 3.0  # in noise SDs; enough for a cell that continues a significant street
_CLIPPED = 3.0  # in noise SDs, so that a main street does not show in the filters that cross it


def noisy_streets(gate: Gate, site: Site, rng: np.random.Generator, typical_m: float) -> Streets:
    roads = cKDTree(np.empty((0, 2)) if site.roads is None else site.roads.graph.xy)
    if site.roads is None:
        gate.noise.skip("off the roads")
    elif not _leaves_the_roads(gate.ask("off the roads", _off_road_share(roads))):
        gate.noise.skip("region", "streets")
        return Streets.none()
    low, high = _region(gate, site, typical_m)
    cell = max(min(CELL_M, typical_m / 25), (np.prod(high - low) / _MAX_CELLS) ** 0.5)
    raster = _Raster(low, high, cell)
    in_area = shapely.intersects_xy(site.area, *raster.centres.T)
    asked = in_area & np.isinf(roads.query(raster.centres, distance_upper_bound=OFF_ROAD_M)[0])
    table = gate.ask("streets", raster.passages(asked, typical_m))
    image = np.zeros(len(asked))
    image[asked] = table.means / table.noise_sd
    xy, heights = _ridges(image.reshape(raster.shape))
    nodes, spacing = street_nodes(low + cell * (xy + 0.5), heights, cell)
    inside = raster.centres[in_area] if in_area.any() else raster.centres
    return Streets(nodes, spacing, *ground_around(inside, cell, typical_m, spacing, rng))


def _off_road_share(roads: cKDTree) -> LinearQuery[Observed]:
    def share(trips: Observed) -> Floats:
        points = trips.motion.tracks.evenly_spaced(OFF_ROAD_M, most=16)
        is_off = np.isinf(roads.query(points.xy, distance_upper_bound=OFF_ROAD_M)[0])
        return np.asarray(np.bincount(points.owners, is_off) / points.counts)

    return averaging(1, share)


def _leaves_the_roads(table: Table) -> bool:
    return bool(table.means[0] > _MIN_OFF_ROAD + table.noise_sd)


def _region(gate: Gate, site: Site, typical_m: float) -> tuple[Floats, Floats]:
    """The corners of the area or, if it is too large for the raster, of its part that has trips."""
    low, high = np.reshape(site.area.bounds, (2, 2))
    if np.prod(high - low) <= _MAX_CELLS * (1.5 * CELL_M) ** 2:
        gate.noise.skip("region")
        return low, high
    raster = _Raster(low, high, (high - low).max() / _REGION_CELLS)
    table = gate.ask("region", raster.passages(np.ones(len(raster.centres), dtype=bool), typical_m))
    if not len(busy := raster.centres[table.stands_out(_SIGNIFICANT)]):
        return low, high
    first, last = busy.min(axis=0) - raster.cell, busy.max(axis=0) + raster.cell
    return np.maximum(first, low), np.minimum(last, high)


class _Raster:
    def __init__(self, low: Floats, high: Floats, cell: float) -> None:
        self.low, self.cell = low, float(cell)
        self.shape = tuple(np.ceil((high - low) / cell).astype(np.int64).tolist())
        self.centres = low + cell * (np.indices(self.shape).reshape(2, -1).T + 0.5)

    def passages(self, asked: Bools, typical_m: float) -> LinearQuery[Observed]:
        """The distance in each cell that is asked for. A typical trip has a norm of one."""
        numbers = np.append(np.where(asked, np.cumsum(asked) - 1, -1), -1)

        def entries(trips: Observed) -> Entries:
            points = trips.motion.tracks.evenly_spaced(self.cell / 2, most=2_000)
            cells, rows = numbers[self._cells_of(points.xy)], points.owners
            metres = points.lengths / np.maximum(points.counts - 1, 1)
            return rows, cells, metres[rows] / np.sqrt(self.cell * max(typical_m, self.cell))

        return LinearQuery(int(asked.sum()), entries)

    def _cells_of(self, xy: Floats) -> Ints:
        column, row = np.floor((xy - self.low) / self.cell).astype(np.int64).T
        inside = (column >= 0) & (column < self.shape[0]) & (row >= 0) & (row < self.shape[1])
        return np.where(inside, column * self.shape[1] + row, -1)


def _ridges(image: Floats) -> tuple[Floats, Floats]:
    """Points on the lines that stand out of an image with noise of one, and their heights.

    A matched filter sums the image along a short line, less what lies beside it, in each heading.
    """
    reach = int(3 * max(_ALONG))
    east, north = np.indices((2 * reach + 1,) * 2) - reach
    shape = [fft.next_fast_len(side + 2 * reach, real=True) for side in image.shape]
    spectrum = fft.rfft2(np.clip(image, -_CLIPPED, _CLIPPED), shape)
    best, normals = np.full(image.shape, -np.inf), np.zeros((*image.shape, 2))
    for length, angle in product(_ALONG, np.pi * np.arange(_ORIENTATIONS) / _ORIENTATIONS):
        normal = np.array([-np.sin(angle), np.cos(angle)])
        across, along = east * normal[0] + north * normal[1], east * normal[1] - north * normal[0]
        squares = (across / _ACROSS) ** 2
        profile = np.exp(-squares / 2) - np.exp(-squares / 50) / 5
        kernel = profile * np.exp(-((along / length) ** 2) / 2)
        kernel /= np.sqrt(np.sum(kernel**2))
        response = fft.irfft2(spectrum * fft.rfft2(kernel, shape), shape)
        response = response[reach : reach + image.shape[0], reach : reach + image.shape[1]]
        normals[response > best], best = normal, np.maximum(best, response)
    heights = ndimage.gaussian_filter(image, 1.0) * 2 * np.pi**0.5
    # Canny's hysteresis: a faint line counts where it continues one that is beyond doubt.
    pieces = ndimage.label((best > _FAINT) | (heights > _SIGNIFICANT), np.ones((3, 3)))[0]
    found = np.isin(pieces, pieces[best > _SIGNIFICANT]) & (pieces > 0)
    xy = np.argwhere(found).astype(float)
    # Each point moves to the middle of its ridge, which may lie between two cells.
    offsets, smooth = np.linspace(-1.5, 1.5, 7), ndimage.gaussian_filter(image, 0.7)
    beside = xy[:, None] + offsets[:, None] * normals[found][:, None]
    weights = np.maximum(ndimage.map_coordinates(smooth, beside.T, order=1).T, 0) ** 2 + 1e-9
    xy = np.sum(beside * weights[:, :, None], axis=1) / weights.sum(axis=1, keepdims=True)
    return xy, (best + heights)[found]
