"""The planner's outputs on bilbao.

python -m benchmarks.planning cases|forecast|trial-storms|zones
"""

import subprocess
import sys
import tempfile
import warnings
from itertools import product
from pathlib import Path
from time import perf_counter

import geopandas as gpd
import numpy as np
import rasterio
import shapely
from rasterio.features import rasterize

import hazardmap
from benchmarks.real_data import DATA

DEM, BUILDINGS = DATA / "bilbao" / "dem.tif", DATA / "bilbao" / "buildings.gpkg"
_RAINS = (80, 150, 250)
_SHAKING = "earthquake.seismic_coefficient"


def cases(folder: Path) -> None:
    """By the clock, from the start of the program."""

    def seconds(*options: object) -> float:
        command = [
            sys.executable,
            "-m",
            "hazardmap",
            "run",
            DEM,
            "-o",
            tempfile.mkdtemp(dir=folder),
        ]
        start = perf_counter()
        subprocess.run([*map(str, (*command, *options))], check=True, capture_output=True)
        return perf_counter() - start

    blocks = ", ".join(f'{{ name = "{mm}", set = {{ "water.rainfall" = {mm} }} }}' for mm in _RAINS)
    seconds()
    for title, zones in (("with its buildings", ["--zones", BUILDINGS]), ("the DEM alone", [])):
        one = np.mean([seconds(*zones, "--set", f"water.rainfall={mm}") for mm in _RAINS])
        three = np.mean([seconds(*zones, "--set", f"case=[{blocks}]") for _ in range(2)])
        print(f"{title}: one case {one:.1f} s, three {three:.1f} s, ratio {three / one:.2f}")


def trial_storms(folder: Path) -> None:
    """The rule for adding storms was chosen on bilbao, and andorra_osm had no part in that."""
    models: list[dict] = [{"format": 2}, {"water.resistance": "fixed"}, {_SHAKING: 0.1}]
    for site, model in product(("andorra_osm", "bilbao"), models):
        print(site, model, flush=True)
        forecast(Path(tempfile.mkdtemp(dir=folder)), model, site)


def forecast(folder: Path, model: dict | None = None, site: str = "bilbao") -> None:
    """The default model has its thresholds in closed form, and others need trial storms."""
    terrain, buildings = DATA / site / "dem.tif", DATA / site / "buildings.gpkg"

    def run(changes: dict) -> hazardmap.Result:
        return hazardmap.run(terrain, zones=buildings, changes=(model or {}) | changes)

    result = run({}).write(folder / "first")
    if model:
        times = [perf_counter()]
        for extra in ([], ["critical_rainfall"]):
            result = run({"output.extra": extra}).write(folder / str(len(times)))
            times.append(perf_counter())
        without, whole = np.diff(times)
        print(f"The thresholds make the run {whole / without:.1f} times as long.")
    with rasterio.open(terrain) as dem:
        profile, (y, x) = dem.profile | {"dtype": "float32", "nodata": None}, np.indices(dem.shape)
    fields = {
        "ramp": 40 + 0.4 * x,
        "cell": 30 + 250 * np.exp(-((np.hypot(x - 500, y - 400) / 150) ** 2)),
    }
    for name, rain in fields.items():
        with rasterio.open(folder / f"{name}.tif", "w", **profile) as file:
            file.write(rain.astype(np.float32), 1)
    storms: list[float | Path] = [25, 60, 110, 190, 330, *(folder / f"{n}.tif" for n in fields)]
    for storm in storms:
        full = run({"water.rainfall": storm, "losses.typical_exposure": False})
        found = result.forecast(storm).sort_values("row").hazard_class.to_numpy()
        excess = (found - full.assets["buildings"].hazard_class).dropna()
        print(f"{storm}: {(excess == 0).mean():.1%} agree, {(excess < 0).mean():.1%} lower")


def zones(folder: Path) -> None:
    for version in (3, 1):
        result = hazardmap.run(DEM, changes={"format": version}).write(folder / str(version))
        path, classes = folder / str(version) / "risk.gpkg", result.grids.hazard_class
        zoned, areas = (gpd.read_file(path, layer=n) for n in ("planning_zones", "hazard_areas"))
        shapes = zip(zoned.geometry, zoned.hazard_class, strict=True)
        held = rasterize(shapes, classes.shape, transform=classes.rio.transform()) >= classes.values
        high = [layer[layer.hazard_class > 2].area.sum() for layer in (zoned, areas)]
        corners = [layer.count_coordinates().sum() for layer in (zoned, areas)]
        print(
            f"format {version}: coverage {shapely.coverage_is_valid(zoned.geometry.to_numpy())}, "
            f"held {held.mean():.2%}, added {high[0] / high[1] - 1:.0%}, "
            f"vertices {corners[0] / corners[1]:.0%}, smallest {zoned.area.min():.0f} m²"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", hazardmap.HazardmapWarning)
    jobs: dict = {"cases": cases, "forecast": forecast, "zones": zones}
    jobs["trial-storms"] = trial_storms
    with tempfile.TemporaryDirectory() as scratch:
        jobs[sys.argv[1]](Path(scratch))
