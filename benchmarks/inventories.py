"""How well the default settings rank mapped slides, beside slope angle alone (ROC AUC)."""

import warnings

import geopandas as gpd
import numpy as np
from numpy.typing import NDArray
from rasterio.transform import rowcol
from scipy import stats

import hazardmap
from benchmarks.real_data import DATA

SITES: dict[str, dict[str, str]] = {
    "ecuador_rbsf": {"terrain.area": str(DATA / "ecuador_rbsf" / "study_mask.gpkg")},
    "sinmap_sample": {"terrain.crs": "local"},
    "medellin_altavista": {},
}


def area_under_curve(score: NDArray, slides: tuple[NDArray, NDArray]) -> float:
    """The chance that a slide's cell outranks a cell taken at random; a tie counts half."""
    at_slides, everywhere = score[slides], score[np.isfinite(score)]
    at_slides = at_slides[np.isfinite(at_slides)]
    return stats.mannwhitneyu(at_slides, everywhere).statistic / (at_slides.size * everywhere.size)


def scores(site: str) -> tuple[float, float]:
    """AUC of failure probability and of slope, over the cells that have a probability."""
    grids = hazardmap.run(DATA / site / "dem.tif", changes=SITES[site]).grids
    slides = gpd.read_file(DATA / site / "landslides.gpkg")
    if "terrain.crs" not in SITES[site]:
        slides = slides.to_crs(grids.rio.crs)
    rows, cols = np.array(rowcol(grids.rio.transform(), slides.geometry.x, slides.geometry.y))
    inside = (rows >= 0) & (rows < grids.rio.height) & (cols >= 0) & (cols < grids.rio.width)
    both = grids[["failure_probability", "slope"]].compute()
    both = both.where(both.failure_probability.notnull())
    probability, slope = (
        area_under_curve(grid.to_numpy(), (rows[inside], cols[inside])) for grid in both.values()
    )
    return probability, slope


def main() -> None:
    print(f"{'':20}{'probability':>12}{'slope':>8}{'gain':>8}")
    gains = []
    for site in SITES:
        probability, slope = scores(site)
        gains.append(probability - slope)
        print(f"{site:20}{probability:12.3f}{slope:8.3f}{gains[-1]:+8.3f}")
    print(f"{'mean':40}{np.mean(gains):+8.3f}")


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore", category=hazardmap.HazardmapWarning):
        main()
