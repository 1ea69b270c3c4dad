"""The QGIS plugin. It imports only qgis and the standard library, in Python 3.7 or later."""

from __future__ import annotations

from typing import Any


def classFactory(iface: Any) -> Any:
    from .provider import Plugin

    return Plugin(iface)
