"""The arrays in a model's file: their names, shapes and ranges."""

from datetime import tzinfo
from typing import Any

import numpy as np

from fdasyn_geo.geometry.tracks import Tracks, offsets_of
from fdasyn_geo.network.links import Links
from fdasyn_geo.synthesis.building.builder import TravelModel
from fdasyn_geo.synthesis.building.halts import Halts
from fdasyn_geo.synthesis.building.route_choice import RouteChoice
from fdasyn_geo.synthesis.building.start_times import Dates
from fdasyn_geo.synthesis.building.travel_time import TravelTime
from fdasyn_geo.synthesis.model.travel import Routes, Travel

_METRES, _ODDS = (-1e8, 1e8), (0.0, 1e100)
# name: (its axes, its least and its greatest value). Whole numbers have whole bounds, and a name
# as the bound makes them rows of that axis.
SCHEMA: dict[str, tuple[str, tuple[Any, Any]]] = {
    "node_xy": ("nodes 2", _METRES),
    "link_nodes": ("links 2", (0, "nodes")),
    "link_vertex_counts": ("links", (2, 10**6)),
    "link_xy": ("vertices 2", _METRES),
    "link_kinds": ("links", (0, "kinds")),
    "link_limits_kmh": ("links", (0.0, np.inf)),  # zero if it is unknown
    "link_contraflow": ("links", (0, 1)),
    "link_barred_modes": ("links", (0, 255)),
    "link_costs": ("travellers links", (-1e9, np.inf)),
    "link_log_speeds": ("segments links", (-6.0, 9.0)),
    "link_rush_roles": ("links", (0, 2)),
    "link_halt_odds": ("2 links", _ODDS),
    "turn_keys": ("turns", (0, 2**62)),
    "turn_terms": ("turns", (-1e9, 1e9)),
    "banned_turns": ("bans 2", (0, "links")),
    "banned_turn_modes": ("bans", (0, 255)),
    "traveller_modes": ("travellers", (0, 2)),
    "segment_groups": ("segments", (0, "groups")),
    "segment_travellers": ("segments", (0, "travellers")),
    "segment_top_speeds": ("segments", (0.01, 1e5)),
    "segment_rush_terms": ("segments 3 waves", (-20.0, 20.0)),
    "trip_nodes": ("trips 8", (0, "nodes")),
    "trip_vias": ("trips", (0, 6)),
    "trip_lengths_m": ("trips", (0.0, 1e8)),
    "trip_clock_s": ("trips", (0.0, 1e6)),
    "trip_classes": ("trips", (0, "classes")),
    "trip_strata": ("trips strata", (0, 10**6)),
    "trip_weights": ("trips", (0.0, 1.0)),
    "trip_link_counts": ("trips", (1, 10**6)),
    "trip_links": ("steps", (0, "links")),
    "days": ("days", (-(10**5), 10**5)),
    "days_by_group": ("groups days", _ODDS),
    "days_by_outing": ("8 days", _ODDS),
    "class_paces": ("classes 100", (-9.0, 9.0)),
    "profiles": ("profiles 32", (-50.0, 50.0)),
    "profile_classes": ("profiles", (0, "classes")),
    "halt_rates": ("2 3 classes", _ODDS),
    "halt_seconds": ("2 2 100", (0.0, 1e4)),
    "closed_vertex_counts": ("closed", (2, 10**6)),
    "closed_xy": ("closed_vertices 2", _METRES),
    "added_vertex_counts": ("added", (2, 10**6)),
    "added_xy": ("added_vertices 2", _METRES),
}
_MAX_HALTS = 10_000  # that one trip may expect


def of(travel: TravelModel, closed: Tracks, added: Tracks) -> dict[str, Any]:
    links, trips = travel.links, travel.trips
    choice, times = travel.route_choice, travel.travel_time
    return {
        "node_xy": links.graph.xy,
        "link_nodes": links.graph.edges,
        "link_vertex_counts": links.shapes.counts,
        "link_xy": links.shapes.xy,
        "link_kinds": links.kinds,
        "link_limits_kmh": np.nan_to_num(links.speeds_kmh),
        "link_contraflow": links.contraflow.astype(np.int8),
        "link_barred_modes": links.barred.astype(np.int16),
        "link_costs": choice.costs,
        "link_log_speeds": times.log_speeds,
        "link_rush_roles": times.tiers,
        "link_halt_odds": times.halts.odds,
        "turn_keys": choice.turn_keys,
        "turn_terms": choice.turn_terms,
        "banned_turns": links.banned_turns[:, :2],
        "banned_turn_modes": links.banned_turns[:, 2],
        "traveller_modes": choice.modes,
        "segment_groups": travel.groups,
        "segment_travellers": choice.user_classes,
        "segment_top_speeds": times.top_speeds,
        "segment_rush_terms": times.rush,
        "trip_nodes": trips.nodes,
        "trip_vias": trips.vias,
        "trip_lengths_m": trips.lengths,
        "trip_clock_s": trips.clock,
        "trip_classes": travel.classes,
        "trip_strata": travel.strata,
        "trip_weights": travel.weights,
        "trip_link_counts": np.diff(trips.routes.offsets),
        "trip_links": trips.routes.links.astype(np.int32),
        "days": travel.dates.days,
        "days_by_group": travel.dates.by_group,
        "days_by_outing": travel.dates.by_type,
        "class_paces": times.paces,
        "profiles": times.profiles,
        "profile_classes": times.profile_classes,
        "halt_rates": times.halts.rates,
        "halt_seconds": times.halts.seconds,
        "closed_vertex_counts": closed.counts,
        "closed_xy": closed.xy,
        "added_vertex_counts": added.counts,
        "added_xy": added.xy,
    }


