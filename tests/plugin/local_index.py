"""A package index behind TLS, and proxies to it, all on loopback."""

import base64
import select
import socket
import socketserver
import ssl
import subprocess
import threading
import zipfile
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

HOST = "index.test"  # it resolves nowhere, so only the proxies can reach it


def write_wheel(folder, name, version):
    (folder / "simple" / name).mkdir(parents=True, exist_ok=True)
    path, info = (
        folder / "simple" / name / f"{name}-{version}-py3-none-any.whl",
        f"{name}-{version}.dist-info",
    )
    with zipfile.ZipFile(path, "w") as wheel:
        wheel.writestr(
            f"{info}/METADATA", f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n"
        )
        wheel.writestr(
            f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n"
        )
        wheel.writestr(f"{info}/RECORD", "")


def make_certificates(folder):
    """Returns the authority's file."""
    new = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-days", "2"]
    authority = ["-subj", "/CN=Test authority", "-addext", "keyUsage=keyCertSign"]
    server = ["-subj", f"/CN={HOST}", "-CA", "ca.pem", "-CAkey", "ca.key"]
    server += [
        "-addext",
        f"subjectAltName=DNS:{HOST},IP:127.0.0.1",
        "-addext",
        "basicConstraints=CA:FALSE",
    ]
    for name, options in (("ca", authority), ("server", server)):
        files = ["-keyout", f"{name}.key", "-out", f"{name}.pem"]
        subprocess.run([*new, *options, *files], cwd=folder, check=True, capture_output=True)
    return folder / "ca.pem"


@contextmanager
def serving(server):
    server.daemon_threads, server.seen = True, []
    threading.Thread(target=server.serve_forever, daemon=True).start()
    with server:
        try:
            yield server
        finally:
            server.shutdown()


class _Files(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        self.server.seen.append(self.path)


def index(folder):
    server = ThreadingHTTPServer(("127.0.0.1", 0), partial(_Files, directory=folder))
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(folder / "server.pem", folder / "server.key")
    server.socket = context.wrap_socket(server.socket, server_side=True)
    return serving(server)


class _Tunnel(socketserver.BaseRequestHandler):
    """Speaks HTTP or SOCKS 5. Whatever host is asked for, it connects to the index only."""

    def handle(self):
        client, first = self.request, self.request.recv(65_536)
        if first[:1] == b"\x05":
            client.sendall(b"\x05\x02")
            data = client.recv(1_024)
            login = data[2 : 2 + data[1]] + b":" + data[3 + data[1] :]
            client.sendall(b"\x01\x00")
            client.recv(1_024)
            kind, answer = "socks", b"\x05\x00\x00\x01" + bytes(6)
        else:
            login = base64.b64decode(first.partition(b"Basic ")[2].partition(b"\r")[0])
            kind, answer = "http", b"HTTP/1.1 200 OK\r\n\r\n"
        self.server.seen.append((kind, login.decode()))
        with socket.create_connection(self.server.target) as upstream:
            client.sendall(answer)
            while ready := select.select([client, upstream], [], [], 30)[0]:
                if not (data := ready[0].recv(65_536)):
                    return
                (upstream if ready[0] is client else client).sendall(data)


def proxy(target):
    server = socketserver.ThreadingTCPServer(("127.0.0.1", 0), _Tunnel)
    server.target = target
    return serving(server)
