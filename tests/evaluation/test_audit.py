import json

import numpy as np
import pandas as pd
import pytest
from town_people import disguised, people, strangers

import fdasyn_geo as fg
from fdasyn_geo.cli import main

SCRIPT = "<script>alert(1)</script>"


@pytest.fixture(scope="module")
def real():
    return people(1, 200)


@pytest.fixture(scope="module")
def harmless():
    """A generator that ignores its input."""
    pool = strangers(9, 500)
    return lambda trips, seed: pool.sample(len(trips), random_state=seed)


@pytest.mark.slow
def test_a_generator_that_ignores_its_input_passes(real, harmless):
    risk = fg.audit(real, harmless)
    assert risk.verdict == "passed"
    assert risk.intervals["attack_auc"][0] < 0.5 < risk.intervals["attack_auc"][1]
    assert risk.attack_hits < 0.03
    assert abs(risk.figures["visit_loss"]) < 0.01
    assert not risk.utility["memorised"].any()


@pytest.mark.slow
def test_copies_are_unsafe_and_called_memorised(real):
    risk = fg.audit(real, lambda trips: disguised(trips, 30), releases=8)
    assert (risk.verdict, risk.attack_auc > 0.99) == ("unsafe", True)
    assert risk.utility.set_index("figure").at["visit_jsd", "memorised"]


@pytest.mark.slow
def test_the_table_names_the_people_who_leak_and_why(real, harmless):
    def leaks_clocks(trips, seed):
        made, leaked = harmless(trips, seed).reset_index(drop=True), trips["person_id"] % 4 == 0
        pairs = zip(made["timestamps"], trips["timestamps"], leaked, strict=True)
        times = [[t - a[0] + b[0] + 1 for t in a] if leaks else a for a, b, leaks in pairs]
        return made.assign(timestamps=times)

    risk = fg.audit(real, leaks_clocks)
    top = risk.people.head(25)
    assert risk.verdict == "unsafe"
    assert np.mean(top["person_id"] % 4 == 0) > 0.9
    assert top["why"].str.startswith("dates").mean() > 0.9
    assert len(risk.people) == 200


@pytest.mark.slow
def test_one_replayed_trip_a_release_is_unsafe(real, harmless):
    def replays_one(trips, seed):
        stolen = disguised(trips[trips.count_coordinates() > 15].head(1), 0).assign(trip_id=-1)
        return pd.concat([harmless(trips, seed), stolen])

    assert "recur in 8 synthetic trips" in fg.audit(real, replays_one, releases=8).summary()


@pytest.mark.slow
def test_a_large_set_is_sampled_in_whole_people(real, harmless):
    risk = fg.audit(real, harmless, releases=8, max_trips=300)
    assert 100 < len(risk.people) < 200
    assert f"sample of {len(risk.people)} of the 200 people" in risk.summary()
    sizes = real.groupby("person_id").size()
    assert risk.people["trips"].tolist() == sizes[risk.people["person_id"]].tolist()


@pytest.mark.slow
def test_without_person_ids_nothing_passes(real, harmless):
    risk = fg.audit(real.drop(columns="person_id"), harmless, releases=8)
    assert (risk.verdict, "no person ids" in risk.summary()) == ("incomplete", True)


@pytest.mark.slow
def test_the_command_on_the_papers_method(real, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    named = real.head(250).assign(person_id=lambda t: SCRIPT + t["person_id"].astype(str))
    fg.write_trips(named, "gps.csv")
    flags = "--method paper --releases 8 --n-trips 500 --html a.html --json a.json --people p.csv"
    assert main(["audit", "gps.csv", *flags.split()]) == 0
    assert "Do not share" in capsys.readouterr().out
    figures, page = json.loads((tmp_path / "a.json").read_text()), (tmp_path / "a.html").read_text()
    assert figures["intervals"]["attack_auc"][0] > 0.7
    assert figures["trips_ratio"] == pytest.approx(2, abs=0.02)
    assert "script" not in json.dumps(figures)
    assert "<script" not in page
    assert "method=paper n_trips=500" in page
    assert pd.read_csv("p.csv")["exposure"].is_monotonic_decreasing


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (99, {"protektion": "strong"}, "has no option 'protektion'"),
        (99, {"releases": 9}, "must be even"),
        (99, {"generator": print, "k": 5}, "would not reach"),
        (99, {"generator": "paper"}, "must be a function"),
        (20, {}, "works on halves"),
        (3, {}, "Too few people to audit"),
    ],
)
def test_bad_requests_are_named(real, rows, options, message):
    with pytest.raises(fg.FdasynError, match=message):
        fg.audit(real.head(rows), **options)
