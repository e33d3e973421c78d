"""Bundles: tracks that are followed as one, so that the work for each square is bounded.

All the tracks run the same distance, which is one leg. Those that then lie close together and head
the same way go on as one bundle. It has their summed number, and their means of all else. Legs grow
longer and bundles wider with the distance, as the tracks grow fewer and their paths less certain.

Within a leg each bundle has a lane, and between legs a row of a table.
"""

from collections.abc import Iterator
from math import cos, radians, sqrt
from typing import Any, NamedTuple, Self

import numpy as np
from numpy import float32, int32, uint32
from numpy.typing import NDArray

from hazardmap.core.compiled import step

# The first fields of a bundle. Its place is in m from a square. LIKELIEST is the probability that
# its likeliest track has come this far, and SOURCE is where that began. From DOWN on all are means.
ROW, COL, LIKELIEST, SOURCE_ROW, SOURCE_COL, NUMBER, DOWN, ALONG, TO_DOWN, TO_ALONG = range(10)
_SHORTEST_LEG, _GROWTH = 4, 1.6  # steps; and the distance at a leg's end over that at its start
_BIN = 0.15  # of the distance travelled: the side of the bins within which tracks join
_ALIKE = float32(cos(radians(35)))  # between the headings of tracks that join


class Leg(NamedTuple):
    first: int  # step
    stop: int
    side: int  # of the bins at its end, in squares


class Bundles(NamedTuple):
    table: NDArray
    kinds: NDArray  # only bundles of one kind join
    latest: NDArray  # for each bin, the last bundle that ended the leg in it, or -1
    earlier: NDArray  # for each bundle, the one before it in its bin

    @classmethod
    def of(cls, table: NDArray, squares: int) -> Self:
        """Make room for joining the rows of a table, on a window of so many squares."""
        kinds, earlier = np.empty((2, len(table)), int32)
        return cls(table, kinds, np.full(squares, -1, int32), earlier)


def legs(steps: int, squares_per_step: float) -> Iterator[Leg]:
    """Divide a track of so many steps into legs."""
    first = 0
    while first < steps:
        stop = min(max(first + _SHORTEST_LEG, round(_GROWTH * first)), steps)
        yield Leg(first, stop, max(round(_BIN * stop * squares_per_step), 1))
        first = stop


@step
def load(bundle: NDArray, lanes: NDArray, s: NDArray, k: int) -> None:
    """Put a bundle in lane k of the state `s`. `lanes` has the offset of each field in that."""
    for field in range(len(lanes)):
        s[lanes[field] + uint32(k)] = bundle[field]


@step
def join(
    bundles: Bundles,
    count: int,
    place: tuple[Any, Any, Any, Any],
    cell: tuple[float, float],
    lanes: NDArray,
    s: NDArray,
    k: int,
) -> int:
    """Add lane k to a bundle of its bin and kind that heads its way, or else to a new one.

    `place` is its row, column, bin and kind. The first `count` rows of the table hold sums where
    they held means. Returns their new number.
    """
    (row, col, own, kind), table, lane = place, bundles.table, uint32(k)
    number = bundles.latest[own]
    while number >= 0:
        if bundles.kinds[number] == kind:
            ahead = table[number, TO_DOWN] * s[lanes[TO_DOWN] + lane]
            ahead += table[number, TO_ALONG] * s[lanes[TO_ALONG] + lane]
            if ahead > _ALIKE * table[number, NUMBER]:
                break
        number = bundles.earlier[number]
    if number < 0:
        number, count = int32(count), count + 1
        bundles.earlier[number], bundles.latest[own] = bundles.latest[own], number
        for field in range(len(lanes)):
            table[number, field] = 0
        table[number, ROW], table[number, COL], bundles.kinds[number] = row, col, kind
    bundle, weight = table[number], s[lanes[NUMBER] + lane]
    s[lanes[DOWN] + lane] += (s[lanes[ROW] + lane] - bundle[ROW]) * float32(cell[1])
    s[lanes[ALONG] + lane] += (s[lanes[COL] + lane] - bundle[COL]) * float32(cell[0])
    leads = s[lanes[LIKELIEST] + lane] > bundle[LIKELIEST]
    for field in range(LIKELIEST, NUMBER):
        bundle[field] = s[lanes[field] + lane] if leads else bundle[field]
    bundle[NUMBER] += weight
    for field in range(DOWN, len(lanes)):
        bundle[field] += weight * s[lanes[field] + lane]
    return count


@step
def to_means(bundle: NDArray) -> None:
    """Turn a bundle's sums into means, and its heading into a unit vector."""
    each = float32(1) / bundle[NUMBER]
    for field in range(DOWN, len(bundle)):
        bundle[field] *= each
    shrink = float32(1) / sqrt(bundle[TO_DOWN] ** 2 + bundle[TO_ALONG] ** 2)
    bundle[TO_DOWN] *= shrink
    bundle[TO_ALONG] *= shrink
