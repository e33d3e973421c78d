"""Simple kriging of a field with mean 0 and a Markov correlation, from its nearest samples."""

from math import exp, hypot, sqrt
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from hazardmap.core.compiled import kernel
from hazardmap.reliability.random_fields.autocorrelation import autocorrelation

_NEIGHBOURS = 32
_MOST_FITTED = 400  # samples; the likelihood costs their cube
_AT_ONCE = 65_536


class Covariance(NamedTuple):
    sd: float
    scale: float  # of fluctuation
    nugget: float  # the share of the variance that even the nearest neighbour does not share


def krige(
    places: NDArray, values: NDArray, covariance: Covariance, targets: NDArray
) -> tuple[NDArray, NDArray]:
    """The field's expected value and standard deviation at the targets. Places must differ."""
    found, tree = np.empty((2, len(targets))), scipy.spatial.KDTree(places)
    ranks = range(1, min(len(places), _NEIGHBOURS) + 1)
    for start in range(0, len(targets), _AT_ONCE):
        part = slice(start, start + _AT_ONCE)
        nearest = np.sort(tree.query(targets[part], ranks)[1])
        found[:, part] = _krige(places, values, covariance, targets[part], nearest)
    return found[0], found[1]


def left_out(places: NDArray, values: NDArray, covariance: Covariance) -> tuple[NDArray, NDArray]:
    """The same at each sample, from all the others."""
    ranks = range(1, min(len(places), _NEIGHBOURS + 1) + 1)
    others = np.sort(scipy.spatial.KDTree(places).query(places, ranks)[1][:, 1:])
    mean, sd = _krige(places, values, covariance, places, others)
    return mean, sd


def fit_covariance(places: NDArray, values: NDArray, known: dict[str, float]) -> Covariance:
    """By maximum likelihood, keeping the parameters that are known."""
    some = np.random.default_rng(0).permutation(len(places))[:_MOST_FITTED]
    apart, values = scipy.spatial.distance.cdist(places[some], places[some]), values[some]
    size = max(np.sqrt(np.mean(values**2)), 1e-3)
    bounds = {
        "sd": (size / 2, size * 2),
        "scale": (apart[apart > 0].min(), 10 * apart.max()),
        "nugget": (1e-3, 1),
    }
    free = [name for name in bounds if name not in known]

    def trial(logs: NDArray) -> Covariance:
        return Covariance(**known, **dict(zip(free, np.exp(logs).tolist(), strict=True)))

    def misfit(logs: NDArray) -> float:
        sd, scale, nugget = trial(logs)
        shared = (1 - nugget) * autocorrelation(apart, scale) + nugget * np.eye(len(apart))
        lower = sd * scipy.linalg.cholesky(shared, lower=True)
        whitened = scipy.linalg.solve_triangular(lower, values, lower=True)
        return np.log(lower.diagonal()).sum() + whitened @ whitened / 2

    if not free:
        return Covariance(**known)
    limits = np.log([bounds[name] for name in free])
    starts = (limits @ [share, 1 - share] for share in (0.2, 0.5, 0.8))
    fits = (scipy.optimize.minimize(misfit, start, bounds=limits) for start in starts)
    return trial(min(fits, key=lambda fit: fit.fun).x)


@kernel
def _krige(
    places: NDArray, values: NDArray, covariance: Covariance, targets: NDArray, nearest: NDArray
) -> NDArray:
    """Cholesky's method, whose factor serves for as long as the neighbours stay the same."""
    sd, scale, nugget = covariance
    count = nearest.shape[1]
    found = np.empty((2, len(targets)))
    lower, whitened = np.zeros((count + 1, count + 1)), np.empty(count)
    for t, near in enumerate(nearest):
        changed = t == 0
        for j in range(count):
            changed = changed or near[j] != nearest[t - 1, j]
        # The target is the factor's last row.
        for i in range(0 if changed else count, count + 1):
            x, y = targets[t] if i == count else places[near[i]]
            left, expected = 1.0, 0.0
            for j in range(i):
                gap = hypot(x - places[near[j], 0], y - places[near[j], 1])
                shared = (1 - nugget) * exp(-2 * gap / scale) if gap > 1e-6 else 1.0
                for k in range(j):
                    shared -= lower[i, k] * lower[j, k]
                lower[i, j] = shared / lower[j, j]
                left -= lower[i, j] ** 2
                expected += lower[i, j] * whitened[j]
            lower[i, i] = sqrt(max(left, 1e-14))
            if i < count:
                whitened[i] = (values[near[i]] - expected) / lower[i, i]
            else:
                found[0, t], found[1, t] = expected, sd * lower[i, i]
    return found
