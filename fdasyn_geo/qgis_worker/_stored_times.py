"""Older QGIS drops the zone of a date-time in a file, so it is read from the file again."""

import warnings
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from fdasyn_geo.io.cells.shapes import shapes_from_wkb
from fdasyn_geo.io.cells.stamps import Stamps
from fdasyn_geo.io.cells.values import as_text
from fdasyn_geo.io.formats.gdal_paths import gdal_path
from fdasyn_geo.support.errors import warn
from fdasyn_geo.trips.spelling import spelled


def as_stored(shown: pd.Series, ids: pd.Series, shapes: Any, file: str, layer: Any) -> pd.Series:
    """A time that was edited in QGIS, or that the file lacks, stays as it is shown.

    Each version of GDAL numbers the features of GeoJSON in its own way where their ids repeat or
    are missing, so those are found by their place and their clock.
    """
    has_ids = not file.lower().endswith("json")
    try:
        with gdal_path(Path(file)) as address, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            _, table = pyogrio.read_arrow(
                address,
                layer=layer,
                columns=[shown.name] if has_ids else None,  # JSON may have `time` and `Time`
                read_geometry=not has_ids,
                return_fids=has_ids,
                datetime_as_string=True,
            )
        cells = map(spelled, table[shown.name].cast("binary").to_pylist())
    except (
        DataLayerError,
        DataSourceError,
        KeyError,
        pa.ArrowException,
    ):  # as for a joined field
        return shown
    stored = pd.Series(cells, dtype="string").replace("", None)
    if has_ids:
        known, wanted = table[0].to_numpy(), ids.astype("int64")
    else:
        known, wanted = _keys(shapes_from_wkb(table[-1].to_numpy()), stored), _keys(shapes, shown)
    if (is_repeat := pd.Index(known).duplicated()).any():
        warn(
            f"Features of {Path(file).name} share an id, so some times may have lost their zones, "
            "and a guarantee does not hold. Give the folder of the file instead of its layer."
        )
    stored = stored.set_axis(known)[~is_repeat].reindex(wanted).set_axis(shown.index)
    clocks = _clocks(stored)
    unedited = (_clocks(shown) == clocks) | _is_skipped_here(clocks)
    return shown.mask(unedited, stored)


def _keys(shapes: Any, times: pd.Series) -> pd.Series:
    """Features that agree in both are told apart by their order."""
    corners, seconds = shapely.bounds(shapes).tolist(), _clocks(times).tolist()
    keys = pd.Series(map(str, zip(corners, map(str, seconds), strict=True)), dtype=object)
    return keys + keys.groupby(keys).cumcount().map(str)


def _clocks(times: pd.Series) -> pd.Series:
    """To the second, and without their zones."""
    seconds = np.floor(Stamps.of(as_text(times)).clocks(None))
    return pd.Series(pd.to_datetime(seconds, unit="s"), times.index)


def _is_skipped_here(clocks: pd.Series) -> pd.Series:
    """Times that this computer's own clock skips in spring, and that QGIS so loses or moves."""
    hours = clocks.where(clocks.dt.year.between(1971, 2200)).dt.floor("30min")
    skipped = [
        hour
        for hour in hours.dropna().unique()
        if datetime.fromtimestamp(hour.to_pydatetime().timestamp()) != hour
    ]
    return hours.isin(skipped)
