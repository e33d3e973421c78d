import numpy as np
import pytest

from hazardmap import HazardmapError
from tests.synthetic import plane, run_on, write_raster

TAN_30 = np.tan(np.radians(30))


def thickness(heights, changes=None, **section):
    return run_on(heights, changes, {"thickness": section}).grids.thickness.to_numpy()


@pytest.mark.parametrize(
    ("section", "expected"),
    [
        ({"flat_depth": 3, "decay": 0.02}, 3 * np.exp(-0.6)),
        ({"flat_depth": 3, "decay": 0.02, "max": 1.2}, 1.2),
        ({"model": "linear", "min": 0.2, "max": 2.2, "min_at_slope": 45}, 2.2 - 2 * TAN_30),
        ({"model": "linear", "min": 0.2, "min_at_slope": 20}, 0.2),
        ({"model": "curvature", "planar_depth": 1.1}, 1.1),
        ({"model": "wetness", "wetness_factor": 0.4}, 0.4 * np.log(30 / TAN_30)),
        ({"depth": {"dist": "uniform", "min": 1, "max": 2}}, 1.5),
    ],
)
def test_each_model_gives_its_formula_on_a_plane(here, section, expected):
    assert thickness(plane(), **section)[5, 8] == pytest.approx(expected, rel=2e-3)


def test_soil_is_thicker_in_a_hollow(here):
    hollow = plane() + 0.01 * (5 * np.arange(16) - 40) ** 2
    found = thickness(hollow, model="curvature", planar_depth=1, curvature_gain=25)
    assert found[5, 8] == pytest.approx(1 + 25 * 0.02, rel=1e-2)


def test_stream_base_is_the_height_above_the_streams_on_either_side(here):
    ridge = 1.5 * np.abs((np.arange(21) - 5) % 10 - 5) - 7.5
    heights = plane(2, (40, 21)) - ridge
    found = thickness(heights, {"terrain.stream_area": 2000}, model="stream-base", min=0.3, max=5)
    np.testing.assert_allclose(found[30, 5:11], [0.3, 1.5, 3, 4.5, 5, 5], atol=0.01)


def test_stream_base_without_streams_says_what_to_change(here):
    with pytest.raises(HazardmapError, match=r"terrain\.stream_area"):
        thickness(plane(), model="stream-base")


def test_a_raster_of_depths_is_used_and_its_gaps_are_not_assessed(here):
    depths = np.linspace(1, 3, 12 * 16).reshape(12, 16)
    depths[3, 4] = np.nan
    result = run_on(plane(), {"thickness.depth": write_raster("depth.tif", depths)})
    np.testing.assert_allclose(result.grids.thickness, depths, rtol=1e-6)
    assert result.grids.hazard_class[3, 4] == 0
    assert any("depth.tif has no value on 25 m²" in text for text in result.record["warnings"])
