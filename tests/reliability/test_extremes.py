"""The strength values are from Mames (1970), recomputed where the print is wrong."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats

from hazardmap import HazardmapError
from hazardmap import reliability as rel
from hazardmap.reliability import extremes


@pytest.fixture
def minima(data):
    return pd.read_csv(data / "mames" / "mames_table1.csv").min_strength_kg_cm2


def mames(weibull):
    """His k, v and ε."""
    return weibull.shapes[0], weibull.loc + weibull.scale, weibull.loc


def test_the_table_of_minima_has_its_printed_sums(minima):
    assert (minima.sum(), np.log10(minima).sum()) == pytest.approx((9460.5, 113.700683), abs=1e-6)
    assert (minima.mean(), minima.std(ddof=0)) == pytest.approx((189.21, 21.9901), abs=5e-5)
    assert stats.skew(minima) == pytest.approx(0.274556, abs=1e-6)


def test_moments_of_fifty_reduced_variates():
    reduced = extremes.reduced_variates(50)
    assert (reduced.mean(), reduced.std()) == pytest.approx((0.548542, 1.160661), abs=1e-6)


def test_two_parameter_weibull(minima):
    fitted = rel.fit_minima(minima)
    assert mames(fitted) == pytest.approx((9.9775, 198.559, 0), abs=5e-4)
    assert 1 / fitted.cdf(146) == pytest.approx(22.000, abs=0.005)


def test_three_parameter_weibull(minima):
    fitted = rel.fit_minima(minima, lower_bound=True)
    assert mames(fitted) == pytest.approx((2.70142, 196.0666, 134.1288), abs=1e-4)


def test_weibull_from_the_printed_moments():
    fitted = extremes.weibull_from_moments(189.21, 21.99, -0.017209)
    assert mames(fitted) == pytest.approx((3.67543, 197.089, 116.593), abs=6e-4)


def test_a_lower_bound_below_zero_is_refused():
    with pytest.raises(HazardmapError, match="does not lie between 0"):
        rel.fit_minima([1, 3, 5, 6, 7, 8, 9, 11], lower_bound=True)


def test_control_bands():
    positions = np.array([0.15, 0.2, 0.4, 0.6, 0.8, 0.85])
    assert extremes.control_band(positions, 1) == pytest.approx(
        [1.255, 1.243, 1.337, 1.598, 2.241, 2.585], abs=5e-4
    )
    in_logs = extremes.control_band(positions, 50) / 8.463
    assert in_logs == pytest.approx(
        [0.02097, 0.02077, 0.02234, 0.02671, 0.03744, 0.04319], abs=1e-5
    )
    widths = [extremes.extreme_band(level) for level in (0.68, 0.9, 0.95, 0.6827, 0.9545)]
    assert widths == pytest.approx([1.133, 2.251, 2.970, 1.141, 3.067], abs=1e-3)


def test_design_strengths_over_a_service_life(data):
    table = pd.read_csv(data / "mames" / "mames_table3.csv")
    found = [
        rel.smallest_of(rel.weibull(r.k, r.v - r.eps, r.eps), r.T_months).quantile(1 - r.beta)
        for r in table.itertuples()
    ]
    assert len(found) == 48
    assert found == pytest.approx(table.x_recomputed.tolist(), abs=1e-4)


def test_return_period_and_lower_bounds_of_the_six_plants(data):
    assert 1 / rel.weibull(2.77, 138.4 - 83.2, 83.2).cdf(97) == pytest.approx(47.03, abs=0.005)
    plants = pd.read_csv(data / "mames" / "mames_table2.csv").dropna()
    scores = special.ndtri(
        rel.normal(plants.mean_all.to_numpy(), plants.sd_all.to_numpy()).cdf(plants.eps)
    )
    assert scores == pytest.approx([-3.912, -3.580, -5.731, -2.882], abs=1e-3)


@pytest.mark.parametrize(("years", "expected"), [(1, 1.165955e-3), (50, 0.0441648)])
def test_a_fixed_strength_against_a_recurring_load(years, expected):
    variables = {
        "r": rel.weibull(3.68, 80.5, 116.6),
        "s": rel.largest_of(rel.gumbel(100, 10), years),
    }
    found = rel.importance_sampling(lambda r, s: r - s, variables, samples=2**17)
    assert found.probability == pytest.approx(expected, rel=2e-3)


@given(st.floats(1, 1000), st.floats(-8, 8))
def test_the_largest_of_gumbels_is_a_shifted_gumbel(years, score):
    found, expected = rel.largest_of(rel.gumbel(3, 2), years), rel.gumbel(3 + 2 * np.log(years), 2)
    assert found.from_normal(score) == pytest.approx(expected.from_normal(score), abs=1e-6)
    assert (found.mean, found.sd, found.skewness) == pytest.approx(
        (expected.mean, expected.sd, 1.1395), 1e-4
    )


def test_the_smallest_of_uniforms_has_its_known_mean():
    assert rel.smallest_of(rel.uniform(0, np.array([1, 10])), 9).mean == pytest.approx([0.1, 1])


@pytest.mark.parametrize("shape", [-0.2, 0.25])
def test_the_gev_fit_agrees_with_scipy(shape):
    values = stats.genextreme(-shape, 50, 12).rvs(200, random_state=0)
    fit, (c, loc, scale) = (
        rel.fit_maxima(values, "gev"),
        stats.genextreme.fit(values, 0, loc=50, scale=12),
    )
    assert (fit.loc, fit.scale, fit.shape) == pytest.approx((loc, scale, -c), rel=1e-3)
    assert fit.level(100) == pytest.approx(fit.distribution.quantile(0.99))


def test_gumbels_band_ends_where_the_likelihood_has_fallen_by_the_chi_squared_limit():
    values = stats.gumbel_r(50, 12).rvs(30, random_state=1)
    fit, reduced = rel.fit_maxima(values), -np.log(-np.log(0.99))
    for level in fit.band(100):
        best = optimize.minimize_scalar(
            lambda s, level=level: stats.gumbel_r.nnlf((level - s * reduced, s), values),
            bounds=(1, 50),
        )
        assert 2 * (best.fun + fit.log_likelihood) == pytest.approx(3.8415, abs=0.01)


def test_the_gevs_band_holds_the_true_level_about_as_often_as_it_claims():
    law = stats.genextreme(-0.15, 50, 12)
    bands = [rel.fit_maxima(law.rvs(50, random_state=n), "gev").band(50, 0.8) for n in range(60)]
    assert np.mean([low < law.ppf(0.98) < high for low, high in bands]) == pytest.approx(
        0.8, abs=0.12
    )
