"""`audit`: judge a setting by attacking many releases from random halves of the people."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from os import PathLike
from typing import Any, Unpack

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from fdasyn_geo.cleaning.splitting import held_out
from fdasyn_geo.cleaning.usable import usable_trips
from fdasyn_geo.evaluation import mistakes
from fdasyn_geo.evaluation.answers.errors import error_figures
from fdasyn_geo.evaluation.privacy.limits import privacy_table
from fdasyn_geo.evaluation.privacy.many_releases import Attacker, Observation
from fdasyn_geo.evaluation.privacy.replays import replays
from fdasyn_geo.evaluation.privacy.scoring import Scores, contributions
from fdasyn_geo.evaluation.privacy.traces import PrivatePlaces, excess_share, same_start
from fdasyn_geo.evaluation.report.audit import Audit, advice, exposure_table
from fdasyn_geo.evaluation.report.findings import findings
from fdasyn_geo.evaluation.sets import TripSet, trip_set
from fdasyn_geo.evaluation.shared_streets import off_street_shares
from fdasyn_geo.evaluation.utility import Profile, street_ratio, utility_figures, utility_table
from fdasyn_geo.io.layers import read_layer
from fdasyn_geo.io.sources import TripSource
from fdasyn_geo.network.roads import BuiltRoads, road_network
from fdasyn_geo.support import checks, pages
from fdasyn_geo.support.errors import FdasynError, listed, note, silently, unmarked
from fdasyn_geo.support.runner import Runner
from fdasyn_geo.support.types import Bools, DaskClient, Progress
from fdasyn_geo.synthesis.job import TooFewError
from fdasyn_geo.synthesis.options import SynthesisArguments, SynthesisOptions
from fdasyn_geo.synthesis.private.method import roads_for
from fdasyn_geo.synthesis.synthesizing import synthesize
from fdasyn_geo.trips.split_tags import SPLIT_TAG
from fdasyn_geo.trips.table import people_of

_FEWEST_SAMPLED_PEOPLE = 100  # the intervals of fewer are too wide for any verdict
_FEWEST_PEOPLE = 4  # two for each half
_UTILITY_RELEASES = 4  # usefulness is measured on only these, since it varies little between them
_STEP = "Making and attacking releases"


def audit(
    trips: TripSource,
    generator: Callable[..., Any] | None = None,
    *,
    releases: int = 16,
    max_releases: int | None = None,
    max_trips: int = 12_000,
    seed: int | None = 0,
    client: DaskClient | None = None,
    progress: Progress | None = None,
    **options: Unpack[SynthesisArguments],
) -> Audit:
    """How well an attacker can tell who was in the data, for one way of making synthetic trips.

    It makes releases from random halves of the people, and trains an attack on them. No holdout is
    needed, so a setting that passes can then be used on everyone.

    Args:
        generator: Any function from a trip table to synthetic trips, instead of `synthesize`. If
            it has a parameter `seed`, each call gets its own. It runs on this thread only.
        releases: An even number, at least 8. Fewer than 16 make a weaker attack.
        max_releases: While the result is unclear, `releases` more are made, up to this many. By
            default it is twice `releases`. Intervals are widened for the further looks.
        max_trips: A larger set is sampled down to about this, in whole people and at least 100.
        seed: For the halves and the trial releases, which are thrown away.
        client: A dask.distributed Client to make the releases on. Its workers see the raw data.
        **options: Those of `synthesize`. `n_trips` is scaled to each half.

    >>> import fdasyn_geo as fg
    >>> fg.audit(fg.sample_trips(people=60, days=1), lambda half: half, releases=8).verdict
    'unsafe'
    """
    chosen: dict[str, Any] = dict(options)
    if checks.integer("releases", releases, 8, 1_000) % 2:
        raise FdasynError(f"`releases` must be even, not {releases}: they are made in pairs.")
    most = 2 * releases if max_releases is None else max_releases
    most = checks.integer("max_releases", most, releases, 4 * releases)
    checks.integer("max_trips", max_trips, 1)
    settings, rng = _settings(generator, chosen), checks.generator(seed)
    looks = most // releases
    preparing, *steps, finishing = Runner(progress, client).split(
        3, 75, *[20 / looks] * (looks - 1), 2
    )
    preparing.report("Preparing trips")
    given = usable_trips(trips).drop(columns=SPLIT_TAG, errors="ignore")
    table, notes = _whole_people(given, max_trips, rng)
    everyone = trip_set(table, "real", None)
    if len(np.unique(everyone.people)) < _FEWEST_PEOPLE:
        raise TooFewError("Too few people to audit. Add the trips of more people.")
    if chosen.get("roads") is not None:
        chosen["roads"] = roads_for(chosen, given)
        if chosen.get("method") != "private":
            plane, oneway = everyone.plane, chosen.get("oneway_column")
            network = road_network(chosen["roads"], plane, everyone.tracks, oneway)
            chosen["roads"] = BuiltRoads(plane, network)

    if isinstance(chosen.get("area"), str | PathLike):
        chosen["area"] = read_layer(chosen["area"], "area", "Polygon")

    if generator is None:  # projected here once, or each trial would project there and back
        table = table.to_crs(everyone.plane.crs)
    make = partial(_synthesized, chosen, len(given)) if generator is None else _seeded(generator)
    setup = _Setup(table, everyone, Attacker(everyone), PrivatePlaces.of(everyone), make)
    sides: list[Bools] = []
    trials: list[_Trial] = []
    for step in steps:
        halves = [held_out(everyone.people, 0.5, rng) for _ in range(releases // 2)]
        sides += [side for half in halves for side in (half, ~half)]
        numbers = range(len(trials), len(sides))
        tasks = [(sides[n], int(rng.integers(2**31)), n < _UTILITY_RELEASES) for n in numbers]
        trials += (step.map if generator is None else step.map_in_turn)(_STEP, setup.trial, tasks)
        step.report("Training the attack", 1)
        result = _judged(setup, trials, np.array(sides), rng, notes, settings, looks)
        if not _may_clear_up(result):
            break
    finishing.report("Training the attack", 1)
    return result


def _may_clear_up(result: Audit) -> bool:
    """Whether to make more releases. They narrow an interval, but do not lower a figure."""
    blocking = result.privacy[result.privacy["blocks"]]
    is_over = blocking["figure"].str.startswith("attack_") & (blocking["value"] > blocking["limit"])
    return result.verdict == "incomplete" and len(blocking) > 0 and not is_over.any()


def _settings(generator: Callable[..., Any] | None, options: dict[str, Any]) -> str:
    if generator is None:
        return str(SynthesisOptions.of(options, "audit, like synthesize,"))
    if not callable(generator):
        raise FdasynError("generator must be a function from trips to synthetic trips.")
    if options:
        raise FdasynError(
            f"{listed(options)} would not reach your generator. Bind its options to it instead."
        )
    return f"generator={getattr(generator, '__name__', type(generator).__name__)}"


def _whole_people(
    table: GeoDataFrame, most: int, rng: np.random.Generator
) -> tuple[GeoDataFrame, list[str]]:
    """A sample of people with all their trips, since a person's traces add up."""
    people = people_of(table)
    order = rng.permutation(people.max() + 1)
    count = max(int(np.sum(np.cumsum(np.bincount(people)[order]) <= most)), _FEWEST_SAMPLED_PEOPLE)
    if count >= len(order):
        return table, []
    sample = table[np.isin(people, order[:count])].reset_index(drop=True)
    message = (
        f"The audit used a random sample of {count:,} of the {len(order):,} people, with all their "
        f"{len(sample):,} trips. The others were not tested; raise `max_trips` to take more."
    )
    note(message)
    return sample, [unmarked(message)]


