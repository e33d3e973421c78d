"""Standard normal random fields on a lattice."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from hazardmap.core.compiled import bare_kernel
from hazardmap.reliability.correlation import mixing_matrix
from hazardmap.reliability.curves import distinct_columns

Draw = Callable[[int], NDArray]  # so many draws, at every point
_NEIGHBOURS, _AT_ONCE = 20, 4096
_NUGGET = (1e-7, 1e-2)  # its least and most; without one a smooth field's equations are singular
_NO_WEIGHT = 1e-4


class Field(NamedTuple):
    """Points i rows and j columns apart correlate by common + (1 − common)·down[i]·along[j].

    A product of two correlations is valid for every model and scale, and can be drawn exactly.
    """

    down: NDArray
    along: NDArray
    common: float
    is_exact: bool = True  # or else each point follows only its nearest neighbours


class Part(NamedTuple):
    """Of more points than memory holds. The parts hang together by the points that all have."""

    number: int = 0
    shared: NDArray = np.empty(0, int)  # the positions of those among its own


WHOLE = Part()


def draw_fields(
    field: Field,
    rows: NDArray,
    cols: NDArray,
    count: int,
    batch: int,
    seed: int,
    part: Part = WHOLE,
) -> Iterator[NDArray]:
    """`count` draws of the field at some points, `batch` at a time, which is an even number.

    An exact field seeds the whole lattice, so a point's values do not depend on which others are
    asked for. The other kind costs time and memory only for the points, and that holds only for
    the points that all parts share.
    """
    local, shared, of_all, *of_parts = np.random.default_rng(seed).spawn(3 + part.number)
    if field.is_exact:
        draw = _on_lattice(field, rows, cols, local)
    else:
        draw = _by_neighbours(field, rows, cols, part, [local, *of_parts][-1], of_all)
    own, common = np.sqrt([1 - field.common, field.common], dtype=np.float32)
    for done in range(0, count, batch):
        size = min(batch, count - done)
        values = draw(size)
        if common:
            values *= own
            values += common * shared.standard_normal((size, 1), np.float32)
        yield values


def _on_lattice(field: Field, rows: NDArray, cols: NDArray, random: np.random.Generator) -> Draw:
    (rows, row_of), (cols, col_of) = (np.unique(p, return_inverse=True) for p in (rows, cols))
    left, right = (
        mixing_matrix(scipy.linalg.toeplitz(correlation))[used].astype(np.float32)
        for correlation, used in ((field.down, rows), (field.along, cols))
    )

    def draw(size: int) -> NDArray:
        noise = random.standard_normal((size, len(field.down), len(field.along)), np.float32)
        # Two large products: many small ones stall BLAS's threads when the machine is busy.
        mixed = np.tensordot(left, np.tensordot(noise, right, (2, 1)), (1, 1))
        return np.ascontiguousarray(mixed[row_of, :, col_of].T)

    return draw


def _by_neighbours(
    field: Field,
    rows: NDArray,
    cols: NDArray,
    part: Part,
    random: np.random.Generator,
    of_all: np.random.Generator,
) -> Draw:
    """In a random order, each point is kriged from the nearest before it (Vecchia, 1988).

    The shared points come first, and have random numbers of their own. Every second draw is the
    negative of the one before, which halves the work and evens out the errors.
    """
    places, place_of = distinct_columns(np.array([rows, cols]))
    shared = np.unique(place_of[part.shared])
    others = np.setdiff1d(np.arange(places.shape[1]), shared)
    order = np.append(of_all.permutation(shared), random.permutation(others))
    places, place_of = places[:, order], np.argsort(order)[place_of]
    near = _nearest_earlier(places.T)
    near[: len(shared)] = _nearest_earlier(places.T[: len(shared)])
    weights, scatter = _kriging(field, places, near)

    def draw(size: int) -> NDArray:
        values = np.empty((len(near), half := -(-size // 2)), np.float32)
        # By draw, so that they do not depend on the size of a part's batches.
        values[: len(shared)] = of_all.standard_normal((half, len(shared)), np.float32).T
        random.standard_normal(dtype=np.float32, out=values[len(shared) :])
        values *= scatter
        _follow_neighbours(values, near, weights)
        pairs = np.empty((half, 2, len(place_of)), np.float32)
        pairs[:, 0] = values[place_of].T
        np.negative(pairs[:, 0], out=pairs[:, 1])
        return pairs.reshape(2 * half, -1)[:size]

    return draw


def _nearest_earlier(points: NDArray) -> NDArray:
    """−1 where there are too few."""
    near, first = np.full((len(points), _NEIGHBOURS), -1, np.int32), 1
    while first < len(points):
        last = min(2 * first, len(points))  # so that at least half of the tree is earlier
        tree = scipy.spatial.KDTree(points[:last])
        wanted = np.arange(1, min(2 * _NEIGHBOURS, last) + 1)
        for start in range(first, last, _AT_ONCE):
            own = np.arange(start, min(start + _AT_ONCE, last))
            found = tree.query(points[own], wanted, p=1)[1]
            found[found >= own[:, None]] = -1
            earliest = np.argsort(found < 0, axis=1, kind="stable")[:, :_NEIGHBOURS]
            near[own, : earliest.shape[1]] = np.take_along_axis(found, earliest, axis=1)
        first = last
    return near


def _kriging(field: Field, places: NDArray, near: NDArray) -> tuple[NDArray, NDArray]:
    """The weights of each place's neighbours, and the standard deviation that they leave."""
    # More noise than neighbours differ by would give an even soil many chances to fail.
    closest = min(field.down[:2].min(), field.along[:2].min())
    local = Field(field.down * (1 - np.clip((1 - closest) / 4, *_NUGGET)), field.along, 0.0)
    weights, scatter = np.zeros(near.shape, np.float32), np.empty((len(near), 1), np.float32)
    room = np.empty((_NEIGHBOURS + 1, _NEIGHBOURS + 1))
    _solve_for_each(local, np.ascontiguousarray(places.T), near, room, weights, scatter)
    return weights, scatter


@bare_kernel
def _solve_for_each(
    field: Field, places: NDArray, near: NDArray, root: NDArray, weights: NDArray, scatter: NDArray
) -> None:
    """Fill in the weights, from the Cholesky `root` of the neighbours' correlations and its own.

    Building and solving so many small systems in NumPy takes several times as long.
    """
    for point in range(len(near)):
        last = 0
        while last < _NEIGHBOURS and near[point, last] >= 0:
            last += 1
        for i in range(last + 1):
            own = places[near[point, i] if i < last else point]
            for j in range(i + 1):
                left = 1.0
                if j < i:
                    other = places[near[point, j]]
                    left = field.down[abs(own[0] - other[0])] * field.along[abs(own[1] - other[1])]
                for k in range(j):
                    left -= root[i, k] * root[j, k]
                root[i, j] = left / root[j, j] if j < i else np.sqrt(max(left, 1e-14))
        scatter[point, 0] = root[last, last]
        for i in range(last - 1, -1, -1):
            for k in range(i + 1, last):
                root[last, i] -= root[k, i] * root[last, k]
            root[last, i] /= root[i, i]
            weights[point, i] = root[last, i]


@bare_kernel
def _follow_neighbours(values: NDArray, near: NDArray, weights: NDArray) -> None:
    for point in range(len(near)):
        for k in range(_NEIGHBOURS):
            if abs(weights[point, k]) > _NO_WEIGHT:
                own, other, weight = values[point], values[near[point, k]], weights[point, k]
                for draw in range(len(own)):
                    own[draw] += weight * other[draw]
