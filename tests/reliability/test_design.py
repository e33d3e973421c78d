"""The footings are those of Olsson, Rehnman and Stille (1985), recomputed to three decimals."""

import numpy as np
import pytest
from scipy import stats

from hazardmap import HazardmapError
from hazardmap import reliability as rel

TARGET = {"dimension": "b", "index": rel.SAFETY_CLASSES[2], "between": (0.5, 20)}
COMMON = {"d": rel.normal(1, cov=0.1), "load": rel.normal(100, cov=0.05)}


def on_clay(b, cu, gamma, d, load, model=1):
    return model * b * ((np.pi + 2) * cu + gamma * d) - load


def clay(cov):
    return {"cu": rel.normal(18, cov=cov), "gamma": rel.normal(16, cov=0.1)} | COMMON


def on_sand(b, phi, gamma, buoyant, d, load):
    angle = np.radians(phi)
    nq = np.tan(np.pi / 4 + angle / 2) ** 2 * np.exp(np.pi * np.tan(angle))
    shape = 0.08705 + 0.3231 * np.sin(2 * angle) - 0.04836 * np.sin(2 * angle) ** 2
    ngamma = shape * (nq * np.exp(np.pi / 2 * np.tan(angle)) - 1)
    return b**2 * buoyant * ngamma / 2 + b * gamma * d * nq - load


def sand(cov):
    weights = {"gamma": rel.normal(15, cov=0.1), "buoyant": rel.normal(9, cov=0.1)}
    return {"phi": rel.normal(28, cov=cov)} | weights | COMMON


def test_safety_classes_are_a_decade_apart():
    probabilities = stats.norm.sf([rel.SAFETY_CLASSES[n] for n in (1, 2, 3)])
    assert probabilities == pytest.approx([1e-4, 1e-5, 1e-6], rel=0.04)


@pytest.mark.parametrize(
    ("cov", "width", "cu", "overburden", "load"),
    [
        (0.05, 1.237, 1.180, 1.105, 1.133),
        (0.10, 1.522, 1.646, 1.068, 1.070),
        (0.15, 2.092, 2.649, 1.048, 1.036),
        (0.20, 3.461, 6.394, 1.036, 1.016),
    ],
)
def test_strip_footing_on_clay(cov, width, cu, overburden, load):
    size, point = rel.solve_for_index(on_clay, clay(cov), **TARGET)
    assert size == pytest.approx(width, abs=6e-4)
    expected = {"cu": cu, "gamma": overburden, "d": overburden, "load": load}
    assert point.partial_factors() == pytest.approx(expected, abs=6e-4)


@pytest.mark.parametrize(("cov", "width"), [(0.05, 1.584), (0.1, 1.849), (0.2, 6.328)])
def test_strip_footing_on_clay_with_a_model_factor(cov, width):
    variables = clay(0.1) | {"model": rel.normal(1, cov=cov)}
    assert rel.solve_for_index(on_clay, variables, **TARGET).size == pytest.approx(width, abs=6e-4)


def test_capacity_on_sand_at_the_means():
    assert rel.fosm(on_sand, sand(0.1) | {"b": 0.95, "load": 0}).mean == pytest.approx(
        252.8, abs=0.05
    )


@pytest.mark.parametrize(
    ("cov", "width", "factors"),
    [
        (0.05, 0.965, (1.172, 1.296, 1.245, 1.229, 1.044)),
        (0.10, 1.532, (1.613, 1.161, 1.136, 1.133, 1.030)),
        (0.15, 2.584, (2.548, 1.104, 1.087, 1.089, 1.021)),
        (0.20, 4.580, (5.850, 1.073, 1.060, 1.067, 1.016)),
    ],
)
def test_strip_footing_on_sand(cov, width, factors):
    size, point = rel.solve_for_index(on_sand, sand(cov), [("gamma", "buoyant", 0.8)], **TARGET)
    assert size == pytest.approx(width, abs=6e-4)
    assert tuple(point.partial_factors().values()) == pytest.approx(factors, abs=6e-4)


def test_a_target_out_of_reach_at_any_size_is_reported():
    variables = clay(0.1) | {"model": rel.normal(1, cov=0.25)}  # 0 lies only 4 sd from its mean
    with pytest.raises(HazardmapError, match=r"out of reach for b .* to 4\.00"):
        rel.solve_for_index(on_clay, variables, **TARGET | {"between": (1, 10_000)})


def test_ranked_partial_factors():
    loads, resistances = dict.fromkeys("abcde", 0.1), dict.fromkeys("vwxyz", 0.1)
    factors = rel.ranked_partial_factors(4.26, resistances=resistances, loads=loads)
    assert [factors[k] for k in loads] == pytest.approx([1.30, 1.12, 1.09, 1.08, 1.07], abs=0.005)
    assert [factors[k] for k in resistances] == pytest.approx(
        [1.52, 1.16, 1.12, 1.10, 1.09], abs=0.005
    )


def test_partial_factors_start_from_the_characteristic_values_given():
    point = rel.form(lambda r, s: r - s, {"r": rel.normal(10, 1), "s": rel.normal(6, 1)})
    assert point.partial_factors({"r": 9}) == pytest.approx({"r": 9 / 8, "s": 8 / 6})
