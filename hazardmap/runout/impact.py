"""What each cell's own slides, open-slope debris and flows come to together."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from hazardmap.runout import intensity
from hazardmap.runout.any_slide import chance_of_any, expected_slide_count, reliability_index
from hazardmap.runout.debris import COUNT, DEPTH, INDEX, SPEED, Debris
from hazardmap.runout.flows import CATCHMENT
from hazardmap.runout.reach import hit_probability, with_probability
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


def thinned(debris: Debris, share: float, with_index: bool) -> Debris:
    """The debris of a time that has this share of the slides, each of which is as much rarer."""

    def rarer(probability: NDArray) -> NDArray:
        return -np.expm1(share * np.log1p(-np.minimum(probability, 1 - 1e-6)))

    found = Debris(debris.sums * np.float32(share), debris.likeliest)
    if with_index:
        index = reliability_index(rarer(special.ndtr(-mean_of_hits(debris, INDEX))))
        found.sums[..., INDEX] = found.sums[..., COUNT] * index
    likeliest = rarer(hit_probability(debris.likeliest))
    return found._replace(likeliest=with_probability(debris.likeliest, likeliest))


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


def on_cells(read: Callable[[slice, slice], Debris], rows: slice, cols: slice, step: int) -> Debris:
    """Interpolate debris bilinearly from squares of `step` cells, which `read` gives, to cells."""
    if step == 1:
        return read(rows, cols)
    places = [(np.arange(span.start, span.stop) + 0.5) / step - 0.5 for span in (rows, cols)]
    before = [np.floor(place).astype(int) for place in places]
    sums, likeliest = read(*(slice(first[0], first[-1] + 2) for first in before))
    sums = np.dstack([sums, hit_probability(likeliest)])
    for axis, (place, first) in enumerate(zip(places, before, strict=True)):
        low, high = first - first[0], first - first[0] + 1
        share = (place - first).astype(np.float32).reshape(-1, *[1] * (2 - axis))
        sums = (1 - share) * sums.take(low, axis) + share * sums.take(high, axis)
        likeliest = np.maximum(likeliest.take(low, axis), likeliest.take(high, axis))
    return Debris(sums[..., :-1], with_probability(likeliest, sums[..., -1]))
