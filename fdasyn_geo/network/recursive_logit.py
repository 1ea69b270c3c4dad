"""Recursive logit route choice (Fosgerau, Frejinger and Karlström, 2013).

A route is a sequence of moves from link to link, and its probability is proportional to the product
of their weights, exp(utility). With the weights in a matrix M, the sum z over all routes from each
state to a destination solves (I − M) z = b, where b marks the states at that destination. One
sparse factorisation serves every destination. A route is then a walk that takes each move in
proportion to its weight times the z that it leads to.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import splu

from fdasyn_geo.geometry.tracks import offsets_of, ranges
from fdasyn_geo.network.links import OPEN_GROUND, Links
from fdasyn_geo.support.arrays import codes_of, sums_by
from fdasyn_geo.support.jit import compiled, summing
from fdasyn_geo.support.runner import Runner
from fdasyn_geo.support.types import Bools, Floats, Ints

# The weights of the moves from one state add up to at most this, so that every walk ends.
_MAX_WEIGHT = 0.99
_BATCH = 16  # destinations that are solved for together, in one sweep through the factors
_MIN_SUM = 1e-280  # a smaller z has lost digits to underflow

Triangle = tuple[Ints, Ints, Floats]  # offsets, indices and entries, without the diagonal
Factors = tuple[Triangle, Triangle, Floats, Floats]  # L by column, U by row, and their diagonals


@dataclass(frozen=True)
class Moves:
    """Every way to enter a link, ordered by the state that it leaves.

    The state is the link that a trip came by, so that turns can have costs. At the start of a
    route, and on open ground, it is only the node. There are no U-turns.
    """

    offsets: Ints  # the moves from state i are offsets[i]:offsets[i + 1]
    before: Ints  # the link that a move leaves, or −1
    links: Ints  # the link that it enters
    bends: Floats  # as `Links.bends` gives, and zero where no link is left
    targets: Ints  # the state that it leads to
    nodes: Ints  # for each state: where it is
    starts: Ints  # for each node: the state in which a route starts there

    @classmethod
    def of(cls, links: Links, is_open: Bools, banned: Ints | None = None) -> "Moves":
        """`banned` has the `Links.turn_keys` of the turns that nobody may make."""
        graph, count = links.graph, len(links.graph.xy)
        ways = np.flatnonzero(is_open & ~links.are(OPEN_GROUND))
        after = graph.targets.copy()
        after[ways] = count + np.arange(len(ways))
        nodes = np.append(np.arange(count), graph.targets[ways])
        choices = np.diff(graph.offsets)[nodes]
        states = np.repeat(np.arange(len(nodes)), choices)
        entered = ranges(graph.offsets[nodes], choices)
        before = np.append(np.full(count, -1), ways)[states]
        is_u_turn = (before >= 0) & (graph.targets[entered] == links.sources[before])
        is_banned = np.isin(links.turn_keys(before, entered), [] if banned is None else banned)
        kept = np.flatnonzero(is_open[entered] & ~is_u_turn & ~is_banned)
        # States are numbered in an order that keeps the factors sparse.
        pattern = _system(states[kept], after[entered[kept]], np.ones(len(kept)), len(nodes))
        pattern.setdiag(len(nodes) + 1.0)
        factors = splu(pattern, "COLAMD", diag_pivot_thresh=0, relax=1, panel_size=1)
        ranks = factors.perm_c.astype(np.int64)
        kept = kept[np.argsort(ranks[states[kept]], kind="stable")]
        offsets = offsets_of(np.bincount(ranks[states[kept]], minlength=len(nodes)))
        targets = ranks[after[entered[kept]]]
        before, entered = before[kept], entered[kept]
        bends = links.bends(before, entered) * (before >= 0)
        nodes = nodes[np.argsort(ranks)]
        return cls(offsets, before, entered, bends, targets, nodes, ranks[:count])

    @property
    def sources(self) -> Ints:
        return np.repeat(np.arange(len(self.nodes)), np.diff(self.offsets))


def _system(sources: Ints, targets: Ints, weights: Floats, size: int) -> sparse.csc_array:
    """I − M"""
    places = (sources.astype(np.int32), targets.astype(np.int32))
    moves = sparse.csc_array((weights, places), (size, size))
    return sparse.csc_array(sparse.eye_array(size) - moves)


class RecursiveLogit:
    def __init__(self, moves: Moves, utilities: Floats) -> None:
        """`utilities` has one for each move."""
        sources, weights, size = moves.sources, np.exp(np.minimum(utilities, 0)), len(moves.nodes)
        weights /= np.maximum(sums_by(sources, weights) / _MAX_WEIGHT, 1)[sources]
        self._moves, self._weights = moves, weights
        # Without pivoting no terms cancel, so even the least z keeps its digits.
        system = _system(sources, moves.targets, weights, size)
        factors = splu(system, "NATURAL", diag_pivot_thresh=0, relax=1, panel_size=1)
        ranks = factors.perm_c.astype(np.int64)
        lower, upper = _triangle(factors.L), _triangle(factors.U.tocsr())
        diagonal, ones = factors.U.diagonal(), np.ones(size)
        self._factors = (lower, upper, ones, diagonal)
        self._transposed = (upper, lower, diagonal, ones)
        self._graph = (moves.offsets, moves.targets, weights, ranks)
        order = np.argsort(moves.nodes, kind="stable")
        self._at_nodes = (offsets_of(np.bincount(moves.nodes)), ranks[order])

    def flows(self, legs: Ints, trips: Floats) -> Floats:
        """The expected count of each move, if `trips[i]` go between the two nodes in `legs[i]`."""
        flows, ranks = np.zeros(len(self._weights)), self._graph[3]
        for rows in _by_destination(legs):
            columns, sums = self._sums(legs[rows])
            starts = ranks[self._moves.starts[legs[rows, 0]]]
            own, visits = sums[starts, columns], np.empty(sums.shape)
            departures = trips[rows] / np.where(own > 0, own, np.inf)
            _solve(self._transposed, starts, columns, departures, visits)
            _add_flows(self._graph, visits, sums, flows)
        return flows

    def routes(self, legs: Ints, rng: np.random.Generator, runner: Runner) -> tuple[Ints, Ints]:
        """The links of a random route for each leg, and their offsets. Empty if there is none."""
        batches = list(_by_destination(legs))
        tasks = [(legs[rows], rng.integers(2**63)) for rows in batches]
        # On threads alone: a batch takes less time than sending the factors to a cluster would.
        parts = replace(runner, client=None).map("Building routes", self._routes, tasks)
        taken, counts, order = (
            np.concatenate([legs[:0, 0], *each]) for each in zip(*parts, strict=True)
        )
        sizes = [len(rows) for rows in batches]
        firsts = np.repeat(offsets_of(sizes)[:-1], sizes)
        back = np.argsort(np.concatenate(batches)[firsts + order])
        steps = ranges(offsets_of(counts)[back], counts[back])
        return self._moves.links[taken[steps]], offsets_of(counts[back])

    def _routes(self, task: tuple[Ints, np.int64]) -> tuple[Ints, Ints, Ints]:
        """The moves of some legs, how many each has, and the rows of the legs in that order."""
        legs, seed = task
        (columns, sums), starts = self._sums(legs), self._moves.starts[legs[:, 0]]
        is_far = sums[self._graph[3][starts], columns] <= _MIN_SUM
        near = (starts[~is_far], legs[~is_far, 1], columns[~is_far])
        walks = _walks(self._graph, self._moves.nodes, sums, near, np.random.default_rng(seed))
        parts = [(*walks, np.flatnonzero(~is_far))]
        for goal in np.unique(legs[is_far, 1]):
            rows = np.flatnonzero(is_far & (legs[:, 1] == goal))
            parts.append((*self._likeliest(starts[rows], goal), rows))
        taken, counts, order = map(np.concatenate, zip(*parts, strict=True))
        return taken, counts, order

    def _sums(self, legs: Ints) -> tuple[Ints, Floats]:
        """The column of each leg's destination, and z for those, (states, _BATCH)."""
        goals, columns = np.unique(legs[:, 1], return_inverse=True)
        (offsets, states), sums = self._at_nodes, np.empty((len(self._moves.nodes), _BATCH))
        counts = offsets[goals + 1] - offsets[goals]
        rows, owners = states[ranges(offsets[goals], counts)], np.arange(len(goals)).repeat(counts)
        _solve(self._factors, rows, owners, np.ones(len(rows)), sums)
        return columns, sums

    def _likeliest(self, starts: Ints, goal: int) -> tuple[Ints, Ints]:
        """The moves of the single best route, for legs so long that their z underflows."""
        moves, size = self._moves, len(self._moves.nodes)
        costs = -np.log(np.maximum(self._weights, _MIN_SUM))
        graph = sparse.csr_array((costs, moves.targets, moves.offsets), (size, size))
        ahead = dijkstra(graph.T, indices=np.flatnonzero(moves.nodes == goal), min_only=True)
        routes: list[list[int]] = [[] for _ in starts]
        for route, state in zip(routes, starts, strict=True):
            while 0 < ahead[state] < np.inf:
                own = slice(moves.offsets[state], moves.offsets[state + 1])
                route.append(own.start + np.argmin(costs[own] + ahead[moves.targets[own]]))
                state = moves.targets[route[-1]]
        return np.concatenate([[], *routes]).astype(np.int64), np.array(list(map(len, routes)))


