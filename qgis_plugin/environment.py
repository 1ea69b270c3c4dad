"""Find the Python that runs the library, and run jobs in it."""

from __future__ import annotations

import json
import os
import re
import shutil
import sys
from pathlib import Path
from typing import Any, Callable

from qgis.core import QgsApplication, QgsProcessingException, QgsSettings

from . import process

PYTHON_SETTING = "FDASYN_PYTHON"
PLUGIN = Path(__file__).resolve().parent
SET_UP = "Run FDASynthesis > Set up and check, in the Processing Toolbox."
BROKEN = "The Python that FDASynthesis was set up on is gone, as after an upgrade of QGIS."
APPLE_STUBS = "/usr/bin"  # its python3 only opens a dialog that offers Apple's developer tools


def home() -> Path:
    """Outside the plugin's folder, so that it outlives upgrades."""
    return Path(QgsApplication.qgisSettingsDirPath()) / "fdasynthesis"


def python_in(environment: Path) -> Path:
    return environment / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def chosen_python() -> str | None:
    """The interpreter that the user named, in the provider's setting or the environment."""
    stored = QgsSettings().value(f"Processing/Configuration/{PYTHON_SETTING}", "")
    name = str(stored or os.environ.get(PYTHON_SETTING, "")).strip().strip('"')
    if not name:
        return None
    path = Path(name).expanduser()
    return str(python_in(path)) if path.is_dir() else shutil.which(str(path)) or str(path)


def private_python() -> str | None:
    try:
        return str(python_in(home() / (home() / "current").read_text(encoding="utf-8").strip()))
    except OSError:
        return None


def is_broken() -> bool:
    """Whether the Python that the private environment was built on is gone."""
    python = private_python()
    if python is None or chosen_python():
        return False
    try:
        text = (Path(python).parents[1] / "pyvenv.cfg").read_text(encoding="utf-8")
    except OSError:
        return True
    base = re.search(r"^home\s*=\s*(.*?)\s*$", text, re.MULTILINE)
    return not (Path(python).exists() and base and any(Path(base[1]).glob("python*")))


def required_python() -> str:
    python = chosen_python() or private_python()
    if python is None:
        raise QgsProcessingException(f"FDASynthesis is not set up yet. {SET_UP}")
    if is_broken():
        raise QgsProcessingException(f"{BROKEN} {SET_UP} That repairs it.")
    return python


def host_pythons() -> list[str]:
    """Any Pythons at all, QGIS's own first. `sys.executable` is often the QGIS program."""
    program, prefix = Path(sys.executable or "."), Path(sys.base_prefix)
    versioned = f"python{sys.version_info[0]}.{sys.version_info[1]}"
    folders = [prefix, prefix / "bin", program.parent, program.parent / "bin"]
    names = (versioned, "python3", "python", "python3.exe", "python.exe")
    found = [
        str(folder / name) for folder in folders for name in names if (folder / name).is_file()
    ]
    found += [shutil.which(name) or "" for name in ("python3", "python", "py")]
    found += [
        path
        for path in ("/opt/homebrew/bin/python3", "/usr/local/bin/python3")
        if Path(path).is_file()
    ]
    if sys.platform == "darwin":
        found = [path for path in found if str(Path(path).parent) != APPLE_STUBS]
    return list({os.path.realpath(path): None for path in found if path})


def launch(
    python: str, folder: Path | None, feedback: Any, reword: Callable[[str], str] = str
) -> dict[str, Any]:
    """Run the job in `folder`, or with None only check the interpreter. Returns its results."""
    ending: dict[str, Any] = {}

    def on_line(line: str) -> None:
        try:
            event = dict(json.loads(line))
        except (ValueError, TypeError):
            return
        if "step" in event:
            feedback.setProgress(max(feedback.progress(), 5 + 90 * event["done"]))
            if event["step"] != ending.get("step"):
                feedback.setProgressText(event["step"])
        elif "note" in event:
            feedback.pushInfo(reword(event["note"]))
        elif "warning" in event:
            feedback.pushWarning(reword(event["warning"]))
        ending.update(event)

    scratch = dict.fromkeys(("TMPDIR", "TEMP", "TMP"), str(folder)) if folder else {}
    command = [python, "-I", str(PLUGIN / "launcher.py"), *([str(folder)] if folder else [])]
    status, output = process.run(command, process.clean_environment(**scratch), feedback, on_line)
    if status == 0 and "results" in ending:
        return dict(ending["results"])
    if "error" in ending:
        raise QgsProcessingException(reword(ending["error"]))
    remedy = SET_UP
    if python == chosen_python():
        remedy = (
            f"It was named in the provider's settings or in {PYTHON_SETTING}. Install the packages "
            f"of {PLUGIN / 'requirements.txt'} there, or clear that name. Then: {SET_UP}"
        )
    if "unfit" in ending:
        raise QgsProcessingException(
            f"{python} cannot run the library: {ending['unfit']}. {remedy}"
        )
    details = "\n".join(line for line in output.splitlines() if not line.startswith("{"))
    cause = "It may have run out of memory. " if status == -9 else ""
    raise QgsProcessingException(
        f"{python} stopped with status {status}. {cause}{remedy}\n{details}"
    )
