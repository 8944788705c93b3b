"""Cluster mass (Maris & Oostenveld 2007) and threshold-free cluster enhancement (Smith & Nichols 2009).

A map holds a statistic per feature. Many maps are labelled in one graph, so SciPy is called once for them all.
Opposite signs never join, and a NaN joins nothing.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from jaxanova.decisions.adjacency import Edges

Maps = Float[np.ndarray, "features maps"]

# Levels of two bytes sort in linear time. A higher statistic counts as this high, in the data and the resamples alike.
MOST_LEVELS = 2**16 - 1


def _components(count: int, first: np.ndarray, second: np.ndarray) -> tuple[int, Int[np.ndarray, " count"]]:
    graph = sparse.csr_array((np.ones(len(first)), (first, second)), shape=(count, count))
    return connected_components(graph, directed=False)


def _signs(maps: Maps, threshold: float, tail: int) -> Int[np.ndarray, "features maps"]:
    above, below = (maps > threshold) & (tail >= 0), (maps < -threshold) & (tail <= 0)
    return above.view(np.int8) - below.view(np.int8)


def _joined(signs: Int[np.ndarray, "features maps"], edges: Edges) -> tuple[np.ndarray, np.ndarray]:
    """The ends of the edges that join two points of one sign, as flat indices into the maps."""
    width = signs.shape[1]
    edge, which = np.divmod(np.flatnonzero(signs.take(edges[0], 0) * signs.take(edges[1], 0) > 0), width)
    return edges[0][edge].astype(np.intp) * width + which, edges[1][edge].astype(np.intp) * width + which


def _label(signs: Int[np.ndarray, "features maps"], edges: Edges) -> tuple[np.ndarray, np.ndarray]:
    """The flat indices of the points with a sign, and their clusters, numbered in the order of their first points."""
    points, place = np.flatnonzero(signs != 0), np.empty(signs.size, np.int32)
    place[points] = np.arange(len(points))
    first, second = _joined(signs, edges)
    return points, _components(len(points), place[first], place[second])[1]


def connected_sets(signs: Int[np.ndarray, " features"], edges: Edges) -> list[Int[np.ndarray, " _"]]:
    """The members of each set of neighbors with one sign that is not 0."""
    points, labels = _label(signs.astype(np.int8)[:, None], edges)
    return np.split(points[np.argsort(labels, kind="stable")], np.cumsum(np.bincount(labels)))[:-1]


class Mass(NamedTuple):
    """Σ sign(x) |x|^power over neighbors beyond ± `threshold`. `tail` is 1 or −1 for one sign, and 0 for both."""

    threshold: float
    power: float = 1
    tail: int = 0

    def clusters(self, values: Float[np.ndarray, " features"], edges: Edges) -> tuple[list[np.ndarray], np.ndarray]:
        """Their members and masses."""
        members = connected_sets(_signs(values, self.threshold, self.tail), edges)
        return members, np.array([np.sign(values[own]) @ np.abs(values[own]) ** self.power for own in members])

    def largest(self, maps: Maps, edges: Edges) -> Float[np.ndarray, " maps"]:
        """Each map's largest |mass|, or 0 without a cluster."""
        points, labels = _label(_signs(maps, self.threshold, self.tail), edges)
        masses, largest = np.bincount(labels, np.abs(maps.ravel()[points]) ** self.power), np.zeros(maps.shape[1])
        np.maximum.at(largest, points % maps.shape[1], masses[labels])
        return largest


class Enhancement(NamedTuple):
    """Σ extent(z)^e_power z^h_power Δz over the levels z = start, start + step, … below |x|, as in MNE 1.13."""

    start: float = 0.0
    step: float = 0.2
    e_power: float = 0.5
    h_power: float = 2.0
    tail: int = 0

    def scores(self, maps: Maps, edges: Edges) -> Maps:
        """They take the sign of the statistic. Going down the levels, clusters only merge, so each edge is met once."""
        signs = _signs(maps, self.start, self.tail)
        heights = np.where(signs != 0, np.abs(maps), 0).ravel()
        levels = self.start + self.step * np.arange(int(min(heights.max() / self.step + 2, MOST_LEVELS)))
        area = np.append(0, np.cumsum(levels**self.h_power * np.append(self.start, np.diff(levels))))
        passed = np.searchsorted(levels, heights).astype(np.uint16)

        # With the points in falling order, those above a level come first, and an edge appears with its later end.
        points, place = np.argsort(~passed, kind="stable"), np.empty(maps.size, np.int32)
        place[points] = np.arange(maps.size)
        first, second = _joined(signs, edges)
        edge_passed = np.minimum(passed[first], passed[second])
        by_level = np.argsort(~edge_passed, kind="stable")
        first, second = place[first][by_level], place[second][by_level]
        new_points, new_edges = np.bincount(passed), np.bincount(edge_passed, minlength=len(area))
        reached = np.flatnonzero(new_points[1:])[::-1] + 1

        labels, scores = np.empty(maps.size, np.int32), np.zeros(maps.size)
        sizes: np.ndarray = np.empty(0)
        active = joined = 0
        for level, below in zip(reached, [*reached[1:], 0], strict=False):
            count, appearing = len(sizes) + new_points[level], slice(joined, joined + new_edges[level])
            labels[active : active + new_points[level]] = np.arange(len(sizes), count)
            active, joined = active + new_points[level], appearing.stop
            merged = _components(count, labels[first[appearing]], labels[second[appearing]])[1]
            sizes = np.bincount(merged, np.append(sizes, np.ones(new_points[level])))
            labels[:active] = merged[labels[:active]]
            scores[:active] += (sizes**self.e_power * (area[level] - area[below]))[labels[:active]]
        return scores[place].reshape(maps.shape) * signs

    def largest(self, maps: Maps, edges: Edges) -> Float[np.ndarray, " maps"]:
        # Nearly every point takes part, so only a few large maps fit in a processor's cache.
        step = max(2**16 // len(maps), 1)
        parts = (np.ascontiguousarray(maps[:, start : start + step]) for start in range(0, maps.shape[1], step))
        return np.concatenate([np.abs(self.scores(part, edges)).max(0) for part in parts])


def against_largest(observed: np.ndarray, largest: Float[np.ndarray, " resamples"], tolerance: float) -> np.ndarray:
    """(1 + the maxima that reach |observed|) / (B + 1). Trimming makes true ties, which rounding must not break."""
    below = np.searchsorted(np.sort(largest), np.abs(observed) * (1 - tolerance))
    return (1 + len(largest) - below) / (len(largest) + 1)
