"""Each quick method against the plain one that it stands for."""

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, special, stats

import hazardmap
from hazardmap.core.chunks import ChunkFiles
from hazardmap.pipeline.execution.stored_debris import StoredDebris
from hazardmap.pipeline.execution.transport import Transport
from hazardmap.pipeline.parameters.soil_parameters import SoilParameters
from hazardmap.reliability.random_fields.fields import Field
from hazardmap.risk import deaths, periods, study
from hazardmap.runout import joining, rays, reach, rockfall
from hazardmap.runout.debris import Debris
from hazardmap.runout.impact import on_cells
from hazardmap.site.sections.screening import screened
from hazardmap.terrain.surface import smoothed
from tests.synthetic import centre, hills, write_layer, write_raster

SEEDS = st.integers(0, 2**16)


def some_debris(random, shape):
    wet = random.random(shape) < random.random()
    hits = reach.with_probability(random.integers(0, 2**32, shape, np.uint64), random.random(shape))
    return Debris(random.random((*shape, 3), np.float32) * wet[..., None], hits * wet)


@given(SEEDS)
def test_any_window_of_stored_debris_is_the_sum_of_its_tiles(tmp_path_factory, seed):
    random, halo = np.random.default_rng(seed), 30
    files = ChunkFiles.of(tmp_path_factory.mktemp("tiles"), ((100, 40), (70, 70, 5)), halo)
    stored, margin = StoredDebris(files, 3), 2 * halo
    whole = Debris(np.zeros((260, 265, 3), np.float32), np.zeros((260, 265), np.uint64))
    for index in files:
        span = files.span(index, halo)
        place = (*(slice(part.start + margin, part.stop + margin) for part in span),)
        tile = some_debris(random, whole.likeliest[place].shape)
        stored.save(index, tile, np.array([part.start for part in span]))
        whole.sums[place] += tile.sums
        whole.likeliest[place] = np.maximum(whole.likeliest[place], tile.likeliest)
    (top, bottom), (left, right) = np.sort(random.choice(260, (2, 2), replace=False))
    found = stored.read(*np.s_[top - margin : bottom - margin, left - margin : right - margin])
    assert all(map(np.array_equal, found, (grid[top:bottom, left:right] for grid in whole)))


@given(SEEDS, st.integers(2, 5))
def test_cells_are_interpolated_between_their_squares(seed, side):
    squares, span = some_debris(np.random.default_rng(seed), (12, 12)), np.s_[3:20, 7:18]
    cells = on_cells(lambda *at: Debris(*(grid[at] for grid in squares)), *span, side)
    places = (np.mgrid[span] + 0.5) / side - 0.5
    pairs = [(squares.sums[..., 2], cells.sums[..., 2])]
    pairs += [map(reach.hit_probability, (squares.likeliest, cells.likeliest))]
    for coarse, fine in pairs:
        np.testing.assert_allclose(
            fine, ndimage.map_coordinates(coarse, places, order=1), atol=1e-6
        )


@given(SEEDS, st.floats(0, 40), st.floats(1, 10), st.floats(1, 10))
def test_smoothing_and_dilating_agree_with_scipy(seed, length, dx, dy):
    values = np.random.default_rng(seed).random((23, 31))
    total, weight = (
        ndimage.gaussian_filter(grid, length / np.array([dy, dx]), mode="constant", truncate=3)
        for grid in (values, np.ones_like(values))
    )
    np.testing.assert_allclose(smoothed(values, dx, dy, length), total / weight, rtol=1e-6)
    cells = values >= np.sort(values, axis=None)[-4]
    gaps = ndimage.distance_transform_edt(~cells, sampling=(dy, dx))
    differs = study._dilated(cells, length + 1, dx, dy) != (gaps < length + 1)
    assert np.allclose(gaps[differs], length + 1)


@pytest.mark.parametrize("seed", range(3))
def test_bundles_of_rays_hit_what_the_rays_would_one_by_one(monkeypatch, seed):
    heights = np.pad(hills((90, 90), 60, seed).astype("f4"), 2, constant_values=np.nan)
    rows, cols = np.nonzero(heights > np.nanquantile(heights, 0.7))
    faces = rockfall.Faces(rows, cols, np.full(len(rows), 150.0), heights[rows, cols])
    none = np.zeros_like(heights)
    ground = rockfall.Ground(heights, none + 1, none, none, 10.0, 10.0, np.ones(4, bool))

    def counts(some):
        own = rockfall.Faces(*(field[some] for field in faces))
        return rays.fall_from(own, ground, rockfall.Blocks(), (0, 0)).sums[..., 0]

    bundled = counts(np.s_[:])
    monkeypatch.setattr(joining, "_BIN", 0)
    apart = sum(counts(np.s_[first::97]) for first in range(97))
    assert bundled.sum() == pytest.approx(apart.sum(), rel=0.02)
    assert 0 < np.abs(bundled - apart).sum() < 0.1 * apart.sum()
    assert (bundled > 4).sum() == pytest.approx((apart > 4).sum(), rel=0.03)


@pytest.fixture
def region(here):
    homes = [shapely.Point(centre(r, c)).buffer(4) for r in range(5, 60, 9) for c in (9, 30, 50)]
    return write_raster("dem.tif", hills((64, 64), 25)), write_layer("homes.gpkg", homes)


