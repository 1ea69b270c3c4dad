"""The networks of transport models: each says the same of the same town."""

import shutil
from xml.etree import ElementTree

import geopandas
import numpy as np
import osmium
import pandas as pd
import pytest
import shapely
from published_town import BLOCK_M, CORNER, FILES, GRID_CRS, trips_in

import fdasyn_geo as fg
from fdasyn_geo.evaluation.sets import trip_set
from fdasyn_geo.io.layers import read_layer
from fdasyn_geo.network.links import Links
from fdasyn_geo.network.roads import road_network_within
from fdasyn_geo.planning.road_links import labels_of_links

NETWORKS = FILES / "networks"
MIDDLE = np.array([3, 3])  # a junction of a one-way street with a two-way one


def links_of(source):
    """With no look at any trip, as under the guarantee; and a function from metres to blocks."""
    plane, area = trip_set(trips_in(), "real", None).plane, shapely.box(-1e8, -1e8, 1e8, 1e8)
    links = Links.of_roads(
        road_network_within(read_layer(source, "roads", "LineString"), plane, area, None)
    )
    return links, lambda xy: (plane.unproject(xy, GRID_CRS) - CORNER) / BLOCK_M


def steps_for_cars(source):
    """Each quarter of a block that cars can drive, with its direction."""
    links, in_blocks = links_of(source)
    marks = links.shapes.take(~links.bar("car")).evenly_spaced(10)
    xy, rows = in_blocks(marks.xy), np.flatnonzero(marks.steps > 1)
    middles, ways = (xy[rows] + xy[rows - 1]) / 2, np.sign((xy[rows] - xy[rows - 1]).round(2))
    is_inner = np.abs(middles - middles.round()).max(axis=1) > 0.2
    return set(
        map(
            tuple,
            np.hstack([np.floor(2 * middles + 0.5), ways])[
                is_inner & (np.abs(middles % 1 - 0.5).min(axis=1) < 0.2)
            ],
        )
    )


@pytest.mark.parametrize("path", sorted(NETWORKS.iterdir()), ids=lambda path: path.name)
def test_cars_get_the_same_streets_in_the_same_directions(path):
    found, wanted = steps_for_cars(path), steps_for_cars(NETWORKS / "gmns_clean")
    assert len(wanted) == 2 * 84 - 30  # of the grid's 84 blocks of street, 30 are one-way
    if path.name.startswith("tiger"):  # it does not say which are
        wanted |= {(x, y, -east, -north) for x, y, east, north in wanted}
    assert found == wanted


@pytest.mark.parametrize("name", ["clean_with_bridges.geojson", "z_levels.geojson"])
def test_a_flyover_is_no_junction(name):
    links, in_blocks = links_of(NETWORKS / name)
    junctions = in_blocks(links.graph.xy[links.junctions]).round().tolist()
    assert [3, 3] in junctions
    assert [3, 2] not in junctions
    assert [3, 4] not in junctions


def test_links_that_touch_but_have_other_nodes_do_not_meet():
    roads = geopandas.read_file(NETWORKS / "row_a_direction_a_b.geojson")
    on_the_bridge = roads["A"].isin([24, 25, 26]) & roads["B"].isin([24, 25, 26])
    roads.loc[on_the_bridge, ["A", "B"]] = roads.loc[on_the_bridge, ["A", "B"]].replace(25, 99)
    links, in_blocks = links_of(roads)
    assert [3, 3] not in in_blocks(links.graph.xy[links.junctions]).round().tolist()
    assert {"A", "B"} <= set(labels_of_links(roads, None))


@pytest.mark.filterwarnings("ignore:.*(names longer|laundered)")
def test_a_shapefile_that_has_cut_the_names_short_keeps_its_one_way_streets(tmp_path):
    roads = geopandas.read_file(NETWORKS / "clean_with_bridges.geojson")
    ahead, back = (np.where(roads["oneway"] == word, 1e6, 1) for word in ("-1", "yes"))
    roads[["geometry"]].assign(cost=ahead, reverse_cost=back).to_file(tmp_path / "roads.shp")
    assert steps_for_cars(tmp_path / "roads.shp") == steps_for_cars(NETWORKS / "gmns_clean")


def test_visums_lists_of_modes_give_the_directions():
    roads = geopandas.read_file(NETWORKS / "clean_with_footways.geojson")
    modes = np.where(roads["highway"] == "footway", "WALK", "CAR,HGV,WALK")
    ahead, back = (np.where(roads["oneway"] == word, "", modes) for word in ("-1", "yes"))
    layer = roads[["geometry"]].assign(TSYSSET=ahead, R_TSYSSET=back)
    assert steps_for_cars(layer) == steps_for_cars(NETWORKS / "gmns_clean")


def turns_in_the_middle(trips):
    """How many trips go straight on there, and how many turn."""
    found = []
    for line in trips.to_crs(GRID_CRS).segmentize(5):
        xy = (shapely.get_coordinates(line) - CORNER) / BLOCK_M - MIDDLE
        is_near = np.abs(xy).max(axis=1) < 0.04
        for run in np.split(xy, np.flatnonzero(np.diff(is_near)) + 1):
            if np.abs(run).max() < 0.04 and np.abs(run[[0, -1]]).max(axis=1).min() > 0.02:
                found.append(np.abs(run[0]).argmax() != np.abs(run[-1]).argmax())
    return np.bincount(found, minlength=2).tolist()


