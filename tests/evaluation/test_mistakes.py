"""A test that was set up wrongly never passes."""

import pandas as pd
import pytest
from town_people import people, strangers

import fdasyn_geo as fg


@pytest.fixture(scope="module")
def everyone():
    return people(1, 80)


@pytest.fixture(scope="module")
def parts(everyone):
    real, holdout = fg.split_by_person(everyone, seed=1)
    return real, fg.synthesize(real, method="paper", seed=12345, k=5), holdout


def evaluated(real, synthetic, holdout):
    return fg.evaluate(real, synthetic, holdout=holdout, permutations=0)


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["csv", "gpkg", "geojson", "parquet", "fgb", "gpx"])
def test_another_split_is_refused_after_any_file(everyone, parts, tmp_path, suffix):
    paths = [tmp_path / f"{name}.{suffix}" for name in ("real", "synthetic", "holdout")]
    real, holdout = fg.split_by_person(everyone, seed=2)
    for trips, path in zip((real, parts[1], holdout), paths, strict=True):
        fg.write_trips(trips, path)
    with pytest.raises(fg.FdasynError, match="from another split"):
        evaluated(*paths)


@pytest.mark.slow
def test_the_right_split_is_taken_and_the_report_says_how_it_was_made(parts):
    result = evaluated(*parts)
    assert "tag" not in result.summary()
    assert "Nothing shows" not in result.summary()
    assert "method=paper k=5<" in result.to_html()
    assert f"fdasyn-geo {fg.__version__}" in result.to_html()


def test_trips_made_from_everyone_do_not_pass(everyone, parts):
    real, _, holdout = parts
    result = evaluated(real, fg.synthesize(everyone, method="paper", seed=1), holdout)
    assert result.verdict != "passed"
    assert "probably made from all the people" in result.summary()
    with pytest.raises(fg.FdasynError, match="several parts"):
        evaluated(real, fg.synthesize(pd.concat([real, holdout]), method="paper"), holdout)


def test_layers_in_the_wrong_slots_are_refused(everyone, parts):
    real, made, holdout = parts
    other = fg.split_by_person(people(2, 40))[1]
    for sets, message in (
        ((holdout, made, real), "made from the holdout"),
        ((real, made, other), "different splits"),
        ((real, real, holdout), "real trips again"),
        ((everyone, everyone, None), "real trips again"),
        ((real, holdout, holdout), "holdout again"),
        ((made, real, holdout), "swapped"),
        ((made, real.drop(columns="person_id"), None), "swapped"),
        ((strangers(3, 40), everyone, None), "swapped"),
    ):
        with pytest.raises(fg.FdasynError, match=message):
            evaluated(*sets)
    with pytest.warns(fg.FdasynWarning, match="swapped"):
        fg.hex_visits(made, real)


@pytest.mark.parametrize("columns", [["trip_id", "timestamps", "geometry"], ["geometry"]])
def test_trips_given_as_roads_are_refused(parts, columns):
    real, made, _ = parts
    with pytest.raises(fg.FdasynError, match="given as roads holds trips"):
        fg.synthesize(real, roads=real[columns])
    with pytest.raises(fg.FdasynError, match="given as roads holds trips"):
        fg.evaluate(real, made, roads=real[columns], permutations=0)


@pytest.mark.slow
def test_untagged_sets_state_the_assumption():
    result = evaluated(people(1, 30), strangers(3, 30), people(2, 30))
    assert "Nothing shows how these sets belong together" in result.summary()
    assert "Nothing shows how these sets belong together" in result.to_html()


def test_a_tag_repeats_with_its_split_and_says_nothing_of_the_seed(everyone, parts):
    def tag(trips, **options):
        return fg.split_by_person(trips, **options)[0]["split_tag"][0]

    assert tag(everyone, seed=1) == parts[0]["split_tag"][0]
    assert tag(everyone) != tag(everyone)
    assert tag(everyone.set_geometry(everyone.translate(0.01)), seed=1) != tag(everyone, seed=1)
    assert "12345" not in parts[1]["split_tag"][0]
