"""Every kind of slide goes through one mechanism, and none hides another. All is synthetic."""

import itertools
from pathlib import Path
from unittest.mock import patch

import dask.array as da
import geopandas as gpd
import numpy as np
import pytest
import shapely
from pypdf import PdfReader

import hazardmap
from hazardmap import rasters
from hazardmap.core.messages import Message, sentences
from hazardmap.pipeline import hazards
from hazardmap.pipeline.hazards.footprint import Footprint
from hazardmap.pipeline.hazards.process import Process, Step
from hazardmap.rasters.declaration import Mechanism, SlideKind, probability_raster
from hazardmap.rasters.runout import ZONE_COLOURS
from hazardmap.risk.threats import Threat
from tests.synthetic import NORTH, WEST, cells, centre, plane, run_on, write_layer, write_raster

SINKHOLE = Mechanism(len(rasters.MECHANISMS) + 1, "sinkhole", "#336699", "threat_sinkhole")
WORDS = {"threat_sinkhole": "a sinkhole", "sinkholes": "sinkholes", "cell_sinks": "It may sink."}


class Sinkholes(Process):
    """A toy process: the westmost eight columns may sink."""

    def _sink(self, grids):
        flags = grids["flags"]
        in_west = da.arange(flags.shape[1], chunks=flags.chunks[1]) < 8
        return {
            "sinkhole_probability": (da.where(flags == 255, np.nan, 0.05 * in_west)).astype("f4")
        }

    kind = SlideKind(
        "sinkholes",
        "sinkhole_probability",
        [probability_raster("sinkhole_probability", "Probability of a sinkhole")],
        [SINKHOLE],
    )
    steps = (Step("sinkholes", "Finding sinkholes", _sink),)

    @staticmethod
    def describe(scenario):
        return Message("sinkholes")

    def footprint(self, grids, store):
        return Footprint([Threat(grids["sinkhole_probability"], SINKHOLE.code, intensity=3)])

    @staticmethod
    def explain(cell, x, y):
        return [Message("cell_sinks")] if cell["sinkhole_probability"] else []


@pytest.fixture
def with_sinkholes():
    tables = hazards.PROCESSES, rasters.RASTERS, rasters.MECHANISMS, rasters.SLIDE_KINDS
    for table in (*tables, ZONE_COLOURS):
        patch.dict(table).start()
    patch.dict(sentences(), WORDS).start()
    yield lambda: hazards.register(Sinkholes)
    patch.stopall()


def statement_of(result, place):
    result.write_statements("page.pdf", at=place, overwrite=True)
    return " ".join(PdfReader("page.pdf").pages[0].extract_text().split())


def test_a_process_that_is_only_registered_shows_up_everywhere(here, with_sinkholes):
    with_sinkholes()
    homes = write_layer("homes.gpkg", [cells(4, 2, 6, 4), cells(4, 12, 6, 14)])
    changes = {
        "consequence": [{"path": homes, "value": 100, "vulnerability": 1}],
        "summary": [{"path": write_layer("lots.gpkg", [cells(0, 0, 12, 6)])}],
        "output.extra": ["critical_rainfall"],
    }
    run_on(plane(2), changes, {}).write("out")
    result = hazardmap.open_result("out")
    assert [*result.grids.hazard_class[5, [3, 13]]] == [3, 1]
    assert result.grids.impact_zone[5, 3] == SINKHOLE.code and result.grids.intensity[5, 3] == 3
    assert Path("out/sinkhole_probability.tif").exists()
    assert "sinkhole" in Path("out/impact_zone.qml").read_text()
    assets, lot = result.assets["homes"], result.summaries["lots"].iloc[0]
    assert [*assets.threat] == ["sinkhole", "none"]
    assert [*assets.expected_loss] == pytest.approx([5, 0], abs=1e-3)
    assert (lot.hazard_class, lot.slide_probability) == (3, pytest.approx(0.05, rel=0.01))
    assert [*result.forecast(0).query("layer == 'homes'").hazard_class] == [3, 1]
    assert "It may sink." in result.explain(*centre(5, 3)).summary
    page = statement_of(result, centre(5, 3))
    assert "a sinkhole" in page and "; sinkholes. Not mapped: deep slides" in page
    slides = write_layer("s.gpkg", shapely.points([centre(row, 3) for row in range(12)]))
    assert result.validate(slides).to_dict()["auc"] > 0.7


