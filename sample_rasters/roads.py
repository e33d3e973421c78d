"""The road network: drawn on the valley floor, routed by least cost in the hills."""

from dataclasses import dataclass

import numpy as np
import shapely
from grid import WIDTH, slope_degrees
from landscape import Landscape
from routing import Place, cheapest_route, road_graph, smooth_line
from shapely import LineString

HALF_WIDTHS = {"main": 4.0, "street": 2.75, "track": 1.5}

MAIN_ROAD = (
    (0, 975), (200, 1000), (370, 1110), (540, 1165), (800, 1215), (1050, 1235), (1350, 1245),
    (1650, 1225), (1950, 1250), (2200, 1280), (2330, 1275), (2460, 1205), (2600, 1225),
    (2760, 1262), (2880, 1345), (WIDTH, 1375),
)  # fmt: skip
BACK_STREETS = {
    "Hillfoot Street": ((900, 1222), (960, 1285), (1200, 1300), (1400, 1335), (1650, 1318),
                        (1820, 1330), (1950, 1322), (2150, 1335), (2210, 1280)),
    "River Street": ((1130, 1238), (1165, 1160), (1400, 1172), (1650, 1135), (1790, 1175),
                     (1830, 1240)),
}  # fmt: skip
CROSS_STREETS_X = (1070, 1240, 1340, 1530, 1630, 1740, 1900, 2040)
SOUTH_STREETS = {
    "Bridge Street": ((1440, 1332), (1432, 1100), (1425, 980), (1400, 850)),
    "Meadow Street": ((1425, 950), (1340, 905), (1200, 895), (1100, 945), (980, 935)),
    "Fan Street": ((1410, 890), (1480, 880), (1560, 860), (1640, 850)),
    "Mill Street": ((1640, 1137), (1665, 1060), (1680, 985)),
}
# Name, kind and goal; each joins the roads before it wherever that is cheapest.
CLIMBING_ROADS: tuple[tuple[str, str, Place], ...] = (
    ("Pass Road", "main", (1090, 2395)),
    ("Hillside Street", "street", (800, 1400)),
    ("Spur Street", "street", (1150, 1440)),
    ("Upland Track", "track", (480, 2080)),
    ("Forest Track", "track", (1620, 1700)),
    ("South Track", "track", (850, 450)),
)


@dataclass(frozen=True)
class Road:
    name: str
    kind: str
    line: LineString


def point_at_x(line: LineString, x: float) -> Place | None:
    crossing = line.intersection(LineString([(x, 0), (x, WIDTH)]))
    return None if crossing.is_empty else (x, crossing.centroid.y)


def joined(line: LineString, roads: list[Road]) -> LineString:
    """Move each end of `line` that lies near a road onto that road."""
    network = shapely.MultiLineString([road.line for road in roads])
    points = np.array(line.coords)
    for end in (0, -1):
        link = shapely.shortest_line(shapely.Point(points[end]), network)
        if link.length < 15:
            points[end] = link.coords[1]
    return LineString(points)


def valley_roads() -> list[Road]:
    roads = [Road("Valley Road", "main", smooth_line(np.array(MAIN_ROAD), 35))]
    for name, corners in (BACK_STREETS | SOUTH_STREETS).items():
        roads.append(Road(name, "street", joined(smooth_line(np.array(corners), 18), roads)))
    long_roads = roads[: 1 + len(BACK_STREETS)]
    for number, x in enumerate(CROSS_STREETS_X, start=1):
        crossings = sorted(filter(None, (point_at_x(road.line, x) for road in long_roads)))
        roads.append(Road(f"Cross Street {number}", "street", LineString(crossings)))
    return roads


def with_junction_vertices(roads: list[Road]) -> list[Road]:
    """Give each road a vertex where another ends on it, so that rounding cannot part them."""
    ends = shapely.MultiPoint([road.line.coords[end] for road in roads for end in (0, -1)])
    return [Road(road.name, road.kind, shapely.snap(road.line, ends, 0.01)) for road in roads]


def build_roads(landscape: Landscape) -> list[Road]:
    roads = valley_roads()
    blocked = (landscape.river_distance < 24) | (slope_degrees(landscape.elevation) > 44)
    graph = road_graph(landscape.elevation, blocked)
    for name, kind, goal in CLIMBING_ROADS:
        network = shapely.get_coordinates([road.line.segmentize(10) for road in roads])
        route = cheapest_route(graph, blocked.shape, network, goal)
        roads.append(Road(name, kind, smooth_line(route, 7)))
    return with_junction_vertices(roads)
