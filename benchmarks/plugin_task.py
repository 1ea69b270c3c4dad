"""In QGIS's own Python: synthesize in the background, as the dialog does, and cancel at a step."""

import json
import os
import sys
import threading
import time
from itertools import pairwise

from qgis import core
from qgis.PyQt.QtCore import QEventLoop, QTimer

from tests.plugin.driver import start

application, plugin = start()
points, step = sys.argv[1:]
beats, cancels = [time.monotonic()], []


class Feedback(core.QgsProcessingFeedback):
    def setProgressText(self, text):
        if text.startswith(step):
            threading.Timer(1, self.press_cancel).start()

    def press_cancel(self):
        cancels.append(time.monotonic())
        self.cancel()


feedback, context, loop, timer = Feedback(), core.QgsProcessingContext(), QEventLoop(), QTimer()
task = core.QgsProcessingAlgRunnerTask(
    application.processingRegistry().algorithmById("fdasyn:synthesize"),
    {"INPUT": points, "OUTPUT": "TEMPORARY_OUTPUT"},
    context,
    feedback,
)
task.executed.connect(lambda *_: loop.quit())
timer.timeout.connect(lambda: beats.append(time.monotonic()))
timer.start(20)
application.taskManager().addTask(task)
loop.exec()
stall = max(later - earlier for earlier, later in pairwise([*beats, time.monotonic()]))
print(json.dumps({"stall": stall, "cancel": time.monotonic() - cancels[0]}), flush=True)
os._exit(0)
