"""Sizes beyond which input is refused, well above what real data needs."""

from dataclasses import dataclass

from fdasyn_geo.support.errors import FdasynError

LIMITS = {
    "points": 100_000_000,
    "vertices in one trip": 10_000_000,
    "columns": 2_000,  # as many as a GeoPackage holds
    "bytes in one row": 2**24,
    "unpacked bytes": 8 * 2**30,
    "levels of JSON nesting": 64,
}
# GPS tables pack about tenfold. Far beyond that, a file is refused before it fills the disk.
MAX_PACKING_RATIO = 300
ALWAYS_UNPACKED_BYTES = 64 * 2**20


class LimitError(FdasynError):
    """It stops a whole data set. Under a guarantee it drops only the file that reached it."""


class TotalLimitError(LimitError):
    """All the files together reached a limit. It stops any run."""


def require_within(what: str, amount: float) -> None:
    if amount > LIMITS[what]:
        raise LimitError(
            f"The input has more than the limit of {LIMITS[what]:,} {what}. Check that it is the "
            "right file, or split it."
        )


def is_unpackable(packed: int, unpacked: int) -> bool:
    return unpacked <= max(ALWAYS_UNPACKED_BYTES, MAX_PACKING_RATIO * packed)


def require_unpackable(packed: int, unpacked: int) -> None:
    require_within("unpacked bytes", unpacked)
    if not is_unpackable(packed, unpacked):
        raise LimitError(
            f"The archive unpacks to over {MAX_PACKING_RATIO} times its size, which is the limit. "
            "If you trust it, unpack it yourself and give the file inside."
        )


@dataclass
class Allowance:
    """Holds the limits for all the files of a data set together."""

    _packed: int = 0  # the bytes on disk of the archive that is being opened
    _of_it: int = 0  # what it has unpacked to, with the archives within it
    _unpacked: int = 0
    _bytes: int = 0
    _points: int = 0

    def begin_archive(self, size: int) -> None:
        self._packed, self._of_it = size, 0

    def unpack(self, size: int) -> None:
        require_unpackable(self._packed, self._of_it + size)
        self._of_it, self._unpacked = self._of_it + size, self._unpacked + size
        try:
            require_within("unpacked bytes", self._unpacked)
        except LimitError as error:
            raise TotalLimitError(error) from error

    def read(self, size: int, points: int) -> None:
        self._bytes, self._points = self._bytes + size, self._points + points
        require_within("unpacked bytes", self._bytes)
        require_within("points", self._points)
