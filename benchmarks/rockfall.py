"""Rockfall against real blocks, and what it costs: python -m benchmarks.rockfall falls|cost."""

import sys
import tempfile
import warnings
from functools import cache, partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
from numba import njit
from numpy.typing import NDArray
from scipy import ndimage, optimize, stats

import hazardmap
from benchmarks.real_data import DATA
from benchmarks.regions import clear, timed_run
from hazardmap.runout import rockfall
from hazardmap.runout.rockfall import (
    FIRST_FALL,
    ROLLING,
    ROLLING_FRICTION,
    ROLLING_SCATTER,
    SQUARE,
    Blocks,
)

SETS = ("mezap_reach_angles", "authume_rockfall", "tschamut_rockfall")
_LEVEL = 0.01
_USUAL_HEIGHT = 100.0  # m


@njit
def _least_friction(profile: NDArray, restitution: float, has_steps: bool) -> float:
    least, before, kept_fall, kept_run = np.inf, np.zeros(3), 0.0, 0.0
    for point in profile:
        fall, run, _ = point - before
        kept = rockfall.kept_share(run, fall, restitution)
        before, kept_fall, kept_run = point, kept_fall + kept * fall, kept_run + kept * run
        friction = rockfall.critical_friction(point[0], point[1], point[2], restitution)[0]
        least = min(least, friction, kept_fall / kept_run if has_steps else np.inf)
    return least


@njit
def _still_rolling(runs: NDArray, falls: NDArray) -> float:
    share = 1.0
    for number in range(len(runs)):
        share *= rockfall.still_rolling(runs[number], falls[number])
    return share


@cache
def rolling(site: str) -> NDArray:
    """The share of the model's blocks that roll at the end of each real one's profile."""
    shares = []
    for falls, lengths, areas in profiles_of(site):
        if site == SETS[0]:  # one face, whose height is not known
            shares.append(_still_rolling(2 * _USUAL_HEIGHT * areas, _USUAL_HEIGHT * falls))
        else:
            shares.append(
                _still_rolling(np.diff(lengths, prepend=0), np.diff(falls, prepend=FIRST_FALL))
            )
    return ROLLING * np.array(shares)


def sample_reaches(blocks: Blocks) -> NDArray:
    """The share of the model's blocks that get as far as each of MEZAP's, which has no map."""
    limits = np.exp(frictions(SETS[0], blocks.restitution))
    bouncing, _, rolls, _ = rockfall.shares_below(limits, blocks).T
    return bouncing + rolling(SETS[0]) * (rolls - bouncing)


@cache
def ends_of(site: str) -> pd.DataFrame:
    """Where each block was released, and where it stopped."""
    ends = pd.read_csv(DATA / site / "end_points.csv")
    if "release_x" not in ends:
        release = pd.read_csv(DATA / site / "releases.csv").iloc[0]
        ends = ends.assign(release_x=release.x, release_y=release.y)
    return ends


@cache
def profiles_of(site: str) -> list[NDArray]:
    """For each block its profile's fall, length and area, with a column for each step."""
    if site == SETS[0]:  # only its end is known, on a profile of any size
        events = pd.read_csv(DATA / site / "events.csv").drop_duplicates()
        lengths = 1 / np.tan(np.radians(events.reach_angle_deg))
        return [
            np.array([[1], [n], [a]]) for n, a in zip(lengths, events.normalised_area, strict=True)
        ]
    with rasterio.open(DATA / site / "dem.tif") as file:
        heights, inverse = file.read(1, masked=True).filled(np.nan), ~file.transform
    found = []
    for x0, y0, x1, y1 in ends_of(site)[["release_x", "release_y", "x", "y"]].to_numpy():
        length = np.hypot(x1 - x0, y1 - y0)
        along = np.linspace(0, 1, max(round(length / SQUARE), 1) + 1)
        cols, rows = inverse * (x0 + along * (x1 - x0), y0 + along * (y1 - y0))
        z = ndimage.map_coordinates(heights, [rows - 0.5, cols - 0.5], order=1, mode="nearest")
        falls = np.append(0, z[0] + FIRST_FALL - z[1:])
        above = np.cumsum((falls[1:] + falls[:-1]) / 2) * length * along[1]
        found.append(
            np.array([falls[1:], length * along[1:], falls[1:] * length * along[1:] - above])
        )
    return found


def frictions(site: str, restitution: float) -> NDArray:
    """The logarithm of the least critical friction on each block's way to its end."""
    each = (np.ascontiguousarray(own.T) for own in profiles_of(site))
    return np.log([_least_friction(own, restitution, site != SETS[0]) for own in each])


def _drifts(site: str) -> NDArray:
    """The degrees by which each block's direction differs from the median one."""
    ends = ends_of(site)
    ways = np.degrees(np.arctan2(ends.y - ends.release_y, ends.x - ends.release_x))
    return (ways - ways.median()).to_numpy()


