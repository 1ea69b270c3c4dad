import json
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
from needs import require
from qgis_profile import QGIS_PYTHON, install

import fdasyn_geo as fg


@pytest.fixture(scope="session")
def plugin_zip(tmp_path_factory):
    from tools.build_plugin import build

    found = (
        Path(QGIS_PYTHON).exists()
        and not subprocess.run([QGIS_PYTHON, "-c", "import qgis.core"]).returncode
    )
    require(found, "QGIS")
    return build(tmp_path_factory.mktemp("dist"))


class Qgis:
    """A real QGIS, with the built zip in a new profile."""

    def __init__(self, folder, plugin_zip, variables, without):
        self.scratch = folder / "scratch"
        self.scratch.mkdir(exist_ok=True)
        kept = install(plugin_zip, folder).items()
        self.variables = {k: v for k, v in kept if not k.upper().startswith(without)} | {
            "UV_PYTHON_DOWNLOADS": "never",
            "TZ": "Europe/Berlin",
            "TMPDIR": str(self.scratch),
            **variables,
        }
        self.profile = Path(self.variables["PROFILE"])
        self.process = subprocess.Popen(
            [QGIS_PYTHON, Path(__file__).with_name("driver.py")],
            env=self.variables,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def send(self, **request):
        print(json.dumps(request, default=str), file=self.process.stdin, flush=True)

    def ask(self, **request):
        self.send(**request)
        return json.loads(self.process.stdout.readline())

    def attempt(self, algorithm, load=False, cancel_at=None, setting="", **parameters):
        answer = self.ask(
            algorithm=algorithm,
            parameters=parameters,
            load=load,
            cancel_at=cancel_at,
            setting=setting,
        )
        assert not self.leftovers()
        return answer

    def run(self, algorithm, **parameters):
        answer = self.attempt(algorithm, **parameters)
        assert "error" not in answer, answer["error"]
        return answer

    def leftovers(self):
        """Folders of raw data, and processes that were started for this profile."""
        running = subprocess.run(
            ["ps", "-eww", "-o", "args"], capture_output=True, text=True
        ).stdout
        return [
            *self.scratch.glob("fdasyn-*"),
            *(line for line in running.splitlines() if str(self.profile) in line),
        ]


@pytest.fixture(scope="session")
def start_qgis(plugin_zip):
    @contextmanager
    def start(folder, without=(), **variables):
        qgis = Qgis(folder, plugin_zip, variables, without)
        with qgis.process:
            yield qgis

    return start


@pytest.fixture(scope="session")
def qgis(start_qgis, tmp_path_factory):
    with start_qgis(tmp_path_factory.mktemp("qgis"), FDASYN_PYTHON=sys.executable) as running:
        # The same files, as test_set_up.py checks, but with kernels that are compiled already.
        library = running.profile / "python" / "plugins" / "fdasynthesis" / "library" / "fdasyn_geo"
        shutil.rmtree(library)
        library.symlink_to(Path(fg.__file__).parent)
        yield running


@pytest.fixture(scope="session")
def files(tmp_path_factory):
    """A small town, in a folder with a space and accents in its name."""
    folder = tmp_path_factory.mktemp("data") / "données de Málaga"
    folder.mkdir()
    trips = fg.sample_trips(people=50, days=1)
    fg.write_trips(trips, folder / "points.gpkg", layout="points")
    fg.write_trips(trips, folder / "real.gpkg")
    fg.write_trips(fg.synthesize(trips, seed=1), folder / "synthetic.gpkg")
    fg.sample_roads().to_crs(32626).to_file(folder / "roads.gpkg", VERSION="1.3")
    return folder
