"""Layers as cities have them. `layers/` has one invented grid of streets in many forms."""

import bz2
import json
import warnings
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from trip_builders import METRIC, ORIGIN, path, roads_of, trips_of

import fdasyn_geo as fg
from fdasyn_geo.evaluation.sets import trip_set
from fdasyn_geo.io.layers import read_layer
from fdasyn_geo.network.access import BITS, EVERYONE
from fdasyn_geo.network.links import Links
from fdasyn_geo.network.roads import road_network, road_network_within
from fdasyn_geo.network.tags import Tags

LAYERS = Path(__file__).with_name("layers")
EAST = [(0, 0), (1000, 0)]


@pytest.fixture(scope="module")
def real():
    return trip_set(fg.preprocess(LAYERS / "trips.csv.gz")[0], "real", None)


def ways(source, real):
    """Where one may drive in which direction, as points beside the streets."""
    graph = road_network(
        read_layer(source, "roads", "LineString"), real.plane, real.tracks, None
    ).graph
    starts, ends = graph.xy[graph.edges.T]
    aside = 10 * (ends - starts)[:, ::-1] * [1, -1] / graph.costs[:, None]
    return shapely.multilinestrings(np.stack([starts + aside, ends + aside], axis=1))


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        *("here_dir_travel.geojson", "model_links_direction.geojson", "overture_segments.parquet"),
        *("city_flag_and_direction.geojson", "city_from_to_words.geojson", "streets.osm"),
        *("osm_lines_with_rail_and_canal.geojson", "osm_proposed_and_construction.geojson"),
        *("esri_n_is_closed.geojson", "streets.graphml", "gmns_link.csv", "streets.osm.pbf"),
    ],
)
def test_each_form_gives_the_same_streets(name, real):
    with warnings.catch_warnings():
        warnings.simplefilter("error", fg.FdasynWarning)
        found, right = (ways(LAYERS / each, real) for each in (name, "reference.geojson"))
    assert found.within(right.buffer(1))
    assert right.within(found.buffer(1))


@pytest.mark.parametrize(
    ("columns", "directions"),
    [
        ({"trafdir": ["W", "A", "T"]}, [1, -1, 0]),
        ({"TRAFFICDIR": ["Same direction", "Opposite direction", "Both directions"]}, [1, -1, 0]),
        ({"directionality": ["inDirection", "inOppositeDirection", "bothDirections"]}, [1, -1, 0]),
        ({"cost": [1, -1, 1], "reverse_cost": [-1, 1, 1]}, [1, -1, 0]),
        ({"cost": [1, 1, 1], "reverse_cost": [1e6, 1, 1]}, [1, 0, 0]),
        ({"one_way": [1, -1, 2]}, [1, -1, 0]),
        ({"directed": [True, True, False], "dir_flag": [1, -1, 0]}, [1, -1, 0]),
        ({"ONEWAY": ["Y", "Y", "N"], "ONEWAYDIR": ["EB", "WB", None]}, [1, -1, 0]),
        ({"oneway": ["Eastbound", "westbound", "Two-way"]}, [1, -1, 0]),
        ({"DIR_TRAVEL": ["F", "T", "F"]}, [1, -1, 1]),
        ({"ONEWAY": ["Y", "Y", "N"], "DIRECTION": ["FT", "TF", "B"]}, [1, -1, 0]),
        ({"FT_Minutes": [1, -1, 1], "TF_Minutes": [-1, 1, 1]}, [1, -1, 0]),
        ({"class": ["Motorway"] * 3}, [0, 0, 0]),
        ({"highway": "cycleway", "oneway:bicycle": ["yes", "-1", None]}, [1, -1, 0]),
    ],
)
def test_conventions_for_one_way_streets(columns, directions):
    assert Tags.of(roads_of([EAST] * 3, **columns), None).directions.tolist() == directions


