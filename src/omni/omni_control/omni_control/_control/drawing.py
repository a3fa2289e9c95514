"""What the operator sees of the controller's mind."""

import math

import numpy as np

from fieldbots_core import geometry
from fieldbots_core.geometry import Array
from fieldbots_core.records import Marker, Markers
from omni_control._control.tasks import View
from omni_control.base import Base
from omni_control.plane import Triple, compose

_BLUE, _GREEN = (0.2, 0.65, 1.0, 1.0), (0.2, 0.8, 0.4, 1.0)
_RED, _AMBER = (1.0, 0.25, 0.2, 1.0), (1.0, 0.75, 0.2, 1.0)
_FLOOR_M = 0.005


def _points(places: list[tuple[float, float]], height: float = _FLOOR_M) -> Array:
    return np.array([(x, y, height) for x, y in places])


def draw(
    base: Base,
    walls: list[tuple[float, float]],
    view: View,
    trail: list[tuple[float, float]],
    waypoints: list[Triple],
) -> Markers:
    """`walls` are the two ends of each in turn. Everything is in `odom`."""

    def placed(x: float, y: float) -> tuple[float, float]:
        return compose(view.pose, (x, y, 0.0))[:2]

    x, y = base.length_m / 2, base.width_m / 2
    outline = [placed(*corner) for corner in ((x, y), (-x, y), (-x, -y), (x, -y), (1.4 * x, 0), (x, y))]
    markers = [Marker("estimate", "line_strip", (0.012, 0, 0), _BLUE, points=_points(outline))]
    if len(trail) > 1:
        markers.append(Marker("estimated path", "line_strip", (0.01, 0, 0), _BLUE, points=_points(trail)))
    if walls:
        markers.append(Marker("known walls", "line_list", (0.02, 0, 0), _AMBER, points=_points(walls, 0.16)))
    beams = []
    for mount, reading in zip(base.ranges, view.ranges, strict=False):
        if math.isfinite(reading):
            beam = math.radians(mount.direction_deg)
            hit = placed(mount.x_m + reading * math.cos(beam), mount.y_m + reading * math.sin(beam))
            beams += [placed(mount.x_m, mount.y_m), hit]
    if beams:
        points = _points(beams, 1.2 * base.wheels[0].diameter_m + 0.02)
        markers.append(Marker("range beams", "line_list", (0.006, 0, 0), _RED, points=points))
    if waypoints:
        route = _points([(x, y) for x, y, _ in waypoints])
        facing = geometry.from_rpy(0, 0, waypoints[-1][2])
        markers.append(Marker("route", "line_strip", (0.01, 0, 0), _GREEN, points=route))
        markers.append(Marker("goal", "arrow", (0.3, 0.04, 0.04), _GREEN, route[-1].copy(), facing))
    return Markers(markers, frame="odom")