def _synthesized(options: dict[str, Any], total: int, half: GeoDataFrame, seed: int) -> Any:
    if options.get("n_trips") is not None:
        options = options | {"n_trips": max(round(options["n_trips"] * len(half) / total), 2)}
    try:
        return synthesize(half, seed=seed, **options)
    except TooFewError as error:
        raise TooFewError(
            f"An audit works on halves of the people. In one half: {error.marked}"
        ) from error


def _seeded(generator: Callable[..., Any]) -> Callable[[GeoDataFrame, int], Any]:
    if "seed" in inspect.signature(generator).parameters:
        return lambda half, seed: generator(half, seed=seed)
    return lambda half, _: generator(half)


@dataclass(frozen=True)
class _Trial:
    """What is kept of one release. Pairs are for the people inside, then for those left out."""

    observation: Observation
    places_found: Bools
    same_starts: tuple[Bools, Bools]
    replays: tuple[int, int]
    doubts: list[str]
    usefulness: dict[str, float]
    scored: tuple[TripSet, TripSet] | None  # the release and the people left out


@dataclass(frozen=True)
class _Setup:
    table: GeoDataFrame
    everyone: TripSet
    attacker: Attacker
    places: PrivatePlaces
    make: Callable[[GeoDataFrame, int], Any]

    def trial(self, task: tuple[Bools, int, bool]) -> _Trial:
        side, seed, is_scored = task
        with silently():
            made = self.make(self.table[side].reset_index(drop=True), seed)
            release = trip_set(made, "synthetic", self.everyone)
        inside, outside = self.everyone.take(side), self.everyone.take(~side)
        rng = np.random.default_rng(seed)
        seen, unseen = inside.by_weight(rng), outside.by_weight(rng)
        return _Trial(
            self.attacker.observe(release),
            self.places.found_in(release),
            (same_start(release, inside), same_start(release, outside)),
            (int(replays(release, inside).sum()), int(replays(release, outside).sum())),
            mistakes.doubts_about_output(release),
            usefulness(seen, release, unseen, seed) if is_scored else {},
            (release, unseen) if is_scored else None,
        )


