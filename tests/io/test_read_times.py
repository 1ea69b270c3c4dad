import numpy as np
import pandas as pd
import pytest
from trip_builders import START

import fdasyn_geo as fg


def trips_at(times, date=None, **options):
    frame = pd.DataFrame(
        {"trip": 1, "time": times, "lon": 9 + np.arange(len(times)) / 1000, "lat": 45}
    )
    return fg.read_trips(frame if date is None else frame.assign(date=date), **options)


def seconds(times, **options):
    return (np.array(trips_at(times, **options)["timestamps"][0]) - START).tolist()


@pytest.mark.parametrize(
    ("time", "options"),
    [
        *(
            (text, {})
            for text in (
                "2024-05-17T08:30:00Z",
                "2024-05-17 08:30:00+00",
                "2024-05-17T14:00:00+05:30",
                "2024-05-17T01:30-0700",
                "2024/05/17 08:30:00 UTC",
                "2024-05-17T08:30:00.000000001Z",
                "20240517T083000Z",
                "20240517083000",
                "17.05.2024 08:30",
                "5/17/2024 8:30:00 AM",
                "5/17/2024 12:30 PM +04:00",
                "17-May-2024 08:30:00",
                "Fri, 17 May 2024 10:30:00 GMT+2",
                "May 17, 2024 8:30 am",
                "1715934600",
                "1715934600000.0",
            )
        ),
        *((int(START) * 10**power, {}) for power in (0, 3, 6, 9)),
        (20240517083000, {}),
        (pd.Timestamp("2024-05-17 17:30", tz="Asia/Tokyo"), {}),
        (pd.Timestamp("2024-05-17 10:30"), {"timezone": "Europe/Berlin"}),
        ("2024-05-17 10:30", {"timezone": "+02:00"}),
        ("17/05/24 08:30", {"dayfirst": True}),
        ("08h30 138/2024", {"time_format": "%Hh%M %j/%Y"}),
        (45429 + 8.5 / 24, {"time_unit": "excel"}),
        ("08:30:00", {"date": "17.05.2024"}),
        ("083000", {"date": "17.05.2024"}),
        (pd.Timestamp("1899-12-30 08:30"), {"date": "17.05.2024"}),
        ("2024-05-17 08:30", {"timezone": "Europe/Rome", "utc_times": True}),
        ("2024-05-17 0130-0700", {"time_format": "%Y-%m-%d %H%M%z"}),
        ("2024-05-17 0830Z", {"time_format": "%Y-%m-%d %H%MZ", "timezone": "Europe/Rome"}),
    ],
    ids=str,
)
def test_spellings_of_one_instant(time, options):
    assert seconds([time, time], **options) == [0, 0]


def test_fractions_and_mixed_offsets():
    times = [
        "2024-05-17T10:30:00,25+02:00",
        "2024-05-17T08:30:01.123456789Z",
        "2024-05-17T10:30:02+02:00",
    ]
    assert seconds(times) == pytest.approx([0.25, 1.123457, 2], abs=3e-7)
    assert trips_at(times)["start_time"][0].hour == 10


def test_the_order_of_day_and_month_is_decided_once():
    assert seconds(["01/05/2024 08:30", "17/05/2024 08:30"]) == [-16 * 86_400, 0]
    assert seconds(["05/01/2024 08:30", "05/17/2024 08:30"]) == [-16 * 86_400, 0]
    assert seconds(["05/01/2024 08:30"] * 2, dayfirst=False)[0] == -16 * 86_400


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        (["01/05/2024 08:30", "02/05/2024 08:30"], {}, "Set dayfirst"),
        (["17/05/2024 08:30", "05/17/2024 08:30"], {}, "Set dayfirst"),
        (["05/17/2024 08:30"], {"dayfirst": True}, "not on the calendar"),
        (["24-05-17 08:30"], {}, "two-digit year"),
        (["2024-02-30 08:30"], {}, "not on the calendar"),
        (["2024-05-17"], {}, "no time of day"),
        (["08:30:00"], {}, "date_column"),
        (["2024-05-17 08:30 CST"], {}, "time_format"),
        (["2024-05-17 08:30Z", "2024-05-17 08:31"], {}, "Set timezone"),
        (["08:30"], {"time_format": "%H:%M"}, "no real date"),
        ([pd.Timestamp("2024-05-17")] * 5, {}, "no time of day"),
        (["1.71567E+12"], {}, "lost digits"),
        (np.float32([START]), {}, "float32"),
        ([0, 30, 60], {}, "time_unit"),
        ([202405170830], {}, "time_unit"),
        ([START, START, START * 1000], {}, "data row 3"),
        (["2024-03-31 02:30"], {"timezone": "Europe/Berlin"}, "never occurred"),
        ([START], {"timezone": "Mars/Olympus"}, "Unknown timezone"),
    ],
    ids=str,
)
def test_doubt_is_refused(times, options, message):
    with pytest.raises(fg.FdasynError, match=message):
        trips_at(times, **options)


