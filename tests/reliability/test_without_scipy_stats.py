"""What spares a run the import of SciPy's larger packages gives SciPy's own answers."""

import copy
import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats
from scipy.interpolate import CubicSpline

from hazardmap import reliability
from hazardmap.reliability import families
from hazardmap.reliability.sobol import sobol_points
from hazardmap.terrain.curves import along_curve

SEEDS = st.integers(0, 2**63)


@given(st.integers(1, 14), st.integers(1, 5000), SEEDS)
def test_sobol_points_are_scipys_bit_for_bit(dimensions, count, seed):
    theirs = stats.qmc.Sobol(dimensions, bits=52, rng=seed).random_base2(13)
    np.testing.assert_array_equal(sobol_points(dimensions, count, seed), theirs[:count].T)


def test_a_long_sobol_sequence_is_scipys_too():
    theirs = stats.qmc.Sobol(12, bits=52, rng=3).random_base2(18)
    np.testing.assert_array_equal(sobol_points(12, 2**18, 3), theirs.T)


@pytest.mark.filterwarnings("ignore:Error in function boost")
@pytest.mark.parametrize(
    ("family", "count"),
    [(families.NORMAL, 0), (families.UNIFORM, 0), (families.GUMBEL, 0), (families.BETA, 2)],
)
def test_a_familys_own_formulas_are_scipys(family, count):
    random = np.random.default_rng(0)
    shapes = np.exp(random.uniform(-3, 5, (count, 20_000)))
    tails = np.append(special.ndtr(-random.uniform(0, 10, 19_998)), [0, 0.5])
    for method, at in (("ppf", tails), ("isf", tails), ("cdf", random.uniform(-1, 2, 20_000))):
        ours, theirs = (getattr(each, method)(at, *shapes) for each in (family, family.original))
        np.testing.assert_allclose(ours, theirs, rtol=1e-14)
    for moments in ("mv", "s"):
        ours, theirs = (each.stats(*shapes, moments=moments) for each in (family, family.original))
        np.testing.assert_array_equal(ours, theirs)


@pytest.mark.parametrize(
    ("variable", "family"),
    [
        (reliability.normal(3, 1), stats.norm),
        (reliability.lognormal(3, 1), stats.lognorm),
        (reliability.beta(3, 1), stats.beta),
        (reliability.gumbel(3, 1), stats.gumbel_r),
    ],
)
def test_a_distributions_family_is_scipys_own(variable, family):
    copies = pickle.loads(pickle.dumps(variable)), copy.deepcopy(variable), replace(variable)
    for same in (variable, *copies):
        assert same.family is family and same.name == variable.name
        assert same.quantile(0.9) == pytest.approx(
            family.ppf(0.9, *variable.shapes, variable.loc, variable.scale)
        )


@given(st.integers(2, 9), SEEDS, st.booleans())
def test_a_terrain_curve_is_scipys_clamped_spline(count, seed, log):
    random = np.random.default_rng(seed)
    at, values = np.cumsum(random.uniform(0.1, 5, count)), random.uniform(0, 30, (4, 50))
    values[0, :count], values[1, 0] = at, np.nan
    scale = np.log if log else np.asarray
    for heights in (random.normal(size=count), np.eye(count)):
        theirs = CubicSpline(scale(at), heights, bc_type="clamped")(
            scale(values.clip(*at[[0, -1]]))
        )
        np.testing.assert_allclose(along_curve(values, at, heights, log), theirs, atol=1e-10)
