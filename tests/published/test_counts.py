"""In these counts a car trip stands for 160 before 10:00 and for 70 after, so 100 on average."""

import logging
import shutil

import numpy as np
import pandas as pd
import pytest
from published_town import FILES, GRID_CRS, trips_in

import fdasyn_geo as fg
from fdasyn_geo.cli import main

COUNTS = FILES / "counts"
BY_THE_HOUR = ("clean_hours", "dft_raw", "quarter", "column_an_hour", "timestamps", "hours_1")


def weights(counts, trips=None, **options):
    """The mean of the cars, and that before and after 10:00."""
    cars = fg.expand(trips_in() if trips is None else trips, counts, **options).query(
        "mode == 'car'"
    )
    return [cars["weight"].mean(), *cars.groupby(cars["start_time"].dt.hour >= 10)["weight"].mean()]


def table(name):
    return pd.read_csv(COUNTS / name)


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(COUNTS.iterdir()), ids=lambda path: path.name)
def test_each_publishers_layout_gives_the_true_weights_with_no_option(path):
    mean, early, late = weights(path)
    assert mean == pytest.approx(100, rel=0.08)
    if path.name.startswith(BY_THE_HOUR):
        assert (early, late) == pytest.approx((160, 70), rel=0.1)


def test_a_counter_of_vehicles_does_not_count_walkers():
    found = weights(COUNTS / "clean_day.csv", trips_in("trips_with_walkers.csv.gz"))
    assert found == pytest.approx(weights(COUNTS / "clean_day.csv"), rel=0.02)


def test_the_log_says_what_was_understood(caplog):
    with caplog.at_level(logging.INFO, "fdasyn_geo"):
        fg.expand(trips_in(), COUNTS / "dft_raw_counts.csv")
    assert "10 sites by direction, weekday 7:00 to 19:00, motor vehicles, 2024" in caplog.text


def in_parts(day, column, labels, shares):
    return pd.concat(
        day.assign(**{column: label, "count": day["count"] * share})
        for label, share in zip(labels, shares, strict=True)
    )


def new_york(_):
    """Columns such as "7:00-8:00AM", as in the city's older counts."""
    wide = table("column_an_hour.csv").drop(columns="daily_total")
    clock = [f"{(n - 1) % 12 + 1}:00" for n in range(25)]
    names = [f"{clock[n]}-{clock[n + 1]}{'PM' if 11 <= n < 23 else 'AM'}" for n in range(24)]
    return wide.set_axis([*wide.columns[:4], *names], axis=1)


def paris(_):
    """Two counters at each site, with a place in one column and times in UTC."""
    rows = table("timestamps.csv")
    rows = pd.DataFrame(
        {
            "Identifiant du compteur": rows["site"].astype(str),
            "Comptage horaire": rows["count"] / 2,
            "Date et heure de comptage": pd.to_datetime(rows["date"], utc=True),
            "Date d'installation du site de comptage": "2012-02-22",
            "Coordonnées géographiques": rows["latitude"].astype(str)
            + ","
            + rows["longitude"].astype(str),
        }
    )
    ids = rows.columns[0]
    return pd.concat(rows.assign(**{ids: rows[ids] + side}) for side in "ab")


def quarters():
    """With each quarter's start as a time."""
    rows = table("quarter_hours.csv")
    starts = pd.to_datetime(rows.pop("date")) + pd.to_timedelta(
        60 * rows.pop("hour") + rows.pop("minute"), "min"
    )
    return rows.assign(time=starts)


def numbered_quarters(_):
    wide = quarters().pivot(index=["site", "lat", "lon"], columns="time", values="count")
    return wide.set_axis([f"V{n:02}" for n in range(96)], axis=1).reset_index().assign(datum=240521)


def periods_ending(_):
    rows = quarters()
    ends = rows.pop("time") + pd.Timedelta("14min")
    return rows.assign(
        **{"Report Date": "2024-05-21", "Time Period Ending": ends.dt.strftime("%H:%M:%S")}
    )


