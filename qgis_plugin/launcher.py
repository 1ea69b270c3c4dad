"""Runs in the library's own Python, never in QGIS: checks it, then runs one job.

python -I launcher.py [JOB_FOLDER]
"""

from __future__ import annotations

import json
import os
import shutil
import subprocess  # nosec B404
import sys
import threading
import time
from pathlib import Path

HERE = Path(__file__).resolve().parent
OLDEST_PYTHON = (3, 11)
_NO_WINDOW = 0x08000000
_REMOVE_LATER = """
import os, shutil, sys, time
for _ in range(100):
    shutil.rmtree(sys.argv[1], ignore_errors=True)
    if not os.path.exists(sys.argv[1]):
        break
    time.sleep(0.2)
"""


def _release(version: str) -> list[int]:
    return [int(part) for part in version.split(".") if part.isdigit()]


def problems() -> list[str]:
    if sys.version_info[:2] < OLDEST_PYTHON:
        return [f"it is Python {sys.version.split()[0]}, and 3.11 or later is needed"]
    from importlib import metadata

    found = []
    for line in (HERE / "requirements.txt").read_text(encoding="utf-8").split():
        name, _, oldest = line.partition(">=")
        try:
            if _release(metadata.version(name)) < _release(oldest):
                found.append(f"{name} {metadata.version(name)} is older than {oldest}")
        except metadata.PackageNotFoundError:
            found.append(f"{name} is missing")
    return found


def _end_with_qgis(folder: Path) -> None:
    """If QGIS dies, stop and take the raw data along."""
    if os.name == "nt":  # a blocked read of standard input there would stall the loading of DLLs
        import ctypes

        kernel = getattr(ctypes, "windll").kernel32  # noqa: B009
        handle = kernel.OpenProcess(0x00100000, False, int(os.environ["FDASYN_PARENT"]))
        if not handle or kernel.WaitForSingleObject(handle, -1) != 0:
            return
    else:
        parent = os.getppid()
        while os.getppid() == parent:
            time.sleep(0.2)
    _remove(folder)
    os._exit(1)


def _remove(folder: Path) -> None:
    """Windows deletes no file that is open, so what is left goes once this process has ended."""
    shutil.rmtree(folder, ignore_errors=True)
    if folder.exists():
        command = [sys.executable, "-I", "-c", _REMOVE_LATER, str(folder)]
        quiet = subprocess.DEVNULL
        flags = _NO_WINDOW if os.name == "nt" else 0
        subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet, creationflags=flags)  # nosec B603


def main() -> int:
    found = problems()
    if found:
        print(json.dumps({"unfit": "; ".join(found)}))
        return 3
    if len(sys.argv) == 1:
        print(json.dumps({"results": {"version": sys.version.split()[0]}}))
        return 0
    folder = Path(sys.argv[1])
    threading.Thread(target=_end_with_qgis, args=(folder,), daemon=True).start()
    sys.path.insert(0, str(HERE / "library"))
    from fdasyn_geo.qgis_worker import run

    try:
        return run(folder)
    except BrokenPipeError:  # QGIS is gone
        _remove(folder)
        return 1


if __name__ == "__main__":
    sys.exit(main())
