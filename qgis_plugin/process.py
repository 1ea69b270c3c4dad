"""Run a program beside QGIS, pass its output on, and stop it on cancel."""

from __future__ import annotations

import contextlib
import os
import queue
import signal
import subprocess  # nosec B404
import sys
import threading
from collections import deque
from typing import Any, Callable

from qgis.PyQt.QtCore import QCoreApplication

# QGIS sets these for its own builds of Python, GDAL and PROJ. They would break any other.
_QGIS_ONLY = (
    "PYTHON",
    "PROJ_",
    "GDAL_",
    "QT_",
    "DYLD_",
    "LD_LIBRARY_PATH",
    "VIRTUAL_ENV",
    "__PYVENV",
)
_NO_WINDOW = 0x08000000


class Cancelled(Exception):
    pass


def check_cancel(feedback: Any) -> None:
    if feedback.isCanceled():
        raise Cancelled


def clean_environment(**more: str) -> dict[str, str]:
    kept = {
        key: value for key, value in os.environ.items() if not key.upper().startswith(_QGIS_ONLY)
    }
    return {**kept, "FDASYN_PARENT": str(os.getpid()), **more}


def run(
    command: list[str],
    environment: dict[str, str],
    feedback: Any,
    on_line: Callable[[str], object] | None = None,
) -> tuple[int, str]:
    """The exit status and the last lines of output."""
    check_cancel(feedback)
    try:
        child = subprocess.Popen(  # nosec B603
            command,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            start_new_session=os.name != "nt",
            creationflags=_NO_WINDOW if os.name == "nt" else 0,
        )
    except OSError as error:
        return -1, f"{command[0]} cannot be started: {error.strerror}"
    lines: queue.Queue[str | None] = queue.Queue()
    threading.Thread(target=_pump, args=(child.stdout, lines), daemon=True).start()
    tail: deque[str] = deque(maxlen=15)
    try:
        while True:
            check_cancel(feedback)
            try:
                line = lines.get(timeout=0.1)
            except queue.Empty:
                if threading.current_thread() is threading.main_thread():
                    QCoreApplication.processEvents()  # a batch runs here, and Cancel must be heard
                continue
            if line is None:
                return child.wait(), "\n".join(tail)
            tail.append(line)
            if on_line is not None:
                on_line(line)
    finally:
        _kill(child)


def _pump(stream: Any, lines: queue.Queue[str | None]) -> None:
    with stream:
        for line in stream:
            lines.put(line.rstrip())
    lines.put(None)


def _kill(child: subprocess.Popen[str]) -> None:
    """The child with all that it started."""
    if child.poll() is not None:
        return
    if sys.platform == "win32":
        taskkill = os.environ.get("SYSTEMROOT", r"C:\Windows") + r"\System32\taskkill.exe"
        command = [taskkill, "/F", "/T", "/PID", str(child.pid)]
        subprocess.run(command, capture_output=True, creationflags=_NO_WINDOW, check=False)  # nosec B603
        child.kill()
    else:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(child.pid, signal.SIGKILL)
    child.wait()
