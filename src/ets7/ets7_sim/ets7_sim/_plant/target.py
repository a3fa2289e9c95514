"""The target: a rigid body in free rotation, until the hand holds it."""

import math

import numpy as np
import pinocchio as pin

from ets7_control._model.target import target_inertia
from ets7_control.params import Ets7Params
from ets7_sim._plant.engine import Load, Motion
from ets7_sim._plant.orbit import Orbit
from ets7_sim.params import Ets7SimParams
from fieldbots_core import geometry
from fieldbots_core.geometry import Array


class Target:
    """Its axes are those that the hand must take to grip it.

    Attributes:
        load: Its mass, inertia and motion.
        held: While it is gripped, its centre and orientation in the hand.
    """

    def __init__(
        self, sim: Ets7SimParams, control: Ets7Params, hand: Motion, orbit: Orbit, random: np.random.Generator
    ) -> None:
        heading, axis, tilt, aside, skewed = (v / np.linalg.norm(v) for v in random.standard_normal((5, 3)))
        error = sim.target_inertia_error_percent / 100
        # Stretching the spread of its mass, unlike changing its moments, always gives a body that could be.
        heavier = 1 + sim.target_mass_error_percent / 100
        stated = heavier * target_inertia(control)
        stretch = pin.exp3(error * skewed) @ np.diag(np.sqrt(1 + error * random.uniform(-1, 1, 3)))
        spread = stretch @ (np.trace(stated) / 2 * np.eye(3) - stated) @ stretch.T
        inertia = np.trace(spread) * np.eye(3) - spread
        self._inverse, self._orbit = np.linalg.inv(inertia), orbit
        direction = np.eye(3)[0] + error * aside
        self._offset = sim.grasp_offset_m * direction / np.linalg.norm(direction)
        position = hand.position + sim.move_m
        motion = Motion(
            position,
            geometry.multiply(
                geometry.from_rotvec(math.radians(sim.target_tilt_deg) * tilt), hand.orientation
            ),
            sim.target_speed_mps * heading + np.cross(orbit.spin, position),
            math.radians(sim.target_spin_degps) * axis + orbit.spin,
        )
        self.load = Load(heavier * control.target_mass_kg, inertia, motion)
        self.held: tuple[Array, Array] | None = None

    def grasp(self) -> tuple[Array, Array]:
        """The grasp point's position and quaternion."""
        position, orientation, _, _ = self.load.motion
        return position - geometry.to_matrix(orientation) @ self._offset, orientation

    def attach(self, hand: Motion) -> None:
        position, orientation, _, _ = self.load.motion
        centre = (position - hand.position) @ geometry.to_matrix(hand.orientation)
        self.held = centre, geometry.multiply(geometry.inverse(hand.orientation), orientation)
        self.advance(0.0, 0.0, hand)

    def advance(self, time_s: float, dt_s: float, hand: Motion) -> None:
        """To `time_s`, by the midpoint rule. Its angular momentum is kept exactly."""
        position, orientation, velocity, spin = self.load.motion
        if self.held is not None:
            lever, spin = geometry.to_matrix(hand.orientation) @ self.held[0], hand.spin
            position, velocity = hand.position + lever, hand.velocity + geometry.skew(spin) @ lever
            orientation = geometry.multiply(hand.orientation, self.held[1])
        else:
            change = self._orbit.tide(position + velocity * dt_s / 2, time_s - dt_s / 2) * dt_s
            position, velocity = position + (velocity + change / 2) * dt_s, velocity + change
            axes = geometry.to_matrix(orientation)
            momentum = axes @ (self.load.inertia @ (spin @ axes))
            turn = self._spin(pin.exp3(spin * dt_s / 2) @ axes, momentum) * dt_s
            orientation = geometry.multiply(geometry.from_rotvec(turn), orientation)
            spin = self._spin(pin.exp3(turn) @ axes, momentum)
        self.load = self.load._replace(motion=Motion(position, orientation, velocity, spin))

    def _spin(self, axes: Array, momentum: Array) -> Array:
        return axes @ (self._inverse @ (momentum @ axes))
