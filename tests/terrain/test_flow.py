import numpy as np
import pytest
import rasterio
from hypothesis import given
from hypothesis import strategies as st
from landlab import RasterModelGrid
from landlab.components import FlowAccumulator

from hazardmap.terrain.flow import route
from tests.synthetic import hills, plane


@given(st.integers(0, 999), st.sampled_from([0.01, 1, 10]), st.floats(0, 0.3))
def test_all_area_leaves_by_the_outlets_despite_pits_flats_and_holes(seed, step, holes):
    heights = np.round(hills((25, 30), seed=seed) / step) * step
    heights[np.random.default_rng(seed).random(heights.shape) < holes] = np.nan
    area, outlets = route(heights, 3, 7)
    assert area[outlets].sum() == pytest.approx(21 * np.isfinite(heights).sum(), rel=1e-5)
    assert (np.isnan(area) == np.isnan(heights)).all()
    assert np.nanmin(area) >= 21


def test_area_is_conserved_on_stepped_real_terrain(data):
    with rasterio.open(data / "bilbao" / "dem.tif") as file:
        heights = file.read(1, masked=True).astype(float).filled(np.nan)
    area, outlets = route(heights, 5, 5)
    assert area[outlets].sum(dtype=float) == pytest.approx(25 * np.isfinite(heights).sum(), 1e-5)


def test_on_a_plane_each_cell_drains_the_strip_above_it():
    area = route(plane(shape=(10, 41)), 5, 5).area
    np.testing.assert_allclose(area[:, 20], 25 * np.arange(1, 11), rtol=1e-5)


def test_water_crosses_a_closed_hollow():
    valley = plane(5, (30, 11)) + 3 * np.abs(np.arange(11) - 5)
    dammed = valley.copy()
    dammed[10:14, 4:7] -= 20
    assert route(dammed, 5, 5).area[-2, 5] == pytest.approx(route(valley, 5, 5).area[-2, 5], 0.01)


def test_upslope_area_agrees_with_landlab():
    # Hills on a slope steep enough to have no pits, inside a rim that turns no water inward.
    heights = (hills((60, 70), relief=6) + plane(35, (60, 70))).astype(np.float32).astype(float)
    heights[[0, -1]] = heights[:, [0, -1]] = 0
    grid = RasterModelGrid(heights.shape, xy_spacing=5)
    grid.add_field("topographic__elevation", heights.ravel().copy(), at="node")
    FlowAccumulator(grid, flow_director="MFD", diagonals=True).run_one_step()
    theirs = grid.at_node["drainage_area"].reshape(heights.shape)[1:-1, 1:-1]
    assert theirs.max() > 100 * 25
    np.testing.assert_allclose(route(heights, 5, 5).area[1:-1, 1:-1], theirs, rtol=1e-4)
