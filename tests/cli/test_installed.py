"""The command as a user installs it, away from the checkout."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_writes_a_report(tmp_path, town, source):
    import fdasyn_geo as fg

    copy, target = tmp_path / "copy", tmp_path / "installed"
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "__pycache__", "demo", "dist"))
    if source == "wheel":
        subprocess.run(
            [sys.executable, "-m", "build", "--wheel", copy], check=True, capture_output=True
        )
        package = str(next((copy / "dist").glob("*.whl")))
    else:
        for command in ("init -q", "add .", "-c user.name=test -c user.email= commit -qm test"):
            subprocess.run(["git", *command.split()], cwd=copy, check=True)
        package = f"git+{copy.as_uri()}"
    subprocess.run(
        [sys.executable, "-m", "pip", "install", "-qq", "--no-deps", "--target", target, package],
        check=True,
    )
    fg.write_trips(town.head(30), tmp_path / "gps.csv")
    command = "tune gps.csv --ks 3 --alpha0s 5 --html page.html"
    variables = os.environ | {"PYTHONPATH": str(target)}
    subprocess.run(
        [target / "bin" / "fdasyn-geo", *command.split()], cwd=tmp_path, env=variables, check=True
    )
    assert "K = 3" in (tmp_path / "page.html").read_text()
    assert list(target.rglob("*.nbi")), "the installed copy ran, and cached its kernel"
