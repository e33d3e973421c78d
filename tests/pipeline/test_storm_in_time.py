"""Unsaturated soil, run-off and chosen moments, in whole runs."""

import json

import numpy as np
import pytest

import hazardmap
from tests.synthetic import cells, centre, hills, plane, run_on, write_layer, write_raster

pytestmark = pytest.mark.slow  # its kernels take a minute to compile

PERIODS = [[6, 20], [12, 90], [6, 10]]
EXACT = {"learned": False, "generic_scatter": False, "cohesion": 4, "friction_angle": 33}
EXACT |= {"conductivity": 2e-5, "porosity": 0.3, "gardner_alpha": 5}
TABLES = {
    "format": 3,
    "thickness": {"depth": 1.5},
    "soil": EXACT,
    "water": {"model": "unsaturated", "rain_periods": PERIODS, "saturation": 0},
    "runout": {"enabled": False},
}
SPREAD = {"soil.cohesion": {"dist": "lognormal", "mean": 4, "cov": 0.4}}


def tight_above(shape, rows):
    conductivity = np.full(shape, 2e-5)
    conductivity[:rows] = 1e-7
    return {"soil.conductivity": write_raster("k.tif", conductivity)}


@pytest.mark.parametrize("model", ["transient", "unsaturated"])
def test_run_off_from_tight_soil_weakens_the_ground_below_and_is_conserved(here, model):
    rain = np.random.default_rng(0).exponential(3, 48).round(1)
    changes = tight_above((30, 9), 5) | {"water.model": model, "water.hours_after": 48}
    changes |= {"water.rain_periods": [[1, mm] for mm in rain], "thickness.depth": 3}
    changes |= {"water.run_off_directions": write_raster("to.tif", np.full((30, 9), 180.0))}
    result = run_on(plane(30, (30, 9)), changes, TABLES)
    shed = 5 * np.maximum(rain - 0.36, 0).sum()
    assert result.grids.run_off[4, 4] == pytest.approx(shed, rel=1e-4)
    soaked = [result.explain(*centre(row, 4)).run_on_mm for row in (5, 6, 7, 20)]
    assert sum(soaked) == pytest.approx(shed, rel=0.02) and not soaked[-1]
    factors = result.grids.safety_factor[:, 4].to_numpy()
    assert factors[5] < factors[20] - 0.1
    del changes["water.run_off_directions"]
    lost = run_on(plane(30, (30, 9)), changes | {"water.run_off": False}, TABLES).grids
    assert lost.safety_factor[5, 4] == pytest.approx(factors[20], rel=1e-5)
    assert "run_off" not in lost


def test_chunks_and_tables_change_nothing(here):
    changes = tight_above((40, 50), 15) | SPREAD
    whole = run_on(hills(), changes, TABLES).grids.compute()
    parts = run_on(hills(), changes, TABLES, chunk=16).write("parts").grids
    for name in ("run_off", "run_on_4", "safety_factor", "failure_probability", "weakest_time"):
        assert np.array_equal(whole[name], parts[name], equal_nan=True)
    zones = write_raster("zones.tif", 1 + (np.indices((40, 50))[0] < 15))
    units = {"1": {"conductivity": 2e-5}, "2": {"conductivity": 1e-7}}
    changes = SPREAD | {"soil.map": zones, "soil.units": units, "reliability.interpolate": True}
    tabulated = run_on(hills(), changes, TABLES).grids.failure_probability.to_numpy()
    assert tabulated == pytest.approx(whole.failure_probability.to_numpy(), rel=0.2, abs=1e-4)


def test_an_older_format_still_loses_its_run_off(here):
    tables = TABLES | {"format": 2, "soil": {"cohesion": 4}, "water": {"rain_periods": PERIODS}}
    result = run_on(plane(), tight_above((12, 16), 5), tables)
    assert result.scenario.water.model == "transient" and "run_off" not in result.grids


