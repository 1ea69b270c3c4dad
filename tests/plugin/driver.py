"""Runs inside QGIS's own Python. Takes requests as JSON lines, and answers each with one."""

import json
import os
import sys
import threading
import time
from pathlib import Path


def start():
    from qgis.core import QgsApplication

    application = QgsApplication([], True, os.environ["PROFILE"])
    application.initQgis()
    sys.path += [
        f"{QgsApplication.pkgDataPath()}/python/plugins",
        f"{os.environ['PROFILE']}/python/plugins",
    ]
    from processing.core.Processing import Processing

    Processing.initialize()
    import fdasynthesis

    plugin = fdasynthesis.classFactory(None)
    plugin.initGui()
    return application, plugin


def layer_of(spec):
    """A path, or a dict that says how the user has the layer in the project."""
    from qgis import core

    if not isinstance(spec, dict):
        return spec
    layer = core.QgsVectorLayer(spec["path"], "layer", spec.get("provider", "ogr"))
    if "filter" in spec:
        layer.setSubsetString(spec["filter"])
    if spec.get("memory"):
        layer = layer.materialize(core.QgsFeatureRequest())
    if spec.get("no_crs"):
        layer.setCrs(core.QgsCoordinateReferenceSystem())
    core.QgsProject.instance().addMapLayer(layer)
    if "select" in spec:
        layer.selectByExpression(spec["select"])
        return core.QgsProcessingFeatureSourceDefinition(layer.id(), True)
    return layer.id()


def describe(layer):
    from qgis.core import QgsProject, QgsRenderContext

    renderer, context, temporal = (
        layer.renderer().clone(),
        QgsRenderContext(),
        layer.temporalProperties(),
    )
    context.expressionContext().appendScope(layer.createExpressionContextScope())
    node = QgsProject.instance().layerTreeRoot().findLayer(layer.id())
    renderer.startRender(context, layer.fields())
    drawn = 0
    for feature in layer.getFeatures():
        context.expressionContext().setFeature(feature)
        drawn += renderer.willRenderFeature(feature, context)
    renderer.stopRender(context)
    return {
        "count": layer.featureCount(),
        "source": layer.source(),
        "group": node and node.parent().name(),
        "shown": node and node.isVisible(),
        "drawn": drawn,
        "legend": [item.label() for item in renderer.legendSymbolItems()],
        "colours": [symbol.color().name() for symbol in renderer.symbols(context)],
        "temporal": temporal.isActive() and temporal.startField(),
    }


def model_of(steps):
    """A model; a value ["step", "OUTPUT"] takes an earlier step's output."""
    from qgis import core

    model, source = (
        core.QgsProcessingModelAlgorithm("model"),
        core.QgsProcessingModelChildParameterSource,
    )
    for name, parameters in steps.items():
        child = core.QgsProcessingModelChildAlgorithm(f"fdasyn:{name}")
        child.setChildId(name)
        for key, value in parameters.items():
            made = (
                source.fromChildOutput(*value)
                if isinstance(value, list)
                else source.fromStaticValue(value)
            )
            child.addParameterSources(key, [made])
        model.addChildAlgorithm(child)
    child, output = model.childAlgorithm(name), core.QgsProcessingModelOutput("result")
    output.setChildId(name)
    output.setChildOutputName("OUTPUT")
    child.setModelOutputs({"result": output})
    model.updateDestinationParameters()
    return model


