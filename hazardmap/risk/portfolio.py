"""The best set of measures within a budget, when each set's benefit is costly to find.

Two measures that protect the same assets avoid less together than apart. A set is therefore first
given an upper bound, and is analysed only if that bound makes it the best (branch and bound).
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

MOST_CANDIDATES = 20  # every set of them has a place in an array
_SHARED = 0.005  # of the lesser of two benefits, which both must claim to interact
_TOLERANCE = 0.002  # of the best benefit


class Choice(NamedTuple):
    members: list[int]
    benefit: float
    is_proven: bool  # no other set can be better


def annuity(years: float, discount: float) -> float:
    """The present value of 1 at the end of each year."""
    return (1 - (1 + discount) ** -years) / discount if discount else years


def interacting(benefits: NDArray) -> list[list[int]]:
    """Group the measures that protect the same assets. `benefits` is by measure and asset."""
    sizes = np.abs(benefits)
    shared = np.array([np.minimum(own, sizes).sum(axis=1) for own in sizes])
    lesser = np.minimum.outer(sizes.sum(axis=1), sizes.sum(axis=1))
    count, labels = scipy.sparse.csgraph.connected_components(
        shared > _SHARED * lesser, directed=False
    )
    return [np.flatnonzero(labels == number).tolist() for number in range(count)]


def _subset_sums(values: Sequence[float] | NDArray) -> NDArray:
    """The sum of each subset, whose position has a bit set for each member."""
    sums = np.zeros(1)
    for value in values:
        sums = np.append(sums, sums + value)
    return sums


def _members(subset: int, among: Sequence[int]) -> list[int]:
    return [member for bit, member in enumerate(among) if subset >> bit & 1]


class _Group:
    """Measures that interact, with an upper bound on the benefit of each subset of them."""

    def __init__(self, members: Sequence[int], alone: NDArray) -> None:
        self.members, self._apart = members, _subset_sums(alone[members])
        self.bounds = self._apart.copy()
        self.is_known = np.bitwise_count(np.arange(len(self.bounds))) < 2
        weights = [1 << members.index(n) if n in members else 0 for n in range(len(alone))]
        self.subset_in = _subset_sums(weights).astype(int)  # each set of all the measures

    def learn(self, subset: int, benefit: float) -> None:
        """Note a subset's benefit. No part of it avoids more, and any set with it loses as much."""
        every, bounds = np.arange(len(self.bounds)), self.bounds
        overlap = self._apart[subset] - benefit
        bounds = np.where(
            every & subset == subset, np.minimum(bounds, self._apart - overlap), bounds
        )
        bounds = np.where(every | subset == subset, np.minimum(bounds, benefit), bounds)
        self.bounds = np.where(self.is_known, self.bounds, bounds)
        self.bounds[subset], self.is_known[subset] = benefit, True


def best_set(
    costs: NDArray,
    benefits: NDArray,
    budget: float,
    together: Callable[[list[int]], float],
    most_analyses: int,
) -> Choice:
    """Choose the measures that avoid most within the budget; of equal sets, the cheapest.

    `benefits` has each one's alone, by asset, and `together` analyses several at once.
    """
    total_costs, alone = _subset_sums(costs), benefits.sum(axis=1)
    affordable = np.flatnonzero(total_costs <= budget * (1 + 1e-12))
    affordable = affordable[np.argsort(total_costs[affordable], kind="stable")]
    groups, analyses = [_Group(members, alone) for members in interacting(benefits)], 0
    while True:
        parts = [(group, group.subset_in[affordable]) for group in groups]
        bounds = sum((group.bounds[own] for group, own in parts), np.zeros(len(affordable)))
        is_known = np.all([group.is_known[own] for group, own in parts], axis=0)
        best, hope = int(np.where(is_known, bounds, -np.inf).argmax()), int(bounds.argmax())
        is_proven = bounds[best] >= (1 - _TOLERANCE) * bounds[hope]
        if is_proven or analyses >= most_analyses:
            members = _members(affordable[best], range(len(costs)))
            return Choice(members, float(bounds[best]), bool(is_proven))
        for group, own in parts:
            if not group.is_known[own[hope]]:
                group.learn(own[hope], together(_members(own[hope], group.members)))
                analyses += 1
