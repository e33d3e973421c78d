import numpy as np
import pytest
import shapely

from hazardmap import HazardmapError
from tests.synthetic import CELL, cells, centre, plane, run_on, write_layer, write_raster


def classes(*entries):
    return run_on(plane(), {"consequence": list(entries)}).grids.consequence_class.to_numpy()


@pytest.mark.parametrize("crs", ["EPSG:32633", "EPSG:4326", "EPSG:3035"])
def test_points_lines_and_polygons_mark_their_cells_in_any_crs(here, crs):
    road = shapely.LineString([centre(5, 2), centre(5, 9)])
    shapes = [shapely.Point(centre(1, 1)), road, cells(8, 3, 10, 6)]
    path = write_layer("z.gpkg", shapes, crs, use=["shed", "Road ", "school"])
    expected = np.ones((12, 16))
    expected[1, 1], expected[5, 2:10], expected[8:10, 3:6] = 2, 3, 4
    entry = {"path": path, "field": "use", "classes": {"shed": 2, "road": 3, "school": 4}}
    np.testing.assert_array_equal(classes(entry), expected)


def test_a_building_that_misses_the_centre_of_its_cell_is_not_lost(here):
    x, y = centre(4, 4)
    found = classes({"path": write_layer("z.gpkg", [shapely.box(x + 1, y + 1, x + 2, y + 2)])})
    assert np.argwhere(found == 3).tolist() == [[4, 4]]


@pytest.mark.parametrize("order", [1, -1])
def test_the_highest_class_wins_within_and_between_layers(here, order):
    first = write_layer("a.gpkg", [cells(0, 0, 4, 4)] * 2, level=[4, 2][::order])
    second = write_layer("b.gpkg", [cells(2, 2, 6, 6)])
    found = classes(*[{"path": first, "field": "level"}, {"path": second}][::order])
    assert list(found.diagonal()[:7]) == [4, 4, 4, 4, 3, 3, 1]


def test_a_buffer_is_in_metres_for_vectors_and_rasters(here):
    point = write_layer("z.gpkg", [shapely.Point(centre(6, 8))], "EPSG:4326")
    cell = np.zeros((12, 16), np.uint8)
    cell[6, 8] = 3
    for path in (point, write_raster("z.tif", cell)):
        found = classes({"path": path, "buffer": 2.2 * CELL})
        assert list(np.flatnonzero(found[6] == 3)) == [6, 7, 8, 9, 10]


def test_one_fine_cell_of_a_class_raster_is_not_lost(here):
    fine = np.zeros((60, 80), np.uint8)
    fine[10, 20] = 4
    found = classes({"path": write_raster("z.tif", fine, cell=(1, 1))})
    assert np.argwhere(found == 4).tolist() == [[2, 4]]


def test_values_that_no_class_names_are_reported(here):
    path = write_layer("z.gpkg", [cells(0, 0, 1, 1)], use=["kiosk"])
    entry = {"path": path, "field": "use", "classes": {"house": 3}, "default": 2}
    result = run_on(plane(), {"consequence": [entry]})
    assert any("get class 2: kiosk" in text for text in result.record["warnings"])


def test_a_wrong_field_is_refused(here):
    with pytest.raises(HazardmapError, match='no field "usage"'):
        classes({"path": write_layer("z.gpkg", [cells(0, 0, 1, 1)], use=[1]), "field": "usage"})
