"""What the data sheet and the officer's summary say of a release."""

from collections.abc import Hashable
from dataclasses import dataclass

from fdasyn_geo.evaluation.report.audit import Audit
from fdasyn_geo.evaluation.report.findings import Findings
from fdasyn_geo.io.alone.reading import Reading
from fdasyn_geo.workflows.release._ledger import Total


@dataclass(frozen=True)
class PublicFacts:
    method: str
    settings: str
    on_roads: bool
    guarantee: tuple[float, float] | None  # ε and δ
    total: Total | None  # of the ledger
    found: Findings  # under a guarantee, it holds nothing that was measured on real trips


@dataclass(frozen=True)
class InternalFacts:
    trips: int
    people: int
    by: Hashable | None
    reading: Reading
    risk: Audit | None
    attempts: list[tuple[str, str]]  # each protection with its verdict
    next_step: str
