"""How fast each synthetic trip goes."""

from dataclasses import dataclass

import numpy as np

from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.support.types import Floats
from fdasyn_geo.synthesis.anchored._sample import OUTLINE, Sample

_PEOPLE_A_GROUP = 60  # trips are grouped by length, since only short ones are walked
_MOST_GROUPS = 6
_BLUR = 3.0  # on the donors' paces, in their standard deviations; less would give them away


@dataclass(frozen=True)
class Speeds:
    """Log speed as a line in log length. A trip's *pace* is how far above that line it lies."""

    sample: Sample
    line: Floats
    paces: Floats
    rhythms: Floats  # (trips, OUTLINE): the share of its time that a trip has used at each point

    @classmethod
    def fitted(cls, sample: Sample) -> "Speeds":
        tracks, root = sample.tracks, np.sqrt(sample.resampling)
        design = _design(tracks.lengths, sample.typical_m)
        log_speeds = np.log(tracks.speeds)
        line = np.linalg.lstsq(design * root[:, None], log_speeds * root, rcond=1e-3)[0]
        elapsed = tracks.resampled(OUTLINE).seconds.reshape(-1, OUTLINE) - tracks.starts[:, None]
        return cls(sample, line, log_speeds - design @ line, elapsed / tracks.durations[:, None])

    def durations(self, lengths: Floats, donors_paces: Floats, rng: np.random.Generator) -> Floats:
        """The donors say which trips are the faster; how fast comes from everyone."""
        sample, real = self.sample, self.sample.tracks.lengths
        groups = int(np.clip(sample.crowd // _PEOPLE_A_GROUP, 1, _MOST_GROUPS))
        edges = sample.bands(real).quantiles(np.linspace(0, 1, groups + 1)[1:-1])
        own, theirs = np.searchsorted(edges, lengths), np.searchsorted(edges, real)
        log_speeds = _design(lengths, sample.typical_m) @ self.line
        donors_paces = donors_paces + rng.normal(0, _BLUR * donors_paces.std(), len(lengths))
        for group in np.unique(own):
            rows, among = own == group, theirs == group
            paces = sample.bands(self.paces, among if among.any() else slice(None))
            ranks = np.argsort(np.argsort(donors_paces[rows]))
            log_speeds[rows] += paces.quantiles((ranks + 0.5) / rows.sum())
        slowest, fastest = sample.bands(sample.tracks.speeds).edges[[0, -1]]
        return np.asarray(lengths / np.clip(np.exp(log_speeds), slowest, fastest))


def in_rhythm(lines: Tracks, rhythms: Floats) -> Tracks:
    """The lines, with the share of their duration that has passed at each vertex as its time."""
    owners, lengths = lines.owners, np.maximum(lines.lengths, 1e-9)
    at = np.minimum(lines.running_sum(lines.steps) / lengths[owners], 1) * (OUTLINE - 1)
    shares = np.interp(at + owners * OUTLINE, np.arange(rhythms.size), rhythms.ravel())
    return Tracks(lines.xy, shares, lines.offsets)


def _design(lengths: Floats, typical_m: float) -> Floats:
    return np.column_stack([np.ones(len(lengths)), np.log(np.maximum(lengths, 1) / typical_m)])
