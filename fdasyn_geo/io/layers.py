"""Map layers that are not trips, such as roads and zones."""

from pathlib import Path
from typing import Any

import pandas as pd
from geopandas import GeoDataFrame

from fdasyn_geo.io.formats.finding import Files, files_of
from fdasyn_geo.io.formats.loading import load, opening
from fdasyn_geo.io.formats.vector import MAGIC, choose_layer, layer_types
from fdasyn_geo.io.options import ReadOptions
from fdasyn_geo.io.sources import LayerSource
from fdasyn_geo.support.errors import FdasynError, listed


def read_layer(source: LayerSource, what: str, kind: str) -> GeoDataFrame:
    """A layer of `kind` ("LineString" or "Polygon") with a CRS. A path may end in "|layer"."""
    layer = source
    if not isinstance(source, pd.DataFrame):
        name, _, asked = str(source).partition("|")
        with files_of(name) as files:
            layer = _loaded(_only(files, name, asked), asked, what, kind)
    if (
        not isinstance(layer, GeoDataFrame)
        or not layer.geom_type.isin([kind, f"Multi{kind}"]).any()
    ):
        raise FdasynError(f"The {what} must be a map layer with {kind} features.")
    if layer.crs is None:
        raise FdasynError(f"The {what} have no CRS. Assign one to the layer.")
    return layer


def _only(files: Files, name: str, asked: str) -> Path:
    if files.damaged:
        raise next(iter(files.damaged.values()))
    found = [file for file in files.found if file.name.name == asked] or files.found
    found = [file for file in found if file.name.suffix != ".txt"] or found  # such as a readme
    if len(found) != 1:
        held = listed(file.name for file in found) or "none"
        raise FdasynError(
            f"{name} must hold one map layer, and has {held}. To choose one, write '{name}|FILE'."
        )
    return found[0].path


def _loaded(source: Path, asked: str, what: str, kind: str) -> pd.DataFrame:
    with opening(source) as path:
        if path.suffix.lower() in MAGIC:
            kinds = layer_types(path)
            fitting = [layer for layer in kinds if kind in kinds[layer]]
            try:
                asked = choose_layer(path, list(kinds), fitting, asked or None)
            except FdasynError as error:
                raise FdasynError(f"{error} For {what}, write '{path.name}|LAYER'.") from error
    return load(source, ReadOptions(layer=asked or None))


def with_columns(layer: GeoDataFrame, **columns: Any) -> GeoDataFrame:
    """A copy with new columns. The user's own of the same name are kept, as `name_input`."""
    clashes = {name: f"{name}_input" for name in layer if str(name).lower() in columns}
    return layer.rename(columns=clashes).assign(**columns)
