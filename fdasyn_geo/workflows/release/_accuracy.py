"""How far to trust a release: the errors of its answers, and the margins of its intervals."""

from dataclasses import dataclass, replace

import numpy as np

from fdasyn_geo.evaluation.answers.errors import border_errors, error_figures
from fdasyn_geo.evaluation.answers.fitness import BY_THE_CLOCK, Answer, answers_of
from fdasyn_geo.evaluation.report.audit import Audit
from fdasyn_geo.evaluation.report.evaluation import findings_of, trials_in
from fdasyn_geo.evaluation.sets import trip_set
from fdasyn_geo.planning.calibration import Trial
from fdasyn_geo.planning.intervals import Margins, Misses, margins_of, uses_log_scale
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
COUNT_WIDENING, SPEED_WIDENING = 1.3, 2.0
_SIMULATED_TRIPS = (50, 30_000)  # a larger panel is simulated as a smaller, and so noisier, one
# The variance of the random weights that imitate another real sample. It allows for the noise of
# two samples, and for each person's repeated trips.
_WEIGHT_VARIANCE = 3.0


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
    """The number of real trips is rounded, since the widths of the intervals give it away."""
    trials = [Trial.of(*pair) for pair in trials_in(risk)] if risk.verdict == "passed" else []
    links = geography.links_for(trials[0].trips) if trials else None

    def misses(number: int) -> Misses:
        found = trials[number].misses(geography, links, np.random.default_rng(number))
        # The misses of one release are correlated, so n trials count as only n cases. A prediction
        # interval from n cases is wider by √(1 + 1/n).
        return {kind: cases * [1, (1 + 1 / len(trials)) ** 0.5] for kind, cases in found.items()}

    found = replace(runner, client=None).map("Sizing the intervals", misses, range(len(trials)))
    return Accuracy(findings_of(risk).answers, margins_of(found), float(f"{real_trips:.2g}"))


def simulated_accuracy(
    made: Synthesis, options: Options, geography: Geography, runner: Runner
) -> Accuracy:
    """A parametric bootstrap: the synthetic trips go through the method as if they were real.

    Only the release and its noisy totals are used, so the guarantee covers the result.
    """
    rng, count = np.random.default_rng(0), int(np.clip(made.sample_trips, *_SIMULATED_TRIPS))
    people = max(round(made.sample_people * min(count / made.sample_trips, 1)), 2)
    stand_in = made.trips.iloc[np.resize(rng.permutation(len(made.trips)), count)]
    stand_in = stand_in.assign(trip_id=np.arange(count), person_id=rng.integers(people, size=count))
    options = options | {"n_trips": min(len(made.trips), count), "seed": 0}
    with silently():
        try:
            again = synthesize(stand_in, client=runner.client, progress=runner.report, **options)
        except TooFewError:  # a label that was just above the noise may not be found again
            options |= {"by": None, "labels": None}
            again = synthesize(stand_in, **options)
        seen = trip_set(stand_in, "real", None)
        release = trip_set(again, "synthetic", seen)
    figures = error_figures(seen, release, None, rng)
    figures = {k: v * _widening(k) if k.endswith("_error") else v for k, v in figures.items()}
    # Noise flattens the fastest streets most, and a second pass finds them flat already.
    if figures["speed_error"] > figures["fast_speed_error"]:
        figures["fast_speed_error"] = figures["speed_error"]
    # The release's ends already lie on nodes, so a second pass does not move them as the first did.
    for name, error in border_errors(seen, FINEST_M).items():
        figures[name] = float(np.hypot(figures[name], error))
    others = rng.gamma(1 / _WEIGHT_VARIANCE, _WEIGHT_VARIANCE, len(seen))
    misses = Trial.of(release, seen, others).misses(geography, geography.links_for(seen), rng)
    margins = margins_of([{kind: each * [1, _widening(kind)] for kind, each in misses.items()}])
    return Accuracy(answers_of(figures), margins, made.sample_trips)


def _widening(figure: str) -> float:
    return SPEED_WIDENING if uses_log_scale(figure) else COUNT_WIDENING
