"""90% intervals for what another sample of as many people would show.

They come from linear quantile regression (Koenker and Bassett, 1978) on the *misses* of trial
releases: their residuals against people left out, on the scales below. For a figure that rests on
n trips, each end of its interval is

    √(count + ⅜) = √(n + ⅜) + a + b √n        log(time or speed) = log(figure) + a + b / √n

For a count, `a` is the noise of counting and `b` an error in proportion to its size. So a large
count has a narrow interval, as a share of itself. The root is Anscombe's transform.
"""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from fdasyn_geo.support.errors import FdasynError
from fdasyn_geo.support.files import strict_json
from fdasyn_geo.support.types import Floats

Misses: TypeAlias = dict[str, Floats]  # by kind of figure, (cases, 2): its trips, and its miss
Margins: TypeAlias = dict[str, Floats]  # by kind, (2, 2): a and b, for the low end and the high

LEVEL = 0.9
FILE_NAME = "intervals.json"
BY_PERIOD = " by period"  # ends the kind of a figure for a part of the day or of the dates
_FORMAT, _VERSION = "fdasyn-geo intervals", 1
_FEWEST_CASES = 19  # fewer have no 5th and 95th percentile
_LARGE_COUNT = 10.0  # trips; the low end is fitted to such counts, since smaller ones stop at zero
# The values of |b| that are tried, for a count and for a ratio. Even the largest count is taken to
# be unsure by 6%, or 3% in its root: the trials have too few of those to show less.
_SLOPES = {False: np.linspace(0.03, 0.6, 20), True: np.linspace(0, 3, 21)}
# The margin between the roots of two Poisson counts, 1.645 √½. A low end has at least this, since a
# few large counts say little of the small ones.
_POISSON_MARGIN = 1.16
_FALLBACK_MARGINS = np.array([[-1.5, -0.3], [1.5, 0.3]])  # wide, where the trials had too few cases


def uses_log_scale(kind: str) -> bool:
    return "speed" in kind or "time" in kind


def misses_of(kind: str, given: Floats, right: Floats, trips: Floats) -> Floats:
    """The cases for `Misses`. Those with no answer on either side are left out."""
    with np.errstate(divide="ignore", invalid="ignore"):
        gaps = (
            np.log(right / given) if uses_log_scale(kind) else _anscombe(right) - _anscombe(given)
        )
    return np.column_stack([trips, gaps])[np.isfinite(gaps)]


def margins_of(trials: Iterable[Misses]) -> Margins:
    by_kind: dict[str, list[Floats]] = {}
    for trial in trials:
        for kind, cases in trial.items():
            by_kind.setdefault(kind, []).append(cases)
    return {kind: _regressed(kind, np.vstack(cases)) for kind, cases in by_kind.items()}


def _regressed(kind: str, cases: Floats) -> Floats:
    """A count cannot fall below zero. Where the low end is zero, the high one leaves out 10%."""
    if len(cases) < _FEWEST_CASES:
        return _FALLBACK_MARGINS
    (trips, misses), tail = cases.T, (1 - LEVEL) / 2
    sizes, slopes = _size_term(kind, trips), _SLOPES[uses_log_scale(kind)]
    least_large = min(_LARGE_COUNT, np.quantile(trips, 1 - _FEWEST_CASES / len(trips)))
    rows = uses_log_scale(kind) | (trips >= least_large)
    levels = np.full(rows.sum(), 1 - tail)
    least = -np.inf if uses_log_scale(kind) else _POISSON_MARGIN
    low = -_quantile_line(sizes[rows], -misses[rows], levels, slopes, least)
    low_ends = _anscombe(trips) + low[0] + low[1] * sizes
    is_zero = (not uses_log_scale(kind)) & (low_ends <= _anscombe(0 * trips))
    high = _quantile_line(sizes, misses, 1 - tail * (1 + is_zero), slopes, -np.inf)
    # Rounded, since they come from real trips and are published.
    return np.round([low, high], 2)


