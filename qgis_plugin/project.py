"""Put results into the project: named, styled, grouped, and announced in the message bar."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Sequence

from qgis import utils
from qgis.core import Qgis, QgsProcessingLayerPostProcessorInterface, QgsProject
from qgis.PyQt.QtCore import QTimer

from .styles import Style

_VERDICTS = {
    "passed": ("Success", "Passed", "No attack found a risk above its limit."),
    "guaranteed": ("Success", "Guaranteed", "The trips are differentially private."),
    "incomplete": ("Warning", "Not established", "Do not share the trips yet."),
    "unsafe": ("Critical", "Unsafe", "Do not share the trips."),
}
_alive: list[Any] = []  # QGIS holds no Python reference to a post-processor


@dataclass(frozen=True)
class Place:
    group: str = ""
    name: str = ""  # empty keeps the name that QGIS gives
    remark: str = ""
    shown: bool = True
    zooms: bool = False
    instead_of: Sequence[str] = ()  # layers that would bury this one


class _Arranger(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, style: Style, place: Place) -> None:
        super().__init__()
        self.style, self.place = style, place

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        place, root = self.place, (context.project() or QgsProject.instance()).layerTreeRoot()
        self.style(layer)
        layer.setName((place.name or layer.name()) + (f" ({place.remark})" if place.remark else ""))
        node = root.findLayer(layer.id())
        if node is not None and place.group:
            moved = _group(root, place.group).addLayer(layer)
            node.parent().removeChildNode(node)
            moved.setItemVisibilityChecked(place.shown)
            moved.setExpanded(False)
            for expanded in (False, True):  # the view follows only a change
                moved.parent().setExpanded(expanded)
        elif node is not None:
            node.setItemVisibilityChecked(place.shown)
        for buried in filter(None, map(root.findLayer, place.instead_of)):
            buried.setItemVisibilityChecked(False)
        if (place.instead_of or place.zooms) and layer.featureCount() and utils.iface is not None:
            canvas = utils.iface.mapCanvas()
            canvas.setExtent(canvas.mapSettings().layerExtentToOutputExtent(layer, layer.extent()))
            canvas.zoomByFactor(1.15 if place.zooms else 1.05)
        layer.triggerRepaint()


def _group(root: Any, name: str) -> Any:
    """A confidential group lies over its public one, so that a ticked map covers the trips."""
    if root.findGroup(name) is not None:
        return root.findGroup(name)
    children = root.children()
    below = bool(children) and children[0].name() == name.replace("Public", "Confidential", 1)
    return root.insertGroup(int(below), name)


def arrange_on_load(details: Any, style: Style, place: Place) -> None:
    _alive.append(_Arranger(style, place))
    details.setPostProcessor(_alive[-1])


def announce(verdict: str, advice: str) -> None:
    """On the main thread only. The message stays until it is closed."""
    if utils.iface is not None:
        level, title, meaning = _VERDICTS[verdict]
        bar = utils.iface.messageBar()
        message = (title, f"{meaning} {advice}", getattr(Qgis.MessageLevel, level), 0)
        # Later, or QGIS's own "Task complete" would cover it.
        QTimer.singleShot(0, lambda: bar.pushMessage(*message))
