"""Build the private environment.

The plugin carries pip, which is pure Python and runs where QGIS has none. That pip fetches uv,
and uv finds or fetches a recent Python and installs wheels. A new environment is built beside
the old one, and takes its place only once it has passed a real run.
"""

from __future__ import annotations

import json
import os
import shutil
import tempfile
import time
import zipfile
from pathlib import Path
from typing import Any
from urllib.parse import quote

from qgis.core import QgsProcessingException, QgsSettings

from . import process
from .environment import PLUGIN, home, host_pythons, launch, python_in

DOWNLOADS = (
    "It downloads about 250 MB from the Python Package Index: the installer uv, and numpy, scipy, "
    "pandas, geopandas, numba, h3, matplotlib and what they need. If no Python 3.11 or later is "
    "found, uv also downloads one (about 30 MB). It takes about 900 MB in your QGIS profile and "
    "needs no administrator rights. None of your data is sent anywhere."
)
_RUN_PIP = (
    "import runpy, sys; sys.path.insert(0, sys.argv.pop(1)); runpy.run_module('pip', "
    "run_name='__main__')"
)
_PYTHONS = (("only-system", ">=3.11"), ("only-managed", "3.12"))
_ABANDONED_S = 24 * 3600


def install(feedback: Any) -> str:
    """Returns the new interpreter."""
    feedback.pushInfo(f"Setting up in {home()}. {DOWNLOADS}")
    try:
        home().mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix="setup-", dir=str(home())) as scratch:
            return _install(Path(scratch), feedback)
    except OSError as error:
        raise _failure("write to the profile", str(error)) from error


def _install(scratch: Path, feedback: Any) -> str:
    settings = {**process.clean_environment(), **_proxy()}
    uv, index = _fetch_uv(scratch, settings, feedback)
    settings = {"UV_NATIVE_TLS": "1", **index, **settings}  # the system's certificates
    settings.update(
        UV_CACHE_DIR=str(scratch / "cache"), UV_PYTHON_INSTALL_DIR=str(home() / "python")
    )
    settings["PATH"] = os.pathsep.join(
        [*(str(Path(p).parent) for p in host_pythons()), settings.get("PATH", "")]
    )
    (scratch / "job.json").write_text(json.dumps({"command": "warm_up", "options": {}}))
    failures = []
    for preference, version in _PYTHONS:
        target = Path(tempfile.mkdtemp(prefix="env-", dir=str(home())))
        python = str(python_in(target))
        create = [
            "venv",
            "--no-project",
            "--python-preference",
            preference,
            "--python",
            version,
            str(target),
        ]
        fill = [
            "pip",
            "install",
            "--python",
            python,
            "--only-binary",
            ":all:",
            "--compile-bytecode",
        ]
        try:
            feedback.setProgressText("Installing packages")
            for percent, arguments in (
                (15, create),
                (20, [*fill, *(PLUGIN / "requirements.txt").read_text().split()]),
            ):
                feedback.setProgress(percent)
                status, output = process.run(
                    [uv, *arguments], settings, feedback, feedback.pushConsoleInfo
                )
                if status:
                    raise QgsProcessingException(output)
            feedback.setProgress(60)
            feedback.pushInfo("Trying the library on simulated trips, which also compiles it.")
            launch(python, scratch, feedback)
        except BaseException as error:
            shutil.rmtree(target, ignore_errors=True)
            if not isinstance(error, QgsProcessingException):
                raise
            failures.append(str(error))
            continue
        _adopt(target, scratch)
        return python
    raise _failure("install the packages", "\n".join(failures))


def _adopt(target: Path, scratch: Path) -> None:
    pointer = home() / "current"
    before = pointer.read_text(encoding="utf-8").strip() if pointer.exists() else ""
    (scratch / "current").write_text(target.name, encoding="utf-8")
    (scratch / "current").replace(pointer)
    # A recent stranger may be another QGIS window's set-up, still under way.
    for old in [*home().glob("env-*"), *home().glob("setup-*")]:
        if old.name == before or time.time() - old.stat().st_mtime > _ABANDONED_S:
            shutil.rmtree(old, ignore_errors=True)


def _fetch_uv(scratch: Path, settings: dict[str, str], feedback: Any) -> tuple[str, dict[str, str]]:
    """The uv program, and the variable that points it to pip's index, if one is configured."""
    feedback.setProgressText("Downloading the installer")
    feedback.setProgress(5)
    outputs = ["No Python was found."]
    # QGIS's own Python may start only with QGIS's own variables.
    for python in host_pythons():
        for variables in (settings, {**os.environ, **settings}):
            pip = [
                python,
                "-s",
                "-c",
                _RUN_PIP,
                str(PLUGIN / "pip.zip"),
                "--disable-pip-version-check",
            ]
            if process.run([*pip, "--version"], variables, feedback)[0]:
                continue
            download = [
                "download",
                "--no-deps",
                "--no-cache-dir",
                "--only-binary",
                ":all:",
                "--retries",
                "1",
            ]
            status, output = process.run(
                [*pip, *download, "--dest", str(scratch), "uv"], variables, feedback
            )
            if status:
                outputs.append(output)
                break
            status, output = process.run(
                [*pip, "config", "get", "global.index-url"], variables, feedback
            )
            index = variables.get("PIP_INDEX_URL") or ("" if status else output.splitlines()[-1])
            return _unpack_uv(scratch), {"UV_DEFAULT_INDEX": index} if index else {}
    raise _failure("download the installer", outputs[-1])


def _unpack_uv(scratch: Path) -> str:
    program = scratch / ("uv.exe" if os.name == "nt" else "uv")
    with zipfile.ZipFile(next(scratch.glob("uv-*.whl"))) as wheel:
        member = next(
            name for name in wheel.namelist() if name.endswith(f"/scripts/{program.name}")
        )
        program.write_bytes(wheel.read(member))
    program.chmod(0o700)
    return str(program)


def _proxy() -> dict[str, str]:
    """QGIS's proxy, for programs that know only the usual variables."""
    value = QgsSettings().value
    host, port, user, password = (
        value(f"proxy/proxy{name}", "") for name in ("Host", "Port", "User", "Password")
    )
    if not (value("proxy/proxyEnabled", False, bool) and host):
        return {}
    login = f"{quote(user, safe='')}:{quote(password or '', safe='')}@" if user else ""
    return dict.fromkeys(("HTTPS_PROXY", "HTTP_PROXY"), f"http://{login}{host}:{port or 8080}")


def _failure(step: str, details: str) -> QgsProcessingException:
    return QgsProcessingException(
        f"Set-up could not {step}. Any earlier environment is untouched. Check the internet "
        "connection, the proxy under Settings > Options > Network, and that the disk has 2 GB "
        "free; then run it again. With no connection, name a Python that has the packages under "
        f"Settings > Options > Processing > Providers > FDASynthesis.\nDetails:\n{details}"
    )