def fitted(sites: list[str]) -> Blocks:
    """The model's values from some sets, which weigh alike.

    The frictions are fitted by maximum likelihood, beside those of the blocks that roll. The
    restitution is the one that leaves the least scatter within the sets.
    """
    restitution = min(
        np.arange(0.05, 0.31, 0.01), key=lambda e: sum(frictions(site, e).var() for site in sites)
    )
    logs = [frictions(site, restitution) for site in sites]
    rollers = stats.logistic(np.log(ROLLING_FRICTION), ROLLING_SCATTER)

    def misfit(values: NDArray) -> float:
        own = stats.logistic(*values)
        mixed = (
            (1 - share) * own.pdf(log) + share * rollers.pdf(log)
            for log, share in zip(logs, map(rolling, sites), strict=True)
        )
        return -sum(np.log(densities).mean() for densities in mixed)

    centre, scatter = optimize.minimize(misfit, [-0.4, 0.1], bounds=[(-2, 1), (0.05, 1)]).x
    drift = np.sqrt(np.mean([(_drifts(site) ** 2).mean() for site in sites if site != SETS[0]]))
    values = np.exp(centre), scatter, restitution, drift
    return Blocks(*(float(f"{value:.2g}") for value in values))


def on_map(site: str, blocks: Blocks, folder: Path) -> dict[str, float]:
    """Map a site from its release points, and score the reach at its blocks' ends."""
    ends, sources = ends_of(site), folder / "releases.gpkg"
    starts = ends[["release_x", "release_y"]].drop_duplicates().to_numpy()
    gpd.GeoDataFrame(geometry=gpd.points_from_xy(*starts.T)).to_file(sources)
    keys: dict[str, Any] = {
        "terrain.crs": "local",
        "rockfall.sources": sources,
        "rockfall.crs": "local",
    }
    with patch("hazardmap.scenario.hazard.rockfall.Blocks", partial(Blocks._replace, blocks)):
        keys["rockfall.friction"] = blocks.friction
        reach = hazardmap.run(DATA / site / "dem.tif", changes=keys).grids.rockfall_reach.compute()
    places: Any = {axis: ends[axis].to_xarray() for axis in "xy"}
    at_ends = reach.sel(places, method="nearest").to_numpy()
    held = float((at_ends >= _LEVEL).mean())
    x, y = np.meshgrid(reach.x, reach.y)
    with rasterio.open(DATA / site / "dem.tif") as file:
        z, tops = file.read(1, masked=True).filled(np.nan), np.ravel([*file.sample(starts)])
        distances = np.array([np.hypot(x - east, y - north) for east, north in starts])
        cone = ((tops[:, None, None] - z) / distances.clip(0.1)).max(axis=0)
        angles, cell = cone[*rasterio.transform.rowcol(file.transform, ends.x, ends.y)], file.res[0]
    nearest = distances.min(axis=0)
    return {
        "held": held,
        "median_reach": np.median(at_ends),
        "median_m": nearest[reach.to_numpy() >= 0.5].max(),
        "observed_m": ends.runout_m.median(),
        "area_m2": float((reach >= _LEVEL).sum()) * cell**2,
        "cone_m2": (cone >= np.nanquantile(angles, 1 - held, method="higher")).sum() * cell**2,
    }


def falls(folder: Path) -> None:
    for site in SETS:
        for sites in ([other for other in SETS if other != site], [*SETS]):
            print(f"{site}, fitted to {len(sites)} sets: {(blocks := fitted(sites))}")
            if site == SETS[0]:
                shares = sample_reaches(blocks)
                scores = {"held": (shares >= _LEVEL).mean(), "median_reach": np.median(shares)}
            else:
                scores = on_map(site, blocks, folder)
            print("  ", {name: round(float(score), 3) for name, score in scores.items()})
    ends, theirs = ends_of(SETS[1]), pd.read_csv(DATA / SETS[1] / "rockable_end_points.csv")
    distances = np.hypot(theirs.x - ends.release_x[0], theirs.y - ends.release_y[0])
    held = (ends.runout_m <= distances.quantile(1 - _LEVEL)).mean()
    print(f"Rockable at Authume: median {distances.median():.0f} m, held {held:.0%}")


def cost(folder: Path) -> None:
    for site in ("bilbao", "ecuador_rbsf"):
        dem, seconds = folder / "dem.tif", {"true": np.inf, "false": np.inf}
        dem.write_bytes((DATA / site / "dem.tif").read_bytes())
        for enabled in [*seconds] * 3:
            run = timed_run(dem, "--set", f"rockfall.enabled={enabled}")
            seconds[enabled] = min(seconds[enabled], run.seconds)
            clear(dem)
        print(f"{site}: it adds {seconds['true'] / seconds['false'] - 1:.0%}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings(action="ignore"):
        {"falls": falls, "cost": cost}[sys.argv[1]](Path(name))
