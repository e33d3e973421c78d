import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

import hazardmap
from hazardmap.risk.thresholds import class_in_rain
from hazardmap.risk.trial_storms import TrialStorm, find_thresholds
from hazardmap.scenario.scheme import read_scheme
from hazardmap.stability.critical_rainfall import critical_rainfall
from hazardmap.stability.infinite_slope import mechanics_named
from tests.synthetic import (
    REFERENCE,
    Bank,
    cells,
    face,
    hills,
    plane,
    run_on,
    textbook_factor,
    write_layer,
    write_raster,
)

EXTRA = {"output.extra": ["critical_rainfall"]}


@given(st.floats(0.5, 4), st.floats(0, 12), st.floats(22, 40), st.floats(0.1, 0.45))
def test_the_critical_rainfall_is_that_of_the_closed_form(depth, cohesion, friction, porosity):
    slopes = np.linspace(5, 55, 60)
    dry, wet = (textbook_factor(slopes, depth, m, cohesion, friction) for m in (0, 1))
    needed = (dry - 1) / (dry - wet)  # the safety factor is linear in the saturation
    expected = np.where(needed > 1, np.inf, 1000 * porosity * depth * needed.clip(0))
    soil = {"cohesion": cohesion, "friction_angle": friction, "unit_weight": 19, "model_factor": 1}
    variables = soil | {
        "slope": slopes,
        "thickness": depth,
        "porosity": porosity,
        "conductivity": 1e-5,
    }
    found = critical_rainfall(variables, mechanics_named("drained", "storm"), None)
    clear = np.abs(needed - 1) > 1e-3
    np.testing.assert_allclose(found[clear], expected[clear], rtol=2e-3, atol=0.05)


@pytest.mark.parametrize(
    "water", [{"recharge": 5, "curve_number": 40}, {"storm": "storm.csv", "saturation": 0.1}]
)
def test_a_run_at_the_critical_rainfall_has_a_safety_factor_of_1(here, water):
    (here / "storm.csv").write_text("hours,rain (mm)\n0,10\n12,30\n24,10\n")
    tables = REFERENCE | {"water": water, "thickness": {"depth": 1}, "runout": {"enabled": False}}
    tables["soil"] = tables["soil"] | {"cohesion": 3, "conductivity": 1e-5}
    tables["reliability"] = {"method": "fosm"}
    rain = float(run_on(plane(36), EXTRA, tables).grids.critical_rainfall[6, 8])
    assert 1 < rain < 1000
    factor = run_on(plane(36), {"water.rainfall": rain}, tables).grids.safety_factor[6, 8]
    assert float(factor) == pytest.approx(1, abs=1e-3)


def test_the_critical_rainfall_needs_a_storm(here):
    with pytest.raises(hazardmap.HazardmapError, match="needs a storm"):
        run_on(plane(), EXTRA)


def thresholds_of(failure, chances):
    """And the storms, for assets with some sources each, of which the likeliest hit counts."""
    scheme, storms = read_scheme("default"), []

    def storm_of(rain):
        storms.append(rain)
        hits = failure(rain) * chances
        places = np.column_stack([np.arange(len(hits)), hits.argmax(axis=1)])
        hit = hits.max(axis=1)
        return TrialStorm(rain, 1 + np.digitize(hit, scheme.limits), hit, places)

    def failure_at(places, rains):
        return np.column_stack([failure(rain)[*places.T] for rain in rains])

    return find_thresholds(storm_of, failure_at, [], scheme).rain, storms


def rising(middles, steepness=3, most=1):
    return lambda rain: most * special.ndtr(steepness * np.log((rain + 30) / middles))


def rain_of(hit, middles, steepness=3):
    return (middles[..., None] * np.exp(special.ndtri(hit) / steepness) - 30).clip(0)


def test_three_storms_find_the_thresholds_of_assets_with_one_source():
    middles, limits = np.geomspace(60, 900, 200)[:, None], np.array(read_scheme("default").limits)
    found, storms = thresholds_of(rising(middles, most=0.8), 1.0)
    np.testing.assert_allclose(found, rain_of(limits / 0.8, middles[:, 0]), rtol=0.02, atol=1)
    assert len(storms) == 3


@given(st.integers(0, 1000), st.sampled_from([1, 2, 4, 20]), st.sampled_from([0.6, 1]))
def test_thresholds_hold_when_the_likeliest_source_changes_with_the_rain(seed, steepness, most):
    random, limits = np.random.default_rng(seed), np.array(read_scheme("default").limits)
    middles, chances = random.lognormal(6, 0.5, (500, 5)), random.uniform(0.3, 1, (500, 5))
    expected = rain_of(limits / (most * chances[..., None]), middles, steepness).min(axis=1)
    found, storms = thresholds_of(rising(middles, steepness, most), chances)
    for rain in (30, 70, 120, 200, 400):
        excess = (found <= rain).sum(axis=1) - (expected <= rain).sum(axis=1)
        assert np.mean(excess < 0) <= 0.02 and np.mean(excess != 0) <= 0.06
    assert len({*storms}) == len(storms) <= 40


def test_a_threshold_is_never_above_a_jump():
    # The source that is likeliest in the end is not the first to fail.
    jumps = np.array([[0, 50], [77.7, 300], [123.4, 900], [np.inf, np.inf]])
    found, _ = thresholds_of(lambda rain: 1.0 * (rain >= jumps), np.array([0.9, 1]))
    assert (found <= jumps[:, :1]).all() and (found >= 0.95 * jumps[:, :1]).all()


