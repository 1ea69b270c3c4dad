"""Independent samples of the simulated town, and ways in which a generator might leak them."""

import numpy as np
import shapely

import fdasyn_geo as fg


def people(seed, count=250):
    trips = fg.sample_trips(people=count, days=1, seed=seed).to_crs(32626)
    return trips.assign(person_id=trips["person_id"] + 1000 * seed)


def strangers(seed, count=250):
    return people(seed, count).drop(columns="person_id")


def disguised(trips, noise_m):
    rng = np.random.default_rng(0)
    lines = shapely.transform(trips.geometry, lambda xy: xy + rng.normal(0, noise_m, xy.shape))
    later = [[time + 4321.5 for time in times] for times in trips["timestamps"]]
    return (
        trips.assign(timestamps=later).set_geometry(lines, crs=trips.crs).drop(columns="person_id")
    )
