"""What could not be read."""

from collections import Counter
from dataclasses import dataclass, field

from fdasyn_geo.support.errors import FdasynError, warn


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

    def __str__(self) -> str:
        return "; ".join(f"{count:,} {what}" for what, count in self.counts.items())
