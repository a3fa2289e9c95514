"""The true target, which differs from its drawing, and the jaw that grips it."""

import math

import numpy as np
import pinocchio as pin

from ets7_control.arm import Arm
from ets7_control.params import Ets7Params
from ets7_sim._plant.engine import Engine, Load, Motion, Truth
from ets7_sim._plant.orbit import Orbit
from ets7_sim.params import Ets7SimParams
from fieldbots_core import geometry
from fieldbots_core.errors import InputError
from fieldbots_core.geometry import Array

_REACH_M, _REACH_RAD = 0.03, math.radians(5)
"""A jaw that closes further than this from the grasp point closes on nothing."""
_STROKE_S, _TOUCHING, _CLAMPED = 0.6, 0.7, 0.3
"""The jaw's time for its whole travel, and the shares of it at which it meets the handle and clamps it."""
_ROOM_M = 1.0


def true_target(
    sim: Ets7SimParams, control: Ets7Params, arm: Arm, truth: Truth, orbit: Orbit, random: np.random.Generator
) -> Load:
    """Its axes are those that the hand must take to grip it."""
    heading, axis, tilt, aside, skewed = (v / np.linalg.norm(v) for v in random.standard_normal((5, 3)))
    error, tool, hand = sim.target_inertia_error_percent / 100, arm.tool, truth.hand
    mass, centre, stated = arm.drawing.mass.times(1 + sim.target_mass_error_percent / 100)
    # Stretching the spread of its mass, unlike changing its moments, always gives a body that could be.
    stretch = pin.exp3(error * skewed) @ np.diag(np.sqrt(1 + error * random.uniform(-1, 1, 3)))
    spread = stretch @ (np.trace(stated) / 2 * np.eye(3) - stated) @ stretch.T
    behind = centre - tool.position if control.target_file else sim.grasp_offset_m * tool.axis
    depth_m = float(np.linalg.norm(behind))
    behind = behind + error * depth_m * aside
    grasp = -tool.position - behind * depth_m / (np.linalg.norm(behind) or 1.0)
    axes = geometry.to_matrix(hand.orientation)
    position = hand.position + axes @ (tool.position + tool.rotation @ sim.move_m)
    orientation = geometry.multiply(
        geometry.from_rotvec(math.radians(sim.target_tilt_deg) * tilt), hand.orientation
    )
    if sim.target_distance_m:
        position, orientation = _anywhere(sim, arm, truth, grasp, random)
    velocity = sim.target_speed_mps * heading + np.cross(orbit.spin, position)
    motion = Motion(position, orientation, velocity, math.radians(sim.target_spin_degps) * axis + orbit.spin)
    return Load(mass, np.trace(spread) * np.eye(3) - spread, grasp, motion)


def _anywhere(
    sim: Ets7SimParams, arm: Arm, truth: Truth, grasp: Array, random: np.random.Generator
) -> tuple[Array, Array]:
    """In any direction from the hand and at any attitude, but not next to the level satellite."""
    for _ in range(1000):
        direction, turn = (v / np.linalg.norm(v) for v in map(random.standard_normal, (3, 4)))
        distance_m = random.uniform(min(sim.target_distance_m), max(sim.target_distance_m))
        position, axes = truth.hand.position + distance_m * direction, geometry.to_matrix(turn)
        arm.clearance.place(position + axes @ grasp - truth.base.position, axes)
        if arm.clearance.gaps(truth.joints, _ROOM_M)[arm.clearance.outside].min() >= _ROOM_M:
            return position, turn
    raise InputError(f"target_distance_m leaves the target within {_ROOM_M:g} m of the satellite; raise it")


def _within_reach(offset: Array | None) -> bool:
    return offset is not None and math.hypot(*offset[:3]) < _REACH_M and math.hypot(*offset[3:]) < _REACH_RAD


class Jaw:
    """Once it meets the handle, it draws the target into line as it closes.

    Attributes:
        opening: From 0 to 1.
    """

    def __init__(self, engine: Engine) -> None:
        self._engine, self.opening, self.rate = engine, 1.0, 0.0
        self._caught: Array | None = None

    @property
    def gripped(self) -> bool:
        return self._caught is not None

    def advance(self, dt_s: float, order: float, offset: Array | None) -> None:
        """`offset` is the grasp point's shift and turn from the hand, in the hand's axes."""
        before, least = self.opening, _CLAMPED * self.gripped
        self.opening = min(max(before - order * dt_s / _STROKE_S / (1 + self.gripped), least), 1.0)
        meets = order > 0 and self.opening <= _TOUCHING and before > _CLAMPED
        if self.gripped and self.opening > _TOUCHING:
            self._caught = None
            self._engine.hold(None)
        elif meets and not self.gripped and _within_reach(offset):
            self._caught, self.opening = offset, _TOUCHING
        if self._caught is not None and (self.opening < before or self.opening == _TOUCHING):
            self._engine.hold(self._caught * (self.opening - _CLAMPED) / (_TOUCHING - _CLAMPED))
        self.rate = (self.opening - before) / dt_s