def lognormal(mean, cov):
    return {"dist": "lognormal", "mean": mean, "cov": cov}


def strip(west, east, north=0, south=150):
    return shapely.box(WEST + west, NORTH - south, WEST + east, NORTH - north)


def below_a_hill(homes, till=9.0, clay=1.5, changes=None, rows=30, **exposure):
    """A clay bank 10 m high, a terrace from 64 to 130 m, and a hill of till behind that."""
    east = 5 * (np.arange(100) + 0.5)
    heights = np.tile(np.interp(east, (40, 64, 130, 330, 500), (0, 10, 10, 150, 160)), (rows, 1))
    soils = write_layer("soils.gpkg", [strip(0, 128), strip(128, 500)], unit=["marine", "till"])
    units = {
        name: {"cohesion": cohesion, "friction_angle": {"dist": "normal", "mean": angle, "sd": 3}}
        for name, cohesion, angle in (
            ("marine", lognormal(clay, 0.4), 26),
            ("till", lognormal(till, 0.3), 35),
        )
    }
    scenario = hazardmap.Scenario(
        terrain={"dem": write_raster("dem.tif", heights + 20)},
        thickness={"depth": 2},
        water={"saturation": 0.5},
        soil={"map": soils, "unit_weight": 18, "units": units},
        losses={"periods": 512},
        consequence=[{"path": write_layer("homes.gpkg", homes), "value": 100, **exposure}],
    )
    return hazardmap.run(scenario, changes=changes)


SENSITIVE = {"soil.units.marine.sensitivity": 30}
BANKS = {
    "banks": {"lines": "river.gpkg", "spacing": 150},
    "section": {"surface": "circle", "layer": [{"level": 12, "cohesion": lognormal(7, 0.3)}]},
}


@pytest.fixture
def river(here):
    write_layer("river.gpkg", [strip(0, 30).exterior.intersection(strip(29, 31, 1, 59))])


def test_a_set_back_adds_to_the_loss_from_debris(here):
    house, shares = [strip(118, 126, 70, 80)], {"vulnerability": 1, "setback_share": 0.1}
    debris = below_a_hill(house, **shares).assets["homes"].expected_loss[0] / 100
    both = below_a_hill(house, changes=SENSITIVE, **shares)
    setback, loss = (
        float(both.grids.setback_probability[15, 24]),
        both.assets["homes"].expected_loss[0],
    )
    assert 0.1 < debris < setback
    # The set-back takes a tenth where no debris comes; the two may be independent or go together.
    assert debris + 0.1 * (setback - debris) <= loss / 100 <= debris + 0.105 * setback


def test_likelier_debris_does_not_erase_the_loss_from_a_deep_slide(river):
    house = [strip(64, 126, 25, 33)]
    firm, weak = (
        below_a_hill(house, till, 9, BANKS, 12, vulnerability_curve="fuchs") for till in (25, 7)
    )
    deep, (before, after) = (
        firm.grids.deep_slide_probability[5, 12:25].max(),
        (result.assets["homes"].iloc[0] for result in (firm, weak)),
    )
    assert (before.threat, after.threat) == ("deep slide", "reach") and deep > 1e-3
    assert before.expected_loss == pytest.approx(100 * float(deep), rel=0.01)
    assert after.expected_loss >= before.expected_loss and after.intensity == "high"


