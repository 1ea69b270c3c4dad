"""Hide real counts that few people made."""

from typing import Any

import pandas as pd

from fdasyn_geo.support.types import Ints


def hidden_counts(counts: Ints, people: Ints, min_people: int) -> Any:
    """The counts, missing wherever fewer than `min_people` made them.

    Zeros go too: if they stayed, a gap would say that somebody was there.
    """
    values = pd.array(counts, dtype="Int64")
    values[people < min_people] = pd.NA
    return values if min_people > 1 else counts
