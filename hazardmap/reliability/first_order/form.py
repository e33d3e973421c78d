"""The first-order reliability method, and Breitung's correction for curvature."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
import scipy
from numpy.typing import NDArray
from scipy import special

from hazardmap.errors import ConvergenceError, ParameterError, suggestion
from hazardmap.reliability.correlation import Pair
from hazardmap.reliability.first_order.design_points import DesignPoints, design_points
from hazardmap.reliability.limit_state import Function, LimitState, Variables
from hazardmap.reliability.moments import axis_points, central_differences
from hazardmap.reliability.sampling import normal_scores

_MOST_STEPS = 50
_FARTHEST_SCORE = 37  # beyond which Φ is 0 in double precision
_TOLERANCE = 1e-3
_HINTS, _MOST_POINTS = 64, 16
_DIFFERENCE = 1e-5
_CURVATURE_STEP = 1e-2


@dataclass(frozen=True)
class DesignPoint:
    """The likeliest values at failure."""

    index: float  # Hasofer and Lind's β, negative where the median values fail
    values: dict[str, float]
    sensitivities: dict[str, float]  # α: positive where a larger value leads toward failure
    means: dict[str, float]
    loads: frozenset[str]  # the variables that lower the margin as they rise; the rest resist

    @property
    def probability(self) -> float:
        return float(special.ndtr(-self.index))

    @property
    def shares(self) -> dict[str, float]:
        """Each variable's share of the uncertainty, α², the largest first."""
        shares = {name: alpha**2 for name, alpha in self.sensitivities.items()}
        return dict(sorted(shares.items(), key=lambda item: -item[1]))

    def partial_factors(self, characteristic: Mapping[str, float] = {}) -> dict[str, float]:
        """Each variable's partial factor: x*/xₖ for a load and xₖ/x* for a resistance.

        xₖ is the mean unless given.

        Args:
            characteristic: xₖ for some variables.
        """
        for name in characteristic.keys() - self.means.keys():
            raise ParameterError(f'"{name}" is not uncertain. {suggestion(name, self.means)}')
        factors = {}
        for name, typical in (self.means | dict(characteristic)).items():
            ratio = (self.values[name], typical)
            with np.errstate(divide="ignore", invalid="ignore"):
                factors[name] = float(np.divide(*ratio if name in self.loads else ratio[::-1]))
        return factors


def form(function: Function, variables: Variables, correlation: Iterable[Pair] = ()) -> DesignPoint:
    """The design point, with Hasofer and Lind's index β, by the first-order reliability method.

    It is the point on the limit state that lies nearest the origin of standard normal space.

    Args:
        function: The margin, negative at failure. It takes each variable by name, as an array.
        variables: A distribution or a number for each of the function's arguments.
        correlation: Pearson's coefficients, as (name, name, coefficient).
    """
    state = LimitState(function, variables, correlation)
    index, direction = nearest_failure(state)
    if np.isinf(index):
        outcome = "fail" if index > 0 else "hold"
        raise ConvergenceError(
            f"FORM found no values of the variables that {outcome}. It needs a function that "
            "responds to small changes, so do not round the result"
        )
    return describe_point(state, index, direction)


def breitung(function: Function, variables: Variables, correlation: Iterable[Pair] = ()) -> float:
    """FORM's failure probability corrected for the limit state's curvatures κ: Φ(−β)·Π(1 + βκ)^−½.

    Args:
        function: The margin, negative at failure. It takes each variable by name, as an array.
        variables: A distribution or a number for each of the function's arguments.
        correlation: Pearson's coefficients, as (name, name, coefficient).
    """
    state = LimitState(function, variables, correlation)
    index, direction = nearest_failure(state)
    if np.isinf(index):
        raise ConvergenceError("FORM found no design point to correct")
    point = index * direction
    fine, coarse = (
        1 + index * _curvatures(state, point, step * _CURVATURE_STEP) for step in (1, 4)
    )
    if (fine <= 0.01).any() or not np.allclose(fine, coarse, rtol=0.2):
        raise ConvergenceError(
            "the limit state bends too sharply at its design point for Breitung's formula; "
            "use importance_sampling"
        )
    rarer_side = float(special.ndtr(-abs(index)) / np.sqrt(fine.prod()))
    return rarer_side if index >= 0 else 1 - rarer_side


