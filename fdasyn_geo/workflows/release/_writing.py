"""Write the two folders of a release, in an order that no failure can make unsafe."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from fdasyn_geo.evaluation.report.findings import Findings
from fdasyn_geo.io.writers.layer_writer import write_layer
from fdasyn_geo.support.errors import note, warn
from fdasyn_geo.support.memory import return_freed_memory
from fdasyn_geo.support.runner import Runner
from fdasyn_geo.synthesis.fitted.archive import FILE_NAME
from fdasyn_geo.synthesis.fitted.model import for_handover
from fdasyn_geo.synthesis.options import settings_text
from fdasyn_geo.synthesis.private.method import grouping
from fdasyn_geo.workflows.options import READING, Options
from fdasyn_geo.workflows.release import _confidential
from fdasyn_geo.workflows.release._drafting import Draft, RealData, epsilon_and_delta
from fdasyn_geo.workflows.release._facts import Imprint, InternalFacts, PublicFacts
from fdasyn_geo.workflows.release._folders import CONFIDENTIAL, PUBLIC, staged
from fdasyn_geo.workflows.release._judging import PASSING, guaranteed_findings, judged, next_step
from fdasyn_geo.workflows.release._ledger import Total
from fdasyn_geo.workflows.release._public import Handover
from fdasyn_geo.workflows.release._sheet import write_sheet
from fdasyn_geo.workflows.release.outcome import Release


@dataclass(frozen=True)
class Writer:
    folder: Path
    overwrite: bool
    handover: Handover
    imprint: Imprint
    charge: Callable[[str], Total | None]  # lists the release in the ledger, if it is not yet
    layers: Options  # the roads and the zones, to compare on
    asked: Options  # as the user gave them
    source: str  # the name of the real data, for the confidential folder alone

    def audited(self, data: RealData, draft: Draft, runner: Runner) -> Release:
        """The comparison with the real trips has a say in the verdict, so it comes first."""
        assert draft.risk is not None
        comparing, writing = runner.split(3, 1)
        with staged(self.folder, overwrite=self.overwrite) as scratch:
            (private := scratch / CONFIDENTIAL).mkdir(mode=0o700)
            made = draft.synthesis.trips
            comparison = _confidential.compare(private, data.trips, made, self.layers, comparing)
            found = judged(draft.risk, comparison, draft.accuracy.answers)
            result = self._write(scratch, data, draft, found, writing)
            result = _confidential.write_reports(private, result, comparison, draft.risk, data)
        writing.report("Writing the release", 1)
        if result.public is None:
            step = result.next_step
            warn(f"Nothing was released, since the checks came out {found.verdict}. {step}")
        return result

    def guaranteed(self, data: RealData, draft: Draft, runner: Runner) -> Release:
        """The public folder is in place before the real trips are looked at again.

        Otherwise one person's trips could make the comparison fail and so stop the release, which
        would reveal that they are in the data.
        """
        writing, comparing = runner.split(1, 3)
        found = guaranteed_findings(draft.accuracy.answers)
        with staged(self.folder, overwrite=self.overwrite) as scratch:
            (scratch / CONFIDENTIAL).mkdir(mode=0o700)
            result = self._write(scratch, data, draft, found, writing)
            _confidential.write_no_report(scratch / CONFIDENTIAL, found, data.reading.faults)
        note(f"Wrote {result.public}. It stays, even if the comparison is now stopped.")
        private, made = result.confidential, draft.synthesis.trips
        try:
            comparison = _confidential.compare(private, data.trips, made, self.layers, comparing)
            result = _confidential.write_reports(private, result, comparison, None, data)
        except Exception as error:
            warn(f"The trips could not be compared with the real ones. {error}")
        comparing.report("Writing the release", 1)
        return result

    def _write(
        self, scratch: Path, data: RealData, draft: Draft, found: Findings, runner: Runner
    ) -> Release:
        """Writes all but the reports. The result has no figures yet."""
        options, people = draft.options, data.trips["person_id"].nunique()
        step = next_step(found.verdict, options, people, was_open="protection" not in self.asked)
        settings, passes = settings_text(options), found.verdict in PASSING
        runner.report("Writing the release")
        return_freed_memory()
        total = self.charge(settings) if passes else None
        method = options.get("method", "anchored")
        guarantee = None if data.cost is None else epsilon_and_delta(options)
        on_roads = "roads" in options
        said = PublicFacts(self.imprint, method, settings, on_roads, guarantee, total, found)
        public, private = scratch / PUBLIC, scratch / CONFIDENTIAL
        if passes:
            tables = self.handover.write(public, draft.synthesis.trips, draft.accuracy)
            if draft.model is not None:
                # A model reveals more than the audited trips, so only a guarantee makes it public.
                total_trips = self.handover.weights(len(draft.synthesis.trips)).sum()
                model = for_handover(draft.model, float(total_trips))
                model.save((private if guarantee is None else public) / FILE_NAME)
            write_sheet(public, draft.synthesis, tables, self.handover, draft.accuracy, said)
        if self.handover.expansion is not None:
            write_layer(self.handover.expansion.counters, private / "counters.gpkg", "counters")
        given = {name: value for name, value in self.asked.items() if value is not None}
        of_all_files = set(READING) - {"encoding", "layer"}
        inferred = {name: v for name, v in data.reading.inferred.items() if name in of_all_files}
        _confidential.write_settings(private, options | inferred | given)
        data.reading.layout.save(private / "layout.json")
        by, trips = grouping(options.get("by"), options.get("labels")), len(data.trips)
        period = tuple(data.trips["start_time"].agg(["min", "max"]).dt.date)
        known = InternalFacts(
            self.source, period, trips, people, by, data.reading, draft.risk, draft.attempts, step
        )
        _confidential.write_summary(private, public, said, known)
        public, private = self.folder / PUBLIC, self.folder / CONFIDENTIAL  # once they are moved in
        return Release(
            found.verdict, public if passes else None, private, settings, {}, found, step, total
        )
