"""What the data sheet and the officer's summary say of a release."""

from collections.abc import Hashable
from dataclasses import dataclass
from datetime import date

from fdasyn_geo.evaluation.report.audit import Audit
from fdasyn_geo.evaluation.report.findings import Findings
from fdasyn_geo.io.reading import Reading
from fdasyn_geo.support.errors import FdasynError
from fdasyn_geo.workflows.release._ledger import Total


@dataclass(frozen=True)
class Imprint:
    """The publisher's own texts for the data sheet."""

    title: str | None
    publisher: str | None
    licence: str | None
    description: str | None

    def __post_init__(self) -> None:
        for name, text in vars(self).items():
            if text is not None and not isinstance(text, str):
                raise FdasynError(f"{name} must be text, not {text!r}.")


@dataclass(frozen=True)
class PublicFacts:
    imprint: Imprint
    method: str
    settings: str
    on_roads: bool
    guarantee: tuple[float, float] | None  # ε and δ
    total: Total | None  # of the ledger
    found: Findings  # under a guarantee, it holds nothing that was measured on real trips


@dataclass(frozen=True)
class InternalFacts:
    source: str
    period: tuple[date, ...]  # the first and the last day
    trips: int
    people: int
    by: Hashable | None
    reading: Reading
    risk: Audit | None
    attempts: list[tuple[str, str]]  # each protection with its verdict
    next_step: str
