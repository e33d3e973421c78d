"""From the middle lines of rays to the blocks that pass through a strip at each square.

The lines are first added up, and then each square is widened once, however many rays cross it.
"""

from math import isnan, sqrt
from typing import NamedTuple

import numpy as np
from numpy import float32, uint32, uint64

from hazardmap.core.compiled import bare_kernel, step
from hazardmap.runout.debris import COUNT, Debris
from hazardmap.runout.reach import scaled_hit
from hazardmap.runout.rockfall import RAREST, STRIP, Ground

# A square's sums after COUNT, each that times a value: the blocks' energy in kJ; and for lines the
# cosine and sine of twice their heading, the m between them, and the m that they can climb.
ENERGY, _COSINE, _SINE, _APART, _CLIMB, SUMS = range(COUNT + 1, COUNT + 7)
# A square's lines differ in place and heading, and so are wider than one at their means.
_SLACK = float32(1.1)
_NONE, _HALF, _ONE = float32(0), float32(0.5), float32(1)


class Front(NamedTuple):
    """Where the blocks of one ray have got to."""

    place: tuple[int, float32, float32]  # a square's flat index, and the squares south and east
    heading: tuple[float32, float32]  # down the rows, and along them
    apart: float32  # m to the next ray
    ceiling: float32  # the highest ground that they can climb beside their line
    area: float32  # m² of face that they come from
    energy: float32  # kJ
    reach: uint64  # a packed hit


@step
def add_step(ground: Ground, front: Front, lines: Debris) -> None:
    """Share a ray's step among the four squares around it, but for those that are too high."""
    (corner, south, east), (down, along) = front.place, front.heading
    whole = front.area * float32(STRIP / max(ground.dx, ground.dy))
    for n in range(4):
        by_row, by_column = south if n // 2 else _ONE - south, east if n % 2 else _ONE - east
        square = uint64(corner + n // 2 * ground.heights.shape[1] + n % 2)
        climb = front.ceiling - ground.heights.flat[square]
        by_row, climb = _NONE if climb < 0 else by_row, _NONE if isnan(climb) else climb
        sums, count = lines.sums[square], whole * by_row * by_column
        sums[COUNT] += count
        sums[ENERGY] += count * front.energy
        sums[_COSINE] += count * (down * down - along * along)
        sums[_SINE] += count * (float32(2) * down * along)
        sums[_APART] += count * front.apart
        sums[_CLIMB] += count * climb
        hit = scaled_hit(front.reach, min(by_row / _HALF, _ONE) * min(by_column / _HALF, _ONE))
        lines.likeliest[square] = max(lines.likeliest[square], hit)


@bare_kernel
def widen(ground: Ground, lines: Debris, hits: Debris) -> None:
    """Move all the lines, whose grids are flattened, into the hits."""
    for square in range(len(lines.likeliest)):
        if lines.likeliest[square]:
            if lines.sums[square, COUNT]:
                _spread(ground, lines, square, hits)
            for part in range(SUMS):
                lines.sums[square, part] = 0
            lines.likeliest[square] = 0


@step
def _spread(ground: Ground, lines: Debris, square: int, hits: Debris) -> None:
    """Spread a square's lines across their mean heading, fading toward the next ray.

    Their reach holds halfway there. Beyond that it only names the source of the strips' hits.
    """
    (rows, columns), dx, dy = ground.heights.shape, float32(ground.dx), float32(ground.dy)
    sums, (row, col) = lines.sums[square], divmod(square, columns)
    size = sqrt(sums[_COSINE] ** 2 + sums[_SINE] ** 2)
    cosine = min(max(sums[_COSINE] / size, -_ONE), _ONE) if size else _ONE
    down, along = sqrt(_HALF - _HALF * cosine) / dy, sqrt(_HALF + _HALF * cosine) / dx
    gap = _ONE / max(down, along)  # m between the squares of a line across the heading
    down, along = gap * (-down if sums[_SINE] > 0 else down), gap * along
    apart = _SLACK * sums[_APART] / sums[COUNT]
    fading = gap / max(float32(STRIP), _SLACK * min(dx, dy), apart)
    most = int(float32(0.999) / fading)
    each = _ONE / (float32(2 * most + 1) - float32(most * (most + 1)) * fading)
    ceiling = ground.heights[row, col] + sums[_CLIMB] / sums[COUNT]
    for n in range(-most, most + 1):
        r, c = row + int(np.rint(float32(n) * down)), col + int(np.rint(float32(n) * along))
        beside, aside = (uint32(r), uint32(c)), float32(abs(n))
        if 0 <= r < rows and 0 <= c < columns and not ground.heights[beside] > ceiling:
            share = each * (_ONE - aside * fading)
            hits.sums[beside][COUNT] += share * sums[COUNT]
            hits.sums[beside][ENERGY] += share * sums[ENERGY]
            held = _ONE if aside * gap <= _HALF * apart else RAREST
            hit = scaled_hit(lines.likeliest[square], held)
            hits.likeliest[beside] = max(hits.likeliest[beside], hit)
