"""The folder that stays with the data's owner."""

import hashlib
from pathlib import Path
from typing import Any

from geopandas import GeoDataFrame

from fdasyn_geo.evaluation.counts.flows import zone_flows
from fdasyn_geo.evaluation.counts.hexes import hex_visits
from fdasyn_geo.evaluation.counts.links import link_volumes
from fdasyn_geo.evaluation.report.audit import Audit
from fdasyn_geo.io.formats.layer_writer import write_layer
from fdasyn_geo.support import pages
from fdasyn_geo.support.errors import silently
from fdasyn_geo.support.files import strict_json
from fdasyn_geo.support.runner import Runner
from fdasyn_geo.workflows.options import Options

_MARK = "CONFIDENTIAL. It holds counts of real trips."
_MOST_MATCHED = 20_000


def write_layers(
    folder: Path, real: GeoDataFrame, made: GeoDataFrame, layers: Options, runner: Runner
) -> None:
    """`layers` holds any roads and zones, with their columns."""
    runner.report("Comparing with the real trips")
    with silently():  # the evaluation has said it all
        found = {
            "visits": hex_visits(real, made),
            "flows": zone_flows(real, made, layers["zones"], zone_column=layers["zone_column"]),
        }
        if layers["roads"] is not None:
            some = [t.sample(min(len(t), _MOST_MATCHED), random_state=0) for t in (real, made)]
            found["links"] = link_volumes(
                some[0], some[1], layers["roads"], oneway_column=layers["oneway_column"]
            )
    for name, layer in found.items():
        write_layer(layer, folder / f"{name}.gpkg", name, _MARK)


def write_audit(folder: Path, risk: Audit) -> None:
    risk.to_html(folder / "audit.html")
    write_layer(risk.people, folder / "exposure.csv", "people")


def write_settings(folder: Path, options: Options, figures: dict[str, float]) -> None:
    plain = {name: _plain(value) for name, value in options.items() if value is not None}
    (folder / "settings.json").write_text(strict_json(plain), encoding="utf-8")
    (folder / "figures.json").write_text(strict_json(figures), encoding="utf-8")


def _plain(value: Any) -> Any:
    if isinstance(value, str | int | float):
        return value
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return "(a table)" if hasattr(value, "columns") else str(value)


def write_summary(folder: Path, public: Path, **facts: Any) -> None:
    files = {}
    for path in sorted(public.glob("*")):
        with path.open("rb") as file:
            files[path.name] = hashlib.file_digest(file, "sha256").hexdigest()
    page = pages.render(__package__, "summary.html", files=files, stamp=pages.stamp(), **facts)
    (folder / "summary.html").write_text(page, encoding="utf-8")