def _quantile_line(x: Floats, y: Floats, levels: Floats, slopes: Floats, least: float) -> Floats:
    """The line with the least pinball loss, of one of `slopes` and an intercept ≥ `least`."""
    rests = y - slopes[:, None] * x
    intercepts = np.quantile(rests, levels.mean(), axis=1, method="weibull").clip(least)
    gaps = rests - intercepts[:, None]
    best = np.maximum(levels * gaps, (levels - 1) * gaps).sum(axis=1).argmin()
    return np.array([intercepts[best], slopes[best]])


def _size_term(kind: str, trips: Floats) -> Floats:
    return np.asarray(np.maximum(trips, 1) ** -0.5 if uses_log_scale(kind) else np.sqrt(trips))


def _anscombe(counts: Floats) -> Floats:
    return np.asarray(np.sqrt(counts + 0.375))


@dataclass(frozen=True)
class Intervals:
    margins: Margins
    unit: float  # the weight of one trip of the real sample

    def around(self, kind: str, values: Floats, trips: Floats) -> tuple[Floats, Floats]:
        """The low and the high ends. `trips` has the weight of the trips behind each value."""
        sample = np.asarray(trips, dtype=float) / self.unit
        ends = []
        for intercept, slope in self.margins.get(kind, _FALLBACK_MARGINS):
            margin = intercept + slope * _size_term(kind, sample)
            if uses_log_scale(kind):
                ends.append(values * np.exp(margin))
            else:
                roots = np.maximum(_anscombe(sample) + margin, 0)
                ends.append(self.unit * np.maximum(roots**2 - 0.375, 0))
        return np.minimum(ends[0], values), np.maximum(ends[1], values)

    def save(self, folder: Path) -> None:
        content = {"format": _FORMAT, "version": _VERSION, "level": LEVEL}
        content |= {"weight_of_a_real_trip": self.unit, "margins": self.margins}
        (folder / FILE_NAME).write_text(strict_json(content), encoding="utf-8")

    @classmethod
    def load(cls, folder: Path) -> "Intervals":
        path = folder / FILE_NAME
        try:
            content = json.loads(path.read_text(encoding="utf-8-sig"))
            if content["format"] != _FORMAT:
                raise ValueError("it names another format")
            if content["version"] > _VERSION:
                raise FdasynError(f"{path} is from a newer fdasyn-geo. Upgrade to open it.")
            unit, stated = float(content["weight_of_a_real_trip"]), content["margins"]
            margins = {kind: np.array(stated[kind], dtype=float).reshape(2, 2) for kind in stated}
            if not (0 < unit < np.inf and all(np.all(abs(m) < 100) for m in margins.values())):
                raise ValueError("a number is out of range")
        except FdasynError:
            raise
        except (OSError, ValueError, LookupError, TypeError, RecursionError) as error:
            raise FdasynError(f"{path} is damaged ({error}). Get a fresh copy.") from error
        return cls(margins, unit)

    @classmethod
    def from_streets(cls, streets: pd.DataFrame, unit: float, kinds: Iterable[str]) -> "Intervals":
        """For a release with no `intervals.json`: those of its streets, for all kinds."""
        trips, fitted = streets["volume"].to_numpy() / unit, {}
        for kind, stem, given in (
            ("volume", "volume", trips),
            ("speed", "speed", streets["speed_kmh"].to_numpy()),
        ):
            scale, ends = unit if kind == "volume" else 1, []
            for end in ("low", "high"):
                cases = misses_of(kind, given, streets[f"{stem}_{end}"].to_numpy() / scale, trips)
                terms = np.column_stack([np.ones(len(cases)), _size_term(kind, cases[:, 0])])
                ends.append(np.linalg.lstsq(terms, cases[:, 1])[0])
            fitted[uses_log_scale(kind)] = np.array(ends) if len(cases) else _FALLBACK_MARGINS
        both = [kind + tail for kind in kinds for tail in ("", BY_PERIOD)]
        return cls({kind: fitted[uses_log_scale(kind)] for kind in both}, unit)
