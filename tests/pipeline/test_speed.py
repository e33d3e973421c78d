"""What makes a run quick changes no answer: tables, compiling ahead, and fields by neighbours."""

import json
import re
import subprocess
import sys
from itertools import pairwise

import dask
import numpy as np
import pytest
from scipy import special

import hazardmap
from hazardmap.pipeline.execution.progress import Stage, Stages, stage_length
from hazardmap.reliability import autocorrelation
from hazardmap.reliability.interpolation import ProbabilityTable
from hazardmap.reliability.random_fields.fields import Field, draw_fields
from tests.synthetic import centre, hills, write_raster


def table_of(index):
    return ProbabilityTable(lambda nodes: (special.ndtr(-index(*nodes)), 0.0 * nodes[0]), 2)


@pytest.mark.parametrize(
    "index",
    [
        lambda x, y: 2 + 0.1 * x - 0.05 * y,
        lambda x, y: 3 + 0.01 * x * x - 0.01 * y * y,
        lambda x, y: 1 + 0.2 * np.abs(x + 0.4 * y - 0.37),
        lambda x, y: np.where(x > y + 0.5, 4.0, 1.0),
    ],
    ids=["plane", "saddle", "kink", "step"],
)
def test_a_tables_error_bound_holds(index):
    places = np.random.default_rng(0).uniform(-10, 10, (2, 5000))
    found, true = table_of(index).at(places), special.ndtr(-index(*places))
    assert np.mean(np.abs(found.probability - true) <= found.error_bound + 1e-5 * true) > 0.99
    assert np.median(found.error_bound / true) < 0.1


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"soil.learned": False, "thickness.model": "curvature"},
        {"soil.cohesion": 3, "soil.friction_angle": 35, "thickness.cov": 0.02},
    ],
    ids=["learned", "three axes", "little scatter"],
)
def test_the_table_agrees_with_sampling_each_cell_for_any_chunks(here, changes):
    dem, changes = write_raster("dem.tif", hills(relief=8)), changes | {"runout.enabled": False}
    direct, tabled, chunked = (
        hazardmap.run(dem, changes=changes | {"reliability.interpolate": wanted}, chunk=chunk)
        for wanted, chunk in ((False, None), (True, None), (True, 27))
    )
    assert (direct.record["interpolated"], tabled.record["interpolated"]) == ([], [[None, None]])
    (p, error), (q, own) = (
        (r.grids.failure_probability.values, r.grids.failure_probability_error.values)
        for r in (direct, tabled)
    )
    np.testing.assert_array_equal(q, chunked.grids.failure_probability)
    telling = p > 1e-6
    assert np.any(p[telling] != q[telling]) and np.nanmax(q[p < 1e-7], initial=0) < 1e-6
    assert np.mean((np.abs(p - q) <= 2 * np.hypot(error, own))[telling]) > 0.97
    row, col = np.argwhere(telling)[0]
    why = tabled.explain(*centre(row, col))
    assert why.methods["monte-carlo"].probability == pytest.approx(q[row, col], rel=1e-4)


def test_only_large_patches_of_format_2_get_a_table(here):
    small, large = write_raster("small.tif", hills()), write_raster("large.tif", hills((210, 210)))
    old = hazardmap.Scenario(format=1, terrain={"dem": large})
    free = {"soil.root_cohesion": write_raster("roots.tif", np.ones((210, 210)))}
    runs = [*map(hazardmap.run, (small, large, old)), hazardmap.run(large, changes=free)]
    assert [bool(run.record["interpolated"]) for run in runs] == [False, True, False, False]


@pytest.mark.parametrize("model", ["markov", "gaussian"])
def test_a_field_by_neighbours_has_the_variance_and_correlations_asked_for(model):
    along = autocorrelation(10.0 * np.arange(20_000), 60, model)
    rows, cols = (np.indices((24, 24)) + 19_000).reshape(2, -1)
    field = Field(along, along, 0.0, is_exact=False)
    values = np.concatenate([*draw_fields(field, rows, cols, 100_000, 1000, 0)]).reshape(-1, 24, 24)
    assert np.abs(values.var(axis=0) - 1).max() < 0.15 and abs(values.var() - 1) < 0.02
    for down, across in ((0, 1), (2, 0), (2, 3), (0, 8)):
        found = np.mean(values[:, down:, across:] * values[:, : 24 - down, : 24 - across])
        assert found == pytest.approx(along[down] * along[across], abs=0.03)


def test_the_time_left_does_not_jump_from_one_graph_of_a_stage_to_the_next():
    starts = [0, 4, 10, 25, 60, 85, 100]
    lengths = [
        stage_length(90, start, share * (end - start), share)
        for start, end in pairwise(starts)
        for share in (0.05, 0.5, 0.95)
    ]
    assert min(lengths) > 89 and max(lengths) < 106
    # A stage of one graph is believed, whatever was expected.
    assert stage_length(10, 0, 50, 0.25) == 200 and stage_length(100, 0, 54, 0.9) < 65


def test_a_run_compiles_and_imports_nothing_more_than_it_must(here):
    ground = hills(relief=8)
    ground[:10] += 40  # a cliff
    write_raster("dem.tif", ground)
    script = """
import gc, json, sys
from hazardmap.cli import main

def did(*arguments):
    try:
        main([*arguments])
    except SystemExit as stop:
        assert not stop.code
    return [*sys.modules]

def compiled():
    found = (o for o in gc.get_objects() if type(o).__name__ == "CPUDispatcher")
    return {f"{o.__name__} {s}" for o in found for s in o.signatures}

first = did("init", "dem.tif")
from hazardmap.pipeline import compiling
compiling.compile_stability(), compiling.compile_rockfall(), compiling.compile_debris_and_zones()
ahead, then = compiled(), did("run", "scenario.toml", "-o", "out")
print(json.dumps([first, then, sorted(compiled() - ahead)]))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    by_init, by_run, late = json.loads(done.stdout.splitlines()[-1])
    assert not {"scipy", "pandas", "numba"} & {*by_init}
    assert not {"distributed", "pint", "hazardmap.studies", "hazardmap.site"} & {*by_run}
    large = ("stats", "optimize", "integrate", "interpolate", "signal", "spatial")
    assert not {f"scipy.{package}" for package in large} & {*by_run}
    assert late == [] and not [m for m in by_run if "skfem" in m or "subdivision" in m]


def test_the_percentage_runs_on_through_the_stages_without_a_jump(monkeypatch, capsys):
    clock = [0.0]
    monkeypatch.setattr("hazardmap.pipeline.execution.progress.perf_counter", lambda: clock[0])
    expected = {"short": 10, "long": 300, "last": 40}
    with Stages({name: Stage(name, time) for name, time in expected.items()}, True) as stages:
        for name, time in expected.items():
            with stages.timed(name):
                tick = dask.delayed(lambda: clock.__setitem__(0, clock[0] + 5), pure=False)
                dask.compute(*(tick() for _ in range(time // 5)))
    shares = [*map(int, re.findall(r"(\d+)%", capsys.readouterr().err))]
    assert shares[-1] > 90 and {*np.diff(shares)} <= {0, 1, 2, 3}
