import json
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import fdasyn_geo as fg
from fdasyn_geo.cli import main

FILES = Path(__file__).with_name("delivered")
CASES = json.loads((FILES / "expected.json").read_text())
STORED = Path(__file__).parents[1] / "trips" / "stored"
MAY = "Halter;Zeit;lon;lat\na;13.05.2024 08:00;9,1;45\na;13.05.2024 08:01;9,2;45\n"


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_a_saved_layout_reads_as_inference_does(name, tmp_path):
    options = CASES[name]["options"]
    fg.infer_layout(FILES / name, **options).save(tmp_path / "layout.json")
    given = fg.read_trips(FILES / name, input_layout=tmp_path / "layout.json")
    inferred = fg.read_trips(FILES / name, **options)
    pd.testing.assert_frame_equal(given[inferred.columns], inferred)
    assert given.crs == inferred.crs


@pytest.fixture
def june(tmp_path):
    """On its own, its dates could be day-first or month-first."""
    (tmp_path / "may.csv").write_text(MAY)
    (tmp_path / "june.csv").write_text(MAY.replace("13.05", "03.06"))
    options = ["--person-column", "Halter", "--timezone", "Europe/Berlin"]
    assert (
        main(["infer-layout", str(tmp_path / "may.csv"), str(tmp_path / "a.json"), *options]) == 0
    )
    return tmp_path / "june.csv"


def test_next_months_delivery_is_read_as_this_months(june):
    with pytest.raises(fg.FdasynError, match="Set dayfirst"):
        fg.read_trips(june)
    saved, out = june.with_name("a.json"), june.with_name("out.gpkg")
    assert main(["export", str(june), str(out), "--input-layout", str(saved)]) == 0
    trips = fg.read_trips(out)
    assert trips["start_time"][0].isoformat() == "2024-06-03T08:00:00+02:00"
    assert trips["person_id"][0] == "a"


def test_a_layout_can_be_edited_and_options_set_its_fields(june):
    layout = fg.Layout.load(june.with_name("a.json"))
    assert (layout.delimiter, layout.time_column, layout.dayfirst) == (";", "Zeit", True)
    edited = fg.read_trips(june, input_layout=replace(layout, dayfirst=False))
    assert edited["start_time"][0].month == 3
    assert fg.read_trips(june, input_layout=layout, dayfirst=False).equals(edited)


def test_a_delivery_that_has_changed_is_refused(june):
    for old, new, message in (("Zeit", "Time", "no header with"), ("Halter", "id", "'Halter'")):
        june.write_text(MAY.replace(old, new))
        with pytest.raises(fg.FdasynError, match=message):
            fg.read_trips(june, input_layout=june.with_name("a.json"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"dayfirst": "yes"}, "'dayfirst' cannot be 'yes'"),
        ({"time_colum": "t"}, "time_colum"),
        ({"version": 3}, "newer"),
        ({"kind": "other"}, "its kind"),
        ({"delimiter": "::"}, "delimiter must be"),
        ({"timezone": "Mars"}, "Unknown timezone"),
        ({"crs": None}, "must also have crs"),
        ({"crs": "mine"}, "Unknown crs"),
        ({"others": [7]}, "Cannot use the layout"),
    ],
)
def test_a_wrong_edit_is_named(june, change, message):
    saved = june.with_name("a.json")
    saved.write_text(json.dumps(json.loads(saved.read_text()) | change))
    with pytest.raises(fg.FdasynError, match=message):
        fg.read_trips(june, input_layout=saved)


def test_the_stored_layout_still_reads(june):
    trips = fg.read_trips(june, input_layout=STORED / "layout-1.json")
    assert trips["start_time"][0].isoformat() == "2024-06-03T08:00:00+02:00"
