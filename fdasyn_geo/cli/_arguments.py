"""The commands and their flags. A flag that is not given keeps the library's default."""

import re
from argparse import SUPPRESS, ArgumentParser, BooleanOptionalAction
from typing import Any

from fdasyn_geo import __version__
from fdasyn_geo.support.errors import MARK

Flags = dict[str, dict[str, Any]]


def _flag(kind: Any, text: str, metavar: str | None = None, **more: Any) -> dict[str, Any]:
    if kind is bool:
        return {"action": BooleanOptionalAction, "help": text}
    if isinstance(kind, tuple):
        return {"choices": kind, "help": text}
    return {
        "type": kind,
        "help": text,
        "metavar": metavar or {int: "N", float: "X"}.get(kind, "NAME"),
        **more,
    }


READING: Flags = {
    "trip_column": _flag(str, "the column of trip ids"),
    "person_column": _flag(str, "the column that says whose each trip is"),
    "time_column": _flag(str, "the column of times"),
    "date_column": _flag(str, "the column of dates, if apart from the times"),
    "x_column": _flag(str, "the column of longitudes or eastings"),
    "y_column": _flag(str, "the column of latitudes or northings"),
    "accuracy_column": _flag(str, "the column of GPS accuracy, in metres"),
    "household_column": _flag(str, "the column of households, to protect each as one unit"),
    "weight_column": _flag(str, "the column of a survey's expansion weights; '' for none"),
    "crs": _flag(str, "the reference system, if the file states none", "EPSG:CODE"),
    "timezone": _flag(str, "the local zone, such as Europe/Lisbon or UTC-05:00", "ZONE"),
    "utc_times": _flag(bool, "times with no zone are UTC; --timezone is then only for local hours"),
    "dayfirst": _flag(bool, "whether 01/02/2024 is in February"),
    "time_format": _flag(str, "a strptime pattern for unusual times", "PATTERN"),
    "time_unit": _flag(("s", "ms", "us", "ns", "excel"), "the unit of times that are numbers"),
    "layer": _flag(str, "the layer, sheet or packed file to read"),
    "encoding": _flag(str, "the code page of a file that is not Unicode"),
    "input_layout": _flag(str, "read by this saved layout, and infer nothing", "FILE"),
}
CLEANING: Flags = {
    "preset": _flag(("default", "paper"), "the set of limits to start from"),
    "min_points": _flag(int, "fewest distinct points in a trip (3)"),
    "min_extent_m": _flag(float, "how far a trip must get from its start (50)"),
    "max_gap_m": _flag(float, "longest gap between fixes (10000)"),
    "max_gap_s": _flag(float, "longest gap between fixes; logs are cut there (1200)"),
    "max_accuracy_m": _flag(float, "worst stated accuracy (1200)"),
    "max_speed_kmh": _flag(float, "highest speed between fixes (250)"),
    "remove_spikes": _flag(bool, "remove single GPS spikes (yes)"),
    "cut": _flag(bool, "cut tracks at gaps and stays (only those with no trip id)"),
    "stay_radius_m": _flag(float, "the radius of a stay (100)"),
    "stay_s": _flag(float, "the shortest stay (300)"),
}
_SEED = {"seed": _flag(int, "for a repeatable result; keep it as secret as the data")}
_LAYOUT = {
    "layout": _flag(
        ("lines", "points", "linestring_m", "kepler", "sumo", "matsim"), "how to lay trips out"
    )
}
_WEEKDAY = {"typical_weekday": _flag(bool, "fold Mondays to Fridays into one day, for a model")}
_MODE = {"mode": _flag(str, "for SUMO and MATSim: how all the trips are made, such as bike")}
_WHEN = {
    "days": _flag(str, "weekdays, weekends, or names such as tue wed thu", "DAY", nargs="+"),
    "hours": _flag(float, "from one local hour to another, such as 7 10", "HOUR", nargs=2),
    "dates": _flag(str, "the first and last day, such as 2024-05-01 2024-05-31", "DAY", nargs=2),
}
_STUDY = {
    **_WHEN,
    "label": _flag(str, "only this group of the model"),
    "total_trips": _flag(float, "what the weights are to add up to, if that is known"),
    "closed": _flag(str, "a layer of lines along the streets to close", "FILE"),
    "added": _flag(str, "a layer of lines that become streets", "FILE"),
    "seed": _flag(int, "for a repeatable result"),
}
_DIRECTION = {
    "direction": _flag(
        ("along", "against", "both"), "of travel, by the line as it is drawn (along)"
    )
}
_PERIODS = {
    "periods": _flag(str, "matrices for local hours, such as am=7-9", "NAME=FROM-TO", nargs="+")
}
_ONEWAY = {
    "oneway_column": _flag(str, "the roads' one-way column, if it is not found; '' to ignore it")
}
_ZONES = {
    "zones": _flag(str, "polygons or named points, for flows between them", "FILE"),
    "zone_column": _flag(str, "the zones' names"),
}
_COUNTS = {
    "count_column": _flag(str, "the column of the counts, if several could be"),
    "count_class": _flag(str, "the class to use, by its label or as car, bike or walk", "CLASS"),
    "count_days": _flag(str, "what each count covers: weekday, weekend, or a number", "DAYS"),
    "count_rows": _flag(("sum", "mean"), "for rows of one place and period: parts, or repeats"),
    "max_factor": _flag(float, "how far a weight may lie from the common one, as a factor (5)"),
}
_HIDING = {"min_people": _flag(int, "hide real counts that fewer people made")}
_PAGES = {
    "html": _flag(str, "write the report here", "FILE"),
    "json": _flag(str, "write the figures here", "FILE"),
}
_WEIGHTS = {
    "weight_function": _flag(("exp", "hyperbola"), "how weights fall with distance (exp)"),
    "beta0": _flag(float, "the rate of exp (1)"),
}
_SCHEDULER = {"scheduler": _flag(str, "a Dask scheduler; its workers see the raw data", "ADDRESS")}