@pytest.mark.parametrize(
    ("column", "both", "along", "against"),
    [
        ("ONEWAY", 0, 1, 2),
        ("ONEWAY", 1, 2, 3),
        ("ONEWAY", None, "F", "T"),
        ("ONEWAY", "N", "FT", "TF"),
        ("Fahrtrichtung", "beide", "in", "gegen"),
    ],
)
def test_the_trips_settle_codes_that_publishers_use_differently(real, column, both, along, against):
    layer = geopandas.read_file(LAYERS / "model_links_direction.geojson")
    right = layer.pop("direction").tolist()
    layer[column] = [[both, along, against][each] for each in right]
    assert road_network(layer, real.plane, real.tracks, None).tags.directions.tolist() == right


def test_a_column_that_fits_a_few_streets_does_not_replace_one_that_fits_many():
    columns = {"oneway": ["yes"] * 10 + ["no"] * 10, "lane_dir": ["own"] * 2 + [None] * 18}
    passes = np.array([[20, 0]] * 2 + [[17, 3]] * 8 + [[10, 10]] * 10)
    assert Tags.of(roads_of([EAST] * 20, **columns), None, passes).directions.sum() == 10


def test_a_flag_on_lines_that_are_drawn_either_way_gets_a_warning(real):
    layer = geopandas.read_file(LAYERS / "model_links_direction.geojson")
    with pytest.warns(fg.FdasynWarning, match="runs against the column 'oneway'"):
        road_network(
            layer.assign(oneway=layer.pop("direction") != 0), real.plane, real.tracks, None
        )


def test_a_doubtful_column_is_used_only_if_the_trips_obey_it(real):
    layer = geopandas.read_file(LAYERS / "model_links_direction.geojson")
    network = road_network_within(layer, real.plane, real.extent[0], None)
    assert network.tags.directions.tolist() == layer["direction"].tolist()  # 1, 0 and −1 are sure
    layer = layer[["direction", "geometry"]].rename(columns={"direction": "flow"})
    with pytest.warns(fg.FdasynWarning, match="'flow' may give.*Under a guarantee"):
        network = road_network_within(layer, real.plane, real.extent[0], None)
    assert not network.tags.directions.any()
    with pytest.warns(fg.FdasynWarning, match="trips do not bear that out"):
        network = road_network(layer.assign(flow=1), real.plane, real.tracks, None)
    assert not network.tags.directions.any()
    turned = layer.assign(oneway=-layer.pop("flow"))
    with pytest.warns(fg.FdasynWarning, match="runs against the column 'oneway'"):
        road_network(turned, real.plane, real.tracks, None)


@pytest.mark.parametrize(
    ("tags", "barred"),
    [
        ({"access": "no"}, EVERYONE),
        ({"access": "private", "foot": "yes"}, BITS["car"] + BITS["bike"]),
        ({"motor_vehicle": "no"}, BITS["car"]),
        ({"access": "destination"}, 0),
        ({"highway": "footway", "bicycle": "no"}, BITS["car"] + BITS["bike"]),
        ({"highway": "motorway", "access": "yes"}, BITS["bike"] + BITS["walk"]),
        ({"status": "Proposed"}, EVERYONE),
        ({"allowed_uses": "walk;bike"}, BITS["car"]),
        ({"access": "['no', 'private']"}, EVERYONE),
        ({"highway": "busway"}, BITS["car"]),
        ({"motorroad": "yes"}, BITS["bike"] + BITS["walk"]),
        ({"AR_AUTO": "N"}, BITS["car"]),
        ({"MTFCC": "R1011"}, EVERYONE),
        ({"MTFCC": "S1400"}, 0),
        ({"FEATURE_CODE_DESC": "Major Railway"}, EVERYONE),
    ],
)
def test_access(tags, barred):
    columns = {key: [value] for key, value in ({"highway": "residential"} | tags).items()}
    assert Tags.of(roads_of([EAST], **columns), None).barred.tolist() == [barred]


