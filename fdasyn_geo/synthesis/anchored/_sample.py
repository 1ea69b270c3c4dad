"""The real trips as the model may see them: each person bounded, and each total made noisy."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from fdasyn_geo.elastic.srvfs import norms
from fdasyn_geo.geometry.anchors import anchors_of
from fdasyn_geo.geometry.plane import cell_keys
from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.support.arrays import codes_of, distinct, sums_by
from fdasyn_geo.support.types import Bools, Floats, Ints
from fdasyn_geo.synthesis.pairing import Bands
from fdasyn_geo.synthesis.shrinkage import shrunk

SHARERS = 3  # people; what fewer have in common is never added to the model
OUTLINE = 24  # points that describe a route
_MOST_TRIPS = 40_000  # more add detail that the protection would take out again
_PLACES_A_TRIP = 4  # a place is a cell of this fraction of a typical trip
_UNSEEN_PEOPLE = 1  # whom another sample might have had in a cell where this one has nobody
_MOST_SWAY = 0.2
_TOWN_TRIPS = 4
_MEAN_NOISE = 0.3
_QUIETEST, _CONTRAST_STEP = 0.002, 0.9  # of the busiest total; and a class's width, in logarithms
_BUMP = 1.0  # the mean chi-square of bands that is taken for chance
_LEVELS = np.array([0.03, *np.linspace(0, 1, 13)[1:-1], 0.96, 0.985])
_LONGEST_TOWN_TRIP_M = 5_000.0


@dataclass(frozen=True)
class Sample:
    tracks: Tracks
    people: Ints
    outlines: Floats
    anchors: Floats  # (trips, 2, 2): the start, then the end or a round trip's turning point
    round_trips: Bools
    typical_m: float  # the median trip length, with one vote a person
    variety: float  # the number of places that a person usually has
    weights: Floats
    noise: float  # its standard deviation, as a multiple of what each person adds
    jolts: Floats  # (trips, 2): standard normal, and the same for one person at one place
    resampling: Floats  # weights from a Bayesian bootstrap over people
    habits: Floats  # the weights that only scale repeats down

    @classmethod
    def of(cls, tracks: Tracks, people: Ints, noise: float, rng: np.random.Generator) -> "Sample":
        if len(tracks) > _MOST_TRIPS:
            rows = np.sort(rng.choice(len(tracks), _MOST_TRIPS, replace=False))
            tracks, people = tracks.take(rows), people[rows]
        people = codes_of(people)
        typical = float(quantiles(tracks.lengths, 1 / np.bincount(people)[people], 0.5))
        outlines = tracks.outlines(OUTLINE)
        anchors, round_trips = anchors_of(tracks)
        size = typical / _PLACES_A_TRIP
        places = [_own_places(anchors, people, size, rng) for _ in range(2)]
        # The L2 norm of a person's visits is what an attacker adds up.
        energy = sum(np.bincount(people, np.bincount(p.ravel())[p].sum(axis=1)) for p in places) / 2
        weights = np.minimum(np.median(energy) / energy, 1)[people] ** 0.5
        restraint = np.minimum(_MOST_SWAY / _sway(anchors, people, 2 * size), 1)[people]
        # A small town keeps its weight beside a large one, though each of its people has more sway.
        towns = codes_of(cell_keys(anchors[:, 0], _TOWN_TRIPS * typical))
        restraint *= (sums_by(towns, weights) / sums_by(towns, weights * restraint))[towns]
        # Whoever goes to many places leaves as many clues.
        variety = float(np.median((2 * np.bincount(people)) ** 2 / energy))
        return cls(
            tracks,
            people,
            outlines,
            anchors,
            round_trips,
            typical,
            variety,
            weights * restraint,
            noise * variety**0.25,
            rng.standard_normal(places[0].max() + 1)[places[0]],
            weights * (rng.gamma(1 / noise, size=people.max() + 1)[people] + 1e-9),
            weights,
        )

    @property
    def crowd(self) -> int:
        return int(self.people.max()) + 1

    @property
    def town_m(self) -> float:
        """The scale of districts, which stops growing where trips go from town to town."""
        return max(min(self.typical_m, _LONGEST_TOWN_TRIP_M), self.typical_m / 10)

    @cached_property
    def spans(self) -> Floats:
        return norms(self.anchors[:, 1] - self.anchors[:, 0])

    @cached_property
    def trip_jolts(self) -> Floats:
        return np.asarray(self.jolts.sum(axis=1) / np.sqrt(2))

    def corrections(
        self, expected: Floats, trips: Ints, codes: Ints, jolts: Floats, threshold: float
    ) -> Floats:
        """The factor by which each expected total should change to describe the real trips.

        Each entry of `trips` adds to the total that `codes` names, or to none if that is −1.
        `expected` may be in any unit.
        """
        counted, size = codes >= 0, len(expected)
        trips, codes, jolts = trips[counted], codes[counted], jolts[counted]
        if not len(trips):
            return np.ones(size)
        weights = self.weights[trips]
        seen = sums_by(codes, weights * (1 + self.noise * jolts), size)
        variance, crowds = _spread(self.people[trips], codes, weights, size)
        expected = np.maximum(expected * weights.sum() / expected.sum(), 1e-12)
        factors = shrunk(seen, expected, variance * (1 + self.noise**2), threshold) / expected
        return np.asarray(np.clip(factors, 0, np.where(crowds >= SHARERS, np.inf, 1)))

    def contrast(self, expected: Floats, trips: Ints, codes: Ints) -> Floats:
        """One factor for all the totals that are about as large, from their sum.

        Bounds and thresholds move travel from quiet places to busy ones. A few sums over everyone
        move it back.
        """
        steps = np.log(np.maximum(expected / expected.max(), _QUIETEST)) // _CONTRAST_STEP
        classes, counted = codes_of(steps.astype(np.int64)), codes >= 0
        wanted = sums_by(classes, expected)
        seen = sums_by(classes[codes[counted]], self._calm[trips[counted]], len(wanted))
        wanted *= seen.sum() / wanted.sum()
        return np.asarray((seen + SHARERS) / (wanted + SHARERS))[classes]

    @cached_property
    def _calm(self) -> Floats:
        """Weights for a few numbers, which tell little of anyone: a part of the noise only."""
        return self.habits + _MEAN_NOISE * (self.resampling - self.habits)

    def mean(self, values: Floats) -> float:
        top = shared_top(values, self.people)
        return float(np.average(np.minimum(values, top), weights=self._calm))

    def bands(self, values: Floats, among: Bools | slice = slice(None)) -> Bands:
        """A noisy distribution, within the range that several people reach.

        It is a smooth curve, unless the bumps on it stand out from chance.
        """
        values, people, weights = values[among], self.people[among], self.resampling[among]
        low, high = -shared_top(-values, people), shared_top(values, people)
        bumpy = np.clip(quantiles(values, weights, _LEVELS), low, high)
        smooth, shares = np.clip(_smoothed(bumpy), low, high), np.diff([0, *_LEVELS, 1])
        codes = np.searchsorted(smooth, values)
        gaps = sums_by(codes, weights, len(shares)) - shares * weights.sum()
        misfit = np.mean(gaps**2 / _spread(people, codes, weights, len(shares))[0])
        inner = smooth + (1 - _BUMP / max(misfit, _BUMP)) * (bumpy - smooth)
        return Bands(np.array([low, *inner, high]), shares)


def _spread(people: Ints, codes: Ints, weights: Floats, size: int) -> tuple[Floats, Ints]:
    """Each total's variance between samples of people, and the number of people in it."""
    pairs, each = np.unique(people * size + codes, return_inverse=True)
    own, totals = np.bincount(each, weights), pairs % size  # a person's repeats come and go as one
    variance = np.bincount(totals, own**2, size) + _UNSEEN_PEOPLE * own.mean() ** 2
    return variance, np.bincount(totals, minlength=size)