def test_naive_times_are_not_taken_as_utc_silently():
    with pytest.warns(fg.FdasynWarning, match="read as UTC"):
        assert seconds(["2024-05-17 08:30"] * 2) == [0, 0]


@pytest.mark.parametrize(
    ("first", "count"),
    [
        ("2024-03-31 00:30", 15),
        ("2024-10-26 23:30", 40),
        ("2024-10-27 00:45", 8),
        ("2024-10-26 23:50", 6),
        ("2024-10-27 01:40", 9),
    ],
)
def test_clock_changes(first, count):
    true = pd.date_range(first, periods=count, freq="5min", tz="UTC")
    clock = true.tz_convert("Europe/Berlin").strftime("%Y-%m-%d %H:%M:%S")
    assert seconds(clock, timezone="Europe/Berlin") == [time.timestamp() - START for time in true]


def test_a_repeated_hour_that_was_sorted_by_the_clock_is_refused():
    true = pd.date_range("2024-10-26 23:30", periods=40, freq="5min", tz="UTC")
    with pytest.raises(fg.FdasynError, match="occurs twice"):
        trips_at(
            sorted(true.tz_convert("Europe/Berlin").strftime("%Y-%m-%d %H:%M")),
            timezone="Europe/Berlin",
        )


def test_columns_that_say_more_than_their_values():
    def start(columns, **options):
        trips = fg.read_trips(
            pd.DataFrame({"trip": [1, 1], "lon": 9, "lat": 45, **columns}), **options
        )
        return trips["start_time"][0].isoformat()

    rome, clock = {"timezone": "Europe/Rome"}, "2024-05-17 08:30"
    arrow = pd.array([pd.Timestamp(clock, tz="UTC")] * 2, dtype="timestamp[us, tz=UTC][pyarrow]")
    assert (
        start({"time": arrow}, **rome)
        == start({"time_utc": clock}, **rome)
        == "2024-05-17T10:30:00+02:00"
    )
    assert start({"time": clock, "timezone": "Asia/Tokyo"}) == "2024-05-17T08:30:00+09:00"
    both = {
        "UTC DATE": "2024/05/14",
        "UTC TIME": "23:00",
        "LOCAL DATE": "2024/05/15",
        "LOCAL TIME": "01:00",
    }
    assert (
        start(both, **rome)
        == start(both, time_column="local time", **rome)
        == "2024-05-15T01:00:00+02:00"
    )
    with pytest.warns(fg.FdasynWarning, match="year 1977"):
        start({"time": 240514080000})


def test_swapped_rows_in_the_repeated_hour_are_no_clock_change():
    clock = [f"2024-10-27 {time}" for time in ("01:58", "02:00", "02:04", "02:02", "02:10")]
    assert np.ptp(seconds(clock, timezone="Europe/Rome")) == 720


def start_of(columns, **options):
    frame = pd.DataFrame({"trip": 1, "lon": [9.0, 9.1], "lat": 45, **columns})
    return fg.read_trips(frame, **options)["start_time"][0].isoformat()


