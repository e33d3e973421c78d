"""One real terrain, saved in every form that people have it in."""

import zipfile
from pathlib import Path

import numpy as np
import pyproj
import pytest
import rasterio
import rasterio.shutil
import rioxarray
from rasterio import Affine
from rasterio.warp import Resampling

import hazardmap
from hazardmap import HazardmapError
from tests.synthetic import hills, plane, write_raster

FOOT, US_FOOT = 0.3048, 1200 / 3937
UTM = "+proj=utm +zone=17 +south +datum=WGS84"


@pytest.fixture(scope="module")
def terrain(data):
    """Heights in eighths of a metre, which every form can hold exactly."""
    with rasterio.open(data / "ecuador_rbsf" / "dem.tif") as file:
        window = rasterio.windows.Window(100, 120, 150, 120)
        return np.round(8 * file.read(1, window=window).astype(float)) / 8, file.window_transform(
            window
        )


def save(path, values, transform, crs="EPSG:32717", change=None, **profile):
    bands = values if values.ndim == 3 else values[None]
    layout = {"count": len(bands), "height": bands.shape[1], "width": bands.shape[2]}
    with rasterio.open(
        path, "w", dtype=values.dtype, crs=crs, transform=transform, **layout, **profile
    ) as f:
        f.write(bands)
        if change:
            change(f)
    return path


def run(source, **terrain):
    return hazardmap.run(hazardmap.Scenario(terrain={"dem": source, **terrain}))


def scaled_integers(z, t):
    def scale(file):
        file.scales, file.offsets = [0.125], [2000]

    return {"source": save("a.tif", ((z - 2000) * 8).astype("int16"), t, change=scale)}


def named_band(z, t):
    def name(file):
        file.descriptions = ["aspect", "Elevation"]

    return {"source": save("a.tif", np.array([0 * z, z]), t, change=name)}


def xyz(z, t, form="{} {} {}", head=""):
    rows, cols = np.indices(z.shape).reshape(2, -1)
    points = np.column_stack([*rasterio.transform.xy(t, rows, cols), z.ravel()])
    text = "\n".join(form.format(*p) for p in np.random.default_rng(0).permutation(points))
    Path("a.xyz").write_text(head + (text.replace(".", ",") if ";" in form else text))
    return {"source": "a.xyz", "crs": "EPSG:32717"}


def converted(z, t, name, driver):
    rasterio.shutil.copy(save("plain.tif", z, t), name, driver=driver)
    return {"source": name}


def tiles(z, t, border=None):
    """180 that overlap; with a `border`, each has a rim of that value over its neighbours."""
    Path("tiles").mkdir()
    for row in range(0, 120, 10):
        for col in range(0, 150, 10):
            part = z[row : row + 13, col : col + 13].copy()
            if border is not None:
                part[12:], part[:, 12:] = border, border
            save(f"tiles/{row}_{col}.tif", part, t @ Affine.translation(col, row))
    return {"source": "tiles/*.tif"}


