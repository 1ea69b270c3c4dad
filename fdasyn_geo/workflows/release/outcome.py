"""The result of `release`."""

from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from fdasyn_geo.evaluation.report.findings import HEADLINES, Findings
from fdasyn_geo.workflows.release._ledger import Total


@dataclass(frozen=True, eq=False)
class Release:
    """The result of `release`.

    Attributes:
        verdict: "passed" or "guaranteed"; or else "unsafe" or "incomplete", with no public folder.
        public: The folder to hand over, or None.
        confidential: The folder to keep as private as the GPS data.
        settings: The method and the options that were used.
        next_step: What to do now, or what to change.
        figures: Those of the audit, and of the comparison with the real trips.
    """

    verdict: str
    public: Path | None
    confidential: Path
    settings: str
    figures: dict[str, float] = field(repr=False)
    _findings: Findings = field(repr=False)
    next_step: str = field(repr=False)
    _total: Total | None = field(default=None, repr=False)  # of the ledger

    @property
    def answers(self) -> pd.DataFrame:
        """A planner's questions, each with its `error`, that of a real sample, and `fit`."""
        return self._findings.table

    @property
    def open_questions(self) -> list[str]:
        """A sentence for each test that failed or is unclear. Some unclear ones let it pass."""
        return [*self._findings.risks, *self._findings.doubts, *self._findings.caveats]

    def summary(self) -> str:
        """The verdict, its reasons and the next step, as plain text."""
        where = "No public folder was written."
        if self.public is not None:
            where = f"To hand over: {self.public}"
        return "\n".join(
            [
                HEADLINES[self.verdict],
                *self._findings.lines(),
                f"Settings: {self.settings}",
                *([] if self._total is None else [str(self._total)]),
                f"Next step: {self.next_step}",
                where,
                f"To keep private: {self.confidential}. Read report.html there first.",
            ]
        )
