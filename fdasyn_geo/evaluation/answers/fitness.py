"""The planner's questions in plain words, and the one rule that calls trips fit for one."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

FIT_ERROR = 0.15  # the tolerance that transport models commonly allow for flows and travel times
QUESTIONS = {
    "volume": "trips on a street, in one direction",
    "period_volume": "trips on a street in three hours of the day",
    "route": "the share of a street's trips that pass a point 600 m on",
    "turn": "the arm that trips take at a fork",
    "select_link": "the districts in which a street's trips start and end",
    "corridor_time": "the travel time along 1.5 km of street",
    "speed": "the speed on a street",
    "fast_speed": "the speed on the fastest streets",
    "period_speed": "the speed on a street in three hours of the day",
    "stops": "the share of time spent standing",
    "visits": "trips through a hexagon",
    "ends": "starts and ends in a hexagon",
    "flows": "trips from one district to another",
    "district_time": "the travel time between two districts",
    "hours": "departures in an hour of the day",
    "tide": "inward and outward trips by time of day",
    "reach": "short and long trips by time of day",
    "weeks": "trips in a week",
    "lengths": "trip lengths",
    "durations": "trip durations",
    "class_km": "vehicle-kilometres by class of road",
}
GROUPS = {
    "fit": "Fit for",
    "sample": "Limited by the size of the sample, as a second real one would be",
    "both": "Limited by the size of the sample, and further by synthesis",
    "synthesis": "Limited by synthesis",
}
# Up to this many times a second real sample's error, an error is put down to the sample's size.
_CHANCE_RATIO = 1.25  # the two errors vary by about this much
BY_THE_CLOCK = ("period_volume", "period_speed", "hours", "tide", "reach")


@dataclass(frozen=True)
class Answer:
    figure: str
    question: str
    error: float
    real_sample_error: float
    fit: bool
    remark: str = ""

    @property
    def group(self) -> str:
        """A key of GROUPS."""
        if self.fit:
            return "fit"
        error, floor = round(self.error, 2), round(self.real_sample_error, 2)
        if error <= _CHANCE_RATIO * floor and not self.remark:
            return "sample"
        return "both" if floor > FIT_ERROR else "synthesis"

    def __str__(self) -> str:
        return f"{self.question} ({self.remark or f'off by {self.error:.0%}'})"


def grouped(answers: list[Answer]) -> dict[str, list[Answer]]:
    """Under the headings of GROUPS, without the empty ones."""
    found = {title: [a for a in answers if a.group == key] for key, title in GROUPS.items()}
    return {title: own for title, own in found.items() if own}


def answers_of(figures: Mapping[str, float]) -> list[Answer]:
    """Those that were measured. An error is judged as it is shown, in whole percent."""
    answers = []
    for name, question in QUESTIONS.items():
        error, floor = (figures.get(f"{name}_error{end}", math.nan) for end in ("", "_floor"))
        if not math.isnan(error):
            answer = Answer(f"{name}_error", question, error, floor, round(error, 2) <= FIT_ERROR)
            along = figures.get("corridor_time_error", math.nan)
            if name == "district_time" and answer.fit and round(along, 2) > FIT_ERROR:
                # Errors on the way may cancel out between two districts, and not on one street.
                remark = f"off by {error:.0%}, but by {along:.0%} along the way"
                answer = replace(answer, fit=False, remark=remark)
            answers.append(answer)
    return answers
