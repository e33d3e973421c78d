"""The grids of a result: what each holds, and how missing data is marked in it."""

from enum import IntFlag
from math import nan
from typing import Any, NamedTuple

import xarray as xr

NO_FLAGS = 255


class Flag(IntFlag):
    TOO_STEEP = 1
    UNSTABLE_WHEN_DRY = 2
    NEAR_EDGE = 4
    NOT_CONVERGED = 8


def has_flag(flags: Any, flag: Flag) -> Any:
    """Where a NumPy or Dask array of flags has this one set."""
    return (flags != NO_FLAGS) & (flags & flag.value > 0)


class Layer(NamedTuple):
    title: str
    unit: str = ""
    nodata: float = nan
    has_basis: bool = False  # it rests on a probability, so must say what that is a probability of


LAYERS = {
    "hillshade": Layer("Hillshade", nodata=0),
    "slope": Layer("Slope", "degrees"),
    "curvature": Layer("Curvature, concave positive", "1/m"),
    "upslope_area": Layer("Upslope area", "m²"),
    "streams": Layer("Streams", nodata=255),
    "thickness": Layer("Mean vertical soil thickness", "m"),
    "safety_factor": Layer("Safety factor at the mean values"),
    "failure_probability": Layer("Probability that a slide starts here", has_basis=True),
    "failure_probability_error": Layer("Standard error of the failure probability", has_basis=True),
    "reliability_index": Layer("Reliability index", has_basis=True),
    "impact_probability": Layer("Probability of being hit by a slide", has_basis=True),
    "dominant_input": Layer("Input with the largest share of the uncertainty", nodata=0),
    "flags": Layer(
        "Flags: 1 too steep, 2 unstable when dry, 4 near the edge, 8 FORM did not converge",
        nodata=NO_FLAGS,
    ),
    "hazard_class": Layer("Landslide hazard", nodata=0, has_basis=True),
    "consequence_class": Layer("Consequence of a slide", nodata=0),
    "risk_class": Layer("Landslide risk", nodata=0, has_basis=True),
    "thickness_cov": Layer("Coefficient of variation of the thickness"),
    "upslope_length": Layer("Upslope area per unit contour width", "m"),
    "soil_unit": Layer("Soil unit, by its number", nodata=0),
    "land_cover_unit": Layer("Land-cover unit, by its number", nodata=0),
}


def layer_named(name: str) -> Layer:
    """Any other grid is one of the user's rasters, as the run read it."""
    return LAYERS.get(name, Layer(f"Values of {name}"))


def labelled(grids: xr.Dataset, basis: str) -> xr.Dataset:
    """The grids in the order above, each with its title, unit, nodata value and basis."""
    names = dict.fromkeys([*(name for name in LAYERS if name in grids), *grids])
    grids = grids[list(names)].assign_attrs(basis=basis)
    for name, grid in grids.data_vars.items():
        title, unit, nodata, has_basis = layer_named(str(name))
        grid.attrs.update(long_name=title, units=unit, _FillValue=grid.dtype.type(nodata))
        if has_basis:
            grid.attrs["basis"] = basis
    return grids