def test_cyclists_may_ride_against_some_one_way_streets():
    trips = trip_set(trips_of([path(*EAST)]), "real", None)
    roads = roads_of([EAST], other_tags=['"oneway"=>"yes","oneway:bicycle"=>"no"'])
    links = Links.of_roads(road_network(roads, trips.plane, trips.tracks, None))
    westward = links.headings[:, 0] < 0
    assert links.lengths[westward].sum() == pytest.approx(1000)
    assert (links.bar("car") == westward).all()
    assert not links.bar("bike").any()


def test_overtures_rules_as_json_text():
    rules = [
        [{"access_type": "denied", "when": {"heading": "forward", "mode": None}}],
        [{"access_type": "denied", "when": {"mode": ["motor_vehicle"]}}],
        [{"access_type": "denied", "when": {"during": "Mo 08:00-09:00"}}],
    ]
    columns = {"subtype": "road", "class": ["primary"] * 3}
    tags = Tags.of(
        roads_of([EAST] * 3, access_restrictions=list(map(json.dumps, rules)), **columns), None
    )
    assert (tags.directions.tolist(), tags.barred.tolist()) == ([-1, 0, 0], [0, BITS["car"], 0])


def test_overtures_rules_survive_a_geopackage(real, tmp_path):
    source = LAYERS / "overture_segments.parquet"
    layer = geopandas.read_parquet(source)
    layer.to_file(tmp_path / "roads.gpkg")
    found, right = (
        Tags.of(read_layer(each, "roads", "LineString"), None).directions
        for each in (tmp_path / "roads.gpkg", source)
    )
    assert right.any() and found.tolist() == right.tolist()
    with pytest.warns(fg.FdasynWarning, match="rules of .* roads could not be read"):
        Tags.of(layer.assign(access_restrictions="(1:..."), None)


def test_tables_of_ewkb_or_x_and_y_and_overpass_ways_with_their_places(tmp_path):
    line = shapely.set_srid(shapely.LineString(ORIGIN + EAST), 32632)
    table = pd.DataFrame({"the_geom": [shapely.to_wkb(line, hex=True, include_srid=True)]})
    layer = read_layer(table, "roads", "LineString")
    assert (layer.crs, layer.length.item()) == (METRIC, 1000)
    points = read_layer(pd.DataFrame({"X": ["9.5"], "Y": ["45"]}), "counts", "Point")
    assert points.total_bounds.tolist() == [9.5, 45] * 2
    nodes = '<nd ref="1" lon="9" lat="45"/><nd ref="2" lon="9.1" lat="45"/>'
    (path := tmp_path / "a.osm").write_text(
        f'<osm><way>{nodes}<tag k="highway" v="x"/></way></osm>'
    )
    assert read_layer(path, "roads", "LineString").total_bounds.tolist() == [9, 45, 9.1, 45]


@pytest.mark.slow
def test_lines_that_only_cross_are_joined_with_a_warning(real):
    with pytest.warns(fg.FdasynWarning, match="pieces, since lines cross without a shared vertex"):
        made = fg.synthesize(
            LAYERS / "trips.csv.gz", roads=LAYERS / "centrelines_not_noded.geojson", seed=1
        )
    assert made["off_network"].mean() < 0.05


@pytest.mark.parametrize("shift", [(-100, 60), (460, -140)])
def test_a_shifted_layer_is_named_with_its_shift(town, shift):
    real, roads = trip_set(town, "real", None), fg.sample_roads().to_crs(32626)
    with pytest.warns(fg.FdasynWarning, match="shifted") as said:
        road_network(roads.set_geometry(roads.translate(*shift)), real.plane, real.tracks, None)
    words = str(said[0].message).split("about ")[1].split()
    found = [int(words[n]) * (1 if words[n + 2] in ("east", "north") else -1) for n in (0, 4)]
    assert found == pytest.approx(shift, abs=15)


