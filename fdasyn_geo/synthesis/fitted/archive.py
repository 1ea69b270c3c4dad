"""The file of a model: a zip archive of `model.json` and of arrays in NumPy's `.npy` format.

Nothing in it is run. Compiled code trusts these arrays, so every shape and range is checked.
"""

import io
import json
import math
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pyproj import CRS
from pyproj.exceptions import CRSError

from fdasyn_geo.geometry.plane import Plane
from fdasyn_geo.geometry.tracks import Tracks
from fdasyn_geo.support.errors import FdasynError
from fdasyn_geo.support.files import replacing, strict_json
from fdasyn_geo.support.run_files import current_run, local_path
from fdasyn_geo.support.types import FilePath
from fdasyn_geo.synthesis.building.builder import TravelModel
from fdasyn_geo.synthesis.fitted import _arrays
from fdasyn_geo.synthesis.fitted.metadata import Metadata
from fdasyn_geo.synthesis.job import MAX_TRIPS
from fdasyn_geo.trips.spelling import spelled
from fdasyn_geo.trips.time_zones import parse_zone, zone_name

FILE_NAME = "model.fdasyn"  # in the folders of a release
_FORMAT, _VERSION = "fdasyn-geo model", 2
_MAX_BYTES, _MAX_TEXT_BYTES = 2**30, 2**24  # unpacked
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, CRSError, RuntimeError, OverflowError)
_MISFIT = (LookupError, TypeError, ValueError, AttributeError)


def write(
    path: FilePath, travel: TravelModel, metadata: Metadata, closed: Tracks, added: Tracks
) -> None:
    labels = metadata.labels
    facts = {
        "format": _FORMAT,
        "version": _VERSION,
        "protection": metadata.protection,
        "method": metadata.method,
        "settings": metadata.settings,
        "guarantee": metadata.guarantee,
        "default_trips": metadata.default_trips,
        "total_trips": metadata.total_trips,
        "plane_crs": metadata.plane.crs.to_wkt(),
        "crs": metadata.crs.to_wkt(),
        "timezone": zone_name(travel.dates.zone),
        "period": travel.dates.period,
        "label_column": None if labels is None else str(labels.name),
        "labels": None if labels is None else [_plain(label) for label in labels.tolist()],
        "constants": metadata.constants,
        "has_roads": metadata.has_roads,
        "kinds_of_link": travel.links.kind_names,
        "ground_spacing_m": travel.spacing,
    }
    with replacing(path) as scratch, zipfile.ZipFile(scratch, "w") as file:
        members = {"model.json": strict_json(facts).encode()}
        for name, values in _arrays.of(travel, closed, added).items():
            np.save(buffer := io.BytesIO(), values, allow_pickle=False)
            members[f"{name}.npy"] = buffer.getvalue()
        for name, content in members.items():
            file.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)


def _plain(label: object) -> object:
    return label if isinstance(label, str | int | float) else spelled(label) or None


def read(source: FilePath) -> tuple[TravelModel, Metadata, Tracks, Tracks]:
    path = _located(local_path(source))
    current_run().reads(path)
    try:
        with zipfile.ZipFile(path) as file:
            facts = _facts(file, path)
            names = [name for name in _arrays.SCHEMA if f"{name}.npy" in file.namelist()]
            arrays = {name: _array(_read(file, f"{name}.npy")) for name in names}
        if facts["version"] == 1:
            arrays |= _arrays.added_in_format_2(arrays)
        labels, period = facts["labels"], facts["period"]
        spacing, guarantee = float(facts["ground_spacing_m"]), facts["guarantee"]
        metadata = Metadata(
            method=str(facts["method"]),
            settings=str(facts["settings"]),
            guarantee=guarantee and (float(guarantee[0]), float(guarantee[1])),
            default_trips=int(facts["default_trips"]),
            total_trips=float(facts["total_trips"]),
            plane=Plane(CRS.from_wkt(facts["plane_crs"])),
            crs=CRS.from_wkt(facts["crs"]),
            labels=labels and pd.Series(map(_plain, labels), name=str(facts["label_column"])),
            constants={str(name): str(value) for name, value in facts["constants"].items()},
            has_roads=bool(facts["has_roads"]),
        )
        if not (
            0 <= spacing < 1e6
            and 0 < metadata.default_trips <= MAX_TRIPS
            and 0 < metadata.total_trips < 1e18
        ):
            raise ValueError("a number in model.json is out of range")
        kinds, zone = [str(name) for name in facts["kinds_of_link"]], parse_zone(facts["timezone"])
        _arrays.check(arrays, {"kinds": len(kinds), "groups": 1 if labels is None else len(labels)})
        period = period and (float(period[0]), float(period[1]))
        travel, closed, added = _arrays.restored(arrays, kinds, spacing, period, zone)
    except FdasynError:
        raise
    except (*_DAMAGE, *_MISFIT) as error:
        raise FdasynError(
            f"{path.name} is damaged, or is no model of fdasyn-geo ({error}). Get a fresh copy."
        ) from error
    except OSError as error:
        raise FdasynError(f"Cannot read {path}: {error.strerror or error}.") from error
    return travel, metadata, closed, added


def _located(path: Path) -> Path:
    if not path.is_dir():
        return path
    for place in (path / FILE_NAME, path / "public" / FILE_NAME):
        if place.is_file():
            return place
    raise FdasynError(
        f"{path} holds no {FILE_NAME}. Only a release under the private method's guarantee hands "
        "its model over; any other keeps it in its confidential folder."
    )


def _facts(file: zipfile.ZipFile, path: Path) -> dict[str, Any]:
    size = sum(member.file_size for member in file.infolist())
    if size > _MAX_BYTES or file.getinfo("model.json").file_size > _MAX_TEXT_BYTES:
        raise FdasynError(
            f"{path.name} would unpack to {size / 2**20:,.0f} MB, which no model of fdasyn-geo "
            "does. Get a fresh copy."
        )
    if any(
        each.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
        for each in file.infolist()
    ):
        raise ValueError("it is packed in an unknown way")
    facts = json.loads(_read(file, "model.json"))
    if facts["format"] != _FORMAT or facts["version"] < 1:
        raise ValueError("it names another format")
    if facts["version"] > _VERSION:
        raise FdasynError(
            f"{path.name} was saved by a newer fdasyn-geo, in format {facts['version']}. Upgrade "
            "to open it."
        )
    return dict(facts)


def _array(content: bytes) -> Any:
    """Unlike `np.load`, it takes no memory on the word of the header."""
    np.lib.format.read_magic(buffer := io.BytesIO(content))
    shape, is_by_column, kind = np.lib.format.read_array_header_1_0(buffer)
    if kind.kind not in "if" or math.prod(shape) * kind.itemsize != len(content) - buffer.tell():
        raise ValueError("an array does not match its header")
    values = np.frombuffer(content, kind, offset=buffer.tell())
    values = values.reshape(shape, order="F" if is_by_column else "C")
    return values.astype(np.int64 if kind.kind == "i" else np.float64, order="C")


def _read(file: zipfile.ZipFile, name: str) -> bytes:
    """No more is unpacked than the archive's list declares."""
    with file.open(name) as member:
        return member.read(file.getinfo(name).file_size + 1)
