"""How well real trips lie on a road layer: their overlap, their directions, and any datum shift."""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.ndimage import binary_dilation
from scipy.spatial import cKDTree

from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.support.errors import FdasynError, warn
from fdasyn_geo.support.types import Bools, Floats, Ints

_STEP_M = 12.0  # between the marks along a road, and the side of a raster cell
_ON_M, _NEAR_M = 15.0, 200.0  # a fix within these distances of a mark is on, or near, the road
_MAX_PROBES = 20_000
_PARALLEL = 0.85  # the cosine of about 30°
_MIN_OVERLAP = 0.02  # of the fixes; less means another town or a wrong CRS
_GOOD_FIT = 0.7  # of the fixes; GPS and missing lanes explain the rest
_FARTHEST_SHIFT_M, _CELLS = 1_000.0, 1_024  # no datum is farther off; the side of the raster
NO_OVERLAP = (
    f"The roads do not overlap the trips: under 2% of the fixes are within {_NEAR_M:g} m of one. "
    "Check that the layer covers this area and has the right CRS."
)


@dataclass(frozen=True)
class Fit:
    marks: Tracks  # along the lines, a short step apart
    fixes: Floats  # a sample
    headings: Floats  # of the travel there
    gaps: Floats  # from each to the nearest mark; infinite if it is far
    nearest: Ints

    @classmethod
    def of(cls, lines: Tracks, trips: Tracks) -> "Fit":
        every = len(trips.xy) // _MAX_PROBES + 1
        rows = np.setdiff1d(np.arange(0, len(trips.xy), every), trips.last)
        marks, fixes = lines.evenly_spaced(_STEP_M), trips.xy[rows]
        tree = cKDTree(marks.xy, balanced_tree=False, compact_nodes=False)
        gaps, nearest = tree.query(fixes, distance_upper_bound=_NEAR_M)
        return cls(marks, fixes, _unit(trips.xy[rows + 1] - fixes), gaps, nearest)

    def passes(self, rows: Ints, size: int) -> Floats:
        """(size, 2): the fixes that move along and against the lines of each row of the layer."""
        on = self.gaps < _ON_M
        lines, marks = self.marks.owners[self.nearest[on]], self.nearest[on]
        marks = np.minimum(marks, self.marks.last[lines] - 1)
        directions = _unit(self.marks.xy[marks + 1] - self.marks.xy[marks])
        cosines = np.sum(self.headings[on] * directions, 1)
        sides = (cosines > _PARALLEL, cosines < -_PARALLEL)
        return np.column_stack([np.bincount(rows[lines], side, size) for side in sides])

    def require_overlap(self) -> None:
        if np.mean(np.isfinite(self.gaps)) < _MIN_OVERLAP:
            raise FdasynError(NO_OVERLAP)

    def warn_of_a_shift(self) -> None:
        """If the fit is poor, look for a shift by cross-correlating rasters of fixes and roads."""
        if np.mean(self.gaps < _ON_M) > _GOOD_FIT:
            return
        corner = np.median(self.fixes, axis=0) - _CELLS * _STEP_M / 2
        fixes, roads = (_raster(xy - corner) for xy in (self.fixes, self.marks.xy))
        # Each cell counts once, or a car park would outweigh all the streets.
        spectra = [fft.rfft2(each.astype(np.float32)) for each in (fixes, binary_dilation(roads))]
        hits = fft.irfft2(spectra[1] * spectra[0].conj())
        steps = np.arange(-(reach := int(_FARTHEST_SHIFT_M / _STEP_M)), reach + 1)
        hits = hits[np.ix_(steps, steps)] / max(fixes.sum(), 1)
        east, north = steps[np.array(np.unravel_index(hits.argmax(), hits.shape))] * _STEP_M
        if hits.max() > 1.3 * hits[reach, reach] + 0.15:
            warn(
                f"The roads seem to be shifted by about {abs(east):.0f} m "
                f"{'east' if east > 0 else 'west'} and {abs(north):.0f} m "
                f"{'north' if north > 0 else 'south'} of the trips. One of the two likely has the "
                "wrong datum: check each layer's CRS. Until then, trips will leave the roads."
            )


def _unit(spans: Floats) -> Floats:
    return np.asarray(spans / (np.hypot(*spans.T)[:, None] + 1e-9))


def _raster(xy: Floats) -> Bools:
    counts = np.histogram2d(xy[:, 0], xy[:, 1], _CELLS, [(0, _CELLS * _STEP_M)] * 2)[0]
    return np.asarray(counts > 0)
