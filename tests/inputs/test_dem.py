import numpy as np
import pyproj
import pytest

import hazardmap
from hazardmap import HazardmapError
from tests.synthetic import plane, write_raster


def slopes(path, **terrain):
    changes = {f"terrain.{key}": value for key, value in terrain.items()}
    return hazardmap.run(path, changes=changes).grids.slope.to_numpy()


def test_cells_that_are_not_square_keep_the_slope(here):
    np.testing.assert_allclose(
        slopes(write_raster("a.tif", plane(dy=2), cell=(7, 2))), 30, atol=0.01
    )


def test_degrees_are_not_read_as_metres(here):
    metres = pyproj.Geod(ellps="WGS84").inv(15, 47, 15, 47 - 1e-4)[2]
    path = write_raster("a.tif", plane(30, (60, 60), metres), "EPSG:4326", (1e-4, 1e-4), (15, 47))
    np.testing.assert_allclose(slopes(path)[10:-10, 10:-10], 30, atol=0.05)


def test_web_mercator_is_corrected_for_its_scale(here):
    _, north = pyproj.Transformer.from_crs(4326, 3857, always_xy=True).transform(15, 60)
    path = write_raster("a.tif", plane(30, (60, 60), 2.5), "EPSG:3857", corner=(1_670_000, north))
    assert np.nanmedian(slopes(path)) == pytest.approx(30, abs=0.1)


def test_heights_in_feet_are_converted(here):
    found = slopes(write_raster("a.tif", plane() / 0.3048), z_unit="ft")
    np.testing.assert_allclose(found, 30, atol=0.01)


def test_a_grid_in_feet_must_say_what_its_heights_are_in(here):
    with pytest.raises(HazardmapError, match=r"terrain\.z_unit"):
        slopes(write_raster("a.tif", plane(), "EPSG:2227", corner=(6e6, 2e6)))


@pytest.mark.parametrize("fill", [-9999, -32768, 3.4e38, 0, np.nan])
def test_an_undeclared_fill_is_no_terrain(here, fill):
    heights = plane()
    heights[:, :3] = fill
    found = slopes(write_raster("a.tif", heights))
    assert np.isnan(found[:, :3]).all()
    np.testing.assert_allclose(found[:, 3:], 30, atol=0.01)


def test_a_coarser_resolution_keeps_the_slope_of_a_plane(here):
    found = slopes(write_raster("a.tif", plane(shape=(30, 30))), resolution=15)
    np.testing.assert_allclose(found, np.full((10, 10), 30), atol=0.01)


def test_a_dem_without_a_crs_runs_as_local(here):
    np.testing.assert_allclose(
        slopes(write_raster("a.tif", plane(), None), crs="local"), 30, atol=0.01
    )
