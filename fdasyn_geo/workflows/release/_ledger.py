"""A file that adds up what releases cost in privacy. It holds settings, and nothing of the data."""

import hashlib
import json
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from datetime import date
from pathlib import Path
from typing import Any

from filelock import FileLock

from fdasyn_geo.support import checks
from fdasyn_geo.support.errors import FdasynError, counted, note
from fdasyn_geo.support.files import replacing, require_writable, strict_json
from fdasyn_geo.support.run_files import local_path
from fdasyn_geo.support.types import FilePath
from fdasyn_geo.synthesis.private.costs import Cost, composed
from fdasyn_geo.workflows.release._folders import CONFIDENTIAL, PUBLIC

_FORMAT, _VERSION = "fdasyn-geo ledger", 1
_LOCK_TIMEOUT_S = 60  # a run holds the lock only while it adds a line
_DEFAULT_TOTAL_DELTA = 1e-4  # enough for 200 releases that find their labels, at the default δ
_ROUNDING = 1 + 1e-6  # allows for the relative error with which the zCDP cost ρ is solved for

Entry = dict[str, Any]


@dataclass(frozen=True)
class Total:
    releases: int
    unproved: int  # those among them that have no guarantee, and that ε does not cover
    epsilon: float
    delta: float

    @classmethod
    def of(cls, entries: list[Entry]) -> "Total":
        costs = [Cost(**entry["cost"]) for entry in entries if entry["cost"] is not None]
        return cls(len(entries), len(entries) - len(costs), *composed(costs))

    def __str__(self) -> str:
        text = f"The ledger lists {counted(self.releases, 'release')}, counting this one."
        if self.releases > self.unproved:
            shown = math.ceil(100 * self.epsilon / _ROUNDING) / 100  # so it is itself a bound
            text += f" The total so far is ε = {shown:g}, δ = {rounded_up(self.delta)}."
        if self.unproved:
            text += (
                f" No guarantee holds for {self.unproved} of them, so the total no longer covers "
                "everything that was released."
            )
        return text


@dataclass(frozen=True)
class Ledger:
    path: Path
    limit: float | None
    delta_limit: float | None

    @classmethod
    def at(
        cls, path: FilePath | None, limit: float | None, delta_limit: float | None, folder: Path
    ) -> "Ledger | None":
        if path is None:
            if (limit, delta_limit) != (None, None):
                raise FdasynError(
                    "`total_epsilon` and `total_delta` limit a ledger. Set `ledger` too."
                )
            return None
        # Resolved, so that a link to it shares its lock and is not replaced.
        target = local_path(path).resolve()
        if any(target.is_relative_to(folder.resolve() / name) for name in (PUBLIC, CONFIDENTIAL)):
            raise FdasynError("The ledger would be moved with this release. Keep it elsewhere.")
        limit = None if limit is None else checks.number("total_epsilon", limit, 0, above=True)
        if delta_limit is not None:
            delta_limit = checks.number("total_delta", delta_limit, 0, 1, above=True)
        return cls(require_writable(target), limit, delta_limit or (limit and _DEFAULT_TOTAL_DELTA))

    def require_room(self, cost: Cost | None) -> None:
        with self._locked():
            self._total_with(self._entries(), {"cost": cost and asdict(cost)})

    def record(self, cost: Cost | None, folder: Path, settings: str) -> Total:
        """Adds the release. It stays listed even if the run fails later."""
        entry = {"date": str(date.today()), "folder": folder.resolve().name, "settings": settings}
        new: Entry = entry | {"cost": cost and asdict(cost)}
        with self._locked():
            total = self._total_with(entries := self._entries(), new)
            if not entries:
                note(f"Started a new ledger, {self.path}. Give the same one to each release.")
            content = {"format": _FORMAT, "version": _VERSION, "releases": [*entries, new]}
            content["total"] = asdict(total)
            charged = f"The ledger {self.path} was charged for this release."
            with replacing(self.path, update=charged) as scratch:
                scratch.write_text(strict_json(content | {"sha256": _digest(content)}), "utf-8")
            _flush_folder(self.path.parent)
        note(charged)
        return total

    def _total_with(self, entries: list[Entry], new: Entry) -> Total:
        total = Total.of([*entries, new])
        if self.delta_limit is not None and new["cost"] is None:
            raise FdasynError(
                "This release has no guarantee, so `total_epsilon` could not limit it, nor "
                "`total_delta`. Use the private method with no seed, on data that was not split, "
                "or leave the limit out."
            )
        if self.limit is not None and total.epsilon > self.limit * _ROUNDING:
            raise FdasynError(
                f"This release would take the ledger from ε = {Total.of(entries).epsilon:.2f} to "
                f"{total.epsilon:.2f}, past the `total_epsilon` of {self.limit:g}. Nothing was "
                "released. A smaller epsilon may still fit."
            )
        if self.delta_limit is not None and total.delta > self.delta_limit * _ROUNDING:
            raise FdasynError(
                f"This release would take the ledger to δ = {rounded_up(total.delta)}, past the "
                f"`total_delta` of {self.delta_limit:g}. Nothing was released. A smaller "
                "`privacy_delta`, or stated labels, may still fit."
            )
        return total

    def _entries(self) -> list[Entry]:
        if not self.path.exists():
            return []
        if self.path.stat().st_nlink > 1:  # replacing one name would leave the others behind
            raise FdasynError(
                f"The ledger {self.path} has several names, as hard links, and would split in two. "
                "Remove the other names, or make them symbolic links. Nothing was released."
            )
        try:
            content = json.loads(self.path.read_text(encoding="utf-8-sig"))
            is_whole = content.pop("sha256") == _digest(content) and content["format"] == _FORMAT
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            is_whole = False
        if not is_whole:
            raise FdasynError(
                f"The ledger {self.path} is damaged, was edited, or is another kind of file. "
                "Restore it from a backup: a new one would forget what was already released."
            )
        if content["version"] > _VERSION:
            raise FdasynError(f"The ledger {self.path} is from a later fdasyn-geo. Upgrade.")
        return list(content["releases"])

    @contextmanager
    def _locked(self) -> Iterator[None]:
        try:
            with FileLock(f"{self.path}.lock", timeout=_LOCK_TIMEOUT_S):
                yield
        except OSError as error:
            raise FdasynError(
                f"Could not use the ledger {self.path}: {error.strerror or error}. Check that you "
                "may write there, and that no other run is stuck. Nothing was released."
            ) from error


@dataclass
class Charge:
    """Lists one release in its ledger, the first time that it is called."""

    ledger: Ledger | None
    cost: Cost | None
    folder: Path
    _total: Total | None = None

    def __call__(self, settings: str) -> Total | None:
        if self.ledger is not None and self._total is None:
            self._total = self.ledger.record(self.cost, self.folder, settings)
        return self._total


def rounded_up(cost: float) -> str:
    """To three digits, so that what is shown is itself a bound.

    >>> rounded_up(1.05e-5), rounded_up(1.0001e-5), rounded_up(1e-6)
    ('1.05e-05', '1.01e-05', '1e-06')
    """
    unit = 10.0 ** (math.floor(math.log10(cost)) - 2)
    return f"{math.ceil(cost / unit / (1 + 1e-9)) * unit:.3g}"


def _digest(content: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _flush_folder(folder: Path) -> None:
    """Without this, a power cut could undo the renaming of the ledger, and keep the release."""
    if os.name != "nt":
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
