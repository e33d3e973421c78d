"""Reference values are from Sällfors (1989), recomputed where the print is rounded."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from hazardmap import HazardmapError, HazardmapWarning
from hazardmap import reliability as rel
from hazardmap.reliability.moments import corner_points

UNIT = rel.normal(0, 1)


def test_mass_of_twenty_spheres():
    radius = {"r": rel.normal(1, cov=0.05)}
    mass = rel.rosenblueth(lambda r: 20 * 7.6 * 4 / 3 * np.pi * r**3, radius)
    assert (mass.mean, mass.sd) == pytest.approx((641.47, 95.58), abs=0.005)


def test_force_from_mass_and_acceleration():
    variables = {"m": rel.normal(1, cov=0.1), "a": rel.normal(9.81, cov=0.05)}
    force = rel.rosenblueth(lambda m, a: m * a, variables)
    assert (force.mean, force.sd) == pytest.approx((9.81, 1.098), abs=5e-4)


def test_drained_slope_from_its_four_corners():
    corners = {(-1, -1): 1.023, (-1, 1): 1.246, (1, -1): 1.122, (1, 1): 1.347}
    factor = rel.rosenblueth(lambda c, phi: corners[c, phi], {"c": UNIT, "phi": UNIT})
    assert (factor.mean, factor.sd) == pytest.approx((1.1845, 0.1227), abs=5e-5)
    assert factor.probability(1, "beta") == pytest.approx(0.0699, abs=5e-5)
    assert factor.probability(1, "normal") == pytest.approx(0.0663, abs=5e-5)


def test_undrained_slope_from_its_two_points():
    factor = rel.rosenblueth(lambda c: 0.999 if c < 0 else 1.363, {"c": UNIT})
    assert (factor.mean, factor.sd) == pytest.approx((1.181, 0.182))
    assert factor.probability(1, "beta") == pytest.approx(0.1747, abs=5e-5)
    assert factor.probability(1, "normal") == pytest.approx(0.1600, abs=5e-5)


@pytest.mark.parametrize(("fit", "ends"), [("beta", (31.4, 52.6)), ("normal", (31.7, 52.3))])
def test_central_80_percent_of_a_settlement(fit, ends):
    assert rel.Moments(42, 8).fitted(fit).quantile([0.1, 0.9]) == pytest.approx(ends, abs=0.05)


def test_index_of_a_normal_and_of_a_lognormal_safety_factor():
    factor = rel.Moments(1.5, 0.075)
    assert factor.index(1) == pytest.approx(0.5 / 0.075)
    assert factor.index(1, "lognormal") == pytest.approx(np.log(1.5) / 0.05, rel=0.005)


def test_a_beta_fit_never_passes_off_zero_as_a_probability():
    with pytest.raises(HazardmapError, match="cannot resolve"):
        rel.Moments(2, 0.1).probability(1, "beta")


@pytest.mark.parametrize("method", [rel.fosm, rel.rosenblueth, rel.harr])
@given(st.floats(-0.9, 0.9), st.floats(0.1, 5))
def test_every_method_is_exact_for_a_linear_function(method, rho, sd):
    variables = {"a": rel.lognormal(10, sd), "b": rel.normal(3, 2), "c": 4}
    found = method(lambda a, b, c: 2 * a - 3 * b + c, variables, [("a", "b", rho)])
    assert (found.mean, found.sd) == pytest.approx((15, np.sqrt(4 * sd**2 + 36 - 24 * rho * sd)))


def test_harr_gives_the_mean_of_a_correlated_product():
    variables = {"a": rel.normal(2, 1), "b": rel.normal(3, 2), "c": UNIT}
    found = rel.harr(lambda a, b, c: a * b + c**2, variables, [("a", "b", 0.5)])
    assert found.mean == pytest.approx(2 * 3 + 0.5 * 1 * 2 + 1)


def test_skewed_points_give_the_third_moment():
    found = rel.rosenblueth(lambda x: x**3, {"x": stats.gamma(3)}, skewed=True)
    assert found.mean == pytest.approx(3 * 4 * 5)


@given(st.floats(-3, 3), st.floats(-3, 3), st.floats(-0.9, 0.9))
def test_skewed_corners_keep_every_moment_they_are_given(first, second, rho):
    matrix = np.array([[1, rho], [rho, 1]])
    points, weights = corner_points(matrix, np.array([first, second]))
    np.testing.assert_allclose(weights @ points, 0, atol=1e-9)
    np.testing.assert_allclose(points.T * weights @ points, matrix, atol=1e-9)
    np.testing.assert_allclose(weights @ points**3, [first, second], atol=1e-9)


def test_fosm_warns_of_a_rounded_function():
    with pytest.warns(HazardmapWarning, match="rounded"):
        rel.fosm(lambda a: round(3 + a, 2), {"a": UNIT})


def test_a_negative_corner_weight_is_warned_of():
    pairs = [("a", "b", -0.45), ("a", "c", -0.45), ("b", "c", -0.45)]
    with pytest.warns(HazardmapWarning, match="negative weight"):
        rel.rosenblueth(lambda a, b, c: a + b, dict.fromkeys("abc", UNIT), pairs)
