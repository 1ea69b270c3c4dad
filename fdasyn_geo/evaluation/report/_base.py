"""What the results of `audit` and `evaluate` share: their tables, text, JSON and page."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

import pandas as pd

from fdasyn_geo.evaluation.report.findings import Findings
from fdasyn_geo.support import pages
from fdasyn_geo.support.files import save_text, strict_json
from fdasyn_geo.support.types import FilePath


@dataclass(frozen=True, eq=False)
class Report:
    verdict: str
    figures: dict[str, float] = field(repr=False)
    privacy: pd.DataFrame = field(repr=False)
    utility: pd.DataFrame = field(repr=False)
    notes: tuple[str, ...] = field(repr=False)
    _findings: Findings = field(repr=False)
    # The template's variables. The text also uses `headline`, `summary_notes` and `next_step`.
    _details: dict[str, Any] = field(repr=False)
    _TEMPLATE: ClassVar[str]
    _DETAILS_IN_JSON: ClassVar[tuple[str, ...]] = ()

    @property
    def intervals(self) -> dict[str, tuple[float, float]]:
        """The 95% interval of each privacy figure that was measured."""
        tested = self.privacy.dropna(subset="value")
        return {row.figure: (row.low, row.high) for row in tested.itertuples()}

    @property
    def answers(self) -> pd.DataFrame:
        """A planner's questions, each with its `error`, that of a real sample, and `fit`."""
        return self._findings.table

    def summary(self) -> str:
        """The report's opening statements, as plain text."""
        details = self._details
        lines = [details["headline"], *self._findings.lines(), *details["summary_notes"]]
        return "\n".join([*lines, f"Next step: {details['next_step']}"])

    def to_json(self, path: FilePath | None = None) -> str:
        """The figures at the top level, with intervals and findings. It holds no trip and no id."""
        content = {**self.figures, "intervals": self.intervals, **self._findings.as_dict()}
        content |= {name: self._details[name] for name in self._DETAILS_IN_JSON}
        return save_text(strict_json(content | {"notes": self.notes}), path)

    def to_html(self, path: FilePath | None = None) -> str:
        """The report as one self-contained page, also written to `path` if given."""
        values = {"result": self, "found": self._findings, **self._details}
        return save_text(pages.render(__package__, self._TEMPLATE, **values), path)

    def _repr_html_(self) -> str:
        return pages.notebook_frame(self.to_html())
