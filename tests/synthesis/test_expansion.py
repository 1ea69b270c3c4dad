import gzip

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from trip_builders import METRIC, ORIGIN, START, path, trips_of

import fdasyn_geo as fg
from fdasyn_geo.cli import main
from fdasyn_geo.evaluation.sets import trip_set

EAST, NORTH = path((0, 0), (1000, 0)), path((2000, 0), (2000, 1000))
ON_EAST, ON_NORTH = (500, 0), (2000, 500)


def counters(places, **columns):
    return geopandas.GeoDataFrame(columns, geometry=shapely.points(ORIGIN + places), crs=METRIC)


@pytest.fixture
def trips():
    """On a Friday: 50 east at 08:30, 50 west at 17:30, and 50 north at 08:30."""
    starts = np.repeat(START + np.array([0, 9 * 3_600, 0]), 50)
    return trips_of([EAST] * 50 + [EAST[::-1]] * 50 + [NORTH] * 50, starts=starts)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("columns", "weights"),
    [
        ({"count": [1_000, 1_500]}, [10, 10, 30]),
        ({"count": ["1,000", "500"]}, [10, 10, 10]),
        ({"count": ["1.000", "1 500"]}, [10, 10, 30]),
        ({"count": ["1000.0", "1500,5"]}, [10, 10, 30]),
        ({"count": [1_000, 500], "bearing": [270, None]}, [15, 20, 10]),
        ({"count": [1_000, 500], "bearing": ["EB", "north"]}, [20, 15, 10]),
        ({"count": [1_000, 500], "hours": ["16:00-19:00", None]}, [15, 20, 10]),
        ({"count": [1_000, 500], "from_hour": [22, 0], "to_hour": [9, 24]}, [20, 15, 10]),
        ({"count": [1_000, 500], "Direction": ["WB", "2-way"]}, [15, 20, 10]),
        ({"count": [1_000, 500], "bearing": ["ENE", "N"]}, [20, 15, 10]),
        ({"count": [1_000, 500], "hour": [17, 8]}, [15, 20, 10]),
        ({"count": [1_000, 500], "hours": ["1700-1800", "8.15-8.45"]}, [15, 20, 10]),
        (
            {"count": [1_000, 500], "start_time": ["5 pm", None], "end_time": ["18:00", None]},
            [15, 20, 10],
        ),
        ({"count": [7_000, 1_500], "days": [7, "weekday"]}, [10, 10, 30]),
        (
            {"count": [3_000, 1_500], "days": ["2024-05-06 to 2024-05-08", "2024-05-06"]},
            [10, 10, 30],
        ),
    ],
)
def test_weights_follow_direction_hours_and_days(trips, columns, weights):
    found = fg.expand(trips, counters([ON_EAST, ON_NORTH], **columns))["weight"]
    assert found.to_numpy() == pytest.approx(np.repeat(weights, 50), rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    "columns",
    [
        {"AADT": [500], "count_date": ["2024-05-05"]},
        {"count": [500], "date": [pd.Timestamp("2024-05-14")]},
        {"count": [500], "date": ["14.05.2024"]},
        {"count": [500], "day": ["Tuesday"]},
    ],
)
def test_a_count_of_one_day_among_trips_of_five(columns):
    week = trips_of([EAST] * 50, starts=START - 86_400 * (np.arange(50) % 5))
    found = fg.expand(week, counters([ON_EAST], **columns))["weight"]
    assert found.to_numpy() == pytest.approx(50, rel=0.01)


def test_a_row_of_totals_is_no_counter(trips):
    counts = counters(
        [ON_EAST, ON_NORTH, ON_EAST], count=[1_000, 500, 1_500], site=[*"ab", "Total"]
    )
    with pytest.warns(fg.FdasynWarning, match="Left out the row 'Total'"):
        assert fg.expand(trips, counts)["weight"].to_numpy() == pytest.approx(10)


def test_a_column_that_may_say_what_was_counted_is_named_if_it_is_not_used(trips):
    with pytest.warns(fg.FdasynWarning, match="column 'direction' was not used"):
        fg.expand(trips, counters([ON_EAST], count=[500], direction=["inbound"]))
    with pytest.raises(fg.FdasynError, match="is no bearing"):
        fg.expand(trips, counters([ON_EAST], count=[500], bearing=[-1]))


def test_weights_keep_within_their_range_and_add_up_to_a_total(trips):
    counts = counters([ON_EAST, ON_NORTH], count=[100, 14_900])
    with pytest.warns(fg.FdasynWarning, match="cannot meet within their range"):
        weights = fg.expand(trips, counts, max_factor=2)["weight"]
    assert (weights.min(), weights.max()) == pytest.approx((50, 200))
    weights = fg.expand(trips, counters([ON_NORTH], count=[1_000]), total_trips=2_000)["weight"]
    assert weights.to_numpy() == pytest.approx(np.repeat([10, 10, 20], 50), rel=0.03)


