"""Smooth curves of a property of the terrain."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray


def along_curve(values: NDArray, at: Sequence[float], heights: ArrayLike, log: bool) -> NDArray:
    """A cubic spline through the points, which levels off at its ends and stays level beyond.

    It is linear in `heights`, so the identity matrix gives its basis. With `log`, the points are
    spaced by their logarithms.
    """
    values, knots = np.clip(values, at[0], at[-1], dtype=float), np.asarray(at)
    if log:
        values, knots = np.log(values), np.log(knots)
    levels, steps = np.asarray(heights, float).T, np.diff(knots)
    slopes = levels @ _slopes_at(knots).T
    rises, first, last = np.diff(levels) / steps, slopes[..., :-1], slopes[..., 1:]
    cubics = (first + last - 2 * rises) / steps**2, (3 * rises - 2 * first - last) / steps, first
    piece = np.searchsorted(knots[1:-1], values, "right")
    beyond, curve = values - knots[piece], np.zeros(())
    for factor in cubics:
        curve = (curve + factor.take(piece, axis=-1)) * beyond
    curve = curve + levels.take(piece, axis=-1)
    return np.moveaxis(curve, 0, -1) if levels.ndim > 1 else curve


def _slopes_at(knots: NDArray) -> NDArray:
    """The matrix that turns a spline's heights at its knots into its slopes there.

    SciPy's `CubicSpline` would do, but is slow to import, and every default run needs a curve.
    """
    steps, inner, system = np.diff(knots), np.arange(1, len(knots) - 1), np.eye(len(knots))
    before, after = steps[:-1], steps[1:]
    system[inner, inner - 1], system[inner, inner + 1] = after, before
    system[inner, inner] = 2 * (before + after)
    rises = np.diff(np.eye(len(knots)), axis=0) / steps[:, None]
    bending = 3 * (after[:, None] * rises[:-1] + before[:, None] * rises[1:])
    return np.linalg.solve(system, np.pad(bending, ((1, 1), (0, 0))))
