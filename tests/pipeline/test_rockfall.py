"""Rockfall through whole runs, on synthetic cliffs and against real blocks."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from pypdf import PdfReader
from scipy import stats

import hazardmap
from benchmarks import rockfall as real
from hazardmap import HazardmapError
from hazardmap.pipeline.hazards.rockfall import falls
from hazardmap.rasters.runout import ImpactZone
from hazardmap.runout.rockfall import Blocks
from hazardmap.terrain.cliffs import Cliff, cliff_areas
from tests.synthetic import Bank, face, write_layer

pytestmark = pytest.mark.usefixtures("here")
YEARLY = {"format": 3}


def rock(bank, changes=None, **options):
    return bank.run(changes, YEARLY, **options)


def reach(bank, changes=None):
    return rock(bank, changes).grids.rockfall_reach.to_numpy()


def farthest(bank, found, level):
    return bank.beyond[bank.middle & (found >= level)].max()


def talus(beyond, _):
    """A cliff 30 m high above a slope of 35° and as high."""
    return face(30, 35)(beyond, _) + face(30, 80)(beyond + 43, _)


@pytest.fixture
def cliff():
    return Bank(talus, 5, side=240)


@given(st.sampled_from([0.5, 1, 2, 5]), st.floats(0, 90), st.floats(14, 60), st.floats(0.5, 6))
def test_a_high_face_is_a_cliff_of_its_own_area_on_any_grid_and_a_low_one_none(
    cell, way, high, low
):
    def areas(height):
        bank = Bank(face(height, 80), cell, way, 80)
        found = cliff_areas(bank.heights.astype("f4"), cell, cell, Cliff.on_cells(cell, 10, 55))
        return found[bank.middle].sum()

    assert areas(high) == pytest.approx(40 * high / np.sin(np.radians(80)), rel=0.25)
    assert not areas(low)


def test_the_footprint_is_the_same_on_any_grid():
    def spur(beyond, along):
        return talus(np.hypot(beyond, along) - 85, along)

    areas = []
    for cell, facing in ((5, 0), (2, 0), (1, 0), (5, 25)):
        bank = Bank(face(60, 75), cell, facing, 200)
        grids = rock(bank).grids[["rockfall_reach", "rockfall_probability"]].compute()
        hit = grids.rockfall_reach >= 0.01, grids.rockfall_probability >= 0.001
        areas.append([(part.to_numpy() & bank.middle).sum() * cell**2 for part in hit])
    np.testing.assert_allclose(areas, [np.mean(areas, axis=0)] * 4, rtol=0.1)
    round_hill = Bank(spur, 5, side=320)
    found, ways = reach(round_hill), np.degrees(np.arctan2(round_hill.beyond, round_hill.along))
    sectors = [(found >= 0.01)[(ways - start) % 360 < 30].sum() for start in range(0, 90, 15)]
    np.testing.assert_allclose(sectors, np.mean(sectors), rtol=0.1)


def test_blocks_stop_below_a_cliff_where_their_kept_energy_is_spent():
    bank, blocks = Bank(face(100, 70), 5, side=300), Blocks()
    grids = rock(bank).grids.compute()
    run, kept = (
        100 / np.tan(np.radians(70)),
        1 - (1 - blocks.restitution) * np.sin(np.radians(70)) ** 2,
    )
    for level in (0.5, 0.01):
        friction = stats.fisk(1 / blocks.scatter, scale=blocks.friction).ppf(level)
        expected = kept * (102 / friction - run)
        found = farthest(bank, grids.rockfall_reach.to_numpy(), level)
        assert found == pytest.approx(expected, abs=7)
    # All that falls from 10 m of the cliff passes its foot, at 0.1 falls a year from a hectare.
    foot = bank.middle & (np.abs(bank.beyond - 5) < 3)
    rate = 0.1 * 10 * 100 / np.sin(np.radians(70)) / 1e4
    assert grids.annual_probability.to_numpy()[foot].mean() == pytest.approx(rate, rel=0.2)
    assert (grids.impact_zone.to_numpy()[foot] == ImpactZone.ROCKFALL).all()
    assert (grids.intensity.to_numpy()[foot] == 3).all() and not (grids.flags & 17).any()


@pytest.mark.parametrize("cell", [1, 2])
def test_a_low_wall_is_not_assessed_and_gives_no_hazard(cell):
    bank = Bank(face(7 if cell == 2 else 3, 89), cell, side=80)
    result = rock(bank)
    classes = result.grids.hazard_class.to_numpy()
    assert (classes[np.abs(bank.beyond) > 5] == 1).all() or cell == 2
    assert classes.max() < 4 and not result.grids.rockfall_reach.any()
    assert np.array_equal(classes == 0, result.grids.flags.to_numpy() & 1 > 0) and not classes.all()
    assert "no source of rockfall" in result.explain(*bank.point(0.4)).summary


def test_no_result_depends_on_chunks_windows_or_writing(cliff, monkeypatch):
    whole = rock(cliff).grids.compute()
    monkeypatch.setattr(falls, "_FIRST_MARGIN", 10)
    written = rock(cliff, chunk=17).write("out").grids
    assert all(np.array_equal(whole[n], written[n], equal_nan=True) for n in whole)
    monkeypatch.setattr(falls, "TILE", 16)  # which no user can: only the rays of one tile join
    tiled = rock(cliff).grids.rockfall_probability
    np.testing.assert_allclose(tiled, whole.rockfall_probability, 1e-3, 1e-4)


def test_the_users_count_replaces_the_rate_and_mapped_sources_the_search(cliff):
    point = write_layer("rock.gpkg", [shapely.Point(cliff.point(-48))] * 2)
    result = rock(cliff, {"rockfall.sources": point, "rockfall.falls_per_year": 0.002})
    grids = result.grids.compute()
    # Across the slope, every block passes through one strip of 10 m.
    across = np.abs(cliff.beyond + 32.5) < 1
    passing = -np.log1p(-grids.rockfall_probability.to_numpy()[across]).sum() * 5 / 10 / 25
    assert passing == pytest.approx(0.002, rel=0.1)
    assert not grids.rockfall_reach.to_numpy()[np.abs(cliff.along) > 70].any()
    unmapped = (np.abs(cliff.along) > 70) & (grids.flags.to_numpy() & 1 > 0)
    assert unmapped.any() and not grids.hazard_class.to_numpy()[unmapped].any()
    assert "rockfall.rate" not in result.record["defaults"]
    crest = shapely.LineString([cliff.point(-48, -100), cliff.point(-48, 100)])
    for shape in (crest, crest.buffer(1), cliff.box(-55, -44, -100, 100)):
        found = reach(cliff, {"rockfall.sources": write_layer("other.gpkg", [shape])})
        assert farthest(cliff, found, 0.1) == pytest.approx(
            farthest(cliff, reach(cliff), 0.1), abs=5
        )


def test_forest_and_soft_ground_shorten_the_reach_until_the_forest_is_felled(cliff):
    everywhere = cliff.corners(-119, 119, -119, 119)
    cover = write_layer(
        "cover.gpkg", [shapely.Polygon(everywhere)], unit=["Forest"], surcharge=[0.5]
    )
    wooded = {"land_cover.map": cover, "land_cover.field": "unit"}
    felled = {"measure": [{"kind": "felling", "polygon": everywhere}]}
    soft = {"rockfall.forest": [], "rockfall.soft_ground": ["forest"]}
    bare, *others = (reach(cliff, c) for c in ({}, wooded, wooded | felled, wooded | soft))
    assert farthest(cliff, others[0], 0.01) < farthest(cliff, bare, 0.01) - 9
    assert np.array_equal(others[1], bare) and np.array_equal(others[2], others[0])


def test_a_net_stops_blocks_by_its_height_and_its_energy_but_no_debris(cliff):
    line = write_layer("net.gpkg", [shapely.LineString([cliff.point(-15, a) for a in (-119, 119)])])
    behind = cliff.middle & (np.abs(cliff.beyond - 2.5) < 1)

    def grids(**keys):
        measures = {"measure": [{"kind": "net", "path": line, **keys}]} if keys else {}
        found = rock(cliff, measures).grids[["rockfall_probability", "debris_probability"]]
        return found.to_dataarray().to_numpy()[:, behind].mean(axis=1)

    bare, strong = grids(), grids(height=8, energy=5000)
    low, weak = grids(height=0.3, energy=5000), grids(height=8, energy=10)
    assert strong[0] < 0.1 * bare[0] and min(low[0], weak[0]) > 0.8 * bare[0]
    assert strong[1] == bare[1] > 0


def test_every_output_has_it(cliff, command):
    shapes = [cliff.box(0, 9, -5, 5), cliff.box(100, 109, -5, 5)]
    road = shapely.LineString([cliff.point(3, a) for a in (20, 70)])
    people = {"occupants": 1, "presence": 0.5, "lethality": 0.4, "buildings": False}
    changes = {
        "consequence": [
            {"path": write_layer("homes.gpkg", shapes)},
            {"path": write_layer("path.gpkg", [road]), "segment_length": 100, **people},
        ],
        "summary": [write_layer("parcels.gpkg", [cliff.box(-60, -30, -50, 50)])],
        "rockfall.rate": 1,
    }
    result = rock(cliff, changes).write("out")
    (near, far), path = result.assets["homes"].itertuples(), result.assets["path"].iloc[0]
    assert (near.threat, near.source_direction, far.threat == near.threat) == (
        "rockfall",
        "N",
        False,
    )
    assert near.expected_loss > 10 * far.expected_loss and 0 < near.return_period < 200
    times = np.log1p(-path.hit_probability) / np.log1p(-path.impact_probability)
    assert times == pytest.approx(5, rel=0.25)  # 50 m across the fall, and 10 m to a strip
    assert 0.05 < path.individual_risk / (0.2 * path.hit_probability) < 0.3
    falls_there = 25 * 100 * 30 / 1e4
    assert result.summaries["parcels"].slide_probability[0] > 0.99 * -np.expm1(-0.7 * falls_there)
    assert "Falling rock hits it" in result.explain(*cliff.point(3)).summary
    assert (result.forecast(0).hazard_class == 1).all()
    in_storm = result.forecast(60).query("layer == 'homes'").hazard_class.max()
    assert in_storm == rock(cliff, changes | {"water.rainfall": 60}).assets["homes"].hazard_class[0]
    result.write_statements("page.pdf", at=cliff.point(3))
    page = " ".join(PdfReader("page.pdf").pages[0].extract_text().split())
    assert "ockfall from a cliff" in page and "rockfall from cliffs of 10 m or more" in page
    for text in (page, " ".join(result.explain(*cliff.point(3)).in_time)):
        years, rarest = re.findall(r"once in ([\d,]+) years? \([\d,]+ to ([\d,]+)\)", text)[-1]
        assert int(rarest.replace(",", "")) == pytest.approx(10 * int(years), rel=0.2)
    assert "unmapped_rockfall" not in [kind["code"] for kind in result.record["not_mapped"]]

    blocks = [shapely.Point(cliff.point(beyond)) for beyond in (-20, -5, 2, 100, 900)]
    code, printed, _ = command(
        "validate", "out", "--blocks", write_layer("b.gpkg", blocks), "--json"
    )
    found = json.loads(printed)
    assert (code, found["blocks"], found["held"], len(found["warnings"])) == (0, 4, 0.75, 2)
    assert "75% lie where the reach" in Path("out/report.html").read_text("utf-8")


def test_a_line_with_no_buffer_is_hit_by_its_length_by_debris_too():
    bank = Bank(face(40, 35), 5, side=200)
    road = write_layer("road.gpkg", [shapely.LineString([bank.point(3, a) for a in (-30, 30)])])
    keys = {"path": road, "segment_length": 100, "value": 1, "vulnerability": 1}
    found = rock(bank, {"consequence": [keys]}).assets["road"].iloc[0]
    assert found.hit_probability / found.impact_probability == pytest.approx(67 / 12, rel=0.15)


def test_rockfall_lowers_no_loss_from_debris(cliff):
    home = {"consequence": [{"path": write_layer("homes.gpkg", [cliff.box(-3, 6, -5, 5)])}]}
    losses = [
        rock(cliff, home | {"rockfall.rate": r}).assets["homes"].expected_loss[0]
        for r in (1e-9, 1e-3, 0.1)
    ]
    assert 0 < losses[0] <= losses[1] * 1.02 and losses[1] < losses[2]


def test_without_it_the_legend_gives_steep_ground_no_probability(cliff):
    for changes in ({"format": 2}, {"rockfall.enabled": False}):
        result = rock(cliff, changes).write("out", overwrite=True)
        assert "rockfall_reach" not in result.grids and (result.grids.flags & 16).any()
        assert "or unrated" in Path("out/hazard_class.qml").read_text("utf-8")
        assert "unmapped_rockfall" in [kind["code"] for kind in result.record["not_mapped"]]
    assert hazardmap.Scenario(terrain={"dem": "a.tif"}, rockfall={"rate": 1}).format == 3


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"rockfall.forest": ["pine"]}, 'no map has a unit "pine"'),
        ({"rockfall.layer": "cliffs"}, "need sources"),
        ({"rockfall.sources": "missing.gpkg"}, "missing.gpkg"),
        ({"measure": [{"kind": "net", "path": "n.gpkg", "height": 3}]}, "net needs energy"),
    ],
)
def test_faulty_keys_are_refused(cliff, changes, words):
    with pytest.raises(HazardmapError, match=words):
        rock(cliff, changes)


@pytest.mark.slow
def test_each_set_of_real_falls_is_held_when_left_out(data, here):
    assert real.fitted([*real.SETS]) == Blocks()
    assert (real.sample_reaches(real.fitted([*real.SETS[1:]])) >= 0.01).mean() >= 0.9
    for site in real.SETS[1:]:
        found = real.on_map(site, real.fitted([s for s in real.SETS if s != site]), here)
        assert found["held"] >= 0.9 and found["area_m2"] < found["cone_m2"]
        assert 1 / 1.5 < found["median_m"] / found["observed_m"] < 1.5


@pytest.mark.slow
def test_in_bilbao_every_class_has_its_probability(data):
    grids = hazardmap.run(data / "bilbao/dem.tif").grids.compute()
    probability, classes = grids.impact_probability.to_numpy(), grids.hazard_class.to_numpy()
    limits = np.float32([0.001, 0.01, 0.1])
    assert np.array_equal(classes[classes > 0], 1 + np.digitize(probability[classes > 0], limits))
    assert (grids.impact_zone == ImpactZone.ROCKFALL).any()