@pytest.mark.parametrize(
    ("header", "options", "expected"),
    [
        ("Time (UTC+8)", {}, "08:00:00+08:00"),
        ("Time (UTC+8)", {"timezone": "Asia/Shanghai"}, "08:00:00+08:00"),
        ("Date Time (GMT-04:00)", {"timezone": "UTC"}, "12:00:00+00:00"),
        ("time UTC+5.5", {}, "08:00:00+05:30"),
        ("time_utc_8", {"timezone": "Asia/Shanghai"}, "08:00:00+08:00"),
        ("time (U.T.C.)", {"timezone": "Asia/Shanghai"}, "16:00:00+08:00"),
        ("time_utc", {"timezone": "Asia/Shanghai"}, "16:00:00+08:00"),
    ],
)
def test_a_header_that_states_the_offset(header, options, expected):
    times = ["2024-05-17 08:00:00", "2024-05-17 08:01:00"]
    assert start_of({header: times}, time_column=header, **options) == f"2024-05-17T{expected}"


@pytest.mark.parametrize(
    "columns",
    [
        {"date": "2024-05-17", "utc_date": "2024-05-18", "time_utc": ["01:00", "01:01"]},
        {"date": "2024-05-17", "utc_date": "2024-05-18", "time": ["21:00", "21:01"]},
        {"utc_date": "2024-05-18", "date_local": "2024-05-17", "local_time": ["21:00", "21:01"]},
        {"date": "2024-05-17", "time": ["09:00:00", "09:01:00"], "AM/PM": "PM"},
        {"date": "2024-05-17", "time": ["21:00:00", "21:01:00"], "AM/PM": "PM"},
        {"time": ["2024-05-17 9:00", "2024-05-17 9:01"], "am_pm": "pm"},
    ],
)
def test_a_time_spread_over_columns(columns):
    assert start_of(columns, timezone="America/New_York") == "2024-05-17T21:00:00-04:00"


@pytest.mark.parametrize(
    "columns",
    [
        {"utc_date": "2024-05-18", "local_date": "2024-05-17", "time": ["21:00", "21:01"]},
        {"local_date": "2024-05-17", "time_utc": ["01:00", "01:01"]},
    ],
)
def test_a_date_of_another_clock_is_not_guessed(columns):
    with pytest.raises(fg.FdasynError, match="Set date_column"):
        start_of(columns)


@pytest.mark.parametrize(
    ("text", "layout"),
    [
        ("2024-05-17 08:0{}:00+02", "%Y-%m-%d %H:%M:%S%z"),
        ("Fri May 17 08:0{}:00 +0200 2024", "%a %b %d %H:%M:%S %z %Y"),
        ("17|05|2024 08:0{} Europe/Rome", "%d|%m|%Y %H:%M %Z"),
    ],
)
def test_a_format_keeps_the_local_offset(text, layout):
    times = [text.format(0), text.format(1)]
    assert start_of({"time": times}, time_format=layout) == "2024-05-17T08:00:00+02:00"


def test_two_date_columns_of_one_name_are_refused():
    with pytest.raises(fg.FdasynError, match="could each be the date column"):
        start_of({"Day": "2024-05-17", "day": "2024-05-18", "time": ["21:00", "21:01"]})


def test_a_format_that_names_the_month_twice():
    with pytest.raises(fg.FdasynError, match="is not valid"):
        start_of({"time": ["2024-05-17 08:05"] * 2}, time_format="%Y-%m-%d %H:%m")


@pytest.mark.parametrize("name", ["ISO8601", "mixed"])
def test_the_names_that_pandas_has_for_no_pattern_keep_offsets(name):
    times = ["2024-05-01T08:00:00+00:00", "2024-05-01T09:01:00"]
    rows = pd.DataFrame({"trip": 1, "time": times, "lon": 9, "lat": [45, 45.01]})
    trips = fg.read_trips(rows, time_format=name, timezone="Europe/Lisbon")
    assert trips.loc[0, "timestamps"] == [1_714_550_400, 1_714_550_460]


def test_decimal_hours_as_a_rows_zone_and_a_warning_for_one_that_is_unknown():
    rows = pd.DataFrame({"trip": [1, 2, 3], "time": "2024-05-01 08:00", "lon": 9, "lat": 45})
    rows["utc_offset"] = ["5.5", "GMT-3", "teatime"]
    layout = fg.infer_layout(rows.head(1).assign(utc_offset="0"))
    with pytest.warns(fg.FdasynWarning, match="no known zone"):
        starts = fg.read_trips(rows, input_layout=layout)["start_time"]
    assert starts.dt.strftime("%H:%M").tolist() == ["02:30", "11:00", "08:00"]


