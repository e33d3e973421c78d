"""The flow model through whole runs, on synthetic planes, gullies and fans."""

from pathlib import Path

import dask
import numpy as np
import pytest
import shapely
from scipy import ndimage, stats

import hazardmap
from hazardmap import HazardmapError
from hazardmap.pipeline.execution import routing, transport
from hazardmap.rasters.runout import ImpactZone
from hazardmap.runout import joining
from hazardmap.runout.one_release import OneRelease
from tests.synthetic import Bank, face, hills, run_on, write_layer

pytestmark = pytest.mark.usefixtures("here")
ANNUAL = {"water.years": 1, "water.rainfall": {"dist": "gumbel", "loc": 40, "scale": 25}}
WEAK = {"cohesion": {"dist": "lognormal", "mean": 9, "cov": 0.15}, "friction_angle": 30}


def incline(degrees):
    return lambda beyond, _: -beyond * np.tan(np.radians(degrees))


def bend(beyond):
    return 40 * np.sin(beyond / 70) * np.clip(-beyond / 100, 0, 1)


def gully_and_fan(beyond, along):
    """A bent gully at 19° with banks of 15 m, above a cone that flattens over 300 m."""
    cone = 30 * (1 - np.hypot(beyond, along).clip(None, 300) / 300) ** 2
    banks = np.minimum(0.6 * np.abs(along - bend(beyond)), 15) * np.clip(-beyond / 30, 0, 1)
    hill = 30 - 0.35 * beyond + banks - np.clip(beyond / 40 + 1, 0, 1) * (30 - cone)
    return np.where(beyond < 0, np.maximum(cone, hill), cone)


def released(bank, scar=None, changes=None, **options):
    scar = scar or shapely.Point(bank.point(-330, bend(-330))).buffer(20)
    keys = {"runout.sources": write_layer("scars.gpkg", [scar])} | (changes or {})
    return bank.run(keys, {}, **options)


def impact(result):
    return result.grids.impact_probability.to_numpy()


@pytest.fixture
def fan():
    return Bank(gully_and_fan, 10, side=760)


@pytest.mark.parametrize(("cell", "facing"), [(10, 0), (5, 25), (2.5, 45)])
def test_one_slide_on_a_plane_has_berns_lengths(cell, facing):
    bank = Bank(incline(26), cell, facing, 400)
    result = released(bank, bank.box(-160, -142, -6, 6))
    found = impact(result)
    for level, length in ((0.5, 63), (0.1, 170)):
        assert bank.beyond[found >= level].max() + 145 == pytest.approx(length, rel=0.15)
    assert result.grids.flow_probability.max() < 0.01 and not found[bank.beyond < -185].any()


def test_a_slide_stops_sooner_on_level_ground():
    bank = Bank(face(40, 35), 5)
    found = impact(released(bank, bank.box(-50, -30, -6, 6)))
    assert 10 < bank.beyond[found >= 0.5].max() < 30 and bank.beyond[found >= 0.01].max() < 110


@pytest.mark.parametrize("cell", [10, 5, 2.5])
def test_the_chance_of_any_slide_is_that_of_scattered_tracks_whatever_the_cells(cell):
    """Slides of 250 m², 12 m wide, with a lognormal length, at random on a long plane."""
    bank = Bank(incline(30), cell, 20, 700 if cell > 3 else 500)
    grids = bank.run({}, {}).grids
    place = (bank.beyond > 170) & (bank.beyond < 190) & bank.middle
    own, found = (
        grids[n].to_numpy()[place].mean() for n in ("failure_probability", "impact_probability")
    )
    track = 12 * stats.lognorm(0.77, scale=63).mean()
    assert found == pytest.approx(-np.expm1(-own * (1 + track / 250)), rel=0.12)


def test_a_flow_follows_its_gully_and_spreads_on_the_fan_on_any_grid():
    areas = []
    for cell, facing in ((5, 0), (2.5, 0), (5, 25)):
        bank = Bank(gully_and_fan, cell, facing, 760)
        found = impact(released(bank))
        hit, aside = found >= 0.01, np.abs(bank.along - bend(bank.beyond))
        in_gully = (bank.beyond > -250) & (bank.beyond < -50)
        assert found[in_gully & (aside < 4)].min() > 0.8 and not hit[in_gully & (aside > 40)].any()
        assert np.array_equal(hit, ndimage.binary_fill_holes(hit)) and ndimage.label(hit)[1] == 1
        ring = (np.abs(np.hypot(bank.beyond, bank.along) - 150) < 4) & (bank.beyond > 40)
        spokes = found / ndimage.uniform_filter(found, round(35 / cell) | 1).clip(1e-9)
        assert hit[ring].all() and np.abs(spokes[ring] - 1).max() < 0.15
        on_fan = hit & (bank.beyond > 0)
        areas.append((hit.sum() * cell**2, bank.beyond[hit].max(), 100 + bank.along[on_fan].mean()))
    np.testing.assert_allclose(areas, [areas[0]] * 3, rtol=0.08)


