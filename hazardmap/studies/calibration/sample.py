"""The cells that a fit looks at: every slide's, and an even sample of all the searched ground."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.stats import qmc

from hazardmap.grid import TILE
from hazardmap.pipeline.blocks import Block, values_at
from hazardmap.pipeline.corrections import factor_of, trait_grids
from hazardmap.pipeline.graph import build_site
from hazardmap.pipeline.ground import Ground
from hazardmap.pipeline.landform import THICKNESS_NEEDS, mean_thickness
from hazardmap.pipeline.plan import Plan
from hazardmap.pipeline.store import Store
from hazardmap.scenario.corrections import Trait
from hazardmap.scenario.model import Scenario
from hazardmap.studies.slides import InventoryFiles, mapped_slides, places_of, require_enough

FEWEST_SLIDES = 10
_GROUND = (6000, 16_000)  # the fewest and the most cells, between which it is eight for a slide
_MOST_TRIED = 4_000_000


@dataclass(frozen=True)
class Sample:
    ground: Ground
    block: Block
    places: NDArray
    is_slide: NDArray
    areas: NDArray  # m²: what failed in each slide, and the ground that each other cell stands for

    def among(self, chosen: NDArray) -> Self:
        block = {key: values[chosen] for key, values in self.block.items()}
        parts = {name: getattr(self, name)[chosen] for name in ("places", "is_slide", "areas")}
        return replace(self, block=block, **parts)

    def under(self, scenario: Scenario) -> tuple[Ground, Block]:
        """The cells as a run of another scenario would find them."""
        block = dict(self.block)
        if scenario.thickness.is_derived and not scenario.thickness.boreholes:
            block |= mean_thickness(scenario, block)
        if any(correction.of == "model_factor" for correction in scenario.correction):
            block["correction"] = np.asarray(factor_of("model_factor", scenario.correction, block))
        return replace(self.ground, scenario=scenario), block

    def probabilities(self, scenario: Scenario) -> NDArray:
        """Of failure, by the scenario's own method; NaN where that gives none."""
        ground, block = self.under(scenario)
        return ground.stability(block).probability.astype(float)

    @property
    def failed_share(self) -> float:
        return float(self.areas[self.is_slide].sum() / self.areas[~self.is_slide].sum())


def take_sample(plan: Plan, source: InventoryFiles, traits: list[Trait]) -> Sample:
    scenario, grid = plan.scenario, plan.grid
    slides, searched, cells = mapped_slides(source, plan.frame, plan.known, lambda: plan.elevation)
    require_enough(len(slides.rows), FEWEST_SLIDES, source, "a calibration")
    size = grid.shape[0] * grid.shape[1]
    tried = min(int(np.clip(8 * len(slides.rows), *_GROUND) * size / cells), _MOST_TRIED, size)
    spread = qmc.Halton(2, rng=0).random(tried) * grid.shape
    others = np.indices(grid.shape).reshape(2, -1) if tried == size else spread.T.astype(int)
    rows, cols = np.hstack([[slides.rows, slides.cols], others])

    site = build_site(plan, Store(TILE), with_flow=True)
    own = [*THICKNESS_NEEDS[scenario.thickness.model], *(c.trait for c in scenario.correction)]
    grids: dict[Any, Any] = site.inputs | {key: site.land[key] for key in own}
    grids |= trait_grids(traits, plan.elevation, site.land, grid)
    block = values_at(grids | {"known": searched}, rows, cols)
    block["known"] &= block["slope"] <= scenario.terrain.max_slope
    assessed = np.zeros(len(rows), bool)
    for patch in plan.ground.assessed_patches(block):
        assessed[patch.cells] = True
    if lacking := int((~assessed[: len(slides.rows)]).sum()):
        plan.frame.warn(
            f"{lacking:,} of the slides in {source.inventory.name} start on ground that is too "
            "steep for the model or not assessed. They are left out, as is that ground."
        )
    require_enough(len(slides.rows) - lacking, FEWEST_SLIDES, source, "a calibration")
    areas = np.append(slides.areas, np.full(tried, size / tried * grid.cell_area))
    is_slide = np.arange(len(rows)) < len(slides.rows)
    return Sample(plan.ground, block, places_of(rows, cols, grid), is_slide, areas).among(assessed)