def _by_destination(legs: Ints) -> list[Ints]:
    """The rows of the legs, in batches with up to _BATCH destinations."""
    batches = codes_of(legs[:, 1]) // _BATCH
    order = np.argsort(batches, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(batches[order])) + 1)


def _triangle(factor: sparse.csc_array | sparse.csr_array) -> Triangle:
    lines = np.repeat(np.arange(factor.shape[1]), np.diff(factor.indptr))
    kept = (factor.indices != lines) & (np.abs(factor.data) > _MIN_SUM)
    offsets = offsets_of(kept)[factor.indptr].astype(np.uint32)
    return offsets, factor.indices[kept].astype(np.uint32), factor.data[kept]


# SciPy's own solver takes one right-hand side at a time, and ten times as long.
@summing
def _solve(factors: Factors, rows: Ints, columns: Ints, values: Floats, result: Floats) -> None:
    """Solves for a right-hand side that is zero but for `values` at `rows` and `columns`."""
    (offsets, others, entries), upper, first_diagonal, second_diagonal = factors
    is_reached, own = np.zeros(len(result), np.bool_), np.empty(_BATCH)
    for row, column, value in zip(rows, columns, values):  # noqa: B905
        if not is_reached[row]:
            is_reached[row], result[row] = True, 0.0
        result[row, column] += value
    # Few states are reached on the way down, so the others are not even looked at.
    for state in np.arange(len(result)):
        if is_reached[state]:
            for n in range(_BATCH):
                own[n] = result[state, n] = result[state, n] / first_diagonal[state]
            for entry in range(offsets[state], offsets[state + 1]):
                other, factor = others[entry], entries[entry]
                if not is_reached[other]:
                    is_reached[other], result[other] = True, 0.0
                for n in range(_BATCH):
                    result[other, n] -= factor * own[n]
    offsets, others, entries = upper
    for step in range(len(result)):
        place = np.uint64(len(result) - 1 - step)
        for n in range(_BATCH):
            own[n] = result[place, n] if is_reached[place] else 0.0
        for entry in range(offsets[place], offsets[place + np.uint64(1)]):
            other, factor = others[entry], entries[entry]
            for n in range(_BATCH):
                own[n] -= factor * result[other, n]
        scale = 1 / second_diagonal[place]
        for n in range(_BATCH):
            result[place, n] = own[n] * scale if own[n] > _MIN_SUM else 0.0


