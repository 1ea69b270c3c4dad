"""What GPS devices write themselves: FIT and NMEA."""

import re
from datetime import UTC, datetime

import pandas as pd

from fdasyn_geo.io.faults import Faults
from fdasyn_geo.io.formats.members import Readable
from fdasyn_geo.io.formats.rows import Rows
from fdasyn_geo.io.layout import Layout
from fdasyn_geo.io.limits import require_within
from fdasyn_geo.io.sources import NotGpsError
from fdasyn_geo.support.errors import FdasynError, counted

_DEGREES_A_SEMICIRCLE = 180 / 2**31
_DATED_SENTENCE = re.compile(rb"\$(?!P)[A-Z]{2}RMC,[^\r\n$*]*(?:\*\w\w)?")  # P is a maker's own


def read_fit(path: Readable, _: Faults) -> pd.DataFrame:
    import fitdecode

    rows, sports = [], set()
    try:
        with fitdecode.FitReader(
            path.read_bytes(), error_handling=fitdecode.ErrorHandling.IGNORE
        ) as reader:
            for message in reader:
                if not isinstance(message, fitdecode.FitDataMessage):
                    continue
                if message.name in ("sport", "session"):
                    sports |= {message.get_value("sport", fallback=None)} - {None}
                elif message.name == "record":
                    names = ("timestamp", "position_long", "position_lat")
                    rows.append([message.get_value(name, fallback=None) for name in names])
                    require_within("points", len(rows))
    except fitdecode.FitError as error:
        raise FdasynError(f"{path.name} is not a complete FIT file. Export it again.") from error
    rows = [row for row in rows if isinstance(row[0], datetime) and None not in row]
    if not rows:
        raise NotGpsError(f"{path.name} has no positions. It may be of an indoor activity.")
    sport = sports.pop() if len(sports) == 1 else None  # no one label suits a triathlon
    frame = pd.DataFrame(rows, columns=["time", "lon", "lat"]).assign(trip_id="1", mode=sport)
    frame[["lon", "lat"]] = frame[["lon", "lat"]] * _DEGREES_A_SEMICIRCLE
    return frame.dropna(axis=1, how="all")


def is_nmea(path: Readable) -> bool:
    with path.open("rb") as file:
        head = file.read(4_000)
    return len(re.findall(rb"\$G[A-Z]{4},", head)) > max(1, head.count(b"\n") / 4)


def read_nmea(path: Readable, layout: Layout, faults: Faults) -> list[Rows]:
    """From the RMC sentences, the only ones with both a date and a position."""
    import pynmea2

    rows, bad = [], 0
    for line in _DATED_SENTENCE.findall(path.read_bytes()):
        try:
            fix = pynmea2.parse(line.decode("ascii").strip())
            if fix.status == "A":
                time = datetime.combine(fix.datestamp, fix.timestamp, UTC)
                rows.append((time, fix.longitude, fix.latitude))
            else:
                bad += 1
        except (ValueError, TypeError):
            bad += 1
    if not rows:
        raise NotGpsError(f"{path.name} has no valid RMC sentence, so no fix has a date.")
    warning = f"Left out {counted(bad, 'sentence')} of {path.name}, damaged or without a fix."
    faults.drop("sentences that are damaged or have no fix", bad, warning)
    return [Rows(pd.DataFrame(rows, columns=["time", "lon", "lat"]), layout)]
