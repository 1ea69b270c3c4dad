"""Runs each page's Python and shell examples in order, beside a small `gps.csv`."""

import re
import shlex
from pathlib import Path

import pytest

import fdasyn_geo as fg
from fdasyn_geo.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"^```(python|sh)\n(.*?)^```", re.M | re.S)


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "page", [p for p in PAGES if EXAMPLE.search(text_of(p))], ids=lambda p: p.name
)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    people = 400 if page.name in ("README.md", "guide.md") else 50
    fg.write_trips(fg.sample_trips(people=people, days=1), "gps.csv")
    fg.sample_roads().to_file("roads.gpkg")
    names = {}
    for language, code in EXAMPLE.findall(text_of(page)):
        if language == "python":
            exec(code, names)
        else:
            assert [main(shlex.split(line, comments=True)[1:]) for line in code.splitlines()] == [
                0
            ] * code.count("\n")


def test_links_lead_somewhere():
    links = [(page, link) for page in PAGES for link in re.findall(r"]\(([^)#]+)", text_of(page))]
    assert len(links) > 10
    assert [link for page, link in links if not (page.parent / link).exists()] == []


def test_the_demo_earns_a_release(tmp_path, capsys):
    assert main(["demo", str(tmp_path)]) == 0
    assert "To hand over" in capsys.readouterr().out
    assert "Link volumes" in text_of(tmp_path / "confidential" / "report.html")
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")
    assert len(fg.read_trips(tmp_path / "public" / "synthetic_trips.gpkg")) > 1000