def test_no_distance_ends_a_flow_and_a_dam_in_the_dem_hardly_does():
    def valley(dam):
        y, x = 10.0 * np.indices((400, 15))
        bed = 2000 - 0.2 * y + 0.6 * np.abs(x - 70)
        heights = np.where(np.abs(y - 1000) <= 10, np.maximum(bed, 1800 + dam), bed)
        scar = write_layer("s.gpkg", [shapely.box(500_060, 5_199_860, 500_090, 5_199_890)])
        dem = Bank(incline(0), 10)
        dem.heights = heights
        return dem.run({"runout.sources": scar}, {}).grids.compute()

    plain, dammed = valley(0), valley(8)
    assert plain.impact_probability[390, 7] > 0.9 and not (plain.flags & 64).any()
    assert plain.source_north[390, 7] == pytest.approx(3780, abs=25)
    assert dammed.impact_probability[390, 7] > 0.8
    assert plain.catchment_area[390, 7] == pytest.approx(150 * 3900, rel=0.1)


def test_the_result_depends_on_neither_chunks_nor_scheduler_and_hardly_on_tiles(fan, monkeypatch):
    whole = fan.run({}, {}).grids.compute()
    with dask.config.set(scheduler="threads", num_workers=2):
        written = fan.run({}, {}, chunk=25).write("out").grids
    assert all(np.array_equal(whole[n], written[n], equal_nan=True) for n in whole)
    for module, name, value in (
        (transport, "TILE", 16),
        (transport, "OVERLAP", 2),
        (routing, "SIDE", 32),
    ):
        monkeypatch.setattr(module, name, value)
    tiled = impact(fan.run({}, {}))
    likely = whole.impact_probability.to_numpy() > 1e-3
    ratios = tiled[likely] / whole.impact_probability.to_numpy()[likely]
    # Each tile spreads its own slides, and its flows keep their own speed.
    assert np.percentile(np.abs(ratios - 1), 95) < 0.2 and ratios.mean() == pytest.approx(1, 0.03)


@pytest.mark.parametrize("seed", range(3))
def test_bundles_hit_what_their_slides_would_one_by_one(monkeypatch, seed):
    def mapped():
        return run_on(hills((90, 90), 30, seed), {"format": 3}, {}).grids.debris_probability

    bundled = mapped().to_numpy()
    monkeypatch.setattr(joining, "_SHORTEST_LEG", 1000)
    apart = mapped().to_numpy()
    ratios = bundled[apart > 1e-3] / apart[apart > 1e-3]
    assert 0 < np.abs(ratios - 1).mean() < 0.05 and ratios.mean() == pytest.approx(1, abs=0.02)


def test_one_release_in_memory_is_what_a_run_gives():
    bank = Bank(gully_and_fan, 5, 10, 750)
    grids = released(bank).grids.compute()
    release = OneRelease.of(bank.heights, grids.failure_probability.to_numpy() == 1, 5, 5)
    mobility = hazardmap.Scenario(terrain={"dem": "a.tif"}).runout.mobility
    np.testing.assert_allclose(release.probability(mobility), grids.impact_probability, atol=2e-3)


def test_a_channel_adds_up_its_sources_and_assets_and_explain_name_the_flow(fan):
    houses = [fan.box(20, 30), fan.box(-120, -110, 200, 210), fan.box(340, 350, 300, 310)]
    entry = {"path": write_layer("h.gpkg", houses), "value": 100, "vulnerability_curve": "fuchs"}
    result = fan.run({"consequence": [entry], "output.extra": ["speed"]}, {}).write("out")
    grids, assets = result.grids, result.assets["h"]
    assert (
        assets.impact_probability[0]
        > 20 * grids.failure_probability.to_numpy()[fan.beyond > 15].max()
    )
    assert [*assets.threat] == ["channelled flow", "source", "none"]
    assert 1e4 < assets.catchment_m2[0] < 760 * 380 and assets.catchment_m2[1:].isna().all()
    assert (assets.hit_probability[:2] / assets.impact_probability[:2]).between(0.999, 1.8).all()
    depth = assets.debris_depth[0]
    assert assets.expected_loss[0] == pytest.approx(
        assets.hit_probability[0] * 100 * (0.11 * depth**2 - 0.02 * depth)
    )
    gully = (np.abs(fan.beyond + 60) < 10) & (np.abs(fan.along - bend(fan.beyond)) < 5)
    assert (grids.impact_zone.to_numpy()[gully] == ImpactZone.FLOW).all()
    assert grids.intensity.to_numpy()[gully].max() == 3
    assert ((grids.intensity == 0) == (grids.impact_probability < 1e-6)).all()
    assert 6 < grids.speed.to_numpy()[gully].mean() < 11
    assert "a channelled flow from a catchment of" in result.explain(*fan.point(25)).summary
    assert "a channelled flow from a catchment" in Path("out/report.html").read_text("utf-8")


