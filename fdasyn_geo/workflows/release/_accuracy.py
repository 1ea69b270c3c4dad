"""How far to trust a release: the errors of its answers, and the margins of its intervals."""

from dataclasses import dataclass, replace

import numpy as np

from fdasyn_geo.cleaning.splitting import held_out
from fdasyn_geo.evaluation.answers.errors import border_errors, error_figures_alone
from fdasyn_geo.evaluation.answers.fitness import BY_THE_CLOCK, Answer, answers_of
from fdasyn_geo.evaluation.report.audit import Audit
from fdasyn_geo.evaluation.report.evaluation import findings_of, trials_in
from fdasyn_geo.evaluation.sets import trip_set
from fdasyn_geo.planning.calibration import Trial
from fdasyn_geo.planning.intervals import Margins, Misses, is_a_ratio, margins_of
from fdasyn_geo.planning.summaries import Geography
from fdasyn_geo.support.errors import silently
from fdasyn_geo.support.runner import Runner
from fdasyn_geo.synthesis.job import Synthesis, TooFewError
from fdasyn_geo.synthesis.model.places import FINEST_M
from fdasyn_geo.synthesis.synthesizing import synthesize
from fdasyn_geo.workflows.options import Options

# A simulation has the noise, but lacks the detail that the noise already took out of the release,
# most of all in speeds. These factors make up for it: with them, intervals held about 90% of the
# answers of people left out, in `make bench ONLY=intervals`.
FOR_COUNTS, FOR_SPEEDS = 1.3, 2.0
# The misses of one release go together, so four trials understate those of a fifth. This is the
# factor of a prediction interval from four cases.
_UNSEEN = (1 + 1 / 4) ** 0.5
_SIMULATED = (50, 30_000)  # trips; a larger panel is simulated as a smaller, and so noisier, one
_TWO_SAMPLES = 3.0  # the variance of a trip's weight: two samples, each with people's repeats


@dataclass(frozen=True)
class Accuracy:
    answers: list[Answer]
    margins: Margins
    sample_trips: float  # about the number of real trips

    def without_local_hours(self) -> "Accuracy":
        by_the_clock = [f"{name}_error" for name in BY_THE_CLOCK]
        answers = [
            replace(each, fit=False, remark="hours are in UTC")
            if each.figure in by_the_clock
            else each
            for each in self.answers
        ]
        return replace(self, answers=answers)


def audited_accuracy(
    risk: Audit, real_trips: int, geography: Geography, runner: Runner
) -> Accuracy:
    """The count is rounded, since the widths of the intervals give it away."""
    trials = [Trial.of(*pair) for pair in trials_in(risk)] if risk.verdict == "passed" else []
    links = geography.links_for(trials[0].trips) if trials else None

    def misses(number: int) -> Misses:
        found = trials[number].misses(geography, links, np.random.default_rng(number))
        return {kind: cases * [1, _UNSEEN] for kind, cases in found.items()}

    found = replace(runner, client=None).map("Sizing the intervals", misses, range(len(trials)))
    return Accuracy(findings_of(risk).answers, margins_of(found), float(f"{real_trips:.2g}"))


def simulated_accuracy(
    made: Synthesis, options: Options, geography: Geography, runner: Runner
) -> Accuracy:
    """The synthetic trips stand in for the real ones, and go through the method again.

    Only the release and its noisy totals are used, so the guarantee covers the result.
    """
    rng, count = np.random.default_rng(0), int(np.clip(made.sample_trips, *_SIMULATED))
    crowd = max(round(made.sample_people * min(count / made.sample_trips, 1)), 2)
    town = made.trips.iloc[np.resize(rng.permutation(len(made.trips)), count)]
    town = town.assign(trip_id=np.arange(count), person_id=rng.integers(crowd, size=count))
    options = options | {"n_trips": min(len(made.trips), count), "seed": 0}
    with silently():
        try:
            again = synthesize(town, client=runner.client, progress=runner.report, **options)
        except TooFewError:  # a label that only just stood out may not do so twice
            options |= {"by": None, "labels": None}
            again = synthesize(town, **options)
        seen = trip_set(town, "real", None)
        release = trip_set(again, "synthetic", seen)
    figures = error_figures_alone(seen, release, held_out(seen.people, 0.5, rng), rng)
    figures = {k: v * _factor(k) if k.endswith("_error") else v for k, v in figures.items()}
    # Noise flattens the fastest streets most, and a second pass finds them flat already.
    if figures["speed_error"] > figures["fast_speed_error"]:
        figures["fast_speed_error"] = figures["speed_error"]
    # The release's ends already lie on nodes, so a second pass does not move them as the first did.
    for name, error in border_errors(seen, FINEST_M).items():
        figures[name] = float(np.hypot(figures[name], error))
    others = rng.gamma(1 / _TWO_SAMPLES, _TWO_SAMPLES, len(seen))
    misses = Trial.of(release, seen, others).misses(geography, geography.links_for(seen), rng)
    margins = margins_of([{kind: each * [1, _factor(kind)] for kind, each in misses.items()}])
    return Accuracy(answers_of(figures), margins, made.sample_trips)


def _factor(figure: str) -> float:
    return FOR_SPEEDS if is_a_ratio(figure) else FOR_COUNTS
