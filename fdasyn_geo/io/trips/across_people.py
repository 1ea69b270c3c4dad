"""The steps that look at everyone's ids and columns together. The private method has none."""

from contextlib import suppress

import numpy as np
import pandas as pd

from fdasyn_geo.io.cells.names import columns_for
from fdasyn_geo.io.cells.values import ROUNDED, as_text, labels, matches
from fdasyn_geo.io.layout import Layout
from fdasyn_geo.support.errors import listed, note, silently, warn
from fdasyn_geo.support.types import Ints
from fdasyn_geo.trips.demand import WEIGHT
from fdasyn_geo.trips.spelling import spelled
from fdasyn_geo.trips.table import DERIVED, UNCUT, ZONE, free_name, plain_name

_IDS = ("trip_id", "person_id")
_SHORTEST_NAME = 3  # shorter codes may well use both cases


def stacked(frames: list[pd.DataFrame]) -> pd.DataFrame:
    """Where one file has 7 and another "7", both become text."""
    if len(frames) == 1:
        return frames[0]
    types = pd.concat([frame.dtypes.astype(str) for frame in frames]).groupby(level=0).nunique()
    mixed = set(types.index[types > 1])
    return pd.concat(frame.astype(dict.fromkeys(mixed & set(frame), "string")) for frame in frames)


def with_merged_ids(rows: pd.DataFrame) -> pd.DataFrame:
    """Each id in one spelling, and a whole number where all are."""
    rows = rows.copy(deep=False)
    for name in (name for name in _IDS if name in rows):
        rows[name] = labels(rows[name])
        if (
            rows[name].dtype.kind == "O"
            and matches(as_text(rows[name].drop_duplicates()), ROUNDED).any()
        ):
            warn(f"Values of {name} were rounded by a spreadsheet, and may have merged.")
    if set(_IDS) <= set(rows) and rows["person_id"].hasnans:
        people = rows.groupby("trip_id")["person_id"]  # some tables name the person once a trip
        is_clear = (people.transform("nunique") == 1) & ~rows["is_whole"]
        rows["person_id"] = rows["person_id"].fillna(people.transform("first").where(is_clear))
    if "segment" in rows and rows.groupby("trip_id")["segment"].nunique().max() > 1:
        joined = pd.Series(map("{}/{}".format, rows["trip_id"], rows["segment"]), rows.index)
        rows["trip_id"] = joined.where(rows["trip_id"].notna())
    return _with_one_case(rows.drop(columns="segment", errors="ignore"))


def _with_one_case(ids: pd.DataFrame) -> pd.DataFrame:
    """Anna and anna are one person. Taking them for two would leave her less protected."""
    if "person_id" not in ids or ids["person_id"].dtype.kind in "iuf":
        return ids
    names = pd.Series(sorted(n for n in ids["person_id"].dropna().unique() if isinstance(n, str)))
    names = names[names.map(len) >= _SHORTEST_NAME]
    firsts = names.groupby(names.map(str.casefold)).transform("first")
    if not (others := dict(zip(names[names != firsts], firsts[names != firsts], strict=True))):
        return ids
    warn(
        f"Person ids that differ only in upper and lower case, such as {listed(others, 3)}, were "
        "taken as one person each."
    )
    return ids.assign(person_id=ids["person_id"].astype(object).replace(others))


def has_plain_ids(table: pd.DataFrame) -> bool:
    """Whether reading would leave a trip table's ids as they are."""
    ids = pd.DataFrame(table[[name for name in _IDS if name in table]])
    with silently():
        merged = _with_one_case(ids)
    return merged is ids and all(
        column.dtype != "category" and not column.hasnans and labels(column).equals(column)
        for _, column in ids.items()
    )


def other_columns(frame: pd.DataFrame, layout: Layout) -> pd.DataFrame:
    """Those that the layout has no use for."""
    carried = (layout.timezone_column, layout.split_tag_column, layout.weight_column)
    used = [name for name in layout.named_columns if name not in carried]
    used += [part for name in used if name not in frame for part in str(name).split("/")]
    used += [str(name).rpartition(".")[0] for name in used if name not in frame]
    used += [*columns_for(frame, "half"), *columns_for(frame, "segment"), ZONE, *DERIVED]
    if layout.time_column == "timestamps" and "timestamps" not in frame:  # made from the start
        used += [name for name in frame if plain_name(name) == "timestamp"]
    kept = [name for name, kind in frame.dtypes.items() if name not in used and kind != "geometry"]
    others = pd.DataFrame(frame[kept])
    if layout.weight_column not in (None, WEIGHT):  # so that it is not taken for the weights
        others = others.rename(columns={WEIGHT: f"source_{WEIGHT}"})
    return others


def trip_columns(
    rows: pd.DataFrame, others: pd.DataFrame, sources: Ints, firsts: Ints
) -> pd.DataFrame:
    """The ids, and the other columns that have one value for each trip."""
    heads = sources[firsts]
    table = _unique_ids(rows.iloc[heads].reset_index(drop=True))
    if UNCUT in others or rows[UNCUT].iloc[heads].any():
        table[UNCUT] = rows[UNCUT].to_numpy()[heads]
    varying = []
    for name, values in others.items():
        try:
            codes = pd.factorize(values)[0][sources]
        except TypeError:  # lists and the like
            codes = sources
        if not np.isin(np.flatnonzero(codes[1:] != codes[:-1]) + 1, firsts).all():
            varying.append(free_name(name))
        elif free_name(name) not in table:
            table[free_name(name)] = values.iloc[heads].reset_index(drop=True)
    if WEIGHT in table and table[WEIGHT].dtype.kind == "O":  # as from a CSV
        with suppress(ValueError, TypeError):
            table[WEIGHT] = table[WEIGHT].astype(object).astype(float)
    if varying:
        tell = warn if "mode" in map(plain_name, varying) else note  # one slip loses all the modes
        tell(f"Columns that change within a trip are not carried: {listed(varying)}.")
    return table


def _unique_ids(heads: pd.DataFrame) -> pd.DataFrame:
    ids = heads.reindex(columns=[name for name in _IDS if name in heads or name == "trip_id"])
    ids = ids.apply(lambda own: own.astype(object) if own.dtype == "category" else own)
    if not (has_trips := heads["has_trips"]).all():
        ids["trip_id"] = ids["trip_id"].astype(object).where(has_trips, (~has_trips).cumsum())
    for column in ids:
        ids[column] = labels(ids[column])
        if ids[column].dtype == object:
            ids[column] = ids[column].map(spelled, na_action="ignore")
    if "person_id" in ids and ids["trip_id"].duplicated().any():
        note("Trip ids repeat between people, so each became 'person/trip'.")
        people = heads["member"] if "member" in heads else ids["person_id"]
        ids["trip_id"] = people.astype(object).map(str) + "/" + ids["trip_id"].map(str)
    if ids["trip_id"].duplicated().any():
        warn("Several lines share a trip id. Each stays a trip, with a number added to its id.")
        text = ids["trip_id"].map(str)
        ids["trip_id"] = text + "#" + (text.groupby(text).cumcount() + 1).map(str)
    return ids