def test_storms_follow_their_debris_once_and_get_what_their_own_pass_would(region, monkeypatch):
    passes, follow = [], Transport._follow
    monkeypatch.setattr(Transport, "_follow", lambda *a: passes.append(a[1]) or follow(*a))
    together = hazardmap.run(region[0], changes={"water.return_periods": [2, 100]}).write("out")
    assert passes.count("known") == 1

    def alone(years):
        return hazardmap.run(region[0], changes={"water.return_period": years}).grids.compute()

    for years, case in zip((2, 100), together.cases.values(), strict=True):
        own = alone(years)
        assert all(np.array_equal(own[name], case[name], equal_nan=True) for name in case)
    monkeypatch.setattr(SoilParameters, "share_of_renewal", None)
    for years, case in zip((2, 100), together.cases.values(), strict=True):
        own, shared = (grids.debris_probability.to_numpy() for grids in (alone(years), case))
        ratios = shared[own > 1e-4] / own[own > 1e-4]
        assert 0 < np.abs(ratios - 1).mean() < 0.02 and np.abs(ratios - 1).max() < 0.3


@pytest.mark.parametrize(
    "other",
    [
        {"runout.flow_share": 0.9},
        {"soil.cohesion": {"dist": "lognormal", "mean": 4, "cov": 0.3}},
        {"thickness.cov": 0.1},
        {"water.curve_number": 70},
        {"water.rainfall": 0},
        {"water.rainfall": 400},
    ],
    ids=str,
)
def test_a_case_that_differs_in_more_than_its_storms_size_has_its_own_debris(region, other):
    storm, name = {"water.rainfall": 90, "rockfall.enabled": False}, "debris_probability"
    cases = {"case": [{"name": "first"}, {"name": "other", "set": other}]}
    first, second = hazardmap.run(region[0], changes=storm | cases).write("out").cases.values()
    alone = hazardmap.run(region[0], changes=storm | other).grids[name]
    assert np.array_equal(second[name], alone, equal_nan=True)
    assert not np.array_equal(first[name], alone, equal_nan=True)


def test_a_storms_map_has_the_thresholds_of_the_yearly_one(region):
    storm = {"water.rainfall": 20, "output.extra": ["critical_rainfall"], "rockfall.enabled": False}
    yearly, in_storm = (
        hazardmap.run(region[0], zones=region[1], changes=changes)
        .assets["homes"]
        .filter(like="rain")
        for changes in ({"rockfall.enabled": False}, storm)
    )
    assert yearly.nunique().min() > 3
    pd.testing.assert_frame_equal(yearly, in_storm)


@given(st.floats(-1, 4.5), st.floats(-1, 4.5), st.floats(0, 1))
def test_two_sources_fail_together_as_a_bivariate_normal_does(first, second, common):
    probability, places = special.ndtr([-first, -second]), np.arange(2)
    sources = periods.Sources(places, places, probability, np.zeros((2, 1)))
    field = Field(np.array([1, 0.9]), np.array([1, 0.5]), common)
    (found,) = periods.both_fail(sources, periods.limits_of(sources), field, places[None])
    correlation, scores = min(common + 0.45 * (1 - common), 1 - 1e-9), np.linspace(0, 9, 90_001)
    given = special.ndtr((correlation * (first + scores) - second) / np.sqrt(1 - correlation**2))
    true = np.trapezoid(stats.norm.pdf(first + scores) * given, scores)
    assert found == pytest.approx(true, abs=0.005 * probability.min())


def test_the_normal_sum_of_deaths_has_the_moments_of_assets_with_two_parts(monkeypatch):
    figures = {"occupants": 4.3, "presence": 0.7, "lethality": 0.4, "setback_share": 0.5}
    events = {"feature": np.arange(600) // 2, "setback": [False, True] * 300, "chance": 1.0}
    events = pd.DataFrame(events | {"share": [0.4, 1.0] * 300})
    victims = deaths.Victims.of(events, pd.DataFrame(figures, range(300)))
    failed = np.tile(np.arange(600) % 5 > 0, (6000, 1))
    batch = periods.Periods(np.ones((6000, 1)), failed, np.zeros(6000))
    summed = deaths.draw_deaths(batch, victims, np.random.default_rng(0))
    monkeypatch.setattr(deaths, "_MANY_DEATHS", np.inf)
    drawn = deaths.draw_deaths(batch, victims, np.random.default_rng(0))
    assert summed.mean() == pytest.approx(drawn.mean(), rel=0.005)
    assert summed.var() == pytest.approx(drawn.var(), rel=0.06)


@given(SEEDS, st.integers(1, 12), st.floats(0, 0.1))
def test_screening_tells_which_draws_fail(seed, size, roughness):
    random, analysed = np.random.default_rng(seed), []
    scores, shares = random.standard_normal((size, 2048)), random.dirichlet(np.ones(size), 3)

    def factors(scores):
        strength = (shares @ np.exp(0.25 * scores)).T * [1.05, 1.1, 1.3]
        return strength * (1 + roughness * np.abs(scores[:1].T))

    def lowest(scores):
        analysed.append(scores.shape[1])
        return 0.99 * factors(scores).min(axis=1)

    fails = screened(factors, lowest, scores) < 1
    assert sum(analysed) < 0.6 * 2048 or roughness > 0.02
    assert np.array_equal(fails, lowest(scores) < 1)
