"""Sizes beyond which input is refused, well above what real data needs."""

from fdasyn_geo.support.errors import FdasynError

LIMITS = {
    "points": 100_000_000,
    "vertices in one trip": 10_000_000,
    "unpacked bytes": 8 * 2**30,
    "levels of JSON nesting": 64,
}
# GPS tables pack about tenfold. Far beyond that, a file is refused before it fills the disk.
MAX_PACKING_RATIO = 300
ALWAYS_UNPACKED_BYTES = 64 * 2**20


def require_within(what: str, amount: float) -> None:
    if amount > LIMITS[what]:
        raise FdasynError(
            f"The input has more than the limit of {LIMITS[what]:,} {what}. Check that it is the "
            "right file, or split it."
        )


def require_unpackable(packed: int, unpacked: int) -> None:
    require_within("unpacked bytes", unpacked)
    if unpacked > max(ALWAYS_UNPACKED_BYTES, MAX_PACKING_RATIO * packed):
        raise FdasynError(
            f"The archive unpacks to over {MAX_PACKING_RATIO} times its size, which is the limit. "
            "If you trust it, unpack it yourself and give the file inside."
        )