def gmns_with_movements(folder):
    shutil.copytree(NETWORKS / "osm2gmns", folder / "gmns")
    links = pd.read_csv(folder / "gmns" / "link.csv")
    pairs = links[links["to_node_id"] == 25].merge(
        links, left_on="to_node_id", right_on="from_node_id"
    )
    straight = pairs[pairs["from_node_id_x"] + pairs["to_node_id_y"] == 50]
    columns = {
        "node_id": 25,
        "ib_link_id": straight["link_id_x"],
        "ob_link_id": straight["link_id_y"],
    }
    pd.DataFrame(columns).to_csv(folder / "gmns" / "movement.csv", index=False)
    return folder / "gmns"


def osm_with_restrictions(folder):
    nodes, links = (
        pd.read_csv(NETWORKS / "gmns_clean" / name) for name in ("node.csv", "link.csv")
    )
    text = [
        f'<node id="{n}" version="1" lon="{x}" lat="{y}"/>'
        for n, x, y in nodes.itertuples(index=False)
    ]
    arms = {}
    for link, start, end, is_one_way, _ in links.itertuples(index=False):
        tags = f'<tag k="highway" v="residential"/><tag k="oneway" v="{is_one_way}"/>'
        text.append(
            f'<way id="{link}" version="1"><nd ref="{start}"/><nd ref="{end}"/>{tags}</way>'
        )
        arms |= {start + end - 25: link} if 25 in (start, end) else {}
    for node, link in arms.items():
        members = (("way", link, "from"), ("node", 25, "via"), ("way", arms[50 - node], "to"))
        inner = "".join(f'<member type="{t}" ref="{r}" role="{role}"/>' for t, r, role in members)
        tags = '<tag k="type" v="restriction"/><tag k="restriction" v="only_straight_on"/>'
        text.append(f'<relation id="{node}" version="1">{inner}{tags}</relation>')
    (folder / "town.osm").write_text("\n".join(['<osm version="0.6">', *text, "</osm>"]))
    return folder / "town.osm"


def pbf_with_restrictions(folder):
    with osmium.SimpleWriter(str(folder / "town.osm.pbf")) as writer:
        for item in osmium.FileProcessor(str(osm_with_restrictions(folder))):
            writer.add(item)
    return folder / "town.osm.pbf"


def sumo_without_connections(folder):
    net = ElementTree.parse(NETWORKS / "sumo.net.xml")
    for each in net.findall("connection"):
        (start, middle), (_, end) = (each.get(side).split("to") for side in ("from", "to"))
        if middle == "25" and int(start) + int(end) != 50:
            net.getroot().remove(each)
    net.write(folder / "town.net.xml")
    return folder / "town.net.xml"


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [gmns_with_movements, osm_with_restrictions, pbf_with_restrictions, sumo_without_connections],
)
def test_no_trip_makes_a_banned_turn_even_from_a_saved_model_or_a_scenario(make, tmp_path):
    assert turns_in_the_middle(trips_in())[1] > 5
    fg.fit(trips_in(), roads=make(tmp_path), n_trips=500, seed=1).save(tmp_path / "a.fdasyn")
    model = fg.load_model(tmp_path / "a.fdasyn")
    street = shapely.LineString(np.array([[3, 1], [3, 2]]) * BLOCK_M + CORNER)
    for each in (model, model.with_roads(closed=geopandas.GeoSeries([street], crs=GRID_CRS))):
        straight_on, turning = turns_in_the_middle(each.sample(1_000, seed=1))
        assert straight_on > 20
        assert turning == 0


def test_the_stored_model_keeps_its_banned_turns():
    model = fg.load_model(FILES.parents[1] / "trips" / "stored" / "model-2.fdasyn")
    street = shapely.LineString(np.array([[3, 1], [3, 2]]) * BLOCK_M + CORNER)
    works = model.with_roads(closed=geopandas.GeoSeries([street], crs=GRID_CRS))
    straight_on, turning = turns_in_the_middle(works.sample(500, seed=1))
    assert (straight_on > 10, turning) == (True, 0)


@pytest.mark.slow
def test_matsim_gets_connected_routes_in_its_own_ids(tmp_path):
    network = NETWORKS / "matsim_network.xml"
    made = fg.synthesize(trips_in(), roads=network, seed=1)
    fg.write_trips(fg.with_link_ids(made, network), tmp_path / "plans.xml", layout="matsim")
    ends = {
        link.get("id"): (link.get("from"), link.get("to"))
        for link in ElementTree.parse(network).iter("link")
    }
    routes = [each.text.split() for each in ElementTree.parse(tmp_path / "plans.xml").iter("route")]
    assert len(routes) > 0.95 * len(made)
    for route in routes:
        assert [ends[link][1] for link in route[:-1]] == [ends[link][0] for link in route[1:]]
