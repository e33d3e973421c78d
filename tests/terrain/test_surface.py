import subprocess

import numpy as np
import pytest
import rasterio
from hypothesis import given
from hypothesis import strategies as st

import hazardmap
from hazardmap.terrain import surface

sides = st.floats(0.5, 30)
rises = st.floats(-2, 2)


@given(rises, rises, sides, sides, st.integers(0, 99))
def test_a_plane_keeps_its_slope_at_edges_and_beside_holes(east, north, dx, dy, seed):
    rows, cols = np.indices((9, 11))
    heights = east * dx * cols - north * dy * rows
    heights[tuple(np.random.default_rng(seed).integers(2, 7, 2))] = np.nan
    expected = np.where(np.isnan(heights), np.nan, np.degrees(np.arctan(np.hypot(east, north))))
    np.testing.assert_allclose(surface.slope(heights, dx, dy), expected, atol=1e-4)


def test_a_strip_one_cell_wide_has_no_slope():
    assert np.isnan(surface.slope(np.arange(5.0)[None], 1, 1)).all()


@pytest.mark.parametrize("site", ["ecuador_rbsf", "bilbao", "medellin_altavista"])
def test_slope_agrees_with_gdaldem(data, gdaldem, tmp_path, site):
    dem = data / site / "dem.tif"
    subprocess.run([gdaldem, "slope", "-q", dem, tmp_path / "slope.tif"], check=True)
    with rasterio.open(tmp_path / "slope.tif") as file:
        theirs = file.read(1, masked=True)
    ours = hazardmap.run(dem).grids.slope.to_numpy()
    assert theirs.count() > 100_000
    assert np.abs(ours[~theirs.mask] - theirs.compressed()).max() < 0.01


@pytest.mark.parametrize(("dx", "dy"), [(1, 1), (5, 2)])
def test_a_bowl_has_its_laplacian_as_curvature_up_to_the_edge(dx, dy):
    rows, cols = np.indices((30, 30))
    bowl = 0.01 * (dx * cols) ** 2 + 0.02 * (dy * rows) ** 2
    np.testing.assert_allclose(surface.curvature(bowl, dx, dy, 10), 0.06, rtol=1e-5)


@pytest.mark.parametrize("cell", [1, 2.5])
def test_curvature_damps_a_wave_by_its_length_in_metres(cell):
    k, x = 2 * np.pi / 80, np.arange(0, 320, cell)
    found = surface.curvature(np.tile(np.cos(k * x), (5, 1)), cell, cell, 10)[2, len(x) // 2]
    assert found == pytest.approx(-(k**2) * np.exp(-((10 * k) ** 2) / 2), rel=0.02)


@pytest.mark.parametrize("length", [0, 4])
def test_slope_error_is_the_scatter_of_slopes_on_noisy_planes(length):
    points = 2.0 * np.indices((3, 3)).reshape(2, -1)
    apart = np.hypot(*(points[:, :, None] - points[:, None]))
    covariance = 0.1**2 * (np.exp(-apart / length) if length else np.eye(9))
    noise = np.random.default_rng(0).multivariate_normal(np.zeros(9), covariance, 4000)
    planes = np.hstack((noise + np.tan(np.radians(30)) * points[0]).reshape(-1, 3, 3))
    scatter = surface.slope(planes, 2, 2)[1, 1::3].std()
    assert surface.slope_error(30, 0.1, length, 2) == pytest.approx(scatter, rel=0.04)