_SYNTHESIS = {
    "method": _flag(
        ("anchored", "paper", "private"),
        "anchored (the default), the paper's method, or differentially private",
    ),
    "epsilon": _flag(float, "the private method's privacy loss (2)"),
    "privacy_delta": _flag(float, "its chance of failing (1e-6)"),
    "area": _flag(
        str, "its study area: a polygon layer, or WEST SOUTH EAST NORTH", "AREA", nargs="+"
    ),
    "labels": _flag(str, "its groups, of --by or else of the column mode", "LABEL", nargs="+"),
    "dates": _flag(str, "its first and last day, such as 2024-05-01 2024-05-31", "DAY", nargs=2),
    "protection": _flag(("standard", "firm", "strong"), "for the anchored method (standard)"),
    "n_trips": _flag(int, "how many to make (as many as there are)"),
    "by": _flag(str, "a column, such as the mode, to synthesize by and to keep"),
    "roads": _flag(str, "a line layer for the trips to follow", "FILE"),
    **_ONEWAY,
    "k": _flag(int, "trips in each mean (anchored 6, strong 8, paper 6)"),
    "alpha0": _flag(float, "higher gives more even weights (7)"),
    "delta": _flag(float, "the share of amplitude in the distance (1)"),
    **_WEIGHTS,
    "search": _flag(("auto", "exact", "index"), "how the paper's method finds neighbours"),
    "aligner": _flag(("numba", "fdasrsf"), "fdasrsf is the slow reference"),
}

