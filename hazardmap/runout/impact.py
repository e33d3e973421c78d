"""What each cell's own slides, open-slope debris and flows come to together."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy import float32
from numpy.typing import NDArray

from hazardmap.core.compiled import bare_kernel, step
from hazardmap.runout import intensity
from hazardmap.runout.any_slide import chance_of_any, expected_slide_count, reliability_index
from hazardmap.runout.debris import COUNT, DEPTH, INDEX, SPEED, Debris
from hazardmap.runout.flows import CATCHMENT
from hazardmap.runout.reach import hit_probability, pack_hit
from hazardmap.runout.sources import LEAST_PROBABILITY

# A process has a say in the intensity with this share of a cell's slides, or with so many.
_NOTABLE_SHARE, _NOTABLE_COUNT = 0.1, 0.003
LEAST_RATED = 1e-6  # the least probability with an intensity


class Impact(NamedTuple):
    """The shallow slides' combined effect on each cell."""

    probability: NDArray
    flow_probability: NDArray
    intensity: NDArray  # 0 where next to nothing comes
    depth: NDArray  # m
    speed: NDArray  # m/s
    catchment: NDArray  # m², of the flows
    likeliest: NDArray


def mean_of_hits(debris: Debris, of: int) -> NDArray:
    """The mean value of one of the sums over the slides that hit each cell; 0 where none does."""
    count = debris.sums[..., COUNT]
    return np.divide(debris.sums[..., of], count, out=np.zeros_like(count), where=count > 0)


def impact_of(
    failure: NDArray, thickness: NDArray, slides: Debris, flows: Debris, shared: float
) -> Impact:
    """Combine each cell's own failure, the open-slope debris and the flows into its impact.

    `shared` is the part of their variance that the slides have in common, 0 to 1.
    """
    counts = expected_slide_count(failure), slides.sums[..., COUNT], flows.sums[..., COUNT]
    total = counts[0] + counts[1] + counts[2]
    indices = slides.sums[..., INDEX] + flows.sums[..., INDEX]
    if shared:  # or else they are not read
        indices += counts[0] * reliability_index(failure)
    by_any = chance_of_any(total, indices / total.clip(1e-30), shared)
    # A lone slide is no crowd, and the chance of any is at least that of the likeliest.
    by_any = np.maximum(by_any, hit_probability(slides.likeliest))
    arrives = counts[1] + counts[2] >= LEAST_PROBABILITY
    probability = np.fmax(np.where(arrives, by_any, 0), failure)
    by_flow = np.minimum(chance_of_any(counts[2], mean_of_hits(flows, INDEX), shared), probability)

    depths = np.nan_to_num(thickness), mean_of_hits(slides, DEPTH), mean_of_hits(flows, DEPTH)
    speeds = 0, np.sqrt(mean_of_hits(slides, SPEED)), np.sqrt(mean_of_hits(flows, SPEED))
    classes = (
        intensity.of_source(depths[0]),
        intensity.of_debris(depths[1], speeds[1], channelled=False),
        intensity.of_debris(depths[2], speeds[2], channelled=True),
    )
    least, rated = np.minimum(_NOTABLE_SHARE * total, _NOTABLE_COUNT), probability >= LEAST_RATED
    notable = [rated & (count > least) for count in counts]

    def worst(values: tuple) -> NDArray:
        return np.max([value * where for value, where in zip(values, notable, strict=True)], axis=0)

    return Impact(
        probability,
        np.where(by_flow >= LEAST_PROBABILITY, by_flow, 0),
        worst(classes),
        worst(depths),
        worst(speeds),
        mean_of_hits(flows, CATCHMENT) * notable[2],
        np.where(counts[2] > counts[1], flows.likeliest, slides.likeliest) * arrives,
    )


def on_cells(read: Callable[[slice, slice], Debris], rows: slice, cols: slice, side: int) -> Debris:
    """Interpolate debris bilinearly from squares of `side` cells, which `read` gives, to cells."""
    if side == 1:
        return read(rows, cols)
    places = [(np.arange(span.start, span.stop) + 0.5) / side - 0.5 for span in (rows, cols)]
    before = [np.floor(place).astype(int) for place in places]
    squares = read(*(slice(first[0], first[-1] + 2) for first in before))
    shape = len(places[0]), len(places[1])
    cells = Debris(np.empty((*shape, squares.sums.shape[2]), float32), np.empty(shape, np.uint64))
    _interpolate(
        Debris(np.require(squares.sums, float32, ["C", "W"]), np.array(squares.likeliest)),
        hit_probability(squares.likeliest),
        (*(first - first[0] for first in before),),
        (*((place - first).astype(float32) for place, first in zip(places, before, strict=True)),),
        cells,
    )
    return cells


@bare_kernel
def _interpolate(
    squares: Debris, chances: NDArray, firsts: tuple, shares: tuple, cells: Debris
) -> None:
    """Fill the cells from the square before each, and by a share from the next, along both axes.

    A cell takes the likeliest source of the four, and their interpolated `chances`.
    """
    hits = squares.likeliest
    for row in range(len(firsts[0])):
        r, down = np.uint64(firsts[0][row]), shares[0][row]
        for col in range(len(firsts[1])):
            c, along, one = np.uint64(firsts[1][col]), shares[1][col], np.uint64(1)
            for part in range(cells.sums.shape[2]):
                cells.sums[row, col, part] = _between(squares.sums[..., part], r, c, down, along)
            hit = max(hits[r, c], hits[r, c + one], hits[r + one, c], hits[r + one, c + one])
            chance = pack_hit(_between(chances, r, c, down, along), (0, 0))
            cells.likeliest[row, col] = chance | np.uint64(np.uint32(hit))


@step
def _between(grid: NDArray, r: np.uint64, c: np.uint64, down: float32, along: float32) -> float32:
    """Interpolate bilinearly from one square toward the next in each direction."""
    one, whole = np.uint64(1), float32(1)
    left = (whole - down) * grid[r, c] + down * grid[r + one, c]
    right = (whole - down) * grid[r, c + one] + down * grid[r + one, c + one]
    return float32((whole - along) * left + along * right)
