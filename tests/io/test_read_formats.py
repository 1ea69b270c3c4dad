import json

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from trip_builders import START, assert_same_trips

import fdasyn_geo as fg

LINE = [[9.1, 45.5], [9.2, 45.6], [9.3, 45.7]]
TIMES = [START, START + 60, START + 120]
ISO = [f"2024-05-17T08:3{minute}:00Z" for minute in range(3)]


def assert_the_line(trips):
    assert trips["timestamps"].tolist() == [TIMES]
    assert trips.get_coordinates().to_numpy().tolist() == LINE


def gpx(*segments):
    points = [
        f'<trkpt lon="{x}" lat="{y}"><ele>1</ele><time>{t}</time></trkpt>'
        for (x, y), t in zip(LINE, ISO, strict=True)
    ]
    body = "".join(f"<trkseg>{''.join(points[part])}</trkseg>" for part in segments)
    head = '<gpx xmlns="http://www.topografix.com/GPX/1/0"><wpt lon="1" lat="1"/>'
    return f"{head}<trk><name>Ride</name>{body}</trk></gpx>"


def test_gpx_tracks_segments_and_folders(tmp_path):
    for person, content in (("ana", gpx(slice(3))), ("bo", gpx(slice(2), slice(1, 3)))):
        (tmp_path / person).mkdir()
        (tmp_path / person / "may.gpx").write_text(content)
    assert_the_line(fg.read_trips(tmp_path / "ana" / "may.gpx"))
    trips = fg.read_trips(tmp_path, person_column="folder")
    assert trips["person_id"].tolist() == ["ana", "bo", "bo"]
    assert trips["timestamps"].tolist() == [TIMES, TIMES[:2], TIMES[1:]]


@pytest.mark.parametrize(
    "feature",
    [
        {
            "geometry": {
                "type": "LineString",
                "coordinates": [[*xy, 0, t] for xy, t in zip(LINE, TIMES, strict=True)],
            }
        },
        {
            "geometry": {
                "type": "LineString",
                "coordinates": [[*xy, 5, t * 1000] for xy, t in zip(LINE, TIMES, strict=True)],
            }
        },
        {
            "geometry": {"type": "LineString", "coordinates": LINE},
            "properties": {"coordTimes": ISO},
        },
        {"geometry": {"type": "LineString", "coordinates": LINE}, "properties": {"datetimes": ISO}},
        {
            "geometry": {"type": "LineString", "coordinates": [[*xy, 0, 750] for xy in LINE]},
            "properties": {"coordinateProperties": {"times": ISO}},
        },
        {"temporalGeometry": {"type": "MovingPoint", "coordinates": LINE, "datetimes": ISO}},
    ],
)
def test_kepler_and_moving_features(tmp_path, feature):
    feature = {"type": "Feature", "id": "007", **feature}
    for document in (feature, {"type": "FeatureCollection", "features": [feature]}):
        (tmp_path / "in.json").write_text(json.dumps(document))
        trips = fg.read_trips(tmp_path / "in.json")
        assert_the_line(trips)
        assert trips["trip_id"].tolist() == ["007"]


@pytest.mark.parametrize("suffix", ["shp", "fgb", "gpkg", "geojson"])
def test_point_layers(tmp_path, suffix):
    points = geopandas.GeoDataFrame(
        {"trip": 1, "time": ISO}, geometry=shapely.points(LINE), crs=4326
    )
    points.to_file(tmp_path / f"in.{suffix}")
    assert_the_line(fg.read_trips(tmp_path / f"in.{suffix}"))


def test_a_trajectools_layer_of_measured_lines():
    line = shapely.from_wkt(
        f"LINESTRING M ({', '.join(f'{x} {y} {t}' for (x, y), t in zip(LINE, TIMES, strict=True))})"
    )
    assert_the_line(
        fg.read_trips(
            geopandas.GeoDataFrame(
                {"traj_id": ["a"], "start_time": ISO[:1]}, geometry=[line], crs=4326
            )
        )
    )