def test_the_word_now_is_no_time():
    rows = pd.DataFrame({"trip": 1, "time": ["01/05/2024 08:00", "now"], "lon": 9, "lat": 45})
    with pytest.raises(fg.FdasynError, match="'now'"):
        fg.read_trips(rows, time_format="%d/%m/%Y %H:%M")


@pytest.mark.parametrize(
    ("name", "hour"),
    [("fleet_mgmt_time", 8), ("OutCallTime", 8), ("createdGMT", 9), ("TIMEUTC", 9), ("utc_ts", 9)],
)
def test_only_a_word_for_utc_in_a_name_makes_its_times_utc(name, hour):
    rows = pd.DataFrame({"trip": [1], name: "2024-05-01 08:00", "lon": 9, "lat": 45})
    trips = fg.read_trips(rows, time_column=name, timezone="Europe/Lisbon")
    assert trips.loc[0, "start_time"].hour == hour


def test_a_pattern_with_no_colons_beside_a_column_of_dates():
    rows = pd.DataFrame({"trip": [1], "date": "010524", "time": "083000", "lon": 9, "lat": 45})
    trips = fg.read_trips(rows, date_column="date", time_format="%d%m%y %H%M%S")
    assert trips.loc[0, "start_time"] == pd.Timestamp("2024-05-01 08:30Z")


@pytest.mark.parametrize("midnight", ["T00:00:00Z", "T00:00:00.000Z", " 00:00:00+02"])
def test_a_date_that_was_saved_as_a_midnight_with_a_zone(midnight):
    assert seconds(["08:30:00", "08:31:00"], date=f"2024-05-17{midnight}") == [0, 60]


def test_date_times_beside_a_date_need_not_match_the_time_format():
    times = pd.Series(list(pd.date_range("2024-05-17 08:30", periods=2, freq="min")), dtype=object)
    assert seconds(times, date="2024-05-17", time_format="%d.%m.%Y %H:%M") == [0, 60]


@pytest.mark.parametrize("half", ["PM", "p.m.", "p. m.", "P"])
def test_pm_beside_date_times(half):
    times = pd.date_range("2024-05-17 08:30", periods=2, freq="min")
    frame = pd.DataFrame({"trip": 1, "time": times, "am_pm": half, "lon": 9, "lat": 45})
    assert fg.read_trips(frame)["timestamps"][0][0] == START + 12 * 3_600


@pytest.mark.parametrize("clock", ["08.30.00", "083000", "1970-01-01 08:30", "2000-01-01T08:30:00"])
@pytest.mark.parametrize(("half", "hours"), [(None, 0), ("PM", 12)])
def test_any_clock_beside_a_stated_date(clock, half, hours):
    row = {"trip": 1, "date": "2024-05-17", "time": clock, "am_pm": half, "lon": 9, "lat": 45}
    trips = fg.read_trips(pd.DataFrame([row]), date_column="date")
    assert trips["timestamps"][0][0] == START + 3_600 * hours


@pytest.mark.parametrize("time", ["2024-05-17 13:01:00 AM", "2024-05-17T08:30:00+02:75"])
def test_a_time_that_no_clock_shows_is_refused(time):
    with pytest.raises(fg.FdasynError, match="column 'time'"):
        trips_at([time])


@pytest.mark.parametrize(
    ("pattern", "time"),
    [
        ("%Y-%m-%dT%H:%M:%S+02:00", "2024-05-17T10:30:00+02:00"),
        ("%a %b %d %H:%M:%S UTC %Y", "Fri May 17 08:30:00 UTC 2024"),
        ("%a %b %d %H:%M:%S +0000 %Y", "Fri May 17 08:30:00 +0000 2024"),
    ],
)
def test_a_zone_that_the_time_format_writes_out(pattern, time):
    assert seconds([time], time_format=pattern, timezone="Europe/Lisbon")[0] == 0
