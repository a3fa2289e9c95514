"""What the operator sees: the manipulability ellipse, the thrusters' load, the hand's path and the target."""

import numpy as np

from auv_control._planning.reference import Reference
from auv_control.paper import ellipsoid
from auv_control.postures import best_posture
from auv_control.vehicle import Vehicle
from fieldbots_core.geometry import Array
from fieldbots_core.records import Marker, Markers

_ANGLES = np.linspace(0, 2 * np.pi, 41)
_CIRCLE = np.column_stack((np.cos(_ANGLES), np.sin(_ANGLES)))
_CYAN, _WHITE = (0.1, 0.85, 0.9, 1.0), (1.0, 1.0, 1.0, 0.9)
_MAGENTA = (1.0, 0.3, 0.85, 0.6)
_GREEN, _AMBER, _RED = (0.2, 0.8, 0.3, 1.0), (1.0, 0.7, 0.1, 1.0), (0.95, 0.2, 0.15, 1.0)


def picture(
    vehicle: Vehicle, configuration: Array, thrust: Array, reference: Reference, target: Array | None
) -> Markers:
    """A goal is the end of the planned path; the cockpit marks it by itself."""
    model, thrusters = vehicle.model, vehicle.thrusters
    size = min(vehicle.arm.reach_m, 1.0) or 0.3
    line = (0.012 * size, 0.0, 0.0)
    lengths, directions = ellipsoid(model, configuration)
    longest = ellipsoid(model, model.configuration(best_posture(vehicle)))[0][0]
    axes = np.zeros((model.dimensions, 3))
    axes[:, : model.dimensions] = (directions * lengths).T * 0.4 * size / max(longest, 1e-12)
    rings = [_CIRCLE @ axes[pair] for pair in ([[0, 1]] if model.planar else [[0, 1], [0, 2], [1, 2]])]
    segments = np.vstack([np.repeat(ring, 2, axis=0)[1:-1] for ring in rings]) + model.hand(configuration)[0]
    markers = [
        Marker("manipulability ellipse", "line_list", line, _CYAN, points=segments),
        Marker("hand target", "sphere", (0.04 * size,) * 3, _WHITE, reference.hand),
    ]
    if target is not None:
        markers.append(Marker("target estimate", "sphere", (0.1 * size,) * 3, _MAGENTA, target))
    if reference.plan is not None:
        ends = np.array((reference.hand, reference.destination))
        markers.append(Marker("planned path", "line_strip", line, _WHITE, points=ends))
    for place, direction, force, load in zip(
        thrusters.places, thrusters.directions, thrust, thrusters.load(thrust), strict=True
    ):
        # Drawn as the jet, which leaves the hull where an arrow of force would be hidden by it.
        jet = np.array((place, place - np.copysign(size * (0.1 + 0.7 * load), force) * direction))
        color = _GREEN if load < 0.6 else _AMBER if load < 0.9 else _RED
        scale = (0.03 * size, 0.06 * size, 0.06 * size)
        markers.append(Marker("thruster load", "arrow", scale, color, points=jet, frame=vehicle.urdf.root))
    return Markers(markers, frame="odom")
