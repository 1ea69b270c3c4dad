"""Build the private environment.

pip fetches uv, and uv finds or fetches a recent Python and installs wheels. A new environment is
built beside the old one, and takes its place only once it has passed a real run.
"""

from __future__ import annotations

import json
import os
import re
import shutil
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingException

from . import connection, process
from .bootstrap import Pip, unpacked_uv
from .environment import APPLE_STUBS, PLUGIN, home, host_pythons, launch, python_in

_NEEDED_GB = 2.0
DOWNLOADS = (
    "It downloads about 330 MB from the Python Package Index: the installer uv, and numpy, scipy, "
    "pandas, geopandas, numba, h3, matplotlib, opendp and what they need. If no Python 3.11 or "
    "later is found, as is usual on a Mac, uv also downloads one from github.com (about 30 MB). It "
    f"needs {_NEEDED_GB:g} GB of free disk, keeps about 1.2 GB in your QGIS profile, and needs no "
    "administrator rights. None of your data is sent anywhere."
)
_FROM_PIP = {"index-url": "UV_DEFAULT_INDEX", "trusted-host": "UV_INSECURE_HOST"}
_ABANDONED_S = 24 * 3600


@dataclass(frozen=True)
class _Uv:
    program: str
    variables: dict[str, str]
    pythons: tuple[tuple[str, str], ...]  # to try in turn: where to look, and for which version
    source: tuple[str, ...] = ()  # options that say where wheels come from

    def run(self, arguments: list[str], feedback: Any) -> None:
        def show(line: str) -> None:
            feedback.pushConsoleInfo(_without_passwords(line))

        status, output = process.run([self.program, *arguments], self.variables, feedback, show)
        if status:
            raise QgsProcessingException(output)

    def fill(self, python: str, requirements: list[str], feedback: Any) -> None:
        options = ["--only-binary", ":all:", "--prerelease", "disallow", "--compile-bytecode"]
        self.run(
            ["pip", "install", "--python", python, *options, *self.source, *requirements], feedback
        )


def install(feedback: Any, wheels: Path | None = None) -> str:
    """Returns the new interpreter. With a folder of `wheels`, it uses no network."""
    feedback.pushInfo(f"Setting up in {home()}. {DOWNLOADS if wheels is None else ''}")
    try:
        home().mkdir(parents=True, exist_ok=True)
        free = shutil.disk_usage(home()).free / 1e9
        if free < _NEEDED_GB:
            raise QgsProcessingException(
                f"Set-up needs {_NEEDED_GB:g} GB of free disk at {home()}, and there is "
                f"{free:.1f} GB. Make room, and run it again."
            )
        with tempfile.TemporaryDirectory(prefix="setup-", dir=str(home())) as name:
            scratch = Path(name)
            uv = _online(scratch, feedback) if wheels is None else _offline(scratch, wheels)
            return _build(uv, scratch, feedback)
    except OSError as error:
        raise _failure("write to the profile", str(error)) from error


def _variables(scratch: Path) -> dict[str, str]:
    variables = process.clean_environment(
        UV_CACHE_DIR=str(scratch / "cache"), UV_PYTHON_INSTALL_DIR=str(home() / "python")
    )
    folders = [str(Path(python).parent) for python in host_pythons()]
    folders += variables.get("PATH", "").split(os.pathsep)
    if sys.platform == "darwin":  # uv would run them
        folders = [folder for folder in folders if folder != APPLE_STUBS]
    return {**variables, "PATH": os.pathsep.join(folders)}


