"""Where trips start and end: a share for each node, refined by ever finer noisy tables."""

import numpy as np
from scipy.spatial import cKDTree

from fdasyn_geo.geometry.plane import cell_keys
from fdasyn_geo.geometry.tracks import rank_within
from fdasyn_geo.network.links import OPEN_GROUND, Links
from fdasyn_geo.support.arrays import codes_of, sums_by
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.model.tables import LinearQuery, Table, counting
from fdasyn_geo.synthesis.model.travel import Travel

FINEST_M = 35.0  # the smallest cell: about the size of a dock plus the scatter of GPS
_VOLUME_EXPONENT = 0.5  # under one, since most trips on a busy road only pass through
_SPEED_BANDS = (-0.15, 0.25)  # in log speed, around the mean of all travel
_SIDE_STREET_BANDS = (0.1, 0.4)  # in volumes of the usual street
_DENSITY_QUANTILES = (0.04, 0.12, 0.3, 0.6)  # of the ends, from the emptiest places up
# The radius of a busy end point, such as a dock or an airport, is the greater of these two, in
# metres and in typical trips. It must hold most of the ends within three times that radius.
_POINT_M, _POINT_TRIPS = 120.0, 0.04
_PEAKS_PER_ZONE = 8  # this many of the busiest nodes for each zone are tried as end points
_K_MEANS_ROUNDS = 10  # districts need only be compact, not optimal


def prior_end_shares(links: Links, link_shares: Floats) -> Floats:
    """Each node's share of the ends, in proportion to Σ length × √volume of its incoming links."""
    metres = links.lengths * link_shares**_VOLUME_EXPONENT
    shares = sums_by(links.graph.targets, metres, len(links.graph.xy)) + 1e-12
    return np.asarray(shares / shares.sum())


def node_kinds(links: Links, link_shares: Floats, log_speeds: Floats) -> Ints:
    """The kind of the fastest link at each node; open ground only where there is nothing else.

    Off the roads, speeds and side streets stand in for the class: few trips end on a motorway.
    """
    count, targets = len(links.graph.xy), links.graph.targets
    order = np.lexsort((np.nan_to_num(links.speeds_kmh), ~links.are(OPEN_GROUND)))
    fastest = np.zeros(count, dtype=np.int64)
    fastest[targets[order]] = order

    volumes, travel = links.both_ways(link_shares), link_shares * links.lengths
    order = np.lexsort((-volumes, targets))
    side_streets = order[rank_within(targets[order]) == 2]  # the third busiest arm of each node
    side_volumes = sums_by(targets[side_streets], volumes[side_streets], count)
    usual = np.quantile(volumes, 0.5, weights=travel, method="inverted_cdf")
    junctions = np.searchsorted(_SIDE_STREET_BANDS, side_volumes / usual)

    faster = log_speeds - np.average(log_speeds, weights=travel)
    by_node = sums_by(targets, link_shares * faster, count) / (
        sums_by(targets, link_shares, count) + 1e-300
    )
    classes = 3 * np.searchsorted(_SPEED_BANDS, by_node) + junctions
    return codes_of(9 * links.kinds[fastest] + np.where(links.on_roads[fastest], 0, classes))


def density_classes(links: Links, shares: Floats) -> Ints:
    """A class for each node, by its share of the ends per metre of street.

    Noise adds a little to each empty cell, and shrinkage takes some from each quiet one. Counting
    all such places together corrects both biases.
    """
    metres = sums_by(links.graph.targets, links.lengths, len(shares)) + 1
    order = np.argsort(shares / metres, kind="stable")
    classes = np.searchsorted(_DENSITY_QUANTILES, np.cumsum(shares[order]))
    return codes_of(classes[np.argsort(order)])


