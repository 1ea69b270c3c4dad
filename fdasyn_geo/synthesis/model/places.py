"""Where trips start and end: a share for each node, refined by ever finer noisy tables."""

import numpy as np
from scipy.spatial import cKDTree

from fdasyn_geo.geometry.plane import cell_keys
from fdasyn_geo.network.links import OPEN_GROUND, Links
from fdasyn_geo.support.arrays import codes_of, sums_by
from fdasyn_geo.support.types import Floats, Ints
from fdasyn_geo.synthesis.model.tables import Question, Table, counting
from fdasyn_geo.synthesis.model.travel import Travel

FINEST_M = 35.0  # about a dock, with the scatter of GPS
_FRONTAGE = 0.5  # ends grow with this power of the volume, since busy roads are mostly passed
_THINNEST = (0.04, 0.12, 0.3, 0.6)  # shares of the ends, from the emptiest places up
# The reach of a busy end point, such as a dock or an airport, in metres and in typical trips. It
# holds most of the ends within three times that reach.
_POINT_M, _POINT_TRIPS = 120.0, 0.04
_PEAKS_A_ZONE = 8  # the busiest nodes that are tried as the middle of one
_K_MEANS_ROUNDS = 10  # districts need only be compact, not the best


def frontage(links: Links, busyness: Floats) -> Floats:
    """Each node's share of the ends, as guessed before any is counted."""
    metres = links.lengths * busyness**_FRONTAGE
    shares = sums_by(links.graph.targets, metres, len(links.graph.xy)) + 1e-12
    return np.asarray(shares / shares.sum())


def node_kinds(links: Links) -> Ints:
    """The kind of the fastest link at each node; open ground only where there is nothing else."""
    order = np.lexsort((np.nan_to_num(links.speeds_kmh), ~links.are(OPEN_GROUND)))
    kinds = np.zeros(len(links.graph.xy), dtype=np.int64)
    kinds[links.graph.targets[order]] = links.kinds[order]
    return kinds


def density_classes(links: Links, shares: Floats) -> Ints:
    """A class for each node, by its ends for each metre of way.

    Noise leaves a little in each empty cell, and shrinking takes some from each quiet one. Counted
    together, such places show how much they really have.
    """
    metres = sums_by(links.graph.targets, links.lengths, len(shares)) + 1
    order = np.argsort(shares / metres, kind="stable")
    return codes_of(np.searchsorted(_THINNEST, np.cumsum(shares[order]))[np.argsort(order)])


def quadtree(xy: Floats, shares: Floats, most: float, rng: np.random.Generator) -> Ints:
    """A cell for each point. Squares are halved while they hold a share over `most`.

    The grid is turned and shifted at random, so that none leaves its mark.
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


def ends_in(cells: Ints) -> Question[Travel]:
    """Starts and ends together, since they are mostly alike. `cells` has one for each node."""
    return counting(
        int(cells.max()) + 1,
        lambda trips: cells[trips.end_nodes],
        identifying=True,
        overlap=1 / (cells.max() + 1),
        total=2**0.5,
    )


def refined(shares: Floats, cells: Ints, table: Table, total: float) -> Floats:
    """The nodes' shares, moved towards a table of their cells that adds up to about `total`."""
    expected = sums_by(cells, shares, len(table.means)) + 1e-15
    each = Table(table.means / total, table.deviation / total, total**2 * table.sample)
    shares = shares * (each.believed(expected) / expected)[cells]
    return np.asarray(shares / shares.sum())


def smoothed(xy: Floats, shares: Floats, ground: Floats, cells: Ints) -> Floats:
    """Within each cell, the shares lean towards its busier neighbours. Its total stays."""
    totals, room = sums_by(cells, shares), sums_by(cells, ground)
    centres = np.column_stack([sums_by(cells, ground * axis) for axis in xy.T]) / room[:, None]
    gaps, nearest = cKDTree(centres).query(xy, np.arange(1, min(len(centres), 5) + 1))
    weights = np.exp(-2 * (gaps / (gaps[:, -1:] + 1)) ** 2)
    around = np.sum(weights * np.sqrt(totals / room)[nearest], axis=1) / weights.sum(axis=1)
    odds = np.sqrt(shares * ground) * around
    return np.asarray(totals[cells] * odds / sums_by(cells, odds)[cells])


def zones(xy: Floats, shares: Floats, count: int, least_share: float, typical_m: float) -> Ints:
    """A zone for each node. A busy end point, such as a dock, is one; districts cover the rest."""
    tree, left, found = cKDTree(xy), shares.copy(), np.full(len(xy), -1)
    peaks = np.argsort(-shares, kind="stable")[: _PEAKS_A_ZONE * count]
    reach = max(_POINT_M, _POINT_TRIPS * typical_m)
    near, around = (tree.query_ball_point(xy[peaks], metres) for metres in (reach, 3 * reach))
    for _ in range(count - 1):
        totals = np.array([left[nodes].sum() for nodes in near])
        is_peak = 2 * totals > [left[nodes].sum() for nodes in around]
        if (totals * is_peak).max() < least_share:
            break
        nodes = np.array(near[np.argmax(totals * is_peak)])
        found[nodes[found[nodes] < 0]], left[nodes] = found.max() + 1, 0
    if len(rest := np.flatnonzero(found < 0)):
        wanted = min(count - found.max() - 1, 1 + int(left.sum() / least_share))
        found[rest] = found.max() + 1 + districts(xy[rest], left[rest], wanted)
    return found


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
