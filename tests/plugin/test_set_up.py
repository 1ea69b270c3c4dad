import ast
import configparser
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import fdasyn_geo as fg

pytestmark = pytest.mark.slow


def test_the_zip_holds_source_only(plugin_zip):
    with zipfile.ZipFile(plugin_zip) as archive:
        names = archive.namelist()
        metadata = configparser.ConfigParser()
        metadata.read_string(archive.read("fdasynthesis/metadata.txt").decode())
        own = [
            archive.read(n)
            for n in names
            if n.endswith(".py") and "library" not in n and "launcher" not in n
        ]
        package = Path(fg.__file__).parent
        for path in package.rglob("*.*"):
            if "__pycache__" not in path.parts and path.name != "py.typed":
                name = f"fdasynthesis/library/fdasyn_geo/{path.relative_to(package).as_posix()}"
                assert archive.read(name) == path.read_bytes()
        names += zipfile.ZipFile(archive.open("fdasynthesis/pip.zip")).namelist()
    assert metadata["general"]["version"] == fg.__version__
    assert {
        "fdasynthesis/LICENSE",
        "fdasynthesis/library/fdasyn_geo/support/templates/base.html",
    } < set(names)
    assert not [name for name in names if name.endswith((".pyc", ".so", ".exe", ".dll"))]
    imported = set()
    for node in (
        node for source in own for node in ast.walk(ast.parse(source, feature_version=(3, 7)))
    ):
        if isinstance(node, ast.Import):
            imported |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and not node.level:
            imported.add(node.module)
    assert {name.split(".")[0] for name in imported} - sys.stdlib_module_names == {
        "qgis",
        "processing",
    }


def test_an_unfit_python_is_explained(qgis, tmp_path):
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "bare"], check=True)
    assert "numba is missing" in qgis.attempt("setup", setting=str(tmp_path / "bare"))["error"]
    assert "cannot be started" in qgis.attempt("setup", setting=str(tmp_path / "nothing"))["error"]
    assert qgis.run("setup")["results"]["PYTHON"] == sys.executable


def test_set_up_from_nothing_and_its_failures(start_qgis, tmp_path):
    folder = tmp_path / "profil d'été"
    folder.mkdir()
    sample = {"PEOPLE": 2, "OUTPUT": "TEMPORARY_OUTPUT"}
    with start_qgis(folder) as qgis:
        assert "not set up yet" in qgis.attempt("sampledata", **sample)["error"]
        answer = qgis.run("setup")
        python, home = answer["results"]["PYTHON"], qgis.profile / "fdasynthesis"
        assert "It downloads" in answer["log"][0]
        assert python.startswith(str(home))
        built = sorted(home.iterdir())
        assert qgis.attempt("setup", ACTION=2, cancel_at="Installing packages")["cancelled"] < 2
        assert sorted(home.iterdir()) == built
    with start_qgis(folder, UV_OFFLINE="1") as qgis:
        assert "Any earlier environment is untouched" in qgis.attempt("setup", ACTION=2)["error"]
        assert [path for path in sorted(home.iterdir()) if path.name != "python"] == built
        assert qgis.run("setup")["results"]["PYTHON"] == python
        assert (
            qgis.run("sampledata", load=True, **sample)["layers"]["Simulated GPS points"]["count"]
            > 0
        )
