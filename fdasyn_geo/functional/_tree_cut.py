"""Groups from a dendrogram by the hybrid dynamic tree cut.

Langfelder, Zhang and Horvath (2008), "Defining clusters from a hierarchical cluster tree". A
branch is a group if it is large enough, its core is tight, and it stands clear of the height at
which it joins the tree. Both limits adapt to the range of heights in the tree.
"""

from dataclasses import dataclass

import numpy as np

from fdasyn_geo.support.types import Floats, Ints

_CORE_SCATTER = 0.73  # the middle sensitivity of the method's authors
_GAP = (1 - _CORE_SCATTER) * 3 / 4


@dataclass
class _Branch:
    members: list[int]  # in the order of joining, so the first ones are the core
    size: int
    forked: bool = False  # it already holds separate groups


def dynamic_tree_cut(tree: Floats, distances: Floats, min_size: int) -> Ints:
    """A group number for each leaf of a scipy linkage, largest group first.

    Leaves outside every group join the group that is nearest on average.
    """
    heights = tree[:, 2]
    base = heights[max(round(0.05 * len(heights)) - 1, 0)]
    span = 0.99 * (heights.max() - base)

    def stands_alone(branch: _Branch, height: float) -> bool:
        if branch.forked:
            return True
        if branch.size < min_size:
            return False
        least = min_size / 2 + 1
        core = branch.members[: int(least + np.sqrt(max(branch.size - least, 0)))]
        scatter = distances[np.ix_(core, core)].sum() / (len(core) * (len(core) - 1))
        return bool(scatter <= base + _CORE_SCATTER * span and height - scatter >= _GAP * span)

    branches = {leaf: _Branch([leaf], 1) for leaf in range(len(distances))}
    groups: list[list[int]] = []
    for node, (left, right, height, _) in enumerate(tree, start=len(distances)):
        if height > base + span:
            break
        small, large = sorted(
            (branches.pop(int(left)), branches.pop(int(right))), key=lambda branch: branch.size
        )
        size = small.size + large.size
        if not stands_alone(small, height):
            branches[node] = _Branch(large.members + small.members, size, large.forked)
        elif not stands_alone(large, height):
            branches[node] = _Branch(small.members + large.members, size, small.forked)
        else:
            groups += [branch.members for branch in (small, large) if not branch.forked]
            branches[node] = _Branch([], size, forked=True)
    groups += [
        branch.members
        for branch in branches.values()
        if not branch.forked and stands_alone(branch, base + span)
    ]
    if not groups:
        return np.zeros(len(distances), dtype=np.int64)
    labels = np.argmin([distances[group].mean(axis=0) for group in groups], axis=0)
    for label, group in enumerate(groups):
        labels[group] = label
    return np.asarray(np.argsort(np.argsort(-np.bincount(labels), kind="stable"))[labels])
