"""What could not be read."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import TypeVar

import pandas as pd

from fdasyn_geo.support.errors import FdasynError, warn

Result = TypeVar("Result")


@dataclass
class Faults:
    """Under a guarantee it is not strict: no fault may end the run, so each is only counted."""

    is_strict: bool = True
    counts: Counter[str] = field(default_factory=Counter)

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
        """What the step makes of the rows. Under a guarantee, a row that makes it fail is dropped.

        Such a row is found by halving, so this holds for failures that nobody has foreseen.
        """
        try:
            return list(step(rows))
        except Exception:
            if self.is_strict:
                raise
        if len(rows) < 2:
            self.drop("rows that cannot be read", len(rows))
            return []
        half = len(rows) // 2
        return self.isolating(step, rows.iloc[:half]) + self.isolating(step, rows.iloc[half:])

    def __str__(self) -> str:
        return "; ".join(f"{count:,} {what}" for what, count in self.counts.items())
