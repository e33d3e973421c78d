import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from hazardmap import HazardmapError
from hazardmap import reliability as rel
from hazardmap.reliability.limit_state import LimitState
from hazardmap.reliability.sampling import normal_scores

SCORES = np.linspace(-8, 8, 4001)
WEIGHTS = stats.norm.pdf(SCORES) / stats.norm.pdf(SCORES).sum()


def integrated(variable):
    values = variable.from_normal(SCORES)
    mean = WEIGHTS @ values
    sd = np.sqrt(WEIGHTS @ (values - mean) ** 2)
    return mean, sd, WEIGHTS @ ((values - mean) / sd) ** 3


@pytest.mark.parametrize(
    ("variable", "mean", "sd"),
    [
        (rel.normal(30, cov=0.1), 30, 3),
        (rel.lognormal(8, 4), 8, 4),
        (rel.uniform(2, 8), 5, np.sqrt(3)),
        (rel.triangular(0, 3, 9), 4, np.sqrt(3.5)),
        (rel.exponential(5, min=2), 5, 3),
        (rel.beta(3, 1, 1, 9), 3, 1),
        (rel.bounded(30, 4, 20, 45), 30, 4),
        (rel.gumbel(10, 2), 10 + 2 * np.euler_gamma, 2 * np.pi / np.sqrt(6)),
        (rel.gev(0, 1, 0.1), 0.6863, 1.4920),
        (rel.weibull(2, 1), np.sqrt(np.pi) / 2, np.sqrt(1 - np.pi / 4)),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_each_family_has_the_moments_it_is_known_for(variable, mean, sd):
    assert (variable.mean, variable.sd) == pytest.approx((mean, sd), rel=1e-3)
    assert integrated(variable) == pytest.approx((mean, sd, variable.skewness), rel=1e-3, abs=1e-6)
    assert variable.cdf(variable.quantile(0.03)) == pytest.approx(0.03)


@given(st.floats(0.1, 0.9), st.floats(0.02, 0.6), st.sampled_from([rel.beta, rel.bounded]))
def test_bounded_families_keep_their_moments_and_their_bounds(mean, spread, family):
    sd = spread * np.sqrt(mean * (1 - mean))
    variable = family(mean, sd, 0, 1)
    assert integrated(variable)[:2] == pytest.approx((mean, sd), rel=1e-4)
    assert 0 <= variable.from_normal(-8) <= variable.from_normal(8) <= 1


@pytest.mark.parametrize(
    ("known", "expected"),
    [
        ({"min": 1, "max": 3}, stats.uniform(1, 2)),
        ({"mean": 4}, stats.expon(scale=4)),
        ({"mean": 4, "sd": 1}, stats.norm(4, 1)),
        ({"mean": 4, "sd": 2, "min": 0, "max": 10}, stats.beta(2, 3, 0, 10)),
        ({"mean": 4, "sd": 1, "min": 1}, stats.beta(4, 4, 1, 6)),
    ],
)
def test_maximum_entropy_picks_the_family_from_what_is_known(known, expected):
    levels = [0.01, 0.4, 0.99]
    assert rel.maximum_entropy(**known).quantile(levels) == pytest.approx(expected.ppf(levels))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: rel.beta(5, 6, 0, 10), "must be below 5"),
        (lambda: rel.lognormal(-1, 1), "mean above 0"),
        (lambda: rel.normal(1, 1, cov=1), "either sd or cov"),
        (lambda: rel.triangular(0, 5, 4), "mode"),
        (lambda: rel.maximum_entropy(sd=1), "give"),
    ],
)
def test_impossible_parameters_are_refused(make, words):
    with pytest.raises(HazardmapError, match=words):
        make()


@given(st.floats(0.1, 0.8), st.floats(0.1, 0.8), st.floats(-0.5, 0.8))
def test_nataf_matches_the_closed_form_for_lognormals(first, second, pearson):
    variables = {"a": rel.lognormal(1, first), "b": rel.lognormal(1, second)}
    mixing = LimitState(lambda a, b: a, variables, [("a", "b", pearson)]).mixing
    spreads = np.sqrt(np.log1p(first**2) * np.log1p(second**2))
    assert (mixing @ mixing)[0, 1] == pytest.approx(
        np.log1p(pearson * first * second) / spreads, abs=1e-6
    )


def test_draws_have_the_pearson_correlations_asked_for():
    variables = {"a": rel.gumbel(0, 1), "b": rel.uniform(0, 1), "c": stats.gamma(2)}
    state = LimitState(lambda a, b, c: a, variables, [("a", "b", -0.6), ("c", "a", 0.4)])
    found = np.corrcoef(state.values(normal_scores(3, 2**15, 0)))
    np.testing.assert_allclose(found, [[1, -0.6, 0.4], [-0.6, 1, 0], [0.4, 0, 1]], atol=0.004)


def test_an_impossible_matrix_is_refused_with_the_names_involved():
    variables = dict.fromkeys("abcd", rel.normal(0, 1))
    pairs = [("a", "b", 0.9), ("a", "d", 0.9), ("b", "d", -0.9)]
    with pytest.raises(HazardmapError, match="between a, b, d cannot"):
        rel.form(lambda **x: 1 - x["a"], variables, pairs)


def test_a_correlation_that_the_shapes_cannot_reach_is_refused_with_its_range():
    variables = {"a": rel.exponential(1), "b": rel.exponential(1)}
    with pytest.raises(HazardmapError, match=r"a and b .* between -0\.64 and 1\.00"):  # 1 − π²/6
        rel.monte_carlo(lambda a, b: a - b, variables, [("a", "b", -0.9)])