def zipped(z, t):
    with zipfile.ZipFile("a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, rows in (("north", 0), ("south", 60)):
            path = save(f"{name}.tif", z[rows : rows + 60], t @ Affine.translation(0, rows))
            archive.write(path, f"download/{path}")
    return {"source": "a.zip"}


def in_feet(t, foot):
    return Affine.scale(1 / foot) @ t


EXACT = {
    "south-up": lambda z, t: {"source": save("a.tif", z[::-1], t @ Affine(1, 0, 0, 0, -1, 120))},
    "heights in feet": lambda z, t: {"source": save("a.tif", z / FOOT, t), "z_unit": "ft"},
    "compound": lambda z, t: {"source": save("a.tif", z / US_FOOT, t, "EPSG:32717+6360")},
    "grid in feet": lambda z, t: {
        "source": save("a.tif", z, in_feet(t, FOOT), f"{UTM} +units=ft"),
        "z_unit": "m",
    },
    "all in US feet": lambda z, t: {
        "source": save("a.tif", z / US_FOOT, in_feet(t, US_FOOT), f"{UTM} +units=us-ft"),
        "z_unit": "us-ft",
    },
    "scaled integers": scaled_integers,
    "named band": named_band,
    "chosen band": lambda z, t: {"source": save("a.tif", np.array([0 * z, z]), t), "band": 2},
    "no CRS": lambda z, t: {"source": save("a.tif", z, t, None), "crs": "local"},
    "ESRI ASCII": lambda z, t: converted(z, t, "a.asc", "AAIGrid"),
    "NetCDF": lambda z, t: converted(z, t, "a.nc", "netCDF"),
    "VRT": lambda z, t: converted(z, t, "a.vrt", "VRT"),
    "XYZ": xyz,
    "XYZ with decimal commas": lambda z, t: xyz(z, t, "{};{};{}", "X;Y;Z\n"),
    "zip": zipped,
    "tiles": tiles,
    "folder of tiles": lambda z, t: tiles(z, t) | {"source": "tiles"},
    "list of tiles": lambda z, t: tiles(z, t) | {"source": [*Path("tiles").iterdir()]},
    "tiles with rims of 0": lambda z, t: tiles(z, t, 0),
    "tiles with rims of -9999": lambda z, t: tiles(z, t, -9999),
}


@pytest.mark.parametrize("form", EXACT)
def test_a_form_that_needs_no_resampling_gives_exactly_the_same_slope(here, terrain, form):
    expected = run(save("clean.tif", *terrain)).grids
    found = run(**EXACT[form](*terrain)).grids
    np.testing.assert_array_equal(found.slope, expected.slope)
    np.testing.assert_allclose(found.rio.bounds(), expected.rio.bounds(), atol=1e-3, rtol=0)


@pytest.mark.parametrize("fill", [-9999, -32768, 32767, 3.4e38, -3.4e38, 0, np.nan, "mask"])
def test_a_border_of_any_fill_is_no_terrain(here, terrain, fill):
    z, t = terrain
    wider = np.pad(z, 7, constant_values=5 if fill == "mask" else fill).astype("float32")
    mask = (lambda file: file.write_mask(wider != 5)) if fill == "mask" else None
    found = run(save("a.tif", wider, t @ Affine.translation(-7, -7), change=mask)).grids.slope
    expected = run(save("clean.tif", z, t)).grids.slope
    np.testing.assert_array_equal(found, np.pad(expected, 7, constant_values=np.nan))


def warped(crs, **options):
    clean = rioxarray.open_rasterio("clean.tif").rio.write_nodata(np.nan)
    clean.rio.reproject(crs, resampling=Resampling.cubic, tolerance=0, **options).rio.to_raster(
        "a.tif"
    )
    return "a.tif"


def rotated(t):
    transform = t @ Affine.rotation(25, (75, 60))
    return warped("EPSG:32717", transform=transform, shape=(120, 150))


def hgt(_):
    """A whole SRTM tile at one second, void but for the terrain."""
    step = 1 / 3600
    place = Affine(step, 0, -80 - step / 2, 0, -step, -3 + step / 2)
    with rasterio.open(warped("EPSG:4326", transform=place, shape=(3601, 3601))) as file:
        np.nan_to_num(file.read(1), nan=-32768).round().astype(">i2").tofile("S04W080.hgt")
    return "S04W080.hgt"


RESAMPLED = {
    "degrees": lambda _: warped("EPSG:4326"),
    "degrees, not square": lambda _: warped("EPSG:4326", resolution=(6e-5, 9e-5)),
    "Web Mercator": lambda _: warped("EPSG:3857"),
    "a projection 40% off": lambda _: warped("+proj=merc +lat_ts=45 +datum=WGS84"),
    "not square": lambda _: warped("EPSG:32717", resolution=(8, 11)),
    "rotated": rotated,
    "hgt": hgt,
}


@pytest.mark.parametrize("form", RESAMPLED)
def test_a_resampled_form_gives_the_slope_within_a_degree(here, terrain, form):
    coarse = {"resolution": 30} if form == "hgt" else {}  # whose cells are that large
    expected = run(save("clean.tif", *terrain), **coarse).grids.slope
    found = run(RESAMPLED[form](terrain[1])).grids.slope
    found = found.rio.clip_box(*expected.rio.bounds(), crs=expected.rio.crs)
    gap = found.rio.reproject_match(expected, resampling=Resampling.cubic).values - expected.values
    assert np.isfinite(gap).mean() > 0.7 and np.nanmedian(np.abs(gap)) < 1


def test_reprojection_adds_no_stripes(here):
    place = Affine(5e-5, 0, 16.5, 0, -5e-5, 47)
    lon, lat = place @ (np.indices((600, 600))[::-1] + 0.5)
    east, north = pyproj.Transformer.from_crs(4326, 32633, always_xy=True).transform(lon, lat)
    heights = 0.3 * (east - east.min()) + 0.4 * (north - north.min())
    slope = run(save("a.tif", heights, place, "EPSG:4326")).grids.slope.values[30:-30, 30:-30]
    assert slope.mean() == pytest.approx(np.degrees(np.arctan(0.5)), abs=0.01)
    assert np.ptp(slope) < 0.01


@pytest.mark.parametrize("kind", ["coast", "polder", "bank"])
def test_real_ground_at_zero_is_kept(here, kind):
    heights = {
        "coast": (hills() - 495).clip(0),
        "polder": (hills(relief=1.5) - 500).round(),
        "bank": 8.0 * (np.indices((40, 50))[1] > 20),
    }[kind]
    result = run(write_raster("a.tif", heights))
    assert (heights == 0).sum() > 100 and result.grids.slope.notnull().all()
    assert not any("fill" in text or "abruptly" in text for text in result.record["warnings"])


def test_a_zero_border_is_found_around_low_ground_and_can_be_overruled(here):
    path = write_raster("a.tif", np.pad(hills(relief=1) - 488, 4))
    assert run(path).grids.slope.count() == 40 * 50
    assert run(path, nodata=[]).grids.slope.notnull().all()


def test_an_unknown_fill_is_noticed_by_its_cliffs_and_can_be_named(here):
    path = write_raster("a.tif", np.pad(hills(), 2, constant_values=-1))
    assert any("jumps by up to" in text for text in run(path).record["warnings"])
    assert run(path, nodata=-1).grids.slope.count() == 40 * 50


def test_gaps_and_disagreements_between_tiles_are_reported(here):
    Path("t").mkdir()
    for name, col, lift in (("a", 0, 0), ("b", 12, 3), ("c", 40, 0)):
        write_raster(f"t/{name}.tif", plane() + lift, corner=(500_000 + 5 * col, 5_200_000))
    result = run("t")
    text = " ".join(result.record["warnings"])
    assert "differ by over 1 m on 1,20" in text and "gaps (3,60" in text
    assert result.grids.hazard_class[:, 28:40].max() == 0 and len(result.record["inputs"]) == 3


def test_tiles_of_two_cell_sizes_join_on_the_finer_grid(here):
    fine = write_raster("fine.tif", plane(shape=(24, 16)))
    coarse = plane(shape=(12, 10), dy=10) - np.tan(np.radians(30)) * 2.5
    coarse = write_raster("coarse.tif", coarse, cell=(10, 10), corner=(500_060, 5_200_000))
    np.testing.assert_allclose(run([coarse, fine]).grids.slope[3:-3], 30, atol=0.01)


def test_smoothing_removes_whole_metre_steps_and_keeps_a_plane_to_its_edges(here):
    path = write_raster("a.tif", plane(6, (60, 20), dy=2).round(), cell=(2, 2))
    assert run(path).grids.slope.max() > 13
    np.testing.assert_allclose(run(path, smoothing=8).grids.slope[13:-13], 6, atol=0.5)
    np.testing.assert_allclose(
        run(write_raster("b.tif", plane()), smoothing=20).grids.slope, 30, atol=0.01
    )


AWKWARD = {
    "N42E001.hgt.zip": {},
    "geographic_uint16_zion.tif": {},
    "geographic_nonsquare_zero_fill.tif": {},
    "zero_fill_no_nodata_mackay.tif": {},
    "z_feet_xy_metres_shellmound.tif": {},
    "multiband_lcp.tif": {"band": 1},
    "esri_ascii_no_prj_tirol.asc": {"crs": "local"},
    "int16_no_crs_no_nodata.tif": {"crs": "local"},
}


@pytest.mark.parametrize("name", AWKWARD)
def test_a_published_file_gives_sound_slopes_or_names_its_one_setting(data, name):
    path = data / "awkward_dems" / name
    for key in AWKWARD[name]:
        with pytest.raises(HazardmapError, match=f"terrain.{key}"):
            run(path)
    slope = run(path, **AWKWARD[name]).grids.slope.values
    assert np.isfinite(slope).mean() > 0.5 and 0 < np.nanpercentile(slope, 99.9) < 80


def test_the_file_in_feet_is_right_with_z_unit(data):
    path = data / "awkward_dems" / "z_feet_xy_metres_shellmound.tif"
    raw, right = (np.tan(np.radians(run(path, z_unit=u).grids.slope)) for u in ("m", "ft"))
    np.testing.assert_allclose(right, FOOT * raw, atol=1e-6)


def vrt(source):
    band = (
        f'<SimpleSource><SourceFilename relativeToVRT="1">{source}</SourceFilename></SimpleSource>'
    )
    Path("a.vrt").write_text(
        '<VRTDataset rasterXSize="16" rasterYSize="12"><SRS>EPSG:32633</SRS>'
        "<GeoTransform>500000,5,0,5200000,0,-5</GeoTransform>"
        f'<VRTRasterBand dataType="Float32">{band}</VRTRasterBand></VRTDataset>'
    )
    return "a.vrt"


def earlier_slope():
    run(write_raster("a.tif", hills())).write("first")
    return "first/slope.tif"


def scattered():
    np.savetxt("a.xyz", np.random.default_rng(0).uniform(0, 99, (500, 3)))
    return "a.xyz"


@pytest.mark.parametrize(
    ("make", "terrain", "words"),
    [
        (lambda: vrt("lost.tif"), {}, "no file on this computer"),
        (lambda: vrt("a.vrt"), {}, "in a circle"),
        (scattered, {}, "regular grid"),
        (lambda: "none/*.tif", {}, "no raster at"),
        (lambda: write_raster("a.tif", plane()), {"resolution": 0.05}, "times finer"),
        (lambda: write_raster("a.tif", plane() * 100), {}, "z_unit"),
        (
            lambda: write_raster("a.tif", plane().astype("uint8") % 4 + 1),
            {},
            "map of classes",
        ),
        (earlier_slope, {}, "hazardmap made"),
    ],
)
def test_a_dem_that_cannot_be_right_is_refused(here, make, terrain, words):
    with pytest.raises(HazardmapError, match=words):
        run(make(), **terrain)


def test_shares_are_doubted_as_heights_until_their_unit_is_named(here):
    shares = write_raster("a.tif", plane() / plane().max())
    for terrain, doubted in (({}, True), ({"z_unit": "m"}, False)):
        assert ("classes or shares" in str(run(shares, **terrain).record["warnings"])) == doubted


def test_a_dem_that_changes_during_a_run_is_not_mixed_with_itself(here):
    result = run(write_raster("a.tif", plane()))
    write_raster("a.tif", plane(10))
    with pytest.raises(HazardmapError, match="has changed"):
        result.write("out")
