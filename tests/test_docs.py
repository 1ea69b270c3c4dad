"""The manual's examples run, give the verdicts that they state, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest

import fdasyn_geo as fg
from fdasyn_geo.cli import build_parser, main
from tools.cli_reference import MARKER, on_page_markdown

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.M | re.S)


def text_of(page):
    return page.read_text(encoding="utf-8")


def examples_of(page):
    return [block for block in BLOCK.findall(text_of(page)) if block[0] in ("python", "sh")]


def arguments_of(command):
    return shlex.split(command, comments=True)[1:]


@pytest.fixture
def verdicts(monkeypatch):
    """The verdict of each release, audit and evaluation that a script or a command asks for."""
    found = []

    def recording(function):
        def call(*arguments, **options):
            result = function(*arguments, **options)
            found.append(result.verdict)
            return result

        return call

    for name in ("release", "audit", "evaluate"):
        monkeypatch.setattr(fg, name, recording(getattr(fg, name)))
    return found


@pytest.mark.parametrize(
    "page",
    [pytest.param(page, id=page.name) for page in PAGES if examples_of(page)],
)
@pytest.mark.slow
def test_examples_run_and_give_the_stated_verdicts(page, verdicts, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fg.write_trips(fg.sample_trips(people=50, days=1), "gps.csv")
    fg.sample_roads().to_file("roads.gpkg")
    names, stated = {}, []
    for language, code in examples_of(page):
        if language == "python":
            exec(code, names)
        else:
            for command in code.splitlines():
                assert main(arguments_of(command)) == 0, command
        stated += re.findall(r"# verdict: (\w+)", code)
        assert verdicts == stated


@pytest.mark.slow
def test_the_demo_earns_a_release(tmp_path, capsys):
    assert main(["demo", str(tmp_path)]) == 0
    assert "To hand over" in capsys.readouterr().out
    assert (tmp_path / "public" / "datasheet.html").exists()
    assert "Link volumes" in text_of(tmp_path / "confidential" / "report.html")
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")
    assert len(fg.read_trips(tmp_path / "public" / "synthetic_trips.gpkg")) > 1000
    for folder in ("public", "confidential"):
        listed = text_of(ROOT / "docs" / "release.md").split(f"| In `{folder}/` |")[1]
        listed = listed.split("\n\n")[0]
        assert [p.name for p in (tmp_path / folder).iterdir() if f"`{p.name}`" not in listed] == []


def test_every_command_in_the_manual_parses():
    """Also those that are not run, since an audited release takes a minute."""
    code = "".join(code for page in PAGES for _, code in BLOCK.findall(text_of(page)))
    commands = re.findall(r"^\S*fdasyn-geo .*", code, re.M)
    assert len(commands) > 10
    for command in commands:
        build_parser().parse_args(arguments_of(command))


def test_the_command_line_reference_has_every_command_and_flag(capsys):
    def help_of(*command):
        with pytest.raises(SystemExit):
            main([*command, "--help"])
        return capsys.readouterr().out

    page = on_page_markdown(text_of(ROOT / "docs" / "cli.md"))
    assert MARKER not in page
    sections = dict(section.split("\n", 1) for section in page.split("\n## ")[1:])
    commands = re.findall(r"^    ([a-z-]+)\b", help_of(), re.M)
    assert "release" in commands
    for command in commands:
        linked = re.findall(r"\[([^]]+)]\(#", sections[command])
        text = sections[command] + "".join(sections[title.capitalize()] for title in linked)
        usage = help_of(command).split("\n\n")[0]
        assert set(re.findall(r"--[\w-]+", usage)) <= set(re.findall(r"`(--[\w-]+)", text))


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", text_of(page)), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_links_lead_somewhere():
    links = [
        (page, page.parent / (path or page.name), anchor)
        for page in PAGES
        for path, anchor in re.findall(r'(?:]\(|src=")([^)#"]*)#?([^)"]*)', text_of(page))
    ]
    assert len(links) > 10
    assert [
        (page.name, target.name, anchor)
        for page, target, anchor in links
        if not target.exists() or (anchor and anchor not in anchors_of(target))
    ] == []