def test_several_layers(tmp_path, town):
    path = tmp_path / "in.gpkg"
    fg.sample_roads().to_file(path, layer="roads")
    fg.to_points(town.head(2)).to_file(path, layer="may")
    assert_same_trips(fg.read_trips(path), town.head(2))
    fg.to_points(town.head(3)).to_file(path, layer="june")
    assert len(fg.read_trips(path, layer="june")) == 3
    with pytest.raises(fg.FdasynError, match=r"'may', 'june'\. Set layer"):
        fg.read_trips(path)
    with pytest.raises(fg.FdasynError, match="several layers, which would be lost"):
        fg.write_trips(town.head(1), path)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_movingpandas_both_ways(town):
    trips = fg.read_trips(town.head(4), timezone="Asia/Tokyo")
    collection = fg.to_movingpandas(trips)
    assert collection.trajectories[0].get_duration().total_seconds() == np.ptp(
        trips["timestamps"][0]
    )
    assert_same_trips(fg.read_trips(collection), trips)
    assert fg.read_trips(collection)["person_id"].tolist() == trips["person_id"].tolist()
    assert_same_trips(fg.read_trips(collection.trajectories[0]), trips.head(1))
    assert_same_trips(fg.read_trips(collection.to_point_gdf(return_orig_tz=True)), trips)
    segments = fg.read_trips(collection.to_line_gdf(), timezone="Asia/Tokyo")
    assert_same_trips(fg.preprocess(segments)[0], trips)


def test_trackintel_positionfixes(town):
    import trackintel

    points = fg.to_points(town.head(4)).rename(
        columns={"person_id": "user_id", "time": "tracked_at"}
    )
    fixes = trackintel.Positionfixes(
        points[["user_id", "tracked_at", "geometry"]].rename_geometry("geom").rename_axis("id")
    )
    assert_same_trips(fg.preprocess(fixes)[0], town.head(4))


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::RuntimeWarning")
def test_lines_that_lost_their_times_are_refused(town, tmp_path):
    trips = town.head(3)
    trips.drop(columns=["start_time", "end_time"]).to_file(tmp_path / "cut.shp")
    printed = trips.assign(timestamps=[str(np.array(times)) for times in trips["timestamps"]])
    for source, message in (
        (tmp_path / "cut.shp", "cut the text short"),
        (printed, "printed array"),
        (trips.drop(columns="timestamps"), "no time for each vertex"),
        (trips.set_geometry(trips.simplify(0.001)), "was edited"),
        (trips.set_crs(None, allow_override=True), "no CRS"),
        (trips.set_geometry(trips.envelope), "points or lines"),
    ):
        with pytest.raises(fg.FdasynError, match=message):
            fg.read_trips(source)


def test_lines_that_share_an_id_stay_apart(town):
    twice = pd.concat([town.head(1), town.head(1)])
    with pytest.warns(fg.FdasynWarning, match="share a trip id"):
        assert fg.read_trips(twice)["timestamps"].tolist() == twice["timestamps"].tolist()


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_movingpandas_collection_of_people(town):
    import movingpandas

    trips = town[town["person_id"] <= 2]
    points = fg.to_points(trips).drop(columns="trip_id").rename(columns={"person_id": "user_id"})
    logs = movingpandas.TrajectoryCollection(points, "user_id", t="time")
    for source in (
        logs,
        movingpandas.ObservationGapSplitter(logs).split(gap=pd.Timedelta("20min")),
    ):
        assert sorted(fg.preprocess(source)[0]["person_id"]) == trips["person_id"].tolist()


def test_people_numbered_within_households():
    frame = pd.DataFrame({"hh_id": np.repeat([1, 2], 3), "time": ISO * 2, "lon": 9, "lat": 45})
    frame = frame.assign(person_id=pd.Categorical(["a"] * 6), trip_id=pd.Categorical([1] * 6))
    assert fg.read_trips(frame)["person_id"].tolist() == ["1/a", "2/a"]


@pytest.mark.parametrize("suffix", ["gpkg", "geojson", "parquet", "csv"])
def test_awkward_columns_survive_the_whole_way(town, tmp_path, suffix):
    points = fg.to_points(town.head(2))
    extra = {
        "Start Time": "early",
        "Mode": "x",
        "wait": pd.Timedelta("1min"),
        "band": pd.cut(points["trip_id"], 2),
    }
    points = pd.DataFrame(points.assign(**extra).to_wkb())
    fg.write_trips(fg.preprocess(fg.read_trips(points))[0], tmp_path / f"out.{suffix}")
    found = fg.read_trips(tmp_path / f"out.{suffix}")
    assert_same_trips(found, town.head(2))
    assert found["source_Start Time"].tolist() == ["early"] * 2
    assert found["band"].nunique() == 2
