"""Parameters and help that several algorithms have."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from qgis.core import QgsProcessingException

from .. import styles
from .parameters import (
    Layer,
    Option,
    Output,
    choice,
    existing_file,
    fallback_crs,
    field,
    folder,
    number,
    switch,
    text,
    time_zone,
)

GPS = Layer("INPUT", "GPS points or timed lines")
INPUT_FOLDER = folder("INPUT_FOLDER", "Or a folder of GPS files")
MODELS = {"SUMO": "sumo", "MATSim": "matsim", "An origin-destination matrix (OMX)": "omx"}
TYPICAL_WEEKDAY = switch("TYPICAL_WEEKDAY", "Fold exports into one typical weekday", False)
MODE = choice(
    "MODE",
    "Mode of travel in exports",
    {"As a field says, or else car": None, "Bicycle": "bike", "Car": "car", "On foot": "walk"},
    advanced=False,
)
WHEN = (
    choice(
        "DAYS",
        "Days",
        {"All": None, "Weekdays": "weekdays", "Weekends": "weekends"},
        advanced=False,
    ),
    number("FROM_HOUR", "From local hour", 0, 0, 24, advanced=False),
    number("TO_HOUR", "Until local hour", 24, 0, 24, advanced=False),
    text("DATES", "Dates (such as 2024-05-01 to 2024-05-31)", advanced=False),
)
PERIODS = text("PERIODS", "Periods of the day (such as am=7-9 pm=16-19)")
PAIR = (Layer("REAL", "Real trips"), Layer("SYNTHETIC", "Synthetic trips"))
SEED = number(
    "SEED",
    "Seed (for a repeatable result; keep it secret)",
    None,
    0,
    2**31 - 1,
    whole=True,
    secret=True,
)
MIN_PEOPLE = number(
    "MIN_PEOPLE", "Hide real counts of fewer people than", 1, 1, whole=True, advanced=False
)
PERMUTATIONS = number(
    "PERMUTATIONS", "Permutations for the paper's tests", 500, 0, 100_000, whole=True
)
ONEWAY = (
    field("ONEWAY_FIELD", "One-way field of the roads (empty: find it)", "ROADS", "oneway_column"),
    switch("IGNORE_ONEWAY", "Ignore one-way streets", False),
)
ZONES = Layer("ZONES", "Zones, or named places such as docks", ("polygons", "point"), optional=True)
ZONE_FIELD = field("ZONE_FIELD", "Name field of the zones", "ZONES", "zone_column", advanced=False)
ROADS_FILE = existing_file(
    "ROADS_FILE",
    "Or a network file (SUMO, MATSim, GMNS or OSM)",
    "Networks (*.xml *.xml.gz *.pbf *.osm link.csv *.zip);;All (*)",
    optional=True,
)
COUNT_LAYER = Layer("COUNTS", "Traffic counts", ("point", "line", "table"), optional=True)
COUNTS_FILE = replace(
    existing_file(
        "COUNTS_FILE", "Or a file of counts", "Tables (*.csv *.xlsx *.zip);;All (*)", optional=True
    ),
    advanced=False,
)
COUNTS = (
    field("COUNT_FIELD", "Field of the counts (empty: find it)", "COUNTS", "count_column"),
    text("COUNT_CLASS", "Class that was counted (such as bike)"),
    text("COUNT_DAYS", "Days of each count (weekday, weekend or a number)"),
    choice(
        "COUNT_ROWS",
        "Rows of one place and period",
        {"Detect": None, "Are parts: add them up": "sum", "Are repeats: average them": "mean"},
    ),
    number("MAX_FACTOR", "Widest factor between a weight and the common one", 5, 1, 1000),
)
SYNTHETIC_OUTPUTS = (
    Output(
        "OUTPUT",
        "Synthetic trips",
        "line",
        styles.trips(styles.SYNTHETIC),
        has_times=True,
        is_judged=True,
    ),
    Output(
        "POINTS",
        "Synthetic points",
        "point",
        styles.points(styles.SYNTHETIC),
        True,
        False,
        is_judged=True,
    ),
)
VERDICT = {"VERDICT": "Verdict (unsafe, incomplete or passed)"}
ATTACK_FIGURES = {
    "ATTACK_AUC": "Chance of telling a person in the data from one left out",
    "ATTACK_HITS": "Share of the people in the data who can be named",
}
PRIVACY_FIGURES = {
    **ATTACK_FIGURES,
    "MEMBERSHIP_AUC": "Trip membership attack",
    "PERSON_AUC": "Person membership attack",
}

FIELDS_HELP = (
    "Fields with usual names are found on their own, and the log says which were taken. The "
    "<b>person field</b>, which says whose each trip is, matters most: without it, someone with "
    "many trips is not protected."
)
COUNTS_HELP = (
    "The result holds <b>real counts</b>. Before you publish it, hide those of fewer "
    "than, say, 5 people."
)


def require_counts(parameters: dict[str, Any]) -> None:
    if not (parameters.get("COUNTS") or parameters.get("COUNTS_FILE")):
        raise QgsProcessingException("Choose a layer or a file of traffic counts.")


def require_one_input(parameters: dict[str, Any]) -> None:
    if bool(parameters.get("INPUT")) == bool(parameters.get("INPUT_FOLDER")):
        raise QgsProcessingException("Choose either a layer of GPS points or a folder of files.")


def layout(layer: str, *, advanced: bool = False) -> tuple[Option, ...]:
    """How to read the real data."""
    return (
        field(
            "TRIP_FIELD",
            "Trip field (which trip each fix belongs to; empty: find it)",
            layer,
            "trip_column",
            advanced=advanced,
        ),
        field(
            "PERSON_FIELD",
            "Person field (whose each trip is; empty: find it)",
            layer,
            "person_column",
            advanced=advanced,
        ),
        field(
            "TIME_FIELD",
            "Time field (empty: find it)",
            layer,
            "time_column",
            advanced=advanced,
        ),
        time_zone(advanced=advanced),
        switch("UTC_TIMES", "Times with no zone are UTC (not local)", False),
        field("DATE_FIELD", "Date field (if apart from the time)", layer, "date_column"),
        field("ACCURACY_FIELD", "Accuracy field (metres)", layer, "accuracy_column"),
        # Typed, since these may be in a folder's other tables.
        text("HOUSEHOLD_COLUMN", "Household field (to protect each as one)"),
        text("WEIGHT_COLUMN", "Survey weight field (empty: find it)"),
        switch("IGNORE_WEIGHTS", "Ignore survey weights", False),
        choice(
            "DAYFIRST",
            "Order in dates (as in 01/02/2024)",
            {"Detect": None, "Day first": True, "Month first": False},
        ),
        choice(
            "TIME_UNIT",
            "Unit of numeric times",
            {
                "Detect": None,
                "Seconds": "s",
                "Milliseconds": "ms",
                "Microseconds": "us",
                "Nanoseconds": "ns",
                "Spreadsheet days": "excel",
            },
        ),
        text("TIME_FORMAT", "Time format (such as %d.%m.%Y %H:%M:%S)"),
        fallback_crs(),
        existing_file(
            "INPUT_LAYOUT", "Saved layout (how to read the data)", "JSON (*.json)", optional=True
        ),
    )


def reading(layer: str, *, advanced: bool = False) -> tuple[Option, ...]:
    """How to read and clean the real data."""
    return (
        *layout(layer, advanced=advanced),
        choice(
            "PRESET", "Cleaning limits", {"Default": "default", "The paper's (strict)": "paper"}
        ),
        number("MIN_POINTS", "Fewest distinct points (default 3)", None, 2, whole=True),
        number("MIN_EXTENT_M", "Least movement (metres; default 50)", None, 0),
        number("MAX_GAP_M", "Longest gap in space (metres; default 10,000)", None, 0),
        number("MAX_GAP_S", "Longest gap in time (seconds; default 1,200)", None, 0),
        number("MAX_ACCURACY_M", "Worst accuracy (metres; default 1,200)", None, 0),
        number("MAX_SPEED_KMH", "Highest speed (km/h; default 250)", None, 0),
        switch("REMOVE_SPIKES", "Remove single GPS spikes", True),
        choice(
            "CUT",
            "Cut at gaps and stays",
            {"If there is no trip field": None, "Always": True, "Never": False},
        ),
        number("STAY_RADIUS_M", "Radius of a stay (metres)", 100, 1),
        number("STAY_S", "Shortest stay (seconds)", 300, 1),
    )


SYNTHESIS = (
    choice(
        "PROTECTION",
        "Protection",
        {
            "Standard": "standard",
            "Strong (safest, least detail)": "strong",
            "Firm (safer, less detail)": "firm",
        },
        advanced=False,
    ),
    number(
        "N_TRIPS",
        "Number of trips (not set: as many as are used)",
        None,
        1,
        10**7,
        whole=True,
        advanced=False,
    ),
    field("BY_FIELD", "Keep apart by (a field such as travel mode)", "INPUT", "by", advanced=False),
    Layer("ROADS", "Roads to follow", ("line",), optional=True),
    choice(
        "METHOD",
        "Method",
        {
            "Anchored (tested by attacks on your data)": "anchored",
            "The paper's (trips from one origin)": "paper",
            "Private (a guarantee, for 1,000 people or more)": "private",
        },
        advanced=False,
    ),
    number("EPSILON", "ε of the private method (default 2)", None, 0.01, 100),
    text("PRIVACY_DELTA", "δ of the private method (default 1e-6)"),
    Layer("AREA", "Study area of the private method", ("polygons",), optional=True, advanced=True),
    text("LABELS", "Groups of the private method (such as bike, car)"),
    text("DATES", "Period of the private method (such as 2024-05-01 to 2024-05-31)"),
    SEED,
    number("K", "K (trips in each mean)", None, 1, 1000, whole=True),
    number("ALPHA0", "α₀ (higher gives more even weights)", 7, 1),
    number("DELTA", "δ (share of amplitude in the distance)", 1, 0, 1),
    choice("WEIGHT_FUNCTION", "Weight function", {"exp(−β₀x)": "exp", "1 / (1 + x)": "hyperbola"}),
    number("BETA0", "β₀ (rate of the weight function)", 1, 0.001),
    choice(
        "SEARCH",
        "Neighbour search (the paper's method)",
        {"Automatic": "auto", "Exact": "exact", "Index": "index"},
    ),
    *ONEWAY,
    ROADS_FILE,
)