@pytest.mark.slow
def test_a_missing_bridge_is_named_and_mapped(town):
    roads, some = fg.sample_roads(), town.head(500)
    with warnings.catch_warnings():
        warnings.simplefilter("error", fg.FdasynWarning)
        volumes = fg.link_volumes(some, town.tail(9), roads)["real"]
    bridge = roads.loc[[volumes.idxmax()]]
    with pytest.warns(fg.FdasynWarning, match="lacks a link") as said:
        result = fg.evaluate(some, town.tail(50), roads=roads.drop(bridge.index), permutations=0)
    lon, lat = bridge.get_coordinates().mean()
    words = next(str(each.message) for each in said if "lacks" in str(each.message))
    found = pd.Series([words]).str.extract(r"latitude (\S+) and longitude (\S+)\. ").astype(float)
    assert found.iloc[0].tolist() == pytest.approx([lat, lon], abs=0.002)
    assert "Links that the road layer lacks" in result.to_html()


@pytest.mark.parametrize("name", ["streets.osm.bz2", "streets.osm.pbf"])
def test_an_extract_is_read_only_around_the_trips(tmp_path, name):
    (tmp_path / "streets.osm.bz2").write_bytes(bz2.compress((LAYERS / "streets.osm").read_bytes()))
    source = LAYERS / name if (LAYERS / name).exists() else tmp_path / name
    near, far = (geopandas.GeoSeries([shapely.Point(x, 41.15)], crs=4326) for x in (-8.63, -7))
    assert len(read_layer(source, "roads", "LineString", near)) == 14
    with pytest.raises(fg.FdasynError, match="in this area"):
        read_layer(source, "roads", "LineString", far)


def test_gmns_links_run_between_their_nodes(tmp_path):
    (tmp_path / "node.csv").write_text("node_id,x_coord,y_coord\n1,9.0,45.0\n2,9.1,45.0\n")
    (tmp_path / "link.csv").write_text("link_id,from_node_id,to_node_id,directed\n1,2,1,true\n")
    layer = read_layer(tmp_path, "roads", "LineString")
    assert layer.get_coordinates().to_numpy().tolist() == [[9.1, 45], [9, 45]]
    assert Tags.of(layer, None).directions.tolist() == [1]


@pytest.mark.parametrize("ending", ["osm", "osm.pbf", "graphml", "kml"])
@pytest.mark.parametrize("content", [b"<OGRVRTDataSource/>", b"<osm><node", b"\0\1\2"])
def test_a_file_that_is_something_else_is_refused(tmp_path, ending, content):
    (tmp_path / f"roads.{ending}").write_bytes(content)
    with pytest.raises(fg.FdasynError):
        read_layer(tmp_path / f"roads.{ending}", "roads", "LineString")


@pytest.mark.parametrize(
    "name",
    ["zones.kml", "zones_wkt.csv", "zones_real_number_ids.geojson", "zones_text_ids.geojson"],
)
def test_zones_keep_their_numbers_in_omx(name, tmp_path):
    import openmatrix

    options = {"zones": LAYERS / name, "zone_column": "Name" if "kml" in name else "TAZ"}
    fg.write_od_matrix(LAYERS / "trips.csv.gz", tmp_path / "od.omx", **options)
    with openmatrix.open_file(str(tmp_path / "od.omx")) as file:
        assert file.list_mappings() == ["zone"]  # AequilibraE fails on any lookup of text
        assert list(file.map_entries("zone")) == [30, 10, 40, 20]


@pytest.mark.parametrize("overlap_m", [0, 50])
def test_zones_that_only_touch_do_not_overlap(overlap_m, recwarn):
    boxes = [shapely.box(*(ORIGIN - 500), *(ORIGIN + np.array([overlap_m, 2000])))]
    boxes.append(shapely.box(*(ORIGIN - [overlap_m, 500]), *(ORIGIN + 2000)))
    trips = trips_of([path((0, 0), (0, 900))] * 2)
    fg.zone_flows(trips, trips, geopandas.GeoDataFrame(geometry=boxes, crs=METRIC))
    assert any("overlap" in str(each.message) for each in recwarn) == bool(overlap_m)
