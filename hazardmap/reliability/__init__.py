"""Reliability analysis of any limit state that is written as a Python function.

>>> from hazardmap import reliability
>>> variables = {"strength": reliability.normal(10, 1.2), "load": reliability.normal(5, 1.6)}
>>> round(reliability.form(lambda strength, load: strength - load, variables).index, 3)
2.5

The names in `__all__` are public. This package knows nothing of slopes or maps.
"""

from hazardmap.reliability.design import (
    SAFETY_CLASSES,
    Design,
    ranked_partial_factors,
    solve_for_index,
)
from hazardmap.reliability.distributions import (
    Distribution,
    beta,
    bounded,
    exponential,
    gev,
    gumbel,
    lognormal,
    maximum_entropy,
    normal,
    triangular,
    uniform,
    weibull,
)
from hazardmap.reliability.first_order import DesignPoint, breitung, form
from hazardmap.reliability.moments import Moments, fosm, harr, rosenblueth
from hazardmap.reliability.simulation import Estimate, importance_sampling, monte_carlo

__all__ = [
    "SAFETY_CLASSES",
    "Design",
    "DesignPoint",
    "Distribution",
    "Estimate",
    "Moments",
    "beta",
    "bounded",
    "breitung",
    "exponential",
    "form",
    "fosm",
    "gev",
    "gumbel",
    "harr",
    "importance_sampling",
    "lognormal",
    "maximum_entropy",
    "monte_carlo",
    "normal",
    "ranked_partial_factors",
    "rosenblueth",
    "solve_for_index",
    "triangular",
    "uniform",
    "weibull",
]
