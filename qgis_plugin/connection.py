"""QGIS's proxy and the system's certificates, for programs that know only the usual variables."""

from __future__ import annotations

import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlsplit

from qgis.core import QgsApplication, QgsAuthMethodConfig, QgsProcessingException, QgsSettings
from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtNetwork import (
    QNetworkProxy,
    QNetworkProxyFactory,
    QNetworkProxyQuery,
    QSslConfiguration,
)

from .environment import PLUGIN

BUNDLE_VARIABLES = ("SSL_CERT_FILE", "PIP_CERT", "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE")
_INDEX = "https://pypi.org/simple/"


def trust_bundle(path: Path, others: list[str]) -> str:
    """Writes every authority that the system, QGIS, pip or the `others` trust to one file.

    A proxy that inspects TLS has its authority in the system's store only. pip ignores that store,
    and so does uv once QGIS has named a bundle of its own.
    """
    parts = [bytes(each.toPem()) for each in QSslConfiguration.systemCaCertificates()]
    parts.append(bytes(QgsApplication.authManager().trustedCaCertsPemText()))
    with zipfile.ZipFile(PLUGIN / "pip.zip") as pip:  # Windows fetches its public ones on demand
        parts.append(pip.read("pip/_vendor/certifi/cacert.pem"))
    for other in set(filter(None, others)):
        with suppress(OSError):
            parts.append(Path(other).read_bytes())
    path.write_bytes(b"\n".join(parts))
    return str(path)


def proxy_variables() -> dict[str, str]:
    if str(_setting("Enabled")).lower() not in ("true", "1"):
        return {}
    kind, host, port = (_setting(name) for name in ("Type", "Host", "Port"))
    is_socks = kind == "Socks5Proxy"
    if kind == "DefaultProxy":  # the system's, which may come from a script
        found = QNetworkProxyFactory.systemProxyForQuery(QNetworkProxyQuery(QUrl(_INDEX)))[0]
        host, port = found.hostName(), found.port()
        is_socks = found.type() == QNetworkProxy.ProxyType.Socks5Proxy
    if not host:
        return {}
    user, password = _login()
    login = f"{quote(user, safe='')}:{quote(password, safe='')}@" if user else ""
    address = f"{'socks5h' if is_socks else 'http'}://{login}{host}:{port or 8080}"
    direct = QgsSettings().value("proxy/noProxyUrls") or QgsSettings().value("proxy/no-proxy-urls")
    urls = [direct] if isinstance(direct, str) else direct or []
    variables = dict.fromkeys(("HTTPS_PROXY", "HTTP_PROXY"), address)
    variables["NO_PROXY"] = ",".join(urlsplit(url).hostname or url for url in urls)
    return {**variables, **{name.lower(): value for name, value in variables.items()}}


def _setting(name: str) -> Any:
    """Under its name in QGIS 4, or else in QGIS 3."""
    value = QgsSettings().value(f"proxy/proxy-{name.lower()}")
    return QgsSettings().value(f"proxy/proxy{name}", "") if value in (None, "") else value


def _login() -> tuple[str, str]:
    stored = QgsSettings().value("proxy/authcfg") or QgsSettings().value("proxy/auth-cfg")
    if not stored:
        return str(_setting("User")), str(_setting("Password"))
    config = QgsAuthMethodConfig()
    QgsApplication.authManager().loadAuthenticationConfig(stored, config, True)
    if not config.config("username"):
        raise QgsProcessingException(
            "The proxy's stored login could not be opened. Give QGIS its master password, or check "
            "the login under Settings > Options > Network."
        )
    return config.config("username"), config.config("password")
