"""What could not be read."""

from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, TypeVar

import pandas as pd

from fdasyn_geo.support.errors import FdasynError, warn

Result = TypeVar("Result")
DAMAGED, NO_GPS = "files that are damaged", "files with no GPS data"


def by_halving(
    step: Callable[[Any], Result], items: Any, instead: Callable[[Any], Result]
) -> list[Result]:
    """What the step makes of each stretch of the items. An item that fails it costs only itself.

    Such an item is found by halving, so this holds for failures that nobody has foreseen.
    """
    with suppress(Exception):
        return [step(items)]
    if len(items) < 2:
        return [instead(items)]
    half = len(items) // 2
    return by_halving(step, items[:half], instead) + by_halving(step, items[half:], instead)


@dataclass
class Faults:
    """Under a guarantee it is not strict: no fault may end the run, so each is only counted."""

    is_strict: bool = True
    counts: Counter[str] = field(default_factory=Counter)
    warnings: list[str] = field(default_factory=list)  # held back, lest they be raised as errors
    has_open_quotes: bool = False  # in a line of a text table, which a cell may then span

    def drop(self, what: str, count: int, warning: str = "", error: str = "") -> None:
        if count:
            self.counts[what] += int(count)
            if self.is_strict and error:
                raise FdasynError(error)
            if self.is_strict and warning:
                warn(warning)

    def isolating(
        self, step: Callable[[pd.DataFrame], Iterable[Result]], rows: pd.DataFrame
    ) -> list[Result]:
        """What the step makes of the rows. Under a guarantee, a row that fails it is dropped."""
        if self.is_strict:
            return list(step(rows))

        def dropped(own: range) -> list[Result]:
            self.drop("rows that cannot be read", len(own))
            return []

        def tried(own: range) -> list[Result]:
            before = self.counts.copy()
            try:
                return list(step(rows.iloc[own.start : own.stop]))
            except Exception:
                self.counts = before  # the next tries count those rows again
                raise

        found = by_halving(tried, range(len(rows)), dropped)
        return [result for results in found for result in results]

    def __str__(self) -> str:
        return "; ".join(f"{count:,} {what}" for what, count in self.counts.items())
