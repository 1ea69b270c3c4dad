"""Drawing from a saved model, a scenario, and a planner's tools on 100,000 trips."""

import time
from functools import partial

import geopandas
import numpy as np
import shapely

import fdasyn_geo as fg
from benchmarks.manual import marked, publish


def timed(run, label, work, alignments):
    before, start = run.alignment_s(), time.perf_counter()
    result = work()
    seconds = time.perf_counter() - start
    took = seconds / ((before + run.alignment_s()) / 2)
    run.show(f"{label} ({seconds:.1f} s)", took, high=alignments, unit="alignments")
    row = [label, f"{seconds:.1f}", marked(f"{round(took, -1):,.0f}", took <= alignments)]
    publish("studies", ["Work", "Seconds", "Alignments", "Target"], [[*row, f"{alignments:,}"]])
    return result


def busiest_street(trips):
    """The middle 300 m of one of the trips, where most of the others pass too."""
    lines = trips.geometry.sample(500, random_state=0).to_crs(trips.estimate_utm_crs())
    lines = lines[lines.length > 1_000]
    crowds = np.bincount(
        lines.sindex.query(lines.interpolate(0.5, normalized=True), "dwithin", distance=10)[0]
    )
    line = lines.iloc[crowds.argmax()]
    points = [line.interpolate(line.length / 2 + metres) for metres in range(-150, 151, 30)]
    return geopandas.GeoSeries([shapely.LineString(points)], crs=lines.crs)


def measure(run):
    real = fg.preprocess(run.trips("bikes").parent)[0]
    fg.fit(real, roads=run.data / "roads" / "bikes.gpkg", seed=1).save(run.folder / "m.fdasyn")
    model = fg.load_model(run.folder / "m.fdasyn")
    street = busiest_street(model.sample(1_000, seed=1))
    timed(run, "Drawing 100,000 trips of `bikes`", partial(model.sample, 100_000, seed=1), 1_200)

    def scenario():
        return model.with_roads(closed=street).sample(20_000, seed=1)

    timed(run, "A scenario of 20,000 trips on `bikes`", scenario, 800)
    trips = fg.preprocess(run.data / "trips" / "sf_100k.csv.gz")[0]
    street = busiest_street(trips)
    for tool, place in (
        (fg.select_link, street),
        (fg.turn_counts, street.centroid),
        (fg.corridor_times, street),
        (fg.screenline_counts, street.rotate(90).scale(10, 10)),
    ):
        tool(trips.head(5_000), place)  # so that no timing includes compiling
        timed(run, f"`{tool.__name__}` on 100,000 trips", partial(tool, trips, place), 300)
