"""Get the installer uv, with the copy of pip that the plugin carries."""

from __future__ import annotations

import os
import re
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from . import process
from .environment import PLUGIN, host_pythons

UV = "uv>=0.8,<0.14"
_RUN_PIP = (
    "import runpy, sys; sys.path.insert(0, sys.argv.pop(1)); runpy.run_module('pip', "
    "run_name='__main__')"
)
_SECTIONS = ("global", "install", "download", ":env:")  # the later ones win


@dataclass(frozen=True)
class Pip:
    """It is pure Python, so it runs where QGIS has no pip."""

    command: list[str]
    variables: dict[str, str]

    @classmethod
    def found(cls, settings: dict[str, str], feedback: Any) -> Pip | None:
        for python in host_pythons():
            command = [python, "-s", "-c", _RUN_PIP, str(PLUGIN / "pip.zip")]
            # QGIS's own Python may start only with QGIS's own variables.
            for variables in (settings, {**os.environ, **settings}):
                if not process.run([*command, "--version"], variables, feedback)[0]:
                    return cls([*command, "--disable-pip-version-check"], variables)
        return None

    def configuration(self, feedback: Any) -> dict[str, str]:
        """From all its files. `pip config get` would miss the machine's own."""
        lines: list[str] = []
        process.run([*self.command, "config", "list"], self.variables, feedback, lines.append)
        return {
            found[1]: found[2].replace("\\\\", "\\").replace("\\n", " ").strip()
            for section in _SECTIONS
            for found in (re.fullmatch(rf"{section}\.([\w-]+)='(.*)'", line) for line in lines)
            if found
        }

    def download_uv(self, folder: Path, more: dict[str, str], feedback: Any) -> tuple[int, str]:
        options = ["--no-deps", "--no-cache-dir", "--only-binary", ":all:", "--retries", "1"]
        command = [*self.command, "download", *options, "--dest", str(folder), UV]
        return process.run(command, {**self.variables, **more}, feedback)


def unpacked_uv(wheel_path: Path, folder: Path) -> str:
    program = folder / ("uv.exe" if os.name == "nt" else "uv")
    with zipfile.ZipFile(wheel_path) as wheel:
        member = next(n for n in wheel.namelist() if n.endswith(f"/scripts/{program.name}"))
        program.write_bytes(wheel.read(member))
    program.chmod(0o700)
    return str(program)
