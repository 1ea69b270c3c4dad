"""A data set in each format, with or without one more person whose rows hold anything at all."""

import io
import json
import zipfile
from pathlib import Path
from tempfile import TemporaryDirectory
from xml.sax.saxutils import escape, quoteattr

import geopandas
import numpy as np
import pandas as pd
import pyarrow as pa
import shapely
from pyarrow import parquet

STRANGER = "stranger"
COLUMNS = ("user_id", "trip_id", "time", "lon", "lat", "mode")
KEYS = [
    *("user_id", "User ID", "person_id", "trip_id", "TRIP_ID", "time", "Time", "timestamp", "t"),
    *("lon", "lat", "LAT", "longitude", "x", "y", "location", "location.lat", "geometry", "crs"),
    *("mode", "Mode", "timezone", "date", "am_pm", "EW", "NS", "accuracy", "uncut", "split_tag"),
    *("valid", "fixtime", "timestamps", "polyline", "missing_data", "track_seg_id", "type"),
    *("features", "properties", "coordinates", "geometry.x", "spatialReference", "file", "", "*"),
    "temporalGeometry",
]
TEXTS = [
    *("", " ", "NULL", "None", "x", "1.0", "-1", "0", "1e999", "nan", "91.5", "515000.5", "é"),
    *("41°9'N", "13/05/2024 08:00", "05/13/2024 08:00", "2024-03-31 01:30", "2024-10-27 01:30:00"),
    *("12:00", "pm", "W", "0000-00-00 00:00", "9999-12-31T23:59Z", "1715670600000", "Asia/Tokyo"),
    *("20240501083000", "+99", "../etc", "false", "true", "Feature", "1,2E+11", "[1, 2]", "[[]]"),
    *("POINT (1 2)", "SRID=3857;POINT (1 2)", "35.25, -27.85", "\ufeff", "9" * 400, '"', "$GPRMC,"),
    *("__init__/x", "a/" * 600 + "b", "# x"),
]
BYTES = [b"\xe9", b"\0" * 900, b'"', b",", b";;;;", b"\n", b"\r", b"\x01", b"\xff\xfe", b"\\", b"["]


def everyone():
    """Local times that run through the hour that occurs twice, with a label that reads as blank."""
    rows = []
    for person, trip, step in np.ndindex(6, 2, 8):
        utc = pd.Timestamp("2024-10-27 00:45", tz="UTC") + pd.Timedelta(
            hours=9 * trip, minutes=4 * step
        )
        rows.append(
            {
                "user_id": f"rider {person}",
                "trip_id": trip,
                "time": f"{utc.tz_convert('Europe/Lisbon'):%d/%m/%Y %H:%M:%S}",
                "lon": -27.85 + person / 300 + step / 700,
                "lat": 35.25 + trip / 300,
                "mode": ["None", "véhicule", "1"][person % 3],
            }
        )
    return rows


def pick(rng, items):
    return items[rng.integers(len(items))]


def anything(rng, depth=0):
    kind = rng.integers(9 if depth < 3 else 7)
    if kind == 7:
        return [anything(rng, depth + 1) for _ in range(rng.integers(4))]
    if kind == 8:
        return {pick(rng, KEYS): anything(rng, depth + 1) for _ in range(rng.integers(4))}
    odd = [None, True, 7, -1.5, 1e308, 10**30, float("nan"), float("inf"), 1715670600, "\ud800"]
    return pick(rng, odd if kind < 3 else TEXTS)


def stranger(rng):
    """Few rows or more than everyone else's, with some keys changed, added or missing."""
    changed, share = [pick(rng, KEYS) for _ in range(rng.integers(1, 9))], pick(rng, [0.1, 1])
    rows = []
    for row in everyone()[: pick(rng, [1, 16, 96])] * pick(rng, [1, 1, 3]):
        row = row | {key: anything(rng) for key in changed if rng.random() < share}
        items = [item for item in row.items() if rng.random() > 0.03]
        rows.append(dict(items[:: pick(rng, [1, -1])]) | {"user_id": STRANGER})
    return rows