@pytest.mark.pictures
def test_chosen_times_reach_the_time_slider_and_explain_draws_the_heads(here, qgis, command):
    changes = SPREAD | {"output.times": [6, 24, 36.5], "water.leakage": 0.02}
    run_on(plane(34), changes | {"output.language": "sv"}, TABLES).write("run")
    result = hazardmap.open_result("run")
    cell = result.grids.isel(x=5, y=5).compute()
    early, late = cell.failure_probability_at_6h, cell.failure_probability_at_24h
    assert 0 < early < late / 2 < late < 1.05 * cell.failure_probability
    assert cell.safety_factor_at_6h > cell.safety_factor_at_36_5h >= cell.safety_factor
    found = qgis("open", "run/map.qgz", ".")
    shown = [layer["hours"] for layer in found["layers"] if layer.get("hours")]
    assert shown == [[*range(6, 24)], [*range(24, 37)], [*range(36, 49)]]
    assert found["time_step"] == 750
    code, text, _ = command("explain", "run", "--at", *centre(5, 5), "--json", "--plot", "a.png")
    course = json.loads(text)["course"]
    assert code == 0 and np.shape(course["heads"]) == (len(course["hours"]), len(course["depths"]))
    assert min(course["safety_factors"]) == pytest.approx(float(cell.safety_factor), rel=0.005)
    explained = result.explain(*centre(5, 5))
    assert explained.course.weakest_hour == pytest.approx(float(cell.weakest_time), abs=1)
    assert "Depth (m)" in [axes.get_ylabel() for axes in explained.plot().axes]


def test_generic_soils_have_hydraulic_values_in_this_model_alone(here):
    def inputs(soil, model="unsaturated"):
        tables = TABLES | {"soil": soil}
        return run_on(plane(), {"water.model": model}, tables).explain(*centre(5, 5)).inputs

    sand, clay = inputs({"generic": "sand"}), inputs({"generic": "clay", "porosity": 0.1})
    assert sand["gardner_alpha"].mean > clay["gardner_alpha"].mean
    assert sand["conductivity"].mean > 100 * clay["conductivity"].mean
    assert clay["porosity"].mean == pytest.approx(0.1) and "clay" in clay["conductivity"].source
    assert inputs({"generic": "clay"}, "transient")["conductivity"].is_default


def test_cases_thresholds_and_losses_work_with_run_on(here):
    homes = write_layer("homes.gpkg", [cells(9, 4, 11, 6)])
    tables = TABLES | {
        "runout": {},
        "consequence": [{"path": homes, "value": 1e5, "vulnerability": 0.5}],
        "case": [{"name": f"{mm}", "set": {"water.rainfall": mm}} for mm in (20, 200)],
        "output": {"extra": ["critical_rainfall", "dominant_input"], "times": [18]},
    }
    result = run_on(plane(33), tight_above((12, 16), 4) | SPREAD, tables).write("run")
    light, heavy = (case.isel(x=8).compute() for case in result.cases.values())
    assert heavy.run_off[3] > 10 * light.run_off[3] > 0
    assert heavy.failure_probability[4] > heavy.failure_probability[9] + 0.1
    assert heavy.critical_rainfall[4] < heavy.critical_rainfall[9] / 2
    assert result.grids.failure_probability_at_18h[4, 8] == heavy.failure_probability_at_18h[4]


def test_thresholds_count_the_run_on_that_only_a_larger_storm_has(here):
    homes = write_layer("homes.gpkg", [cells(4, 4, 5, 6)])
    above = np.where(np.indices((12, 16))[0] < 4, 1e-6, 2e-5)
    changes = SPREAD | {"soil.conductivity": write_raster("k.tif", above)}

    def run(rain, extra=()):
        own = {"water.rainfall": rain, "output.extra": [*extra]}
        return run_on(plane(33), changes | own, TABLES | {"consequence": [{"path": homes}]})

    light = run(10, ["critical_rainfall"])
    assert not light.grids.run_off.any()
    threshold = light.assets["homes"].rainfall_class_4[0]
    assert [run(share * threshold).assets["homes"].hazard_class[0] for share in (0.9, 1.1)] == [
        3,
        4,
    ]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"output.times": [49]}, "ends at 48"),
        ({"output.times": [1], "water": {"saturation": 0.5}}, "needs a storm through time"),
        ({"water.model": "transient", "water.table_rises": False}, "needs model"),
        ({"water.rain_periods": [[1, 0]]}, "holds no rain"),
        ({"water.storm": "storm.csv"}, "not both"),
        ({"soil.gardner_alpha": -3}, "impossible"),
        ({"terrain.slope": "radians.tif"}, "Give degrees"),
        ({"water.run_off_directions": "radians.tif"}, "Give degrees"),
        ({"water.run_off_directions": "codes.tif"}, "holds the codes"),
    ],
)
def test_bad_input_is_refused(here, changes, words):
    write_raster("radians.tif", np.full((12, 16), 0.6))
    write_raster("codes.tif", np.full((12, 16), 64.0))
    with pytest.raises(hazardmap.HazardmapError, match=words):
        run_on(plane(), changes, TABLES)