def test_a_road_across_a_slope_is_hit_by_its_length_and_one_down_it_is_not():
    bank = Bank(incline(30), 5, 0, 500)
    roads = [bank.box(150, 155, -50, 50), bank.box(100, 200, 100, 105)]
    entry = {"path": write_layer("r.gpkg", roads), "value": 1, "vulnerability": 1}
    assets = bank.run({"consequence": [entry]}, {}).assets["r"]
    slides = np.log1p(-assets.hit_probability) / np.log1p(-assets.impact_probability)
    assert slides[0] == pytest.approx((100 + 12) / 12, rel=0.1) and slides[1] < 1.2


def test_slides_that_need_the_same_rare_storm_come_together_or_not_at_all():
    """The year's chance is the mean, over its storms, of the chance in each."""
    bank = Bank(lambda b, a: -0.55 * b + 0.5 * np.abs(a), 10, side=300)

    def at_mouth(changes):
        return float(impact(bank.run(changes, {"soil": WEAK}))[-3, 15])

    shares = np.array([0, 0.4, 0.7, 0.9, 0.97, 0.99, 0.998, 1])
    storms = stats.gumbel_r(40, 25).ppf((shares[1:] + shares[:-1]) / 2)
    by_storm = np.diff(shares) @ [at_mouth({"water.rainfall": float(mm)}) for mm in storms]
    assert at_mouth(ANNUAL) == pytest.approx(by_storm, rel=0.25)


def test_a_flow_crosses_a_gap_in_the_dem(fan):
    on_fan = (np.abs(fan.beyond - 50) < 30) & fan.middle
    whole = impact(released(fan))[on_fan]
    fan.heights[(np.abs(fan.beyond + 150) < 25) & (np.abs(fan.along) < 120)] = np.nan
    np.testing.assert_allclose(impact(released(fan))[on_fan], whole, rtol=0.3)


def test_a_slide_runs_down_a_strip_of_ground_that_is_narrower_than_itself():
    bank = Bank(incline(26), 2, side=400)
    bank.heights[(bank.along < 0) | (bank.along > 8)] = np.nan
    found = impact(released(bank, bank.box(-160, -142, 0, 8)))
    assert bank.beyond[found >= 0.1].max() > -60


@pytest.mark.parametrize("seed", range(4))
def test_ragged_ground_gives_sound_probabilities(seed):
    random = np.random.default_rng(seed)
    bank = Bank(incline(35), (1, 2, 5, 10)[seed], random.uniform(0, 360), side=120)
    bank.heights[ndimage.gaussian_filter(random.normal(size=bank.heights.shape), 2) > 0] = np.nan
    grids = bank.run({}, {}).grids[["failure_probability", "impact_probability"]].compute()
    own, any_slide = (grid.to_numpy()[grids.failure_probability > 0] for grid in grids.values())
    assert (any_slide >= own).all() and own.mean() < any_slide.mean() < 1


def test_ground_that_has_a_slope_nowhere_is_refused():
    heights = hills((9, 9))
    heights[1::2] = np.nan
    with pytest.raises(HazardmapError, match="strips one cell wide"):
        run_on(heights).write("out")


def test_a_gap_too_wide_to_cross_and_a_wall_narrower_than_a_flow_are_warned_of(fan):
    fan.heights[(np.abs(fan.beyond + 150) < 70) & (np.abs(fan.along) < 120)] = np.nan
    wall = {"kind": "barrier", "polygon": fan.corners(-50, -45)}
    said = " ".join(released(fan, changes={"measure": [wall]}).write("out").record["warnings"])
    assert "too wide to bridge" in said and "may pass beside it" in said


@pytest.mark.parametrize("cell", [10, 5])
def test_a_flow_runs_over_a_road_across_its_fan(cell):
    bank = Bank(gully_and_fan, cell, 15, 760)
    below = (np.abs(bank.beyond - 120) < 10) & bank.middle
    free = impact(released(bank))[below].mean()
    bank.heights += 2.5 * (np.abs(bank.beyond - 60) < 7)
    assert impact(released(bank))[below].mean() > 0.6 * free


