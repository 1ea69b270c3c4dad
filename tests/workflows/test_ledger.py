import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import fdasyn_geo as fg
from fdasyn_geo.cli import main
from fdasyn_geo.synthesis.private.costs import cost_of
from fdasyn_geo.workflows.release import _confidential, _ledger, _public
from fdasyn_geo.workflows.release._ledger import Ledger

AREA = (-27.89, 35.23, -27.81, 35.29)
PRIVATE = {"method": "private", "area": AREA, "n_trips": 20}
TWO = cost_of(2, 1e-6, finds_labels=False)
STORED = Path(__file__).parents[1] / "trips" / "stored" / "ledger-1.json"


@pytest.fixture
def gps(tmp_path, monkeypatch):
    monkeypatch.setattr(_confidential, "compare", None)  # for speed
    trips = fg.sample_trips(people=40, days=1)
    trips["person_id"] = "PLANTED" + trips["person_id"].astype(str)
    fg.write_trips(trips, path := tmp_path / "PLANTED.csv")
    return path


def listed(path):
    return [entry["folder"] for entry in json.loads(path.read_text())["releases"]]


@pytest.mark.slow
def test_releases_add_up_and_stop_at_the_limit_before_any_data_is_read(gps, tmp_path, capsys):
    book = tmp_path / "ledger.json"
    first = fg.release(gps, tmp_path / "may", ledger=book, total_epsilon=2, **PRIVATE)
    assert "total so far is ε = 2, δ = 1e-06" in first.summary()
    flags = ["--method", "private", "--area", *map(str, AREA), "--ledger", str(book)]
    flags += ["--total-epsilon", "3", "--labels", "car", "--dates", "2024-05-01", "2024-05-31"]
    assert main(["release", str(gps), str(tmp_path / "june"), "--n-trips", "20", *flags]) == 0
    for page in ("public/datasheet.html", "confidential/summary.html"):
        assert "2 releases, counting this one. The total so far is ε = 2.9" in (
            tmp_path / "june" / page
        ).read_text(encoding="utf-8")
    assert main(["release", "no such file.csv", str(tmp_path / "july"), *flags]) == 2
    assert "past the --total-epsilon of 3" in capsys.readouterr().err
    assert listed(book) == ["may", "june"]
    assert "PLANTED" not in book.read_text()


def test_costs_compose_by_rho_and_an_anchored_release_is_outside_the_total(tmp_path):
    book = Ledger.at(tmp_path / "ledger.json", None, None, tmp_path)
    total = [book.record(TWO, tmp_path, "") for _ in range(12)][-1]
    assert (total.epsilon, total.delta) == (pytest.approx(8, abs=0.3), 1e-6)
    assert "no longer covers" not in str(total)
    assert "no longer covers everything" in str(book.record(None, tmp_path, ""))
    labelled = book.record(cost_of(2, 1e-6, finds_labels=True), tmp_path, "")
    assert (labelled.releases, labelled.unproved, labelled.delta) == (14, 1, 1e-6)
    with pytest.raises(fg.FdasynError, match="no guarantee"):
        fg.release("no such file.csv", tmp_path / "out", ledger=book.path, total_epsilon=99)


def test_runs_at_once_are_all_listed_and_cannot_pass_the_limit_together(tmp_path):
    def run(number):
        try:
            return Ledger.at(tmp_path / "l.json", 4.5, None, tmp_path).record(
                TWO, Path(str(number)), ""
            )
        except fg.FdasynError:
            return None

    with ThreadPoolExecutor(12) as pool:
        passed = [str(n) for n, total in enumerate(pool.map(run, range(12))) if total]
    assert len(passed) == 4
    assert sorted(listed(tmp_path / "l.json")) == sorted(passed)


@pytest.mark.slow
def test_no_public_file_exists_before_the_ledger_lists_it(gps, tmp_path, monkeypatch):
    def crash(*_):
        assert listed(book) == ["may"]
        raise KeyboardInterrupt

    book = tmp_path / "ledger.json"
    monkeypatch.setattr(_public.Handover, "write", crash)
    with monkeypatch.context() as patch, pytest.raises(fg.FdasynError, match="No space left"):
        patch.setattr(_ledger, "strict_json", lambda *_: Path("/dev/full").write_text("x"))
        fg.release(gps, tmp_path / "april", ledger=book, **PRIVATE)
    with pytest.raises(KeyboardInterrupt):
        fg.release(gps, tmp_path / "may", ledger=book, **PRIVATE)
    assert not list(tmp_path.rglob("public"))


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: "",
        lambda text: text[: len(text) // 2],
        lambda text: "[]",
        lambda text: "{}",
        lambda text: text.replace('"rho": 0.', '"rho": 0.0', 1),
    ],
)
def test_a_damaged_ledger_is_refused_and_left_as_it_is(tmp_path, damage):
    (book := tmp_path / "ledger.json").write_text(text := damage(STORED.read_text()))
    with pytest.raises(fg.FdasynError, match="damaged"):
        fg.release("no such file.csv", tmp_path / "out", ledger=book, **PRIVATE)
    assert book.read_text() == text


def test_a_stored_ledger_can_be_added_to(tmp_path):
    shutil.copy(STORED, book := tmp_path / "ledger.json")
    total = Ledger.at(book, None, None, tmp_path).record(TWO, Path("july"), "")
    assert (total.unproved, total.epsilon) == (1, pytest.approx(2.91, abs=0.02))
    assert listed(book) == ["may", "june", "july"]


def test_a_limit_needs_a_ledger_that_outlasts_the_release(tmp_path):
    with pytest.raises(fg.FdasynError, match="Set ledger"):
        fg.release("gps.csv", tmp_path, total_epsilon=8, **PRIVATE)
    with pytest.raises(fg.FdasynError, match="elsewhere"):
        fg.release("gps.csv", tmp_path, ledger=tmp_path / "confidential" / "l.json", **PRIVATE)


@pytest.mark.slow
def test_a_run_that_is_interrupted_after_its_noise_is_listed(gps, tmp_path):
    def interrupt_at(words):
        def progress(step, _):
            if step.startswith(words):
                raise KeyboardInterrupt

        with pytest.raises(KeyboardInterrupt):
            fg.release(gps, tmp_path / "may", ledger=book, progress=progress, **PRIVATE)

    book = tmp_path / "ledger.json"
    interrupt_at("Preparing trips")
    assert not book.exists()
    interrupt_at("Pairing starts")
    assert listed(book) == ["may"]


def test_delta_is_shown_rounded_up_and_has_a_limit(tmp_path):
    book = Ledger.at(tmp_path / "ledger.json", 100, None, tmp_path / "may")
    total = book.record(cost_of(1, 1.0501e-5, finds_labels=False), tmp_path, "")
    assert "δ = 1.06e-05" in str(total)
    with_labels = cost_of(1, 1e-4, finds_labels=True)
    book.record(with_labels, tmp_path, "")
    with pytest.raises(fg.FdasynError, match=r"past the total_delta of 0\.0001"):
        book.record(with_labels, tmp_path, "")
    assert Ledger.at(book.path, 100, 1e-3, tmp_path / "may").record(with_labels, tmp_path, "")


def test_a_ledger_with_two_names_is_refused(tmp_path):
    shutil.copy(STORED, book := tmp_path / "ledger.json")
    (other := tmp_path / "other.json").hardlink_to(book)
    with pytest.raises(fg.FdasynError, match="hard links"):
        fg.release("no such file.csv", tmp_path / "may", ledger=other, **PRIVATE)
    assert book.samefile(other)