def ratings(result):
    homes = result.assets["homes"]
    intensity = homes.intensity.map({"low": 1, "medium": 2, "high": 3}).fillna(0)
    # The losses are sampled, so each may be low by its error.
    error = 300 * homes.hit_probability_error + 1e-3
    return homes.hazard_class, intensity, homes.expected_loss, error


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 8))]
)
def test_adding_a_threat_or_weakening_a_soil_lowers_no_class_intensity_or_loss(
    river, with_sinkholes, seed, version
):
    random = np.random.default_rng(seed)
    homes = [strip(x, x + 8, 20, 30) for x in random.uniform(20, 135, 8)]
    soil = {"till": random.uniform(8, 16), "clay": random.uniform(3, 8)}
    harm = {"vulnerability_curve": "fuchs"} if seed % 2 else {"vulnerability": 0.6}
    changes, before, has_others = {"format": version}, None, False
    if version == 3:
        homes += [strip(40, 135, 35, 55), strip(100, 140, 2, 15)]  # of which debris takes a part
    for step in (None, *random.permutation(["till", "clay", "set-back", "banks", "sinkholes"])):
        if step in soil:
            soil[step] *= random.uniform(0.6, 0.9)
        if step == "sinkholes":
            with_sinkholes()
        changes |= {"set-back": SENSITIVE, "banks": BANKS}.get(step, {})
        *now, error = ratings(
            below_a_hill(homes, **soil, changes=changes, rows=12, setback_share=0.3, **harm)
        )
        if step in soil and has_others:
            # A weaker soil can thin the mean depth, or move the likeliest source toward that of
            # another threat, so that the two coincide more often.
            error = np.maximum(error, 0.07 * now[2])
        has_others |= step in ("set-back", "banks", "sinkholes")
        for earlier, later, slack in zip(before or (), now, (0, 0, error), strict=False):
            assert (later + slack >= earlier).all(), (step, earlier, later)
        before = now


FEATURES = {
    "set-back": SENSITIVE,
    "banks": BANKS,
    "energy line": {"runout.model": "energy-line"},
    "area": {"terrain.area": "area.gpkg"},
    "cases": {"case": [{"name": "dry", "set": {"water.rainfall": 20}}, {"name": "wet", "set": {}}]},
    "barrier": {"measure": [{"kind": "barrier", "path": "wall.gpkg", "height": 1}]},
    "scheme": {"risk.scheme": "bosscher", "soil.units.marine.friction_angle": 15},
}
PAIRS = [
    pytest.param(pair, id=" and ".join(pair), marks=[pytest.mark.slow] if number else [])
    for number, pair in enumerate(itertools.combinations(FEATURES, 2))
]


@pytest.mark.parametrize("pair", PAIRS)
def test_the_map_the_list_the_zones_the_statement_and_the_forecast_agree(river, pair):
    write_layer("area.gpkg", [strip(10, 200, 0, 60)])
    write_layer("wall.gpkg", [strip(128, 130, 0, 60)])
    homes = [strip(x + 0.1, x + 9.9, 20.1, 29.9) for x in (15, 55, 90, 115)]
    changes = {"water": {"rainfall": 137.26}, "output.extra": ["critical_rainfall"]}
    changes |= FEATURES[pair[0]] | FEATURES[pair[1]]
    result = below_a_hill(homes, 7, 3, changes, 12, vulnerability=1).write("out")
    listed, zones = result.assets["homes"], gpd.read_file("out/risk.gpkg", layer="planning_zones")
    forecast = result.forecast(137.26).set_index("feature_number").hazard_class
    result.write_statements("pages.pdf", parcels="homes.gpkg")
    assert listed.hazard_class.max() > 1
    for number, (home, page) in enumerate(zip(homes, PdfReader("pages.pdf").pages, strict=True)):
        column = int((home.bounds[0] - WEST) // 5)
        mapped = int(result.grids.hazard_class[4:6, column : column + 2].max())
        assert listed.hazard_class[number] == mapped <= forecast[number + 1]
        assert zones.hazard_class[zones.intersects(home)].max() >= mapped
        label = result.scheme.hazard[mapped - 1].label
        assert f"highest hazard class is “{label}”" in " ".join(page.extract_text().split())
