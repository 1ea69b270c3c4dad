import pytest

import fdasyn_geo as fg
from fdasyn_geo.workflows.preparation import Preparation


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gps")
    for person, trips in fg.sample_trips(people=12, days=1).groupby("person_id"):
        fg.write_trips(trips, folder / f"{person}.csv")
    return folder


@pytest.mark.parametrize("method", ["anchored", "private"])
def test_progress_moves_through_the_files(folder, method, monkeypatch):
    monkeypatch.setattr("fdasyn_geo.io.formats._encodings.PIECE_BYTES", 2_000)
    steps = []
    Preparation({}, {}).for_synthesis(folder, {"method": method}, lambda *step: steps.append(step))
    shares = [done for _, done in steps]
    assert shares == sorted(shares)
    assert shares[-1] == 1
    assert len({done for step, done in steps if step == "Reading trips"}) >= 12


def test_a_request_to_cancel_is_not_taken_for_a_damaged_file(folder, monkeypatch):
    monkeypatch.setattr("fdasyn_geo.io.formats._encodings.PIECE_BYTES", 2_000)
    requests = [RuntimeError]

    def cancel_once(_, done):
        if done > 0 and requests:
            raise requests.pop()

    with pytest.raises(RuntimeError):
        Preparation({"person_column": "file"}, {}).for_a_guarantee(folder, {}, cancel_once)
