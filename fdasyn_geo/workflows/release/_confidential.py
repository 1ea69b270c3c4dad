"""The folder that stays with the data's owner."""

import hashlib
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from geopandas import GeoDataFrame

from fdasyn_geo.evaluation.counts.flows import count_flows, with_z_scores
from fdasyn_geo.evaluation.counts.hexes import count_visits, side_by_side
from fdasyn_geo.evaluation.counts.links import volumes_on
from fdasyn_geo.evaluation.evaluating import evaluate
from fdasyn_geo.evaluation.report.audit import Audit
from fdasyn_geo.evaluation.report.evaluation import Evaluation, illustrations_of, release_report
from fdasyn_geo.evaluation.report.findings import HEADLINES, Findings
from fdasyn_geo.geometry.hexagons import Grid
from fdasyn_geo.io.faults import Faults
from fdasyn_geo.io.layout import Layout
from fdasyn_geo.io.writers.layer_writer import write_layer
from fdasyn_geo.support import pages
from fdasyn_geo.support.errors import silently
from fdasyn_geo.support.files import save_text, strict_json
from fdasyn_geo.support.runner import Runner
from fdasyn_geo.trips.split_tags import SPLIT_TAG
from fdasyn_geo.workflows.options import Options
from fdasyn_geo.workflows.release._drafting import RealData
from fdasyn_geo.workflows.release._facts import InternalFacts, PublicFacts
from fdasyn_geo.workflows.release.outcome import Release

_MARK = "CONFIDENTIAL. It holds counts of real trips."


def compare(
    folder: Path, real: GeoDataFrame, made: GeoDataFrame, layers: Options, runner: Runner
) -> Evaluation:
    """Evaluates, and writes the comparison layers. `layers` holds any roads and zones."""
    evaluating, mapping = runner.split(2, 1)
    real = real.drop(columns=SPLIT_TAG, errors="ignore")
    result = evaluate(real, made, permutations=0, progress=evaluating.report, **layers)
    shown = illustrations_of(result)
    seen, drawn = shown.real, shown.synthetic
    visits = count_visits((seen, drawn), Grid.of(seen.plane, shown.resolution), mapping)
    with silently():  # the evaluation gave the same warnings
        flows = count_flows(seen, drawn, layers["zones"], layers["zone_column"]).to_crs(seen.crs)
    found = {"visits": visits, "visits_side_by_side": side_by_side(visits)}
    found["flows"] = with_z_scores(flows)
    if shown.roads is not None and len(shown.roads):
        found["links"] = volumes_on(shown.roads, shown.links, shown.link_scale)
    if shown.missing is not None and len(shown.missing):
        found["missing_links"] = shown.missing
    for name, layer in found.items():
        write_layer(layer, folder / f"{name}.gpkg", name, _MARK)
    return result


def write_no_report(folder: Path, found: Findings, faults: Faults) -> None:
    """A placeholder, which stays if the comparison fails."""
    headline = HEADLINES[found.verdict]
    page = pages.render(__package__, "no_report.html", headline=headline, left_out=str(faults))
    save_text(page, folder / "report.html")
    save_text(strict_json({}), folder / "figures.json")


def write_reports(
    folder: Path, result: Release, comparison: Evaluation, risk: Audit | None, data: RealData
) -> Release:
    """Returns the result with its figures: the comparison's, and those that only the audit has."""
    details = {"settings": result.settings, "next_step": result.next_step}
    details["left_out"] = str(data.reading.faults)
    save_text(release_report(comparison, result._findings, risk, **details), folder / "report.html")
    figures = comparison.figures
    if risk is not None:
        risk.to_html(folder / "audit.html")
        write_layer(risk.people, folder / "exposure.csv", "people")
        figures = risk.figures | {k: v for k, v in figures.items() if not math.isnan(v)}
    save_text(strict_json(figures), folder / "figures.json")
    return replace(result, figures=figures)


def write_settings(folder: Path, options: Options) -> None:
    plain = {name: _plain(value) for name, value in options.items() if value is not None}
    (folder / "settings.json").write_text(strict_json(plain), encoding="utf-8")


def _plain(value: Any) -> Any:
    if isinstance(value, str | int | float):
        return value
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | set):
        return [_plain(item) for item in value]
    if isinstance(value, Layout):
        return "(as in layout.json)"
    if hasattr(value, "columns") or hasattr(value, "crs"):
        return "(a table)"
    return _plain(value.tolist()) if hasattr(value, "tolist") else str(value)


def write_summary(folder: Path, public: Path, said: PublicFacts, known: InternalFacts) -> None:
    files = {}
    for path in sorted(public.glob("*")):
        with path.open("rb") as file:
            files[path.name] = hashlib.file_digest(file, "sha256").hexdigest()
    values = {"files": files, "headline": HEADLINES[said.found.verdict], "stamp": pages.stamp()}
    page = pages.render(__package__, "summary.html", **values, **vars(said), **vars(known))
    (folder / "summary.html").write_text(page, encoding="utf-8")