def among(own, others, rng):
    at = pick(rng, [0, len(own) // 2, len(own)])
    return own[:at] + others + own[at:]


def damaged(lines, rng):
    for _ in range(pick(rng, [0, 3, 30]) if lines else 0):
        line = lines[row := rng.integers(len(lines))]
        at = rng.integers(len(line) + 1)
        lines[row] = line[:at] + pick(rng, BYTES) + line[at:]
    return lines


def text(value):
    return ("" if value is None else str(value)).encode(errors="replace").decode()


def cells(rows):
    return pd.DataFrame([{key: text(row.get(key)) for key in COLUMNS} for row in rows])


def csv(own, other, rng, *, header=True):
    def lines(rows):
        return cells(rows).to_csv(index=False, header=False).encode().splitlines() if rows else []

    first = [",".join(own[0]).encode()] * header
    return b"\n".join(first + among(lines(own), damaged(lines(other), rng), rng))


def json_lines(own, other, rng):
    own, odd = ([json.dumps(row).encode() for row in rows] for rows in (own, other))
    wide = json.dumps({f"key {n}": n for n in range(pick(rng, [400, 2_500]))}).encode()
    odd += [pick(rng, [b"[" * 5_000, b"7", b"9" * 5_000, wide, b'{"features": ['])] if other else []
    return b"\n".join(among(own, damaged(odd, rng), rng))


def document(whole, other, rng):
    """It is well-formed, though one of the stranger's values may be endlessly deep or long."""
    huge = pick(rng, ["[" * 3_000 + "]" * 3_000, "9" * 5_000, "1"])
    return json.dumps(whole).replace(': "x"', f": {huge}", len(other) > 0).encode()


def with_a_pair(row):
    rest = {key: value for key, value in row.items() if key not in ("lon", "lat")}
    return {"location": f"{row.get('lat')}, {row.get('lon')}"} | rest


def nested_json(own, other, rng):
    people = [{"user_id": row["user_id"], "fixes": [with_a_pair(row)]} for row in own]
    odd = (
        [{"user_id": STRANGER, "fixes": other, pick(rng, KEYS[2:]): anything(rng)}] if other else []
    )
    return document({"people": among(people, odd, rng)}, other, rng)


def keyed_json(own, other, rng):
    people = {
        name: [row for row in own if row["user_id"] == name] for name in cells(own)["user_id"]
    }
    return document(
        {STRANGER: pick(rng, [other, anything(rng)])} | people if other else people, other, rng
    )


def json_by_column(own, other, rng):
    """The others' trip ids are too long for a float."""
    columns = {}
    own = [row | {"trip_id": 2**60 + row["trip_id"]} for row in own]
    for number, row in enumerate(among(own, other, rng)):
        for key, value in row.items():
            columns.setdefault(key, {})[str(number)] = value
    return document(columns, other, rng)


def geojson(own, other, rng):
    def feature(row):
        row = dict(row)
        point = {"type": "Point", "coordinates": [row.pop("lon", 0), row.pop("lat", 0)]}
        return {"type": "Feature", "geometry": point, "properties": {"fix": row}}

    odd = [feature(row) | {pick(rng, KEYS[1:]): anything(rng)} for row in other]
    odd = [each for each in odd if "fix" in str(each["properties"])]
    features = among(list(map(feature, own)), odd, rng)
    return document({"type": "FeatureCollection", "features": features}, other, rng)


def parquet_file(own, other, rng):
    table = pa.Table.from_pandas(cells(among(own, other, rng)))
    seen = [2**62 if name == STRANGER else 0 for name in table["user_id"].to_pylist()]
    table = table.append_column("seen", pa.array(seen, pa.timestamp("us", "Europe/Berlin")))
    modes = [
        b"v\xe9" if n else mode.encode()
        for n, mode in zip(seen, table["mode"].to_pylist(), strict=True)
    ]
    table = table.set_column(5, "mode", pa.array(modes).view(pa.string()))
    parquet.write_table(table, file := io.BytesIO())
    return file.getvalue()


def workbook(own, other, rng):
    table = cells(among(own, other, rng)).map(lambda cell: cell.lstrip("="))
    table.to_excel(file := io.BytesIO(), index=False)
    return file.getvalue()


def points(own, other, rng):
    odd = [None, shapely.Point(), shapely.box(0, 0, 1, 1), shapely.LineString([(0, 1), (1e300, 2)])]
    table = cells(among(own, other, rng))
    xy = table[["lon", "lat"]].apply(pd.to_numeric, errors="coerce").to_numpy(float)
    shapes = [
        pick(rng, [point, *odd]) if name == STRANGER else point
        for name, point in zip(table["user_id"], shapely.points(xy), strict=True)
    ]
    return geopandas.GeoDataFrame(table.drop(columns=["lon", "lat"]), geometry=shapes, crs=4326)


def geopackage(own, other, rng):
    points(own, other, rng).to_file(file := io.BytesIO(), driver="GPKG", layer="gps")
    return file.getvalue()


def flatgeobuf(own, other, rng):
    table = points(own, other, rng).replace({"mode": {"": None}, "time": {"": None}})
    table.to_file(file := io.BytesIO(), driver="FlatGeobuf", layer="gps", SPATIAL_INDEX="NO")
    return file.getvalue()


def zipped_layer(name, driver):
    def write(own, other, rng):
        table = points(own, other, rng)
        is_point = (table.geom_type == "Point") & table.bounds.abs().lt(360).all(axis=1)
        table.loc[~is_point, "geometry"] = None  # such a file can hold nothing else
        with TemporaryDirectory() as folder, zipfile.ZipFile(file := io.BytesIO(), "w") as packed:
            table.to_file(Path(folder, name), driver=driver, geometry_type="Point")
            for path in sorted(Path(folder).rglob("*")):
                packed.write(path, path.relative_to(folder))
        return file.getvalue()

    return write


def tracks_in_xml(rows, track, fix):
    """Each person's text. The stranger's own cells go into their times and places."""
    for person, own in cells(rows).map(escape).groupby("user_id") if rows else ():
        own["time"] = [
            f"2024-05-01T08:0{n % 8}:00{time * (person == STRANGER)}"
            for n, time in enumerate(own["time"])
        ]
        trips = (trip.itertuples() for _, trip in own.groupby("trip_id"))
        yield person, "".join(track.format("".join(map(fix.format, trip))) for trip in trips)


def kml(own, other, rng):
    fix = "<when>{0.time}</when><coord>{0.lon} {0.lat}</coord>"
    own, odd = (
        [
            f"<Folder><name>{person}</name>{tracks}</Folder>"
            for person, tracks in tracks_in_xml(
                rows, "<Placemark><Track>{}</Track></Placemark>", fix
            )
        ]
        for rows in (own, other)
    )
    return f"<kml>{''.join(among(own, odd, rng))}</kml>".encode()


def tcx_files(own, other, rng):
    fix = "<Trackpoint><Time>{0.time}</Time><Position><LatitudeDegrees>{0.lat}</LatitudeDegrees>"
    fix += "<LongitudeDegrees>{0.lon}</LongitudeDegrees></Position></Trackpoint>"
    with zipfile.ZipFile(file := io.BytesIO(), "w") as packed:
        for person, tracks in tracks_in_xml(own + other, "<Activity>{}</Activity>", fix):
            data = f"<Activities>{tracks}</Activities>".encode()
            packed.writestr(
                f"{person}.tcx", damaged([data], rng)[0] if person == STRANGER else data
            )
    return file.getvalue()


def gpx(own, other, rng):
    def tracks(rows):
        for (person, trip), fixes in cells(rows).groupby(["user_id", "trip_id"]) if rows else ():
            body = "".join(
                f"<trkpt lon={quoteattr(fix.lon)} lat={quoteattr(fix.lat)}>"
                f"<time>2024-05-01T08:0{n % 9}:00"
                f"{escape(fix.time) * (person == STRANGER)}</time></trkpt>"
                for n, fix in enumerate(fixes.itertuples())
            )
            name = pick(rng, ["0", "0#2", escape(trip)]) if person == STRANGER else trip
            yield f"<trk><name>{name}</name><src>person:{person}</src><trkseg>{body}</trkseg></trk>"

    return f"<gpx>{''.join(among(list(tracks(own)), list(tracks(other)), rng))}</gpx>".encode()


def archive(own, other, rng):
    """A file for each person, in two formats. The stranger's may be of any, and damaged."""
    with zipfile.ZipFile(file := io.BytesIO(), "w") as packed:
        for number in range(6):
            write, ending = [(csv, "csv"), (json_lines, "jsonl")][number % 2]
            packed.writestr(f"{number}.{ending}", write(own[16 * number :][:16], [], rng))
        for number in range(3 if other else 0):
            name = pick(rng, [n for n in FORMATS if n not in ("in.zip", "tcx.zip", "keyed.json")])
            data = FORMATS[name]([own[0] | {"user_id": STRANGER}], other, rng)
            if rng.random() < 0.5:
                with zipfile.ZipFile(inner := io.BytesIO(), "w") as own_archive:
                    own_archive.writestr(f"é{name}", data)
                name, data = "own.zip", inner.getvalue()
            data = bytearray(data[: pick(rng, [None, None, rng.integers(len(data))])])
            for _ in range(pick(rng, [0, 2, 9]) if data else 0):
                data[-1 - rng.integers(min(len(data), pick(rng, [90, 10**6])))] = rng.integers(256)
            packed.writestr(f"{pick(rng, '03z')}{number}{name}", bytes(data))
    return file.getvalue()


def frame(own, other, rng):
    return pd.DataFrame(among(own, other, rng), dtype=object)


def lines(own, other, rng):
    """A trip table whose trips share their ids."""
    fixes = [[{"lon": 9, "lat": 45}, row] for row in own + other]
    rows = [
        {"person_id": row["user_id"], "timestamps": [1.7e9, 1.7e9 + n / 7]}
        | {key: row[key] for key in row.keys() - {"user_id", "lon", "lat", "time", "person_id"}}
        | {"geometry": shapely.LineString([(9, 45), (9 + n / 99, 45.1)])}
        for n, (_, row) in enumerate(fixes)
    ]
    table = pd.DataFrame(among(rows[: len(own)], rows[len(own) :], rng), dtype=object)
    return geopandas.GeoDataFrame(table, geometry=list(table.pop("geometry")), crs=4326)


FORMATS = {
    "in.csv": csv,
    "headless.csv": lambda *given: csv(*given, header=False),
    "in.jsonl": json_lines,
    "nested.json": nested_json,
    "keyed.json": keyed_json,
    "columns.json": json_by_column,
    "in.geojson": geojson,
    "in.parquet": parquet_file,
    "in.xlsx": workbook,
    "in.gpkg": geopackage,
    "in.fgb": flatgeobuf,
    "in.gpx": gpx,
    "in.kml": kml,
    "tcx.zip": tcx_files,
    "shp.zip": zipped_layer("gps.shp", "ESRI Shapefile"),
    "gdb.zip": zipped_layer("gps.gdb", "OpenFileGDB"),
    "in.zip": archive,
}
TABLES = {"frame": frame, "points": points, "lines": lines}


def source(name, other, rng, folder):
    if name in TABLES:
        return TABLES[name](everyone(), other, rng)
    (folder / name).write_bytes(FORMATS[name](everyone(), other, rng))
    return folder / name