def added_in_format_2(arrays: dict[str, Any]) -> dict[str, Any]:
    """For a model in format 1, whose network has no banned turns."""
    shapes = {
        "banned_turns": (0, 2),
        "banned_turn_modes": 0,
        "traveller_modes": len(arrays["link_costs"]),
    }
    return {name: np.zeros(shape, dtype=np.int64) for name, shape in shapes.items()}


def check(arrays: dict[str, Any], sizes: dict[str, int]) -> None:
    """Raises a ValueError. `sizes` has those of the axes that are known from elsewhere."""
    for name, (axes, _) in SCHEMA.items():
        for axis, size in zip(axes.split(), arrays[name].shape, strict=True):
            _require(size == (int(axis) if axis.isdigit() else sizes.setdefault(axis, size)), name)
    for name, (_, (low, high)) in SCHEMA.items():
        values, top = arrays[name], sizes[high] - 1 if isinstance(high, str) else high
        _require((values.dtype.kind == "i") == isinstance(low, int), name)
        _require(np.all((low <= values) & (values <= top)), name)
    for counts, axis in (
        ("link_vertex_counts", "vertices"),
        ("trip_link_counts", "steps"),
        ("closed_vertex_counts", "closed_vertices"),
        ("added_vertex_counts", "added_vertices"),
    ):
        _require(arrays[counts].sum() == sizes[axis], counts)
    nodes, keys = arrays["link_nodes"], arrays["turn_keys"]
    is_sorted = np.all(np.diff(nodes[:, 0]) >= 0)
    _require(is_sorted and len(np.unique(nodes)) == sizes["nodes"], "link_nodes")
    _require(np.all(np.diff(keys) > 0) and np.all(keys < sizes["links"] ** 2), "turn_keys")
    classes = len(np.unique(arrays["profile_classes"]))
    _require(classes == sizes["classes"] == 8 * sizes["segments"], "profiles")
    _require(sizes["waves"] % 4 == 2 and sizes["strata"] < 100, "the number of columns")
    _require(arrays["trip_weights"].sum() > 0 and arrays["days_by_group"].any(), "the weights")


def _require(holds: Any, what: str) -> None:
    if not holds:
        raise ValueError(f"{what} is out of shape or out of range")


def restored(
    arrays: dict[str, Any],
    kinds: list[str],
    spacing: float,
    period: tuple[float, float] | None,
    zone: tzinfo,
) -> tuple[TravelModel, Tracks, Tracks]:
    """The model, and its closed and its added lines."""

    def lines(name: str) -> Tracks:
        xy = arrays[f"{name}_xy"]
        return Tracks(xy, np.zeros(len(xy)), offsets_of(arrays[f"{name}_vertex_counts"]))

    limits, classes = arrays["link_limits_kmh"], arrays["trip_classes"]
    links = Links.of(
        arrays["node_xy"],
        arrays["link_nodes"],
        lines("link"),
        arrays["link_kinds"],
        kinds,
        np.where(limits > 0, limits, np.nan),
        arrays["link_contraflow"] > 0,
        arrays["link_barred_modes"],
        np.column_stack([arrays["banned_turns"], arrays["banned_turn_modes"]]),
    )
    taken, nodes = arrays["trip_links"], arrays["trip_nodes"]
    trips = Travel(
        waypoints=links.graph.xy[nodes],
        nodes=nodes,
        vias=arrays["trip_vias"],
        lengths=arrays["trip_lengths_m"],
        clock=arrays["trip_clock_s"],
        segments=classes // 8,
        routes=Routes(taken, links.lengths[taken], offsets_of(arrays["trip_link_counts"])),
    )
    times = TravelTime(
        log_speeds=arrays["link_log_speeds"],
        top_speeds=arrays["segment_top_speeds"],
        tiers=arrays["link_rush_roles"],
        rush=arrays["segment_rush_terms"],
        paces=arrays["class_paces"],
        profiles=arrays["profiles"],
        profile_classes=arrays["profile_classes"],
        halts=Halts(arrays["link_halt_odds"], arrays["halt_rates"], arrays["halt_seconds"]),
    )
    _check_trips(trips, classes, times)
    choice = RouteChoice(
        links,
        arrays["segment_travellers"],
        arrays["link_costs"],
        arrays["turn_keys"],
        arrays["turn_terms"],
        arrays["traveller_modes"],
    )
    travel = TravelModel(
        trips=trips,
        weights=arrays["trip_weights"],
        classes=classes,
        strata=arrays["trip_strata"],
        groups=arrays["segment_groups"],
        dates=Dates(
            arrays["days"], arrays["days_by_group"], arrays["days_by_outing"], period, zone
        ),
        route_choice=choice,
        travel_time=times,
        spacing=spacing,
    )
    return travel, lines("closed"), lines("added")


def _check_trips(trips: Travel, classes: Any, times: TravelTime) -> None:
    """Each halt adds vertices, so a file must not be able to ask for millions of them."""
    routes, rates = trips.routes, times.halts.rates
    en_route = times.halts.odds[:, routes.links] * rates[:, 0, classes[routes.trips]]
    _require(np.bincount(routes.trips, en_route.sum(axis=0)).max() < _MAX_HALTS, "link_halt_odds")
    _require(rates[:, 1:].max() < _MAX_HALTS, "halt_rates")
    _require(np.all(routes.lengths > 0) and routes.lengths.max() < 1e8, "trip_links")