# command: (summary, files, flags)
_COMMANDS: dict[str, tuple[str, str, Flags]] = {
    "release": (
        "go from GPS data to tested synthetic trips that can be handed over",
        "input folder",
        {
            **_SYNTHESIS,
            "protection": _flag(("standard", "firm", "strong"), "(the mildest that passes)"),
            "total_trips": _flag(float, "the real trips that the synthetic ones stand for"),
            "counts": _flag(str, "traffic counts, to fit the weights to", "FILE"),
            **_COUNTS,
            "link_column": _flag(str, "the roads' own id, for links.csv, if it is not found"),
            "title": _flag(str, "the name of the data set, for the data sheet", "TEXT"),
            "publisher": _flag(str, "who publishes the trips, for the data sheet", "TEXT"),
            "licence": _flag(str, "under which they may be used, for the data sheet", "TEXT"),
            "description": _flag(str, "of the real sample, for the data sheet", "TEXT"),
            "exports": {"choices": ("sumo", "matsim", "omx"), "nargs": "+", "help": "for models"},
            **_WEEKDAY,
            **_MODE,
            **_PERIODS,
            **_ZONES,
            "ledger": _flag(str, "a file that adds up what your releases cost in privacy", "FILE"),
            "total_epsilon": _flag(float, "refuse a release that takes the ledger past this"),
            "total_delta": _flag(float, "the same for its delta (1e-4, with --total-epsilon)"),
            "overwrite": _flag(bool, "set an earlier release in the folder aside"),
            **_SEED,
            **_SCHEDULER,
        },
    ),
    "demo": ("make a release of a simulated town", "", {}),
    "preprocess": (
        "clean GPS data into trips",
        "input output",
        {
            "rejected": _flag(str, "write rejected trips and their reasons here", "FILE"),
            "stays": _flag(str, "write the stays here, to check the cuts; confidential", "FILE"),
            **_LAYOUT,
        },
    ),
    "split": (
        "hold some people out, to test privacy with",
        "input real holdout",
        {"holdout_share": _flag(float, "the share of people to hold out (0.5)"), **_SEED},
    ),
    "synthesize": (
        "make synthetic trips",
        "input output",
        {
            **_SYNTHESIS,
            **_SEED,
            **_LAYOUT,
            **_WEEKDAY,
            **_MODE,
            **_SCHEDULER,
        },
    ),
    "infer-layout": (
        "show how the data would be read, and save that layout as JSON, for --input-layout",
        "input output",
        {},
    ),
    "fit": (
        "fit a model of the travel, and save it as a file such as may.fdasyn",
        "input model",
        {**_SYNTHESIS, **_SEED, **_SCHEDULER},
    ),
    "fit-counts": (
        "fit a saved model to traffic counts, and save the result as a new model",
        "model counts output",
        {**_COUNTS, "total_trips": _flag(float, "what it is to stand for, if that is known")},
    ),
    "sample": (
        "draw trips from a saved model, or from that of a public folder",
        "model output",
        {"n_trips": _flag(int, "how many to draw"), **_STUDY, **_LAYOUT, **_WEEKDAY, **_MODE},
    ),
    "scenario": (
        "map how the volumes of a saved model change if streets are closed or added",
        "model output",
        _STUDY,
    ),
    "select-link": (
        "map the routes of the trips that run along a line, from trips or a public folder",
        "input line output",
        {
            "origins": _flag(str, "write the zones in which they start here", "FILE"),
            "destinations": _flag(str, "write the zones in which they end here", "FILE"),
            "trips": _flag(str, "write the trips themselves here", "FILE"),
            **_ZONES,
            **_DIRECTION,
            **_WHEN,
        },
    ),
    "turn-counts": (
        "count the movements at junctions, from trips or a public folder",
        "input junctions output",
        _WHEN,
    ),
    "corridor-times": (
        "time the trips that run along lines, from trips or a public folder",
        "input lines output",
        {
            "by_hour": _flag(bool, "write a row for each hour of the day"),
            "html": _flag(str, "write a chart of the times by hour here", "FILE"),
            **_DIRECTION,
            **_WHEN,
        },
    ),
    "screenline-counts": (
        "count the trips that cross lines, from trips or a public folder",
        "input lines output",
        _WHEN,
    ),
    "expand": (
        "fit each trip's weight to traffic counts",
        "input counts output",
        {
            **_COUNTS,
            "total_trips": _flag(float, "what the weights are to add up to, if that is known"),
            "counters": _flag(str, "write the counters here, with how each fared", "FILE"),
            **_LAYOUT,
        },
    ),
    "export": (
        "write trips for a transport model (SUMO, MATSim, or an .omx matrix) or in another format",
        "input output",
        {
            **_LAYOUT,
            **_WEEKDAY,
            **_MODE,
            **_PERIODS,
            **_ZONES,
            "resolution": _flag(int, "of H3 cells, for a matrix without zones (7)"),
            "roads": _flag(str, "the model's own network, to name its links in the file", "FILE"),
        },
    ),
    "audit": (
        "test a setting by attacking many releases from halves of the people",
        "input",
        {
            **_PAGES,
            "people": _flag(str, "write each person's exposure to this CSV", "FILE"),
            "releases": _flag(int, "how many trial releases to attack (16)"),
            "max_releases": _flag(int, "go on to this many while it is unclear (twice as many)"),
            "max_trips": _flag(int, "sample whole people down to this (12000)"),
            "seed": _flag(int, "for the halves and the trial releases (0)"),
            **_SYNTHESIS,
            **_SCHEDULER,
        },
    ),
    "hexes": (
        "count visits in hexagons",
        "real synthetic output",
        {
            "resolution": _flag(int, "of H3 cells (8)"),
            "diagonal_m": _flag(
                float, "use a planar grid of this size instead (the paper has 577)"
            ),
            "count": _flag(("trips", "points"), "what to count (trips)"),
            "hours": _flag(float, "count only from one local hour to another", "HOUR", nargs=2),
            **_HIDING,
        },
    ),
    "links": ("count trips on road links", "real synthetic roads output", {**_ONEWAY, **_HIDING}),
    "flows": (
        "count trips from zone to zone, as a layer, a table or an .omx matrix",
        "real synthetic output",
        {
            **_ZONES,
            "resolution": _flag(int, "of H3 cells, without zones (7)"),
            **_HIDING,
            **_WEEKDAY,
            **_PERIODS,
        },
    ),
    "evaluate": (
        "test how useful and how private synthetic trips are",
        "real synthetic",
        {
            "holdout": _flag(str, "trips of other people, needed for most privacy tests", "FILE"),
            **_PAGES,
            "nearest": _flag(
                str, "write each synthetic trip's nearest real one to this CSV", "FILE"
            ),
            "roads": _flag(str, "a line layer, for link volumes", "FILE"),
            **_ONEWAY,
            **_ZONES,
            "permutations": _flag(int, "for the paper's tests; 0 skips them (500)"),
            "delta": _flag(float, "the share of amplitude in the paper's distance (1)"),
            "seed": _flag(int, "for samples and permutations (0)"),
        },
    ),
    "tune": (
        "choose delta, k and alpha0 for the paper's method",
        "input",
        {
            **_PAGES,
            "ks": _flag(int, "values of k to try (3 6 ... 24)", nargs="+"),
            "alpha0s": _flag(float, "values of alpha0 to try (1 3 ... 19)", nargs="+"),
            "delta": _flag(float, "fix delta instead of choosing it"),
            "criterion": _flag(("elbow", "threshold"), "how to choose alpha0 (elbow)"),
            "threshold": _flag(float, "the least synthetic-to-real distance to accept"),
            "repeats": _flag(int, "syntheses for each cell of the grid (3)"),
            "groups": _flag(str, "a column of group labels, instead of the tree cut"),
            "min_group_size": _flag(int, "for the tree cut (20)"),
            "max_curves": _flag(int, "sample a larger set down to this (2000)"),
            **_WEIGHTS,
            **_SEED,
            **_SCHEDULER,
        },
    ),
}
_INSTEAD = {  # of the phrases that a message marks as Python's
    "dayfirst": "Give --dayfirst or --no-dayfirst",
    "ignore_oneway": "give --oneway-column '' to ignore it",
    "coordinates": "Set --x-column and --y-column to the longitude and the latitude",
    "layer": "Set --layer to the one to read",
    "encoding": "set --encoding",
    "area": "Set --area to WEST SOUTH EAST NORTH or to a polygon layer",
    "anchored": "--method anchored",
    "private": "--method private",
    "paper": "--method paper",
}
_NO_REAL_DATA = ("sample", "scenario", "fit-counts")
_TOOLS = ("select-link", "turn-counts", "corridor-times", "screenline-counts")


