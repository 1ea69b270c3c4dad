"""Write the QGIS plugin's zip: the plugin, the library's source, and a copy of pip."""

import configparser
import io
import subprocess
import sys
import tempfile
import tomllib
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
# The last pip that runs on the Python 3.7 of the oldest QGIS builds, and its way to SOCKS proxies.
PIP = ("pip==24.0", "PySocks==1.7.1")


def pip_source() -> bytes:
    """pip's wheel without its Windows launchers, since a plugin may hold no binaries."""
    buffer = io.BytesIO()
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "pip", "download", "-qq", "--no-deps", "-d", folder, *PIP]
        subprocess.run(command, check=True)
        with zipfile.ZipFile(buffer, "w") as source:
            for path in sorted(Path(folder).glob("*.whl")):
                with zipfile.ZipFile(path) as wheel:
                    for item in wheel.infolist():
                        if not item.filename.endswith(".exe"):
                            source.writestr(item, wheel.read(item))
    return buffer.getvalue()


def build(folder: Path) -> Path:
    metadata = configparser.ConfigParser()
    metadata.read(ROOT / "metadata.txt", encoding="utf-8")
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    folder.mkdir(exist_ok=True)
    for old in folder.glob("fdasynthesis-*.zip"):
        old.unlink()
    path = folder / f"fdasynthesis-{metadata['general']['version']}.zip"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for source, target in (("qgis_plugin", ""), ("fdasyn_geo", "library/fdasyn_geo/")):
            for file in sorted((ROOT / source).rglob("*")):
                if file.suffix in (".py", ".html", ".svg", ".qml"):
                    archive.write(
                        file, f"fdasynthesis/{target}{file.relative_to(ROOT / source).as_posix()}"
                    )
        for name in ("metadata.txt", "LICENSE"):
            archive.write(ROOT / name, f"fdasynthesis/{name}")
        needed = [line for line in project["dependencies"] if ";" not in line]
        # Without these only the private method, or matrices, are missing.
        extras = [line.partition(";")[0] for line in project["dependencies"] if ";" in line]
        extras += project["optional-dependencies"]["omx"]
        for name, lines in (("requirements", needed), ("extras", extras)):
            archive.writestr(f"fdasynthesis/{name}.txt", "\n".join(lines) + "\n")
        archive.writestr("fdasynthesis/pip.zip", pip_source())
    return path


if __name__ == "__main__":
    print(build(Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / "dist"))