@summing
def _add_flows(
    graph: tuple[Ints, Ints, Floats, Ints], visits: Floats, sums: Floats, flows: Floats
) -> None:
    offsets, targets, weights, ranks = graph
    for state in range(len(ranks)):
        for move in range(offsets[state], offsets[state + 1]):
            here, there, total = ranks[state], ranks[targets[move]], 0.0
            for n in range(_BATCH):
                total += visits[here, n] * sums[there, n]
            flows[move] += weights[move] * total


@compiled
def _walks(
    graph: tuple[Ints, Ints, Floats, Ints],
    nodes: Ints,
    sums: Floats,
    legs: tuple[Ints, Ints, Ints],
    rng: np.random.Generator,
) -> tuple[Ints, Ints]:
    """The moves of each leg until it first reaches its destination, and how many there are."""
    (offsets, targets, weights, ranks), (starts, goals, columns) = graph, legs
    taken, counts = [0][:0], np.zeros(len(starts), dtype=np.int64)
    for leg in range(len(starts)):
        state, column = starts[leg], columns[leg]
        while nodes[state] != goals[leg]:
            total, chosen = 0.0, -1
            for move in range(offsets[state], offsets[state + 1]):
                odds = weights[move] * sums[ranks[targets[move]], column]
                total += odds
                if odds > 0 and (odds == total or rng.random() * total < odds):
                    chosen = move
            if chosen < 0:
                break
            taken.append(chosen)
            state, counts[leg] = targets[chosen], counts[leg] + 1
    return np.array(taken), counts