def run(algorithm, parameters, load=False, cancel_at=None, setting=""):
    import processing
    from processing.core.ProcessingConfig import ProcessingConfig
    from qgis import core

    answer = {"log": [], "progress": []}

    class Feedback(core.QgsProcessingFeedback):
        def pushInfo(self, text):
            answer["log"].append(text)

        pushWarning = pushInfo

        def setProgressText(self, text):
            if text == cancel_at:
                threading.Timer(0.3, cancel).start()

    def cancel():
        if feedback.isCanceled():  # a step that is named twice starts two timers
            return
        answer["folders"] = [
            oct(p.stat().st_mode)[-3:] for p in Path(os.environ["TMPDIR"]).glob("fdasyn-*")
        ]
        answer["cancelled"] = time.monotonic()
        feedback.cancel()

    feedback = Feedback()
    feedback.progressChanged.connect(answer["progress"].append)
    ProcessingConfig.setSettingValue("FDASYN_PYTHON", setting)
    values = {name: layer_of(value) for name, value in parameters.items()}
    if isinstance(algorithm, dict):
        algorithm = model_of(algorithm)
        values = {algorithm.destinationParameterDefinitions()[0].name(): parameters["OUTPUT"]}
    else:
        algorithm = f"fdasyn:{algorithm}"
    project = core.QgsProject.instance()
    inputs = set(project.mapLayers())
    try:
        results = (processing.runAndLoadResults if load else processing.run)(
            algorithm, values, feedback=feedback
        )
        answer["results"] = {k: v for k, v in results.items() if isinstance(v, str | int | float)}
    except core.QgsProcessingException as error:
        answer["error"] = str(error)
    if "cancelled" in answer:
        answer["cancelled"] = time.monotonic() - answer["cancelled"]
    answer["layers"] = {
        v.name(): describe(v) for k, v in project.mapLayers().items() if k not in inputs
    }
    project.clear()
    return answer


def batch(algorithm, rows):
    """Fill in and run the real batch dialog. Returns its log."""
    from processing.gui import BatchAlgorithmDialog
    from qgis.core import QgsApplication
    from qgis.PyQt.QtWidgets import QTextEdit

    created = QgsApplication.processingRegistry().createAlgorithmById(f"fdasyn:{algorithm}")
    dialog = BatchAlgorithmDialog.BatchAlgorithmDialog(created)
    panel = dialog.mainWidget()
    for number, row in enumerate(rows):
        if number:
            panel.addRow()
        for name, value in row.items():
            column = panel.parameter_to_column[name]
            if created.parameterDefinition(name).isDestination():
                panel.tblParameters.cellWidget(number + 1, column).setValue(value)
            else:
                panel.wrappers[number][column].setParameterValue(value, panel.processing_context)
    dialog.show()  # newer QGIS deletes a hidden one when it ends
    dialog.runAlgorithm()
    deadline = time.monotonic() + 120  # newer QGIS runs a batch in the background
    while time.monotonic() < deadline:
        if "Batch execution completed" in dialog.findChild(QTextEdit, "txtLog").toPlainText():
            break
        QgsApplication.processEvents()
        time.sleep(0.05)
    return dialog.findChild(QTextEdit, "txtLog").toPlainText()


def catalogue():
    from qgis.core import QgsApplication

    return {
        algorithm.name(): {
            "help": algorithm.shortHelpString(),
            "required": [
                p.name()
                for p in algorithm.parameterDefinitions()
                if not (p.isDestination() or p.flags() & p.Flag.FlagOptional)
                and p.defaultValue() is None
            ],
            "unexplained": [p.name() for p in algorithm.parameterDefinitions() if not p.help()],
            "parameters": [p.name() for p in algorithm.parameterDefinitions()],
        }
        for algorithm in QgsApplication.processingRegistry().providerById("fdasyn").algorithms()
    }


def store(settings):
    from qgis.core import QgsSettings

    for key, value in settings.items():
        QgsSettings().setValue(key, value)


def store_login(proxy_login):
    from qgis.core import QgsApplication, QgsAuthMethodConfig

    manager, config = QgsApplication.authManager(), QgsAuthMethodConfig("Basic")
    manager.setPasswordHelperEnabled(False)
    manager.setMasterPassword("master", True)
    config.setName("proxy")
    config.setConfigMap(dict(zip(("username", "password"), proxy_login, strict=True)))
    manager.storeAuthenticationConfig(config)
    store({"proxy/authcfg": config.id()})


