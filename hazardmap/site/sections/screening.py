"""Which draws fail, without analysing those that are plainly safe or plainly not.

The logarithm of one slip's safety factor is nearly quadratic in the scores. Such a fit is tested
on other draws, and decides only where it is twice as far from failure as it has erred on those.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

_EVERY = 16  # one in so many draws is for the fit, and another for its test
_FEWEST_PER_TERM = 3
_LEAST_DOUBT = 0.005  # of ln F
_GROWING_DOUBT = 0.3  # of ln F: a fit may err by so much more, the farther it is from failure


def screened(
    factors_of: Callable[[NDArray], NDArray],
    lowest_of: Callable[[NDArray], NDArray],
    scores: NDArray,
) -> NDArray:
    """The lowest safety factor at each column of scores, which is exact where it is near 1.

    `factors_of` gives a row with each slip's factor for each draw. `lowest_of` gives their least,
    or less if it searches further.
    """
    terms, fitted, tested = _terms(scores), np.s_[::_EVERY], np.s_[_EVERY // 2 :: _EVERY]
    if len(terms[fitted]) < _FEWEST_PER_TERM * terms.shape[1]:
        return lowest_of(scores)
    logs = np.log(factors_of(scores[:, fitted]).clip(1e-3))
    fits = [
        np.linalg.lstsq(terms[fitted][has], column[has])[0]
        for column, has in zip(logs.T, np.isfinite(logs.T), strict=True)
        if has.any()
    ]
    if not fits:
        return lowest_of(scores)
    guess, found = (terms @ np.transpose(fits)).min(axis=1), np.full(len(terms), np.nan)
    found[tested] = lowest_of(scores[:, tested])
    slack = _GROWING_DOUBT * np.abs(guess)
    errors = np.abs(np.log(found[tested].clip(1e-3)) - guess[tested]) - slack[tested]
    is_near = np.abs(guess) <= slack + 2 * max(errors.max(), 0) + _LEAST_DOUBT
    if (is_due := is_near & np.isnan(found)).any():
        found[is_due] = lowest_of(scores[:, is_due])
    return np.where(np.isnan(found), np.exp(guess), found)


def _terms(scores: NDArray) -> NDArray:
    """A row for each draw: 1, its scores and their squares, and their products if they are few."""
    rows, cols = np.triu_indices(len(scores))
    products = scores[rows] * scores[cols]
    is_many = _FEWEST_PER_TERM * (1 + len(scores) + len(rows)) > scores.shape[1] // _EVERY
    return np.vstack([np.ones(scores.shape[1]), scores, scores**2 if is_many else products]).T
