"""What all algorithms share: declared parameters in, a job in the library's process, layers out."""

from __future__ import annotations

import shutil
from pathlib import Path
from typing import Any, ClassVar

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingAlgorithm,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
    QgsProcessingParameterFileDestination,
    QgsProperty,
    QgsWkbTypes,
)

from .. import dialog, environment, exchange, project, scratch
from ..process import Cancelled
from .help_texts import help_for
from .parameters import ITS_OWN, Layer, Option, Output
from .wording import in_the_dialogs_words

PREPARE, START, MAKE, COMPARE = (
    ("prepare", "Set-up and sample data"),
    ("start", "1. Start here"),
    ("make", "2. Step by step"),
    ("compare", "3. Compare"),
)
STUDY = ("study", "4. Answer a planner's questions")
_LOSES = {
    **dict.fromkeys(
        (".shp", ".dbf", ".tab", ".mif", ".xlsx", ".ods", ".dxf", ".dgn", ".gpx"), "times"
    ),
    **dict.fromkeys((".csv", ".tsv"), "places"),
}


def _destination(value: Any, context: Any) -> str:
    """Empty for a skipped output, which the batch dialog wraps like any other."""
    value = getattr(value, "sink", value)
    if isinstance(value, QgsProperty):
        value = value.valueAsString(context.expressionContext())[0]
    return str(value or "")


