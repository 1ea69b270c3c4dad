"""The files of `published/files`: a grid of 300 m blocks, with 240 car trips on five weekdays."""

from functools import cache
from pathlib import Path

import fdasyn_geo as fg

FILES = Path(__file__).with_name("published") / "files"
GRID_CRS, CORNER, BLOCK_M = 32629, (530_000, 4_555_000), 300


@cache
def trips_in(name="trips.csv.gz"):
    return fg.preprocess(fg.read_trips(FILES / name, timezone="Europe/Lisbon"))[0]