def usefulness(inside: TripSet, release: TripSet, outside: TripSet, seed: int) -> dict[str, float]:
    seen, made, unseen = (Profile.of(s, Runner()) for s in (inside, release, outside))
    figures = utility_figures(seen, made, seen.against(unseen), unseen)
    rng = np.random.default_rng(seed)
    figures |= off_street_shares(inside, release, rng)
    figures |= error_figures(inside, release, outside, rng)
    return figures | {"street_ratio": street_ratio(inside, release, outside, rng)}


def _judged(
    setup: _Setup,
    trials: list[_Trial],
    sides: Bools,
    rng: np.random.Generator,
    notes: list[str],
    settings: str,
    looks: int,
) -> Audit:
    everyone, places = setup.everyone, setup.places
    member = sides[:, np.unique(everyone.people, return_index=True)[1]]
    features = setup.attacker.features([trial.observation for trial in trials], member)
    parts = contributions(features, member, rng)
    scores = Scores(parts.sum(axis=2), member)
    estimates = scores.estimates(rng)
    # These leaks may touch too few people to move the attack's figures, so releases are pooled.
    places_found = np.array([trial.places_found for trial in trials])
    estimates["place_excess"] = places.excess(places_found, sides[:, places.trips], rng)
    inside, outside = np.hstack([trial.same_starts for trial in trials])
    estimates["start_excess"] = excess_share(inside, outside)
    estimates = {name: found.for_looks(looks) for name, found in estimates.items()}

    figures: dict[str, float] = pd.DataFrame([t.usefulness for t in trials]).mean().to_dict()
    figures |= {name: found.value for name, found in estimates.items()}
    replayed, by_chance = np.sum([trial.replays for trial in trials], axis=0).tolist()
    figures |= {"replayed_trips": replayed, "replayed_trips_floor": by_chance}
    doubts = [mistakes.NO_PEOPLE] if everyone.person_ids is None else []
    doubts += next((trial.doubts for trial in trials if trial.doubts), [])
    utility, privacy = utility_table(figures), privacy_table(estimates)
    found = findings(utility, privacy, figures, member.shape[1] // 2, doubts)
    details: dict[str, Any] = {"stamp": pages.stamp(), "settings": settings, "summary_notes": notes}
    details |= {"releases": len(trials), "trials": [t.scored for t in trials if t.scored]}
    details |= advice(found.verdict, settings)
    people = exposure_table(everyone, scores, parts)
    return Audit(found.verdict, figures, privacy, utility, tuple(notes), found, details, people)