def test_a_point_is_one_slide_wherever_it_lies_and_a_large_scar_fills_a_basin(fan):
    points = (shapely.Point(fan.point(-280 + n, bend(-280) + n)) for n in (0, 5))
    first, second = (impact(released(fan, point))[fan.beyond > 50].max() for point in points)
    assert first == pytest.approx(second, rel=0.35)
    basin = {"kind": "basin", "capacity": 5000, "polygon": fan.corners(-60, -40, -70, 40)}
    scar = shapely.Point(fan.point(-280, bend(-280))).buffer(70)
    grids = released(fan, scar, {"measure": [basin]}).grids
    on_fan = (np.abs(fan.beyond - 80) < 10) & fan.middle
    assert grids.impact_probability.to_numpy()[on_fan].min() > 0.9
    assert grids.debris_depth.to_numpy()[on_fan].min() > 0.05 * 20_000 ** (1 / 3)


def test_barriers_and_basins_hold_flows_back_by_their_size(fan):
    def on_fan(**measure):
        outline = {"polygon": fan.corners(-60, -40, -70, 40)}
        found = impact(released(fan, changes={"measure": [measure | outline]} if measure else {}))
        return found[fan.beyond > 20].max()

    free = on_fan()
    assert on_fan(kind="barrier") == 0 and on_fan(kind="barrier", height=1) > 0.9 * free
    assert on_fan(kind="barrier", height=25) < 0.2 * free
    assert on_fan(kind="basin", capacity=20_000) < 0.05 * free < on_fan(kind="basin", capacity=500)


def test_flows_come_from_beyond_the_area_and_from_ground_that_is_not_assessed(fan):
    whole, on_fan = impact(fan.run({}, {})), (np.abs(fan.beyond - 50) < 30) & fan.middle
    area = write_layer("area.gpkg", [fan.box(10, 200, -100, 100)])
    clipped = impact(fan.run({"terrain.area": area, "runout.max_distance": 20}, {}))
    np.testing.assert_array_equal(clipped[on_fan], whole[on_fan])
    soil = {
        "map": write_layer(
            "soil.gpkg", [fan.box(-150, 400, -400, 400)], unit=["a"], cohesion=[50.0]
        )
    }
    grids = fan.run({"runout.max_distance": 20}, {"soil": soil}).grids.compute()
    assert (grids.flags.to_numpy()[on_fan] & 32).all()
    assert np.isnan(grids.flow_probability[2, 2]) and grids.intensity[2, 2] == 255


def test_the_swiss_matrix_reads_intensity_and_probability(fan):
    grids = fan.run(ANNUAL | {"risk.scheme": "swiss"}, {}).grids.compute()
    probability, intensity = grids.impact_probability.to_numpy(), grids.intensity.to_numpy()
    often = np.digitize(probability, [1 / 300, 1 / 100, 1 / 30])
    matrix = np.array([[1, 1, 1, 1], [1, 2, 3, 3], [1, 3, 3, 4], [1, 4, 4, 4]])
    modelled = (grids.flags & 17 == 0).to_numpy()
    assert (grids.hazard_class.to_numpy() == matrix[intensity % 255, often])[modelled].all()
    assert {*np.unique(grids.hazard_class)} >= {1, 3, 4}


def test_known_sources_need_no_stability_and_say_so(fan):
    result = released(fan, shapely.Point(fan.point(-330, bend(-330)))).write("out")
    assert "safety_factor" not in result.grids and not result.record["screening"]
    assert 200 <= 100 * result.grids.failure_probability.sum() <= 400
    assert "if the slides of scars.gpkg occur" in Path("out/report.html").read_text("utf-8")
    cell = result.explain(*fan.point(-100, bend(-100)))
    assert "no stability was analysed" in repr(cell) and "channelled flow" in cell.summary
    assert not cell.methods
    with pytest.raises(HazardmapError, match="does not overlap"):
        released(fan, shapely.Point(fan.point(5000)))


def test_a_reach_angle_or_format_1_selects_the_energy_line():
    uniform = {"runout.reach_angle": {"dist": "uniform", "min": 20, "max": 30}}
    choices = uniform, {"format": 1}, {"runout.model": "energy-line"}
    first, *others = (run_on(hills(), changes).grids.compute() for changes in choices)
    assert "intensity" not in first and all(first.equals(other) for other in others)
    assert "intensity" in run_on(hills()).grids


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"runout.model": "flow", "runout.reach_angle": 20}, "belongs to the energy-line model"),
        ({"format": 1, "runout.spreading": 2}, 'spreading needs model = "flow"'),
        ({"format": 1, "output.extra": ["speed"]}, "speed needs run-out by"),
        ({"format": 1, "risk.scheme": "swiss", "water": {"years": 1, "rainfall": 90}}, "intensity"),
    ],
)
def test_keys_of_the_other_model_are_refused(changes, words):
    with pytest.raises(HazardmapError, match=words):
        run_on(hills(), changes)
