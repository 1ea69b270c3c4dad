"""The Processing provider, and the plugin that registers it."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import Qgis, QgsApplication, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QAction, QPushButton

from . import scratch
from .algorithms import ALGORITHMS
from .environment import BROKEN, PYTHON_SETTING, is_broken

_MENU_TITLE = "&FDASynthesis"
_MENU = {"release": "Make a release…", "sampledata": "Sample data…", "setup": "Set up and check…"}


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "fdasyn"

    def name(self) -> str:
        return "FDASynthesis"

    def icon(self) -> QIcon:
        return QIcon(str(Path(__file__).with_name("icon.svg")))

    def load(self) -> bool:
        from processing.core.ProcessingConfig import ProcessingConfig, Setting

        label = "Python with the library's dependencies (empty: the one from Set up and check)"
        ProcessingConfig.settingIcons[self.name()] = self.icon()
        ProcessingConfig.addSetting(
            Setting(self.name(), PYTHON_SETTING, label, "", valuetype=Setting.STRING)
        )
        ProcessingConfig.readSettings()
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        from processing.core.ProcessingConfig import ProcessingConfig

        if PYTHON_SETTING in ProcessingConfig.settings:
            ProcessingConfig.removeSetting(PYTHON_SETTING)

    def loadAlgorithms(self) -> None:
        for algorithm in ALGORITHMS:
            self.addAlgorithm(algorithm())


def _open(algorithm: str, *_: Any) -> None:
    import processing

    processing.execAlgorithmDialog(f"fdasyn:{algorithm}")


class Plugin:
    def __init__(self, iface: Any) -> None:
        self.iface = iface
        self.provider: Provider | None = None
        self.actions: list[Any] = []

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = Provider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()
        scratch.sweep()
        if self.iface is not None and is_broken():
            self._offer_repair()
        for name, title in _MENU.items() if self.iface is not None else ():
            action = QAction(Provider().icon(), title, self.iface.mainWindow())
            action.triggered.connect(partial(_open, name))
            self.iface.addPluginToVectorMenu(_MENU_TITLE, action)
            self.actions.append(action)

    def _offer_repair(self) -> None:
        bar, button = self.iface.messageBar(), QPushButton("Repair")
        message = bar.createMessage("FDASynthesis", BROKEN)
        button.clicked.connect(partial(_open, "setup"))
        message.layout().addWidget(button)
        bar.pushWidget(message, Qgis.MessageLevel.Warning)

    def unload(self) -> None:
        while self.actions:
            self.iface.removePluginVectorMenu(_MENU_TITLE, self.actions.pop())
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider)
            self.provider = None