def _smoothed(values: Floats) -> Floats:
    """Quantiles at _LEVELS as a cubic in their normal scores, in logs if all are positive."""
    scores, are_positive = ndtri(_LEVELS), values[0] > 0
    scaled = np.log(values) if are_positive else values
    curve = np.polyfit(scores, scaled, 3, w=np.exp(-(scores**2) / 4))
    fitted = np.maximum.accumulate(np.polyval(curve, scores))
    return np.asarray(np.exp(fitted) if are_positive else fitted)


def quantiles(values: Floats, weights: Floats, levels: Floats | float) -> Floats:
    order = np.argsort(values, kind="stable")
    middles = np.cumsum(weights[order]) - weights[order] / 2
    return np.asarray(np.interp(levels, middles / weights.sum(), values[order]))


def shared_top(values: Floats | Ints, people: Ints) -> float:
    """About the greatest value that several people reach. It is a mean, so it is nobody's own."""
    tops = np.full(people.max() + 1, -np.inf)
    np.maximum.at(tops, people, values)
    tops = np.sort(tops[np.isfinite(tops)])[::-1]
    skipped = min(SHARERS - 1, (len(tops) - 1) // 4)
    return float(tops[skipped : skipped + SHARERS].mean())


def _sway(anchors: Floats, people: Ints, size: float) -> Floats:
    """Each person's share of the people in each district that they go to, summed."""
    cells = codes_of(cell_keys(anchors, size))
    cells, visitors = np.divmod(distinct(cells * len(people) + people[:, None]), len(people))
    return sums_by(visitors, 1 / (np.bincount(cells)[cells] + SHARERS + 1))


def _own_places(anchors: Floats, people: Ints, size: float, rng: np.random.Generator) -> Ints:
    """A number for each anchor, the same where one person comes back to one cell."""
    cells = codes_of(cell_keys(anchors + size * rng.random(2), size))
    return codes_of(people[:, None] * cells.size + cells)