def quadtree(xy: Floats, shares: Floats, most: float, rng: np.random.Generator) -> Ints:
    """The quadtree cell of each point. A square is split while its share is over `most`.

    The grid is rotated and shifted at random, so that its edges do not show in the trips.
    """
    angle = rng.uniform(0, np.pi / 2)
    xy = (xy - xy[0]) @ np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    halvings = int(np.log2(max(np.ptp(xy, axis=0).max() / FINEST_M, 1))) + 1
    xy = xy + FINEST_M * 2**halvings * rng.random(2)
    cells, pending, used = np.zeros(len(xy), dtype=np.int64), np.arange(len(xy)), 0
    for level in range(halvings, -1, -1):
        squares = codes_of(cell_keys(xy[pending], FINEST_M * 2**level))
        cells[pending], used = used + squares, used + len(pending)
        pending = pending[sums_by(squares, shares[pending])[squares] > most]
    return codes_of(cells)


def ends_in(cells: Ints) -> LinearQuery[Travel]:
    """Starts and ends together, since they are mostly alike. `cells` has one for each node."""
    return counting(
        int(cells.max()) + 1,
        lambda trips: cells[trips.end_nodes],
        identifying=True,
        overlap=1 / (cells.max() + 1),
        total=2**0.5,
    )


def refined(shares: Floats, cells: Ints, table: Table, total: float) -> Floats:
    """The nodes' shares, scaled to the posterior means of a table that adds up to `total`."""
    expected = sums_by(cells, shares, len(table.means)) + 1e-15
    each = Table(table.means / total, table.noise_sd / total, total**2 * table.sample)
    shares = shares * (each.posterior_mean(expected) / expected)[cells]
    return np.asarray(shares / shares.sum())


def smoothed(xy: Floats, shares: Floats, ground: Floats, cells: Ints) -> Floats:
    """The shares, shifted within each cell towards its busier neighbours. Cell totals are kept."""
    totals, room = sums_by(cells, shares), sums_by(cells, ground)
    centres = np.column_stack([sums_by(cells, ground * axis) for axis in xy.T]) / room[:, None]
    gaps, nearest = cKDTree(centres).query(xy, np.arange(1, min(len(centres), 5) + 1))
    weights = np.exp(-2 * (gaps / (gaps[:, -1:] + 1)) ** 2)
    around = np.sum(weights * np.sqrt(totals / room)[nearest], axis=1) / weights.sum(axis=1)
    odds = np.sqrt(shares * ground) * around
    return np.asarray(totals[cells] * odds / sums_by(cells, odds)[cells])


def zones(xy: Floats, shares: Floats, count: int, least_share: float, typical_m: float) -> Ints:
    """A zone for each node. A busy end point, such as a dock, is one; districts cover the rest."""
    tree, left, labels = cKDTree(xy), shares.copy(), np.full(len(xy), -1)
    peaks = np.argsort(-shares, kind="stable")[: _PEAKS_PER_ZONE * count]
    reach = max(_POINT_M, _POINT_TRIPS * typical_m)
    near, around = (tree.query_ball_point(xy[peaks], metres) for metres in (reach, 3 * reach))
    for _ in range(count - 1):
        totals = np.array([left[nodes].sum() for nodes in near])
        is_peak = 2 * totals > [left[nodes].sum() for nodes in around]
        if (totals * is_peak).max() < least_share:
            break
        nodes = np.array(near[np.argmax(totals * is_peak)])
        labels[nodes[labels[nodes] < 0]], left[nodes] = labels.max() + 1, 0
    if len(rest := np.flatnonzero(labels < 0)):
        wanted = min(count - labels.max() - 1, 1 + int(left.sum() / least_share))
        labels[rest] = labels.max() + 1 + districts(xy[rest], left[rest], wanted)
    return labels


def districts(xy: Floats, shares: Floats, count: int) -> Ints:
    """A district for each node, by weighted k-means from centres that are busy and far apart."""
    centres, weights = xy[[shares.argmax()]], np.sqrt(shares)
    gaps = cKDTree(centres).query(xy)[0]
    while len(centres) < min(count, len(xy)):
        centres = np.vstack([centres, xy[np.argmax(weights * gaps)]])
        gaps = np.minimum(gaps, np.hypot(*(xy - centres[-1]).T))
    for _ in range(_K_MEANS_ROUNDS):
        nearest = codes_of(cKDTree(centres).query(xy)[1])
        sums = [sums_by(nearest, shares * axis) for axis in xy.T]
        centres = np.column_stack(sums) / sums_by(nearest, shares)[:, None]
    return nearest
