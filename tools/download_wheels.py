"""Prepare a folder from which the plugin sets itself up on a computer with no internet."""

import argparse
import re
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def _linux(machine: str) -> list[str]:
    return [f"manylinux2014_{machine}", *(f"manylinux_2_{n}_{machine}" for n in range(17, 29))]


# name: (uv's name for it, and the tags of its wheels)
PLATFORMS = {
    "windows": ("x86_64-pc-windows-msvc", ["win_amd64"]),
    "mac": ("aarch64-apple-darwin", ["macosx_14_0_arm64"]),
    "mac-intel": ("x86_64-apple-darwin", ["macosx_14_0_x86_64"]),
    "linux": ("x86_64-manylinux_2_28", _linux("x86_64")),
    "linux-arm": ("aarch64-manylinux_2_28", _linux("aarch64")),
}


def requirements() -> list[str]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    bootstrap = (ROOT / "qgis_plugin" / "bootstrap.py").read_text(encoding="utf-8")
    lines = [*project["dependencies"], *project["optional-dependencies"]["omx"]]
    return [line.partition(";")[0] for line in lines] + re.findall(r'(?m)^UV = "(.*)"', bootstrap)


def download(platform: str, python: str, folder: Path) -> None:
    """uv chooses the versions, since pip would follow this computer's markers, not the other's."""
    target, tags = PLATFORMS[platform]
    wheels_only = ["--only-binary", ":all:", "--python-version", python]
    choose = ["uv", "pip", "compile", "-", "--quiet", "--no-header", "--no-annotate", *wheels_only]
    choose += ["--python-platform", target, "--prerelease", "disallow", "--no-python-downloads"]
    pins = subprocess.run(
        [sys.executable, "-m", *choose],
        input="\n".join(requirements()),
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    ).stdout.split()
    fetch = ["pip", "download", "--quiet", "--no-deps", "--dest", str(folder), *wheels_only]
    subprocess.run(
        [sys.executable, "-m", *fetch, *(f"--platform={t}" for t in tags), *pins], check=True
    )
    (folder / "python-version.txt").write_text(f"{python}\n", encoding="utf-8")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("platform", choices=PLATFORMS)
    parser.add_argument("python", help="the version there; QGIS shows its own under Help > About")
    given = parser.parse_args()
    destination = ROOT / "dist" / f"wheels-{given.platform}-{given.python}"
    download(given.platform, given.python, destination)
    size = sum(path.stat().st_size for path in destination.iterdir())
    print(f"{destination}: {size / 1e6:.0f} MB. Set-up there needs 2 GB of free disk.")
