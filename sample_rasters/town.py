"""Building footprints, set out along the roads."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import shapely
from grid import HEIGHT, WIDTH, Array, ellipse, sample, slope_degrees
from landscape import Landscape
from roads import HALF_WIDTHS, Road
from shapely import Point, Polygon, affinity

# Typical frontage and depth in metres.
SIZES = {
    "house": (11.5, 9.0),
    "apartments": (26.0, 13.0),
    "shop": (16.0, 13.0),
    "industry": (42.0, 24.0),
    "school": (56.0, 18.0),
    "hospital": (62.0, 30.0),
    "shed": (3.8, 3.0),
    "barn": (22.0, 11.0),
}
# Name, use, road, the point to stand by, and the side of the road (1 is left).
LANDMARKS = (
    ("Valley School", "school", "Hillfoot Street", (1990, 1325), 1),
    ("Valley Hospital", "hospital", "Valley Road", (1290, 1243), -1),
)
# Road and the fraction of its length at which a farm stands.
FARMS = (
    ("Valley Road", 0.04), ("Valley Road", 0.125), ("Valley Road", 0.2), ("Valley Road", 0.83),
    ("Valley Road", 0.96), ("Pass Road", 0.72), ("Pass Road", 0.9), ("Upland Track", 0.6),
    ("Upland Track", 0.97), ("South Track", 0.75), ("South Track", 0.98),
)  # fmt: skip
CENTRE = (1480.0, 1230.0)
HILLSIDE = (900.0, 1350.0)
STREET_HOUSES_MAX_Y = 1480.0
MAX_SLOPE = 33.0
RIVER_SETBACK = 24.0
GAP = 2.0


@dataclass(frozen=True)
class Building:
    name: str
    use: str
    footprint: Polygon


@dataclass
class Site:
    """The ground, and what has been built on it so far."""

    slope: Array
    river_distance: Array
    carriageways: shapely.Geometry
    buildings: list[Building] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)

    def has_room_for(self, footprint: Polygon) -> bool:
        neighbours = [building.footprint for building in self.buildings]
        return bool(
            shapely.box(0, 0, WIDTH, HEIGHT).contains(footprint)
            and sample(self.slope, footprint.centroid.coords).item() < MAX_SLOPE
            and sample(self.river_distance, footprint.exterior.coords).min() > RIVER_SETBACK
            and not self.carriageways.intersects(footprint)
            and not shapely.intersects(footprint.buffer(GAP), neighbours).any()
        )

    def build(self, use: str, footprint: Polygon, name: str = "") -> bool:
        """Add a building if it fits, and say whether it did."""
        if not self.has_room_for(footprint):
            return False
        self.counts[use] += 1
        name = name or f"{use.capitalize()} {self.counts[use]}"
        self.buildings.append(Building(name, use, footprint))
        return True


def footprint_beside(
    road: Road, station: float, side: int, size: tuple[float, float], setback: float
) -> Polygon:
    """Return a rectangle that faces the road `station` metres along it."""
    frontage, depth = size
    behind, here, ahead = (road.line.interpolate(max(station + step, 0)) for step in (-6, 0, 6))
    near = HALF_WIDTHS[road.kind] + setback
    upright = shapely.box(-frontage / 2, side * near, frontage / 2, side * (near + depth))
    angle = np.arctan2(ahead.y - behind.y, ahead.x - behind.x)
    turned = affinity.rotate(upright, angle, origin=(0, 0), use_radians=True)
    return affinity.translate(turned, here.x, here.y)


def varied_size(use: str, rng: np.random.Generator) -> tuple[float, float]:
    frontage, depth = np.array(SIZES[use]) * rng.uniform(0.82, 1.22, 2)
    return frontage, depth


def choose_use(road: Road, place: Array, rng: np.random.Generator) -> str | None:
    """Pick what a plot is used for; None leaves it empty, so that the town thins outwards."""
    x, y = place
    if road.name == "Mill Street":
        return "industry"
    if ellipse(x, y, CENTRE, (270, 105)) < 1:
        return str(rng.choice(["shop", "apartments", "house"], p=[0.4, 0.3, 0.3]))
    remoteness = min(ellipse(x, y, CENTRE, (800, 520)), ellipse(x, y, HILLSIDE, (330, 170)))
    on_a_street = road.kind == "street" and y < STREET_HOUSES_MAX_Y and rng.random() < 0.6
    is_settled = road.kind != "track" and remoteness < rng.uniform(0.7, 1.15)
    return "house" if on_a_street or is_settled else None


def line_road(site: Site, road: Road, side: int, rng: np.random.Generator) -> None:
    station = 8.0
    while station < road.line.length:
        use = choose_use(road, np.array(road.line.interpolate(station).coords[0]), rng)
        if use is None:
            station += 20
            continue
        size = varied_size(use, rng)
        setback = rng.uniform(3, 9) if use == "house" else 3.0
        middle = station + size[0] / 2
        if not site.build(use, footprint_beside(road, middle, side, size, setback)):
            station += 5
            continue
        if use == "house" and rng.random() < 0.14:
            garden = setback + size[1] + rng.uniform(3, 7)
            shed = footprint_beside(road, middle, side, varied_size("shed", rng), garden)
            site.build("shed", shed)
        station += size[0] + (rng.uniform(4, 16) if use == "house" else 3)


def add_farm(site: Site, road: Road, station: float, rng: np.random.Generator) -> None:
    for use, offset, setback in (("house", 0, 7), ("barn", 26, 11), ("shed", -14, 14)):
        size = varied_size(use, rng)
        for side in (1, -1):
            if site.build(use, footprint_beside(road, station + offset, side, size, setback)):
                break


def build_town(landscape: Landscape, roads: list[Road], rng: np.random.Generator) -> list[Building]:
    carriageways = shapely.union_all([r.line.buffer(HALF_WIDTHS[r.kind] + 1) for r in roads])
    shapely.prepare(carriageways)
    site = Site(slope_degrees(landscape.elevation), landscape.river_distance, carriageways)
    by_name = {road.name: road for road in roads}
    for name, use, road_name, place, side in LANDMARKS:
        road = by_name[road_name]
        footprint = footprint_beside(road, road.line.project(Point(place)), side, SIZES[use], 6)
        if not site.build(use, footprint, name):
            raise RuntimeError(f"there is no room for {name} on {road_name}")
    for road_name, fraction in FARMS:
        add_farm(site, by_name[road_name], fraction * by_name[road_name].line.length, rng)
    for road in roads:
        for side in (1, -1):
            line_road(site, road, side, rng)
    return site.buildings
