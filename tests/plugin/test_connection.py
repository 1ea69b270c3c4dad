"""Set-up behind a city's network. One tiny package stands in for the library's."""

import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
from plugin import local_index

pytestmark = pytest.mark.slow

PASSWORD = "p@ss:w/ord"


@pytest.fixture(scope="module")
def shelf(tmp_path_factory):
    folder = tmp_path_factory.mktemp("index")
    fetch = ["pip", "download", "-qq", "--no-deps", "-d", folder / "simple" / "uv", "uv>=0.8,<0.14"]
    subprocess.run([sys.executable, "-m", *fetch], check=True)
    for name, version in (("tiny", "1.0"), ("tiny", "2.0rc1"), ("uv", "99.0")):
        local_index.write_wheel(folder, name, version)
    local_index.make_certificates(folder)
    return folder


@pytest.fixture
def index(shelf):
    with local_index.index(shelf) as server:
        yield server


@pytest.fixture
def city(start_qgis, shelf, tmp_path):
    """QGIS with a bundle of its own, on a machine whose pip has an index for all its users."""

    @contextmanager
    def start(address, trusted=True):
        (tmp_path / "etc" / "pip").mkdir(parents=True, exist_ok=True)
        (tmp_path / "etc" / "pip" / "pip.conf").write_text(
            f"[global]\nindex-url = https://{address}/simple\nextra-index-url =\nfind-links =\n"
        )
        (tmp_path / "empty.pem").touch()
        variables = {
            "XDG_CONFIG_DIRS": str(tmp_path / "etc"),
            "SSL_CERT_DIR": str(tmp_path / "etc"),
        }
        variables["SSL_CERT_FILE"] = str(tmp_path / "empty.pem")
        with start_qgis(tmp_path, without=("PIP_", "UV_", "HTTP", "NO_PROXY"), **variables) as qgis:
            plugin = qgis.profile / "python" / "plugins" / "fdasynthesis"
            (plugin / "requirements.txt").write_text("tiny>=1")
            (plugin / "extras.txt").write_text("absent>=1")
            (plugin / "launcher.py").write_text('print(\'{"results": {"version": "3"}}\')')
            if trusted:
                qgis.ask(system_authority=shelf / "ca.pem")
            yield qgis

    return start


def installed(answer):
    folder = Path(answer["results"]["PYTHON"]).parents[1]
    return [path.name for path in folder.rglob("tiny-*")]


def test_the_machines_index_with_an_authority_that_only_the_system_knows(city, index):
    address = f"127.0.0.1:{index.server_port}"
    with city(address, trusted=False) as qgis:
        assert "certificate" in qgis.attempt("setup")["error"].lower()
    with city(address) as qgis:
        answer = qgis.run("setup")
    assert installed(answer) == ["tiny-1.0.dist-info"]
    assert not [path for path in index.seen if "uv-99" in path]
    assert any("absent>=1 could not be installed" in line for line in answer["log"])


@pytest.mark.parametrize("kind", ["QGIS 3", "QGIS 4", "stored login", "socks"])
def test_each_kind_of_proxy_setting(city, index, kind):
    with local_index.proxy(index.server_address) as proxy, city(local_index.HOST) as qgis:
        values = {"Enabled": True, "Host": "127.0.0.1", "Port": str(proxy.server_address[1])}
        values["Type"] = "Socks5Proxy" if kind == "socks" else "HttpProxy"
        if kind == "stored login":
            qgis.ask(proxy_login=["ana", PASSWORD])
        else:
            values |= {"User": "ana", "Password": PASSWORD}
        spelled = "proxy/proxy-{1}" if kind == "QGIS 4" else "proxy/proxy{0}"
        qgis.ask(settings={spelled.format(k, k.lower()): value for k, value in values.items()})
        answer = qgis.run("setup")
    assert installed(answer) == ["tiny-1.0.dist-info"]
    assert set(proxy.seen) == {("socks" if kind == "socks" else "http", f"ana:{PASSWORD}")}


def test_a_folder_of_wheels_and_the_repair_of_a_lost_python(city, index, shelf, tmp_path):
    (wheels := tmp_path / "wheels").mkdir()
    with city(f"127.0.0.1:{index.server_port}") as qgis:
        assert "make wheels" in qgis.attempt("setup", WHEELS=wheels)["error"]
        for path in shelf.glob("simple/*/*.whl"):
            if "99" not in path.name.split("-")[1]:
                shutil.copy(path, wheels)
        (wheels / "python-version.txt").write_text(">=3.11")
        first = qgis.run("setup", WHEELS=wheels)
        python = Path(first["results"]["PYTHON"])
        (python.parents[1] / "pyvenv.cfg").write_text(f"home = {tmp_path / 'QGIS 3.34'}")
        error = qgis.attempt("sampledata", OUTPUT="TEMPORARY_OUTPUT")["error"]
        assert "upgrade of QGIS" in error
        second = qgis.run("setup", WHEELS=wheels)
    assert installed(second) == ["tiny-1.0.dist-info"]
    assert not python.exists()
    assert not index.seen
