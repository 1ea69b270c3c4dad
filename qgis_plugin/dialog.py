"""Processing's own dialog, which also shows the fields that were found and picks layers by role."""

from __future__ import annotations

import html
from contextlib import suppress
from importlib import import_module
from typing import Any

from qgis.core import (
    Qgis,
    QgsApplication,
    QgsFeatureRequest,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSource,
    QgsProcessingFeedback,
    QgsProcessingUtils,
    QgsProject,
    QgsTask,
)

from . import environment, exchange, scratch
from .process import Cancelled
from .styles import ROLE

_SAMPLE = 5_000  # features
_DIALOGS = (("algorithm_widget", "AlgorithmWidget"), ("AlgorithmDialog", "AlgorithmDialog"))
_alive: list[Any] = []


def dialog_for(algorithm: Any, parent: Any) -> Any:
    """None, which gives the plain dialog, where Processing is built otherwise."""
    base = _processing_dialog()
    if base is None:
        return None

    class Dialog(base):  # type: ignore[misc, valid-type]
        def createFeedback(self) -> Any:
            return _calm_on_cancel(super().createFeedback())

    dialog = Dialog(algorithm.create(), parent=parent)
    wrappers = getattr(dialog.mainWidget(), "wrappers", {})
    _pick_layers(wrappers)
    if "PROTECTION" in wrappers:
        _strongest_last(wrappers["PROTECTION"].wrappedWidget())
    if "INPUT" in wrappers and "PERSON_FIELD" in wrappers:
        finder = _FieldFinder(dialog, wrappers["INPUT"], algorithm)
        wrappers["INPUT"].widgetValueHasChanged.connect(finder.start)
        dialog.finder = finder
        finder.start()
    return dialog


def _processing_dialog() -> Any:
    for module, name in _DIALOGS:
        with suppress(ImportError, AttributeError):
            return getattr(import_module(f"processing.gui.{module}"), name)
    return None


def _strongest_last(levels: Any) -> None:
    """Firm came after Strong, and scripts store the positions. Only the list shows the order."""
    if hasattr(levels, "itemData"):
        row, chosen = levels.count() - 2, levels.currentData()
        levels.addItem(levels.itemText(row), levels.itemData(row))
        levels.removeItem(row)
        levels.setCurrentIndex(levels.findData(chosen))


def _calm_on_cancel(feedback: Any) -> Any:
    report = feedback.reportError

    def report_unless_cancelled(text: str, *more: Any) -> None:
        if feedback.isCanceled():
            feedback.pushInfo("Cancelled, as you asked.")
        else:
            report(text, *more)

    feedback.reportError = report_unless_cancelled
    return feedback


def _pick_layers(wrappers: dict[str, Any]) -> None:
    """QGIS would put the active layer in every slot."""
    layers, context = QgsProject.instance().layerTreeRoot().layerOrder(), QgsProcessingContext()
    context.setProject(QgsProject.instance())
    roles = {"REAL": "real", "SYNTHETIC": "synthetic", "ROADS": "roads"}
    if "SYNTHETIC" not in wrappers:
        roles = {"INPUT": "real"}
    for name, role in roles.items():
        fitting = [layer for layer in layers if _role_of(layer) == role]
        if name not in wrappers or (name == "INPUT" and _is_usable_input(wrappers[name], context)):
            continue
        is_optional = name == "ROADS" and "HOLDOUT" in wrappers
        wrappers[name].setParameterValue(
            fitting[0] if fitting and not is_optional else None, context
        )
        if not fitting and hasattr(wrappers[name].wrappedWidget(), "setLayer"):
            wrappers[name].wrappedWidget().setLayer(None)


def _is_usable_input(wrapper: Any, context: Any) -> bool:
    layer = _layer_in(wrapper, context)
    return layer is not None and _role_of(layer) == "real"


def _role_of(layer: Any) -> str:
    """As this plugin marked it, or else as its name and fields suggest."""
    if not hasattr(layer, "geometryType"):
        return ""
    if layer.customProperty(ROLE):
        return str(layer.customProperty(ROLE))
    if "reason" in layer.fields().names() and "timestamps" in layer.fields().names():
        return "rejected"
    if "synthetic" in layer.name().lower():
        return "synthetic"
    kind = int(getattr(layer.geometryType(), "value", layer.geometryType()))
    if kind == 1:
        return "real" if "timestamps" in layer.fields().names() else "roads"
    return "real" if kind == 0 else ""


def _layer_in(wrapper: Any, context: Any) -> Any:
    value = wrapper.parameterValue()
    value = value.source.staticValue() if hasattr(value, "selectedFeaturesOnly") else value
    return (
        QgsProcessingUtils.mapLayerFromString(value, context) if isinstance(value, str) else value
    )


class _FieldFinder:
    """Asks the library, in the background, what it makes of the layer's first features."""

    def __init__(self, dialog: Any, wrapper: Any, algorithm: Any) -> None:
        self.dialog, self.wrapper, self.reword = dialog, wrapper, algorithm.reworded
        self.feedback = QgsProcessingFeedback()

    def start(self, *_: Any) -> None:
        self.feedback.cancel()
        self.dialog.messageBar().clearWidgets()
        context, self.feedback = QgsProcessingContext(), QgsProcessingFeedback()
        context.setProject(QgsProject.instance())
        layer, feedback = _layer_in(self.wrapper, context), self.feedback
        if layer is None or not hasattr(layer, "materialize"):
            return
        head = layer.materialize(QgsFeatureRequest().setLimit(_SAMPLE))
        source = QgsProcessingFeatureSource(head, context)

        def find(_: Any) -> str:
            try:
                python = environment.required_python()
                with scratch.job_folder("detect", {}) as folder:
                    origin = exchange.origin_of(None)
                    exchange.send(source, origin, head.crs(), folder / "INPUT.in", feedback)
                    return str(environment.launch(python, folder, feedback, self.reword)["FOUND"])
            except QgsProcessingException as error:
                return str(error)
            except Cancelled:
                return ""

        def show(_: Any, text: str = "") -> None:
            _alive.remove(kept)
            try:
                if text and not feedback.isCanceled():
                    level = (
                        Qgis.MessageLevel.Info if "Person:" in text else Qgis.MessageLevel.Warning
                    )
                    self.dialog.messageBar().pushMessage("", html.escape(text), level, 0)
            except RuntimeError:  # the dialog is gone
                return

        task = QgsTask.fromFunction("Finding fields", find, on_finished=show)
        kept = (task, head, context)
        _alive.append(kept)
        QgsApplication.taskManager().addTask(task)
