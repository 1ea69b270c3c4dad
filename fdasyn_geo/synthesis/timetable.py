"""From the local clock to UTC."""

from datetime import tzinfo

import numpy as np
import pandas as pd

from fdasyn_geo.support.types import Floats


def utc_seconds(clock: Floats, zone: tzinfo) -> Floats:
    """From whole seconds on the local clock."""
    naive = pd.DatetimeIndex(clock.astype(np.int64).astype("datetime64[s]"))
    hour = pd.Timedelta(hours=1)
    local = naive.tz_localize(zone, ambiguous=np.ones(len(naive), bool), nonexistent=hour)
    return np.asarray(local.as_unit("s").asi8, dtype=np.float64)