def trust(system_authority):
    """A test may not write to the system's store, so Qt's view of it gets the authority."""
    from types import SimpleNamespace

    from fdasynthesis import connection
    from qgis.PyQt.QtNetwork import QSslCertificate

    found = QSslCertificate.fromPath(system_authority)
    connection.QSslConfiguration = SimpleNamespace(systemCaCertificates=lambda: found)


def open_as_recipient(received, export):
    """Adds a file as a user would, and saves it with QGIS's own writer."""
    from qgis import core

    layer, options = core.QgsVectorLayer(received), core.QgsVectorFileWriter.SaveVectorOptions()
    layer.loadDefaultStyle()  # as the desktop does, once the layer is made
    options.driverName = "CSV"
    context = core.QgsCoordinateTransformContext()
    core.QgsVectorFileWriter.writeAsVectorFormatV3(layer, export, context, options)
    first = core.QgsExpression(
        f"to_date('{layer.minimumValue(layer.fields().indexOf('start_time'))}')"
    )
    return describe(layer) | {
        "abstract": layer.dataProvider().layerMetadata().abstract(),
        "on_its_date": animated(layer, first.evaluate()),
        "on_any_other": animated(layer, first.evaluate().addYears(3)),
    }


def animated(layer, date):
    """The trips that the Temporal Controller shows on that day."""
    from qgis import core
    from qgis.PyQt.QtCore import QDateTime, QTime

    day = core.QgsDateTimeRange(QDateTime(date, QTime(0, 0)), QDateTime(date, QTime(23, 59)))
    settings, temporal = core.QgsMapSettings(), core.QgsVectorLayerTemporalContext()
    settings.setIsTemporal(True)
    settings.setTemporalRange(day)
    temporal.setLayer(layer)
    context = core.QgsExpressionContext()
    context.appendScope(core.QgsExpressionContextUtils.mapSettingsScope(settings))
    request = core.QgsFeatureRequest()
    request.setExpressionContext(context)
    request.setFilterExpression(layer.temporalProperties().createFilterString(temporal, day))
    return len(list(layer.getFeatures(request)))


def opened_dialog(dialog, source):
    """As it opens after cleaning, with the rejected trips as the layer on top."""
    import processing
    from qgis import core

    outputs = {"OUTPUT": "TEMPORARY_OUTPUT", "REJECTED": "TEMPORARY_OUTPUT"}
    processing.runAndLoadResults(
        "fdasyn:preprocess", {"INPUT": source, "MIN_POINTS": 20, **outputs}
    )
    algorithm = core.QgsApplication.processingRegistry().createAlgorithmById(f"fdasyn:{dialog}")
    window = algorithm.createCustomParametersWidget(None)
    window.finder.feedback.cancel()
    wrappers, context = window.mainWidget().wrappers, core.QgsProcessingContext()
    levels = wrappers["PROTECTION"].wrappedWidget()
    records = [
        n for n in ("asPythonCommand", "asQgisProcessCommand", "asMap") if hasattr(algorithm, n)
    ]
    answer = {
        "input": core.QgsProject.instance().mapLayer(wrappers["INPUT"].parameterValue()).name(),
        "levels": [
            (levels.itemText(n).split()[0], levels.itemData(n)) for n in range(levels.count())
        ],
        "advanced": [
            p.name() for p in algorithm.parameterDefinitions() if p.flags() & p.Flag.FlagAdvanced
        ],
        "history": str([getattr(algorithm, name)({"SEED": 918273}, context) for name in records]),
        "tags": algorithm.tags(),
    }
    while core.QgsApplication.taskManager().count():
        core.QgsApplication.processEvents()
    core.QgsProject.instance().clear()
    return answer


ACTIONS = {
    "rows": batch,
    "dialog": opened_dialog,
    "algorithm": run,
    "settings": store,
    "proxy_login": store_login,
    "system_authority": trust,
    "received": open_as_recipient,
}

if __name__ == "__main__":
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    alive = start()
    for line in sys.stdin:
        request = json.loads(line)
        named = [action for key, action in ACTIONS.items() if key in request]
        action = named[0] if named else catalogue
        print(json.dumps(action(**request)), file=answers, flush=True)
    os._exit(0)
