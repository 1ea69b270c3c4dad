"""Build or diagnose the environment."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingException, QgsProcessingOutputString

from .. import environment, installer
from .base import PREPARE, Described
from .parameters import choice, folder

_ACTION = choice(
    "ACTION",
    "Action",
    {"Set up if needed": "ensure", "Only check": "check", "Set up again": "rebuild"},
    advanced=False,
)
_WHEELS = folder("WHEELS", "Folder of wheels (for a computer with no internet)", advanced=True)


class SetUp(Described):
    ID, TITLE, GROUP = "setup", "Set up and check", PREPARE
    HELP = (
        "Run this once, before the other algorithms. It builds a private Python for them, "
        "and changes nothing in QGIS itself.",
        installer.DOWNLOADS,
        "To use a Python of your own instead, name it under Settings &gt; Options &gt; "
        "Processing &gt; Providers &gt; FDASynthesis.",
    )

    def initAlgorithm(self, config: Any = None) -> None:
        self.add(_ACTION.definition())
        self.add(_WHEELS.definition())
        self.addOutput(QgsProcessingOutputString("PYTHON", "The Python in use"))

    def perform(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        action, chosen = _ACTION.read(self, parameters, context), environment.chosen_python()
        if action == "rebuild" or (action == "ensure" and not chosen and not _works(feedback)):
            wheels = _WHEELS.read(self, parameters, context)
            installer.install(feedback, Path(wheels) if wheels else None)
        python = environment.required_python()
        version = environment.launch(python, None, feedback)["version"]
        feedback.pushInfo(
            f"Ready: Python {version} at {python}"
            + (", as named in the settings." if chosen else ".")
        )
        return {"PYTHON": python}


def _works(feedback: Any) -> bool:
    try:
        environment.launch(environment.required_python(), None, feedback)
    except QgsProcessingException:
        return False
    return True