def with_columns(day, **shares):
    return day.drop(columns="count").assign(
        **{name: day["count"] * n for name, n in shares.items()}
    )


LAYOUTS = {
    "numbered quarters and a date in digits": numbered_quarters,
    "periods by their last minute": periods_ending,
    "vehicles an hour, every quarter": lambda _: (
        quarters().rename(columns={"count": "vph"}).eval("vph = 4 * vph")
    ),
    "classes beside their directions": lambda day: with_columns(
        day, heavy=0.2, car=0.8, car_lft=0.3, car_rgt=0.5, bike=2
    ),
    "totals by direction beside a class": lambda day: with_columns(
        day, KFZ_R1=0.4, KFZ_R2=0.6, Lkw_R1=0.1, Lkw_R2=0.1
    ),
    "turning movements": lambda day: with_columns(day, NBL=0.1, NBT=0.4, SBT=0.3, EBR=0.2),
    "a mean day of three": lambda day: with_columns(day, avg_daily_vol=1).assign(
        date_end="2024-05-23", count_duration=72
    ),
    "days and peaks in one column": lambda day: in_parts(
        day.drop(columns="date"), "period", ["WEEKDAYS", "AM PEAK"], [1, 0.3]
    ),
    "a sensor on each side of the road": lambda day: in_parts(
        day, "sensor", [1, 2], [0.4, 0.6]
    ).eval("lat = lat + sensor * 5e-5"),
    "hours as in New York": new_york,
    "two counters a site": paris,
    "a total with a code for its name": lambda day: in_parts(
        day, "class_no", [1, 2, 3], [1, 0.9, 0.1]
    ),
    "a total of both directions": lambda day: in_parts(
        day, "Richtung", ["Gesamt", "A", "B"], [1, 0.4, 0.6]
    ),
    "bicycles beside cars": lambda day: in_parts(day, "mode", ["Bicycle", "Car"], [3, 1]),
    "two studies": lambda day: in_parts(day, "study", "ab", [0.8, 1.2]),
    "the same rows twice": lambda day: pd.concat([day, day]),
    "a week's total": lambda day: day.drop(columns="date").assign(
        count=day["count"] * 5, start_date="2024-05-13", end_date="2024-05-17"
    ),
    "months far from the trips": lambda day: in_parts(
        day, "date", ["2024-01-16", "2024-05-21"], [0.3, 1]
    ),
    "a busy weekend": lambda day: in_parts(day, "date", ["2024-05-21", "2024-05-25"], [1, 3]),
    "-1 for no count": lambda day: pd.concat([day, day.assign(date="2024-05-22", count=-1)]),
    "a column for each direction": lambda day: day.drop(columns="count").assign(
        **{
            f"{way}B": table("lanes.csv")
            .query(f"direction == '{way}'")
            .groupby("site")["volume"]
            .sum()
            .reindex(day["site"])
            .to_numpy()
            for way in "NESW"
        }
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", LAYOUTS)
def test_other_layouts(name):
    assert weights(LAYOUTS[name](table("date_iso.csv")))[0] == pytest.approx(100, rel=0.08)


def test_counts_and_their_sites_in_two_files(tmp_path):
    rows = table("timestamps.csv")
    rows[["site", "date", "count"]].to_csv(tmp_path / "counts.csv", index=False)
    rows[["site", "latitude", "longitude"]].drop_duplicates().to_csv(
        tmp_path / "sites.csv", index=False
    )
    assert weights(tmp_path) == pytest.approx(weights(COUNTS / "timestamps.csv"))


def test_a_column_for_each_site(tmp_path):
    rows = quarters().assign(site=lambda own: "Site " + own["site"].astype(str))
    rows.pivot(index="time", columns="site", values="count").to_csv(tmp_path / "counts.csv")
    rows[["site", "lat", "lon"]].drop_duplicates().to_csv(tmp_path / "sites.csv", index=False)
    assert weights(tmp_path) == pytest.approx(weights(COUNTS / "quarter_hours.csv"))


def test_a_table_in_metres_needs_its_crs(tmp_path):
    table("dft_aadf.csv").drop(columns=["latitude", "longitude"]).to_csv(path := tmp_path / "a.csv")
    with pytest.raises(fg.FdasynError, match="add it to the file's path"):
        weights(path)
    assert weights(f"{path}|EPSG:{GRID_CRS}")[0] == pytest.approx(100, rel=0.08)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("counts", "option", "value"),
    [
        (lambda day: with_columns(day, q_kfz=1, v_kfz=0.1), "count_column", "q_kfz"),
        (lambda day: with_columns(day, a=0.3, b=0.7), "count_column", "a+b"),
        (lambda day: in_parts(day, "position", "ab", [0.4, 0.6]), "count_rows", "sum"),
        (lambda day: in_parts(day, "position", "ab", [0.8, 1.2]), "count_rows", "mean"),
        (lambda day: in_parts(day, "mode", ["Bicycle", "Car"], [3, 1]), "count_class", "car"),
        (
            lambda day: day.assign(vol_a=day["count"], vol_b=1).drop(columns="count"),
            "count_column",
            "vol_a",
        ),
    ],
)
def test_what_is_ambiguous_stops_and_names_the_option(counts, option, value):
    trips, given = trips_in().drop(columns="mode"), counts(table("date_iso.csv"))
    with pytest.raises(fg.FdasynError, match=f"Set {option}"):
        fg.expand(trips, given)
    assert fg.expand(trips, given, **{option: value})["weight"].mean() == pytest.approx(
        100, rel=0.08
    )


def test_a_count_with_no_days_is_warned_of_and_can_be_given_them():
    given = table("date_iso.csv").drop(columns="date")
    with pytest.warns(fg.FdasynWarning, match="set count_days"):
        assert weights(given)[0] == pytest.approx(20, rel=0.08)
    assert weights(given, count_days="weekday")[0] == pytest.approx(100, rel=0.08)


def test_a_dead_counter_is_left_out_and_named():
    given = table("date_iso.csv")
    given.loc[0, "count"] = 0
    with pytest.warns(fg.FdasynWarning, match="counted only zeros: '101'"):
        found = fg.expand(trips_in(), given)
    assert fg.summary_of(found)["dead"] == ["101"]
    assert found["weight"].mean() == pytest.approx(100, rel=0.08)


def test_the_report_has_a_row_for_each_site_with_its_geh(tmp_path):
    trips, report = str(FILES / "trips.csv.gz"), tmp_path / "fit.csv"
    counts = shutil.copy(COUNTS / "quarter_hours.csv", tmp_path)
    options = ["--counters", str(report), "--max-factor", "1", "--timezone", "Europe/Lisbon"]
    assert main(["expand", trips, counts, str(tmp_path / "out.gpkg"), *options]) == 0
    fit = pd.read_csv(report)
    assert fit["counted"].tolist() == table("clean_day.csv")["AADT"].tolist()
    hourly = fit[["fitted", "counted"]].to_numpy() / 24
    geh = np.sqrt(2 * np.diff(hourly)[:, 0] ** 2 / hourly.sum(axis=1))
    assert fit["geh"].to_numpy() == pytest.approx(geh, abs=0.06)
    assert fit["left_out"].notna().all()


@pytest.mark.slow
def test_a_saved_model_keeps_its_fit_to_the_counts(tmp_path):
    old, new = (str(tmp_path / name) for name in ("old.fdasyn", "new.fdasyn"))
    roads = FILES / "networks" / "clean_with_bridges.geojson"
    fg.fit(trips_in(), roads=roads, seed=1).save(old)
    assert main(["fit-counts", old, str(COUNTS / "clean_hours.csv"), new]) == 0
    before, after = (fg.load_model(path).sample(2_000, seed=1) for path in (old, new))
    assert before["weight"].sum() == pytest.approx(240)
    assert after["weight"].sum() == pytest.approx(24_000, rel=0.25)
    early = [np.mean(each["start_time"].dt.hour < 10) for each in (before, after)]
    assert early == pytest.approx([1 / 3, 160 / 300], abs=0.08)
