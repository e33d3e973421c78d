"""Quantile curves: any distribution as a table over normal scores, for compiled code."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hazardmap.reliability.distributions import Distribution, family_of, standard_quantiles

HIGHEST_SCORE = 10
KNOTS_PER_SCORE = 32
SCORES = np.linspace(-HIGHEST_SCORE, HIGHEST_SCORE, 2 * HIGHEST_SCORE * KNOTS_PER_SCORE + 1)


class Curves(NamedTuple):
    values: NDArray  # one row per distinct shape: quantiles at SCORES, before loc and scale
    rows: NDArray  # the row of each element; a scalar where all share one shape


def quantile_curves(variable: Distribution) -> Curves:
    """One curve for each distinct shape of a distribution.

    Shapes that differ from element to element are rounded, by at most 0.05% (0.2% in families
    with two shapes), so that many elements share a curve.
    """
    if all(np.ndim(shape) == 0 for shape in variable.shapes):
        return Curves(_one_curve(family_of(variable), *map(float, variable.shapes)), np.array(0))
    bits = 11 if len(variable.shapes) == 1 else 9
    mantissas, exponents = np.frexp(np.broadcast_arrays(*variable.shapes))
    rounded = np.ldexp(np.round(mantissas * 2**bits), exponents - bits)
    distinct, index = distinct_columns(rounded)
    shapes = tuple(distinct[:, :, None])
    return Curves(standard_quantiles(family_of(variable), shapes, SCORES), index)


@lru_cache(maxsize=256)
def _one_curve(family: Any, *shapes: float) -> NDArray:
    """Every chunk and every step of a fit asks for the same few."""
    values = standard_quantiles(family, shapes, SCORES)[None]
    values.flags.writeable = False
    return values


def distinct_columns(table: NDArray) -> tuple[NDArray, NDArray]:
    """`np.unique(table, axis=1, return_inverse=True)`, many times faster for a few rows."""
    index = np.zeros(table.shape[1], np.int64)
    for row in table:
        values, position = np.unique(row, return_inverse=True)
        index = index * len(values) + position
        if index.max(initial=0) >= len(values):
            index = np.unique(index, return_inverse=True)[1]
    example = np.empty(index.max(initial=-1) + 1, np.int64)
    example[index] = np.arange(len(index))
    return table[:, example], index
