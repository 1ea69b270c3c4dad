"""Measured tables go into the manual, between marks such as <!-- bench: times -->."""

import re
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"


def publish(name, heading, rows):
    """A row replaces the one with the same first cell, so that a part can be run on its own."""
    block = re.compile(rf"(<!-- bench: {name} -->\n)(.*?)(<!-- /bench -->)", re.S)
    (page,) = [page for page in DOCS.glob("*.md") if block.search(page.read_text("utf-8"))]
    text = page.read_text("utf-8")
    old = [line for line in block.search(text)[2].splitlines() if line][2:]
    lines = {line.split(" | ")[0]: line for line in [*old, *map(_line, rows)]}
    table = "\n".join([_line(heading), "|---" * len(heading) + "|", *lines.values()])
    text = block.sub(lambda found: f"{found[1]}\n{table}\n\n{found[3]}", text)
    page.write_text(text, encoding="utf-8")


def _line(cells):
    return f"| {' | '.join(map(str, cells))} |"


def marked(text, is_met):
    return text if is_met else f"**{text}**"


def share(value, digits=2):
    return f"{value:.{digits}f}".removeprefix("0")