class Described(QgsProcessingAlgorithm):
    ID: ClassVar[str]
    TITLE: ClassVar[str]
    GROUP: ClassVar[tuple[str, str]]
    HELP: ClassVar[tuple[str, ...]]  # paragraphs

    def name(self) -> str:
        return self.ID

    def displayName(self) -> str:
        return self.TITLE

    def groupId(self) -> str:
        return self.GROUP[0]

    def group(self) -> str:
        return self.GROUP[1]

    def shortHelpString(self) -> str:
        return "".join(f"<p>{paragraph}</p>" for paragraph in self.HELP)

    def tags(self) -> list[str]:
        return [self.ID, "gps", "trajectory", "synthetic", "privacy", "mobility"]

    def icon(self) -> Any:
        return self.provider().icon() if self.provider() else super().icon()

    def add(self, definition: Any) -> None:
        definition.setHelp(help_for(self.ID, definition.name()))
        self.addParameter(definition)

    def createCustomParametersWidget(self, parent: Any = None) -> Any:
        return dialog.dialog_for(self, parent)

    def createInstance(self) -> Described:
        return type(self)()

    def processAlgorithm(
        self, parameters: dict[str, Any], context: Any, feedback: Any
    ) -> dict[str, Any]:
        try:
            return self.perform(parameters, context, feedback)
        except Cancelled:
            return {}

    def perform(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        raise NotImplementedError


class LibraryAlgorithm(Described):
    """Runs the library's job of the same ID."""

    PARAMETERS: ClassVar[tuple[Layer | Option | Output, ...]]
    PAGE: ClassVar[str | None] = None  # the label of its HTML output
    NUMBERS: ClassVar[dict[str, str]] = {}
    TEXTS: ClassVar[dict[str, str]] = {}

    def initAlgorithm(self, config: Any = None) -> None:
        for parameter in self.PARAMETERS:
            self.add(parameter.definition())
        if self.PAGE:
            self.add(
                QgsProcessingParameterFileDestination(
                    "HTML", self.PAGE, "HTML files (*.html)", "TEMPORARY_OUTPUT", optional=True
                )
            )
        for name, label in self.NUMBERS.items():
            self.addOutput(QgsProcessingOutputNumber(name, label))
        for name, label in self.TEXTS.items():
            self.addOutput(QgsProcessingOutputString(name, label))

    def _declared(self, kind: Any) -> list[Any]:
        return [parameter for parameter in self.PARAMETERS if isinstance(parameter, kind)]

    def prepareAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> bool:
        """Layers may be touched only here, on the main thread. QGIS would hide errors here."""
        self.sources, self.origins = {}, {}
        self.layer_ids: list[str] = []
        self.input_files: list[str] = []
        self.input_name = "a layer"
        self.found: dict[str, Any] = {}
        for layer in self._declared(Layer):
            source, value = (
                self.parameterAsSource(parameters, layer.name, context),
                parameters.get(layer.name),
            )
            if source is not None:
                whole = (
                    value.source
                    if isinstance(value, QgsProcessingFeatureSourceDefinition)
                    else value
                )
                self.sources[layer.name] = source
                shown = self.parameterAsVectorLayer({layer.name: whole}, layer.name, context)
                self.origins[layer.name] = exchange.origin_of(shown)
                self.input_files += exchange.files_behind(shown)
                if shown and layer.name == "INPUT":
                    self.layer_ids, self.input_name = [shown.id()], f"the layer {shown.name()}"
        return True

    def postProcessAlgorithm(self, context: Any, feedback: Any) -> dict[str, Any]:
        """On the main thread again. An empty answer keeps the results."""
        if self.found.get("VERDICT"):
            advice = self.found.get("ADVICE") or "Open the report from the Results Viewer."
            project.announce(self.found["VERDICT"], self.reworded(advice))
        return {}

    def perform(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        return self.run_job(parameters, context, feedback)

    def run_job(
        self, parameters: dict[str, Any], context: Any, feedback: Any, **more: Any
    ) -> dict[str, Any]:
        python = environment.required_python()
        for layer in self._declared(Layer):
            if layer.name not in self.sources and (
                parameters.get(layer.name) or not layer.optional
            ):
                raise QgsProcessingException(self.invalidSourceError(parameters, layer.name))
        systems = {name: self._crs_of(name, parameters, context) for name in self.sources}
        outputs = [
            o for o in self._declared(Output) if _destination(parameters.get(o.name), context)
        ]
        wanted = {"HTML": parameters.get("HTML") or "TEMPORARY_OUTPUT"}
        page = self.parameterAsFileOutput(wanted, "HTML", context) if self.PAGE else ""
        written = self._checked_destinations(outputs, parameters, context) + [page] * bool(page)
        values = {
            option.key: option.read(self, parameters, context) for option in self._declared(Option)
        }
        options = {key: value for key, value in values.items() if value is not None}
        options.update(more, outputs=[output.name for output in outputs])
        with scratch.job_folder(self.ID, options, reads=self.input_files, writes=written) as folder:
            for key, source in self.sources.items():
                feedback.setProgressText("Reading layers")
                exchange.send(
                    source, self.origins[key], systems[key], folder / f"{key}.in", feedback
                )
            self.found = environment.launch(python, folder, feedback, self.reworded)
            results = {key: self.found.get(key) for key in (*self.NUMBERS, *self.TEXTS)}
            first = next(iter(systems.values()), QgsCoordinateReferenceSystem("EPSG:4326"))
            for output in outputs:
                feedback.setProgressText(f"Writing {output.label.lower()}")
                crs = systems.get(output.crs_of, first)
                if output.crs_of == ITS_OWN:
                    crs = QgsCoordinateReferenceSystem()
                results[output.name] = self._fill(
                    output, folder, crs, parameters, context, feedback
                )
            if page:
                try:
                    results["HTML"] = str(shutil.copyfile(folder / "HTML.out", page))
                except OSError as error:
                    raise QgsProcessingException(
                        f"Could not write {page}: {error.strerror}."
                    ) from error
        return results

    def _crs_of(self, name: str, parameters: dict[str, Any], context: Any) -> Any:
        source, label = self.sources[name], self.parameterDefinition(name).description()
        if source.featureCount() == 0:
            raise QgsProcessingException(f"“{label}” is empty. Check its filter and its selection.")
        crs = (
            source.sourceCrs()
            if source.sourceCrs().isValid()
            else self.parameterAsCrs(parameters, "CRS", context)
        )
        # A table may have longitudes and latitudes; the library refuses any other with no CRS.
        if not crs.isValid() and source.wkbType() != QgsWkbTypes.Type.NoGeometry:
            raise QgsProcessingException(
                f"“{label}” has no CRS. Set one in the layer's properties, or "
                "under Advanced Parameters."
            )
        return crs

    def _checked_destinations(
        self, outputs: list[Output], parameters: dict[str, Any], context: Any
    ) -> list[str]:
        """The files that the outputs would replace."""
        files = []
        for output in outputs:
            destination = _destination(parameters[output.name], context)
            suffix = Path(destination).suffix
            lost = _LOSES.get(suffix.lower())
            if output.has_times and lost:
                raise QgsProcessingException(
                    f"A {suffix} file would lose the {lost} of “{output.label}”. "
                    "Save as GeoPackage."
                )
            files += exchange.file_written(destination, list(self.origins.values()))
        return files

    def _fill(
        self,
        output: Output,
        folder: Path,
        crs: Any,
        parameters: dict[str, Any],
        context: Any,
        feedback: Any,
    ) -> str:
        path = folder / f"{output.name}.out"
        fields, header = exchange.header_of(path)
        crs = crs if crs.isValid() else QgsCoordinateReferenceSystem(header["crs"])
        sink, destination = self.parameterAsSink(
            parameters, output.name, context, fields, output.wkb_type, crs
        )
        if sink is None:
            raise QgsProcessingException(self.invalidSinkError(parameters, output.name))
        exchange.receive(path, sink, QgsWkbTypes.isMultiType(output.wkb_type), feedback)
        sink.flushBuffer()
        if output.style and context.willLoadLayerOnCompletion(destination):
            details = context.layerToLoadOnCompletionDetails(destination)
            details.name = details.name or output.label
            remark = self.found.get("VERDICT", "untested") if output.is_judged else ""
            place = project.Place(remark=remark, shown=output.shown, zooms=output.zooms)
            project.arrange_on_load(details, output.style, place)
        return str(destination)

    def reworded(self, message: str) -> str:
        labels = {option.key: option.label for option in self._declared(Option)}
        labels.update({layer.name.lower(): layer.label for layer in self._declared(Layer)})
        return in_the_dialogs_words(message, labels)