def test_what_is_not_known_is_never_forecast_as_safe():
    thresholds = np.array([[50, 90, np.inf], [np.nan, np.nan, 200], [0, 0, 0], [np.inf] * 3])
    for rain, expected in ((60, [2, 0, 4, 1]), (200, [3, 4, 4, 1]), (np.nan, [0, 0, 4, 1])):
        assert [*class_in_rain(thresholds, np.full((4, 3), rain))] == expected


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("forecast")
    homes = [
        cells(row, col, row + 1, col + 1) for row in range(1, 40, 3) for col in range(1, 50, 3)
    ]
    scenario = hazardmap.Scenario(
        terrain={"dem": write_raster(folder / "dem.tif", hills(relief=12))},
        consequence=[{"path": write_layer(folder / "homes.gpkg", [*homes, cells(90, 0, 91, 1)])}],
    )
    wards = write_layer(folder / "wards.gpkg", [cells(0, 0, 10, 10), cells(20, 20, 40, 50)])
    hazardmap.run(scenario, changes=EXTRA | {"summary": [wards]}).write(folder / "out")
    write_raster(folder / "rain.tif", 100 + 0.5 * np.indices((40, 50))[1])
    return folder, scenario


@pytest.mark.parametrize("rain", [65, 230, "rain.tif"])
def test_a_forecast_agrees_with_a_full_run(site, rain, command):
    folder, scenario = site
    rain = folder / rain if isinstance(rain, str) else rain
    full = hazardmap.run(scenario, changes={"water.rainfall": rain}).assets["homes"]
    found = json.loads(command("forecast", folder / "out", "--rainfall", rain, "--json")[1])
    listed = {a["row"]: a["hazard_class"] for a in found["assets"] if a["layer"] == "homes"}
    agree = [listed.get(row + 1, 1) == hazard for row, hazard in full.hazard_class.dropna().items()]
    assert np.mean(agree) >= 0.98 and len({*listed.values()}) > 1
    assert [asset["row"] for asset in found["unknown"]] == [len(full)]


@pytest.fixture
def by_factors(here):
    """Writes a scheme of safety factors that allows drained soil, and so rain."""
    undrained = Path(hazardmap.__file__).with_name("scenario") / "schemes" / "safety-factor.toml"
    drained = undrained.read_text("utf-8").replace('analysis = "undrained"', "")
    Path("factors.toml").write_text(drained, "utf-8")


def test_each_cases_own_storm_counts_with_its_own_debris(by_factors, site):
    storm = EXTRA | {"format": 2, "risk.scheme": "factors.toml", "water.rainfall": 100}
    cases = [{"name": f"{kpa}", "set": {"soil.cohesion": kpa}} for kpa in (30, 3)]
    result = hazardmap.run(
        site[0] / "dem.tif", zones=site[0] / "homes.gpkg", changes=storm | {"case": cases}
    ).write("out")
    homes = result.assets["homes"].dropna(subset="hazard_class")
    found = class_in_rain(homes.filter(like="rainfall_class").to_numpy(), np.array(100))
    assert homes.hazard_class.nunique() > 1 and (found >= homes.hazard_class).all()


@pytest.mark.parametrize(
    "changes",
    [
        {"format": 2},
        {"format": 2, "risk.scheme": "factors.toml"},
        {"water.resistance": "fixed", "water.rainfall": 60, "water.climate_factor": 1.3},
        {"earthquake.seismic_coefficient": 0.1},
    ],
    ids=["energy line", "safety factors", "flows", "earthquake"],
)
def test_thresholds_from_trial_storms_agree_with_full_runs(by_factors, site, changes):
    files = {"source": site[0] / "dem.tif", "zones": site[0] / "homes.gpkg"}
    thresholds = (
        hazardmap.run(**files, changes=changes | EXTRA).assets["homes"].filter(like="rainf")
    )
    for rain in (45, 110, 260):
        storm = {"water.rainfall": rain, "water.climate_factor": 1, "rockfall.enabled": False}
        full = hazardmap.run(**files, changes=changes | storm).assets["homes"].hazard_class
        found = class_in_rain(thresholds.to_numpy(), np.array(rain))[full.notna()]
        assert np.mean(found == full.dropna()) >= 0.95 and np.mean(found < full.dropna()) <= 0.02
    assert thresholds.nunique().max() > 10


def test_a_forecast_says_where_a_slope_above_is_not_assessed(here):
    bank = Bank(face(40, 35), cell=20)
    cohesion = write_raster("c.tif", np.where(bank.beyond < 0, np.nan, 5), cell=(20, 20))
    homes = write_layer("homes.gpkg", [bank.box(5, 15), bank.box(220, 230)])
    result = bank.run(EXTRA | {"soil.cohesion": cohesion}, {}, zones=homes)
    with pytest.warns(hazardmap.HazardmapWarning, match="1 of the assets may be higher"):
        assert [*result.forecast(200).sort_values("row").may_be_higher] == [True, False]


def test_a_districts_threshold_is_the_lowest_of_its_ground(site):
    result = hazardmap.open_result(site[0] / "out")
    homes, wards = result.assets["homes"], result.summaries["wards"]
    for ward in wards.itertuples():
        assert ward.rainfall_class_3 <= homes[homes.within(ward.geometry)].rainfall_class_3.min()


def test_a_forecast_is_printed_and_written_and_bad_rain_is_refused(site, command, here):
    out = site[0] / "out"
    code, text, _ = command("forecast", out, "--rainfall", "200mm", "-o", "list.csv")
    assert code == 0 and "homes, with no name" in text
    assert (here / "list.csv").read_text().count("\n") == 225
    for rain, message in (
        ("1,5", "takes mm"),
        ("-3", "between 0 and"),
        ("x.tif", "does not exist"),
    ):
        assert message in command("forecast", out, "--rainfall", rain)[2]
    with pytest.raises(hazardmap.HazardmapError, match="no rainfall thresholds"):
        run_on(plane()).forecast(100)