def search(state: LimitState) -> DesignPoints:
    if state.size == 0:
        raise ParameterError("this method needs at least one uncertain variable")
    state.defined_at(state.values(np.zeros((state.size, 1))))

    def margins(_: NDArray, centres: NDArray, offsets: NDArray) -> NDArray:
        return _margins(state, centres[0] + offsets)[:, None]

    # Nothing is known of a user's function, so it is probed between the axes too.
    hints = normal_scores(state.size, _HINTS, 0).T
    return design_points(margins, 1, state.size, _TOLERANCE, hints, _MOST_POINTS)


def nearest_failure(state: LimitState) -> tuple[float, NDArray]:
    """β, infinite where the limit state is out of reach, and the direction toward failure.

    Our search finds the right valley and copes with bends; SLSQP then adds the last digits.
    """
    found = search(state)
    index, direction = float(found.beta[0, 0]), found.direction[0, 0]
    trusted = bool(found.converged[0] and not found.out_of_reach[0])
    point = _refined(state, index * direction)
    if point is not None and (not trusted or np.linalg.norm(point) < abs(index) + 10 * _TOLERANCE):
        distance = float(np.linalg.norm(point))
        index = float(np.copysign(distance, index))
        return index, point / index if distance > 1e-6 else direction
    if not found.converged[0]:
        raise ConvergenceError("FORM did not converge; use importance_sampling or monte_carlo")
    return (index if trusted else float(np.copysign(np.inf, index))), direction


def describe_point(state: LimitState, index: float, direction: NDArray) -> DesignPoint:
    values = state.values((index * direction)[:, None])
    spreads = np.array([variable.sd for variable in state.random.values()])
    beside = values + (spreads * _DIFFERENCE * axis_points(state.size)).T
    rates = central_differences(state.at(beside), _DIFFERENCE)

    def named(numbers: Iterable) -> dict[str, float]:
        return dict(zip(state.random, map(float, numbers), strict=True))

    means = named(variable.mean for variable in state.random.values())
    loads = frozenset(name for name, rate in named(rates).items() if rate < 0)
    return DesignPoint(index, named(values[:, 0]), named(direction), means, loads)


def _margins(state: LimitState, points: NDArray) -> NDArray:
    return state.at(state.values(points.T))


def _gradient(state: LimitState, point: NDArray) -> NDArray:
    beside = point + _DIFFERENCE * axis_points(state.size)
    return central_differences(_margins(state, beside), _DIFFERENCE)


def _refined(state: LimitState, start: NDArray) -> NDArray | None:
    """The design point near `start`, or None if none is found."""
    scale = np.linalg.norm(_gradient(state, start))
    if not 0 < scale < np.inf:
        return None
    on_limit_state = {
        "type": "eq",
        "fun": lambda u: _margins(state, u[None])[0] / scale,
        "jac": lambda u: _gradient(state, u) / scale,
    }
    bounds = [(-_FARTHEST_SCORE, _FARTHEST_SCORE)] * state.size
    path: list[NDArray] = []
    best = scipy.optimize.minimize(
        lambda u: (u @ u / 2, u),
        start,
        method="SLSQP",
        jac=True,
        bounds=bounds,
        constraints=on_limit_state,
        callback=lambda u: path.append(u.copy()),
        options={"ftol": 1e-11, "maxiter": _MOST_STEPS},
    )
    # A margin that only tends to zero is no failure: it must change sign here.
    inside, outside = _margins(state, np.outer([1 - 1e-4, 1 + 1e-4], best.x))
    # At a corner it never meets its own test, but comes to rest.
    has_rested = best.nit >= _MOST_STEPS and np.ptp(path[-5:], axis=0).max() < 1e-3
    return best.x if (best.success or has_rested) and inside * outside < 0 else None


def _curvatures(state: LimitState, point: NDArray, step: float) -> NDArray:
    """The principal curvatures at a point, positive where the failure domain is convex."""
    gradient = _gradient(state, point)
    tangents = step * scipy.linalg.null_space(gradient[None]).T
    hessian = np.empty((len(tangents), len(tangents)))
    for i, j in combinations_with_replacement(range(len(tangents)), 2):
        a, b = tangents[i], tangents[j]
        corners = _margins(state, point + np.array([a + b, -a - b, a - b, b - a]))
        hessian[i, j] = hessian[j, i] = corners @ [1, 1, -1, -1] / (4 * step**2)
    return np.linalg.eigvalsh(hessian) / np.linalg.norm(gradient)