def _online(scratch: Path, feedback: Any) -> _Uv:
    feedback.setProgressText("Downloading the installer")
    feedback.setProgress(5)
    variables = {**_variables(scratch), **connection.proxy_variables()}
    pip = Pip.found(variables, feedback)
    if pip is None:
        raise _failure("download the installer", "No Python was found.")
    configured = pip.configuration(feedback)
    others = [
        configured.get("cert", ""),
        *(variables.get(n, "") for n in connection.BUNDLE_VARIABLES),
    ]
    bundle = connection.trust_bundle(scratch / "authorities.pem", others)
    trust = dict.fromkeys(connection.BUNDLE_VARIABLES, bundle)
    status, output = pip.download_uv(scratch, trust, feedback)
    if status:
        raise _failure("download the installer", output)
    from_pip = {name: configured[key] for key, name in _FROM_PIP.items() if key in configured}
    if "proxy" in configured:
        from_pip.update(HTTPS_PROXY=configured["proxy"], HTTP_PROXY=configured["proxy"])
    program = unpacked_uv(next(scratch.glob("uv-*.whl")), scratch)
    pythons = (("only-system", ">=3.11"), ("only-managed", "3.12"))
    return _Uv(program, {**from_pip, **variables, **trust}, pythons)


def _offline(scratch: Path, wheels: Path) -> _Uv:
    try:
        version = (wheels / "python-version.txt").read_text(encoding="utf-8").strip()
        program = unpacked_uv(next(wheels.glob("uv-*.whl")), scratch)
    except (OSError, StopIteration) as error:
        raise QgsProcessingException(
            f"{wheels} is not a folder of wheels for this computer. Prepare one with "
            "'make wheels', on a computer that has internet."
        ) from error
    variables = {**_variables(scratch), "UV_OFFLINE": "1", "UV_PYTHON_DOWNLOADS": "never"}
    return _Uv(
        program, variables, (("system", version),), ("--no-index", "--find-links", str(wheels))
    )


def _build(uv: _Uv, scratch: Path, feedback: Any) -> str:
    (scratch / "job.json").write_text(json.dumps({"command": "warm_up", "options": {}}))
    needed, extras = (
        (PLUGIN / f"{name}.txt").read_text(encoding="utf-8").split()
        for name in ("requirements", "extras")
    )
    failures = []
    for preference, version in uv.pythons:
        target = Path(tempfile.mkdtemp(prefix="env-", dir=str(home())))
        python, choice = (
            str(python_in(target)),
            ["--python-preference", preference, "--python", version],
        )
        try:
            feedback.setProgressText("Installing packages")
            feedback.setProgress(15)
            uv.run(["venv", "--no-project", *choice, str(target)], feedback)
            uv.fill(python, needed, feedback)
            for extra in extras:
                _try_extra(uv, python, [*needed, extra], feedback)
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


def _try_extra(uv: _Uv, python: str, requirements: list[str], feedback: Any) -> None:
    try:
        uv.fill(python, requirements, feedback)
    except QgsProcessingException:
        feedback.pushWarning(
            f"{requirements[-1]} could not be installed. The private method needs opendp, and "
            "matrices need openmatrix; all else works without them."
        )


def _adopt(target: Path, scratch: Path) -> None:
    pointer = home() / "current"
    before = pointer.read_text(encoding="utf-8").strip() if pointer.exists() else ""
    (scratch / "current").write_text(target.name, encoding="utf-8")
    (scratch / "current").replace(pointer)
    # A recent stranger may be another QGIS window's set-up, still under way.
    for old in [*home().glob("env-*"), *home().glob("setup-*")]:
        if old.name == before or time.time() - old.stat().st_mtime > _ABANDONED_S:
            shutil.rmtree(old, ignore_errors=True)


def _without_passwords(text: str) -> str:
    return re.sub(r"://[^/@\s]+@", "://…@", text)


def _failure(step: str, details: str) -> QgsProcessingException:
    return QgsProcessingException(
        f"Set-up could not {step}. Any earlier environment is untouched. Check the internet "
        "connection and the proxy under Settings > Options > Network; then run it again. With no "
        "connection, give it a folder of wheels that was made for this platform and Python.\n"
        f"Details:\n{_without_passwords(details)}"
    )