def build_parser() -> ArgumentParser:
    parser = ArgumentParser(
        prog="fdasyn-geo",
        description=(
            "Turn real GPS trips into synthetic ones, and test how useful and private they are."
        ),
        epilog="The extension of an output picks its format. Try: fdasyn-geo demo",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (summary, files, flags) in _COMMANDS.items():
        command = commands.add_parser(
            name,
            help=summary,
            description=f"{summary[0].upper()}{summary[1:]}.",
            argument_default=SUPPRESS,
            allow_abbrev=False,
        )
        for file in files.split():
            command.add_argument(file, metavar=file.upper())
        _add(command, flags)
        command.add_argument(
            "-q",
            "--quiet",
            action="store_true",
            default=False,
            help="show only warnings and errors",
        )
        if name == "demo":
            command.add_argument("folder", nargs="?", default="demo", metavar="FOLDER")
        elif name not in _NO_REAL_DATA:
            _add(command.add_argument_group("reading the real trips"), READING)
        if name not in ("demo", "export", "expand", "infer-layout", *_NO_REAL_DATA, *_TOOLS):
            _add(command.add_argument_group("cleaning the real trips"), CLEANING)
    return parser


def _add(target: Any, flags: Flags) -> None:
    for name, settings in flags.items():
        target.add_argument("--" + name.replace("_", "-"), **settings)


def with_flags(message: str) -> str:
    """The library's message, with the options that it marks spelled as flags."""
    names = {*READING, *CLEANING, *(name for *_, flags in _COMMANDS.values() for name in flags)}

    def spelled(mark: re.Match[str]) -> str:
        name, phrase = mark.groups()
        if phrase is not None:
            return _INSTEAD.get(name, phrase)
        return f"--{name.replace('_', '-')}" if name in names else name

    return MARK.sub(spelled, message)
