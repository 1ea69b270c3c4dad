"""The tag that ties synthetic trips to the part of a split that they were made from.

A part has a tag such as "split-3fa94c1b-a". Synthetic trips have the same, and after a space how
they were made.
"""

import hashlib
from dataclasses import dataclass

import numpy as np
from geopandas import GeoDataFrame

from fdasyn_geo.support.types import Bools
from fdasyn_geo.trips.table import tracks_of

SPLIT_TAG = "split_tag"
_MIXED = "several-parts"


@dataclass(frozen=True)
class SplitTag:
    part: str
    settings: str = ""  # only synthetic trips have them

    @classmethod
    def of(cls, table: GeoDataFrame) -> "SplitTag | None":
        """Rows with different tags, or some with none, belong to no one part."""
        if SPLIT_TAG not in table:
            return None
        texts = table[SPLIT_TAG].astype("string").fillna("").unique()
        parts, _, settings = zip(*(text.partition(" ") for text in texts), strict=True)
        if not any(parts):
            return None
        return cls(parts[0] if len(set(parts)) == 1 else _MIXED, max(settings))

    @property
    def is_mixed(self) -> bool:
        return self.part == _MIXED

    @property
    def split(self) -> str:
        return self.part.rpartition("-")[0]

    def __str__(self) -> str:
        return f"{self.part} {self.settings}".strip()


def new_tags(table: GeoDataFrame, held: Bools, rng: np.random.Generator) -> tuple[str, str]:
    """Tags for the two parts. The same seed and trips give the same tags.

    Every real coordinate goes into the draw, so that a tag alone cannot confirm a guessed seed.
    """
    digest = hashlib.sha256(rng.bytes(32) + held.tobytes() + tracks_of(table).xy.tobytes())
    token = digest.hexdigest()[:8]
    return f"split-{token}-a", f"split-{token}-b"
