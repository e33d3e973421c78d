"""Scrambled Sobol points, bit for bit as SciPy draws them.

The few dimensions that a map needs are made here, since `scipy.stats` is slow to import.
"""

from math import ceil, log2

import numpy as np
import scipy
from numpy.typing import NDArray

_BITS = 52
# Joe and Kuo (2008): from the second dimension on, the primitive polynomial and the first numbers.
_STARTS = (
    (3, (1,)),
    (7, (1, 3)),
    (11, (1, 3, 1)),
    (13, (1, 1, 1)),
    (19, (1, 1, 3, 3)),
    (25, (1, 3, 5, 13)),
    (37, (1, 1, 5, 5, 17)),
    (41, (1, 1, 5, 5, 5)),
    (47, (1, 1, 7, 11, 19)),
    (55, (1, 1, 5, 1, 1)),
    (59, (1, 1, 1, 3, 11)),
)


def sobol_points(dimensions: int, count: int, seed: int) -> NDArray:
    """The first points of a scrambled Sobol sequence in the unit cube, one row per dimension."""
    doublings = ceil(log2(count))
    if dimensions > len(_STARTS) + 1:
        sequence = scipy.stats.qmc.Sobol(dimensions, bits=_BITS, rng=seed)
        return sequence.random_base2(doublings)[:count].T.copy()
    (random,) = np.random.default_rng(seed).spawn(1)
    places = np.arange(_BITS, dtype=np.uint64)
    points = random.integers(2, size=(dimensions, 1, _BITS), dtype=np.uint64) @ (1 << places)
    # Matoušek's scrambling: each digit is mixed with those before it.
    mixing = np.tril(random.integers(2, size=(dimensions, _BITS, _BITS), dtype=np.uint64), -1)
    mixing |= np.eye(_BITS, dtype=np.uint64)
    digits = _directions(dimensions, doublings)[..., None] >> places[::-1] & 1
    directions = (digits @ mixing.transpose(0, 2, 1) & 1) @ (1 << places[::-1])
    for direction in directions.T:  # in the order of the Gray code, each half mirrors the other
        points = np.hstack([points, points[:, ::-1] ^ direction[:, None]])
    return points[:, :count] / 2**_BITS


def _directions(dimensions: int, count: int) -> NDArray:
    """Each dimension's first direction numbers, as binary fractions of `_BITS` digits."""
    rows, places = [[1] * count], _BITS - 1 - np.arange(count, dtype=np.uint64)
    for polynomial, first in _STARTS[: dimensions - 1]:
        numbers, degree = [*first], len(first)
        while len(numbers) < count:
            following = numbers[-degree]
            for back in range(1, degree + 1):
                following ^= (polynomial >> (degree - back) & 1) * numbers[-back] << back
            numbers.append(following)
        rows.append(numbers[:count])
    return np.array(rows, np.uint64) << places