def test_counters_that_nobody_passes_or_that_contradict_are_named(trips):
    places = [ON_EAST, (800, 0), ON_NORTH, (500, 500)]
    counts = counters(places, count=[1_000, 4_000, 1_000, 9], name=[*"abcd"])
    with pytest.warns(fg.FdasynWarning) as said:
        summary = fg.expand(trips, counts).attrs["summary"]
    assert (summary["unpassed"], summary["contradictory"]) == (["d"], ["a", "b"])
    assert "no trip passes, which could not be used: 'd'" in str([each.message for each in said])
    # Without a, b says 5,000/150 a trip; without b, 2,000/150; and without c, 5,000/200.
    misses = abs(np.array([100 * 5_000 / 150, 100 * 2_000 / 150, 50 * 25]) - [1_000, 4_000, 1_000])
    assert summary["one_factor_error"] == pytest.approx(misses.sum() / 6_000)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("columns", "place", "message"),
    [
        ({"total_a": [1], "total_b": [1]}, ON_EAST, "Set count_column"),
        ({"x7": [1]}, ON_EAST, "Set count_column"),
        ({"count": [1], "days": [45_432]}, ON_EAST, "does not say which days"),
        ({"count": [-1]}, ON_EAST, "is no count"),
        ({"count": [0]}, ON_EAST, "above zero"),
        ({"count": [1]}, (0, 9_000), "No trip passes"),
        ({"count": [1], "bearing": ["inbound"]}, ON_EAST, "is no bearing"),
        ({"count": [1], "hours": ["rush"]}, ON_EAST, "like 7-9"),
        ({"count": [1], "days": [0]}, ON_EAST, "which days"),
    ],
)
def test_bad_counts_are_explained(trips, columns, place, message):
    with pytest.raises(fg.FdasynError, match=message):
        fg.expand(trips, counters([place], **columns))


def test_the_command_takes_counts_from_a_table(trips, tmp_path):
    counts = counters([ON_EAST, ON_NORTH], count=[1_000, 1_500]).to_crs(4326)
    table = counts.get_coordinates().set_axis(["lon", "lat"], axis=1).assign(count=counts["count"])
    source, given, out, report = (str(tmp_path / n) for n in ("t.gpkg", "c.csv", "w.gpkg", "r.csv"))
    table.to_csv(given, index=False)
    fg.write_trips(trips, source)
    assert main(["expand", source, given, out, "--counters", report]) == 0
    assert fg.read_trips(out)["weight"].sum() == pytest.approx(2_500, rel=0.02)
    assert pd.read_csv(report)["status"].tolist() == ["met", "met"]


@pytest.mark.slow
def test_thirty_counters_mend_a_lopsided_half_of_a_real_panel(data):
    from benchmarks.counts import errors, lopsided_half

    table, rng = (
        fg.preprocess(data / "trips" / "bikes" / "real.csv.gz")[0],
        np.random.default_rng(0),
    )
    everyone = trip_set(table, "real", None)
    fitted, plain = errors(table[lopsided_half(everyone, rng)], everyone, 0.0075, rng)
    assert fitted < 0.75 * plain


@pytest.mark.slow
def test_a_release_uses_the_weights_and_says_so(town, tmp_path):
    trips, roads = town.head(400), fg.sample_roads().to_crs(32626)
    links = fg.link_volumes(trips, town.tail(9), roads).nlargest(60, "real")[::6]
    counts = links.assign(count=20 * links["real"], geometry=links.centroid)
    options = {"method": "private", "epsilon": 20, "roads": roads, "exports": ["matsim"]}
    result = fg.release(trips, tmp_path, counts=counts, **options)
    weights = fg.read_trips(result.public / "synthetic_trips.gpkg")["weight"]
    assert result.verdict == "guaranteed"
    assert weights.max() > 1.2 * weights.min()
    assert pd.read_csv(result.public / "flows.csv")["trips"].sum() == pytest.approx(
        weights.sum(), abs=1
    )
    plans = gzip.decompress((result.public / "matsim_plans.xml.gz").read_bytes())
    assert plans.count(b"<person ") == round(weights.sum())
    assert "weights were fitted to" in (result.public / "datasheet.html").read_text("utf-8")
    assert len(geopandas.read_file(result.confidential / "counters.gpkg")) == 10


def test_weights_that_only_follow_chance_are_warned_of():
    """Each stretch shares half of its trips with the next, and the counts go up and down."""
    trips = trips_of([path((1000 * (n % 8), 0), (1000 * (n % 8) + 2000, 0)) for n in range(160)])
    counts = counters([(1000 * n + 1500, 0) for n in range(7)], count=[300, 500] * 3 + [300])
    with pytest.warns(fg.FdasynWarning, match="worse than one factor"):
        fg.expand(trips, counts)


def test_a_mark_that_may_be_decimal_or_group_thousands_is_refused(trips):
    with pytest.raises(fg.FdasynError, match="decimals or thousands"):
        fg.expand(trips, counters([ON_EAST, ON_NORTH], count=["812.125", "1500.25"]))
