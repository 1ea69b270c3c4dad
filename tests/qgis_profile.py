"""A new QGIS profile that holds the plugin, for the tests and the benchmarks."""

import os
import zipfile

QGIS_PYTHON = os.environ.get("QGIS_PYTHON", "/usr/bin/python3")


def install(plugin_zip, folder):
    """Returns the environment in which `driver.start` opens that profile."""
    profile = folder / "profiles" / "default"
    with zipfile.ZipFile(plugin_zip) as archive:
        archive.extractall(profile / "python" / "plugins")
    return {
        key: value for key, value in os.environ.items() if not key.startswith(("PYTHON", "FDASYN"))
    } | {
        "QT_QPA_PLATFORM": "offscreen",
        "PATH": "/usr/bin:/bin",  # or QGIS would take this environment for its own Python
        "QGIS_CUSTOM_CONFIG_PATH": str(folder),
        "XDG_CONFIG_HOME": str(folder / "config"),  # where QGIS's settings go without its desktop
        "PROFILE": str(profile),
    }
