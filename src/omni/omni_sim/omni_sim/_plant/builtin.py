"""The built-in engine: planar and kinematic, with slip, a traction limit and rigid walls."""

import math

import numpy as np

from fieldbots_core.geometry import Array
from omni_control import plane
from omni_control.field import Wall
from omni_control.kinematics import Kinematics
from omni_sim._plant.contacts import Contacts
from omni_sim._plant.engine import Engine, Triple, Truth
from omni_sim._plant.grip import Grip
from omni_sim._plant.machine import Machine
from omni_sim.params import OmniSimParams


class BuiltinEngine(Engine):
    def __init__(
        self,
        machine: Machine,
        walls: tuple[Wall, ...],
        start: Triple,
        sim: OmniSimParams,
        random: np.random.Generator,
    ) -> None:
        self._sim, self._grip = sim, Grip(machine, sim, random)
        self._to_body = machine.twist_scales[:, None] * Kinematics(machine.wheels).to_body
        self._gyration = math.hypot(machine.base.length_m, machine.base.width_m) / math.sqrt(12)
        self._contacts = Contacts(machine.base, walls)
        self._truth = Truth(start, (0.0, 0.0, 0.0), np.zeros(len(machine.wheels)), False)

    def step(self, wheel_speeds: Array, dt_s: float) -> Truth:
        last = self._truth
        rolling = self._grip.rolling(wheel_speeds, last.twist, dt_s)
        vx, vy, wz = self._within_traction(self._to_body.dot(rolling).tolist(), dt_s)
        wanted = (vx * dt_s, vy * dt_s, wz * dt_s)
        allowed = self._contacts.allow(last.pose, wanted)
        dx, dy, turn = allowed or wanted
        x, y, yaw = last.pose
        chord = math.sin(turn / 2) / (turn / 2) if abs(turn) > 1e-9 else 1.0
        cos, sin = chord * math.cos(yaw + turn / 2), chord * math.sin(yaw + turn / 2)
        self._truth = Truth(
            (x + cos * dx - sin * dy, y + sin * dx + cos * dy, yaw + turn),
            (dx / dt_s, dy / dt_s, turn / dt_s),
            last.wheel_angles + wheel_speeds * dt_s,
            allowed is not None,
        )
        return self._truth

    def carry(self, left_m: float) -> None:
        self._truth.pose = plane.compose(self._truth.pose, (0.0, left_m, 0.0))

    def _within_traction(self, twist: list[float], dt_s: float) -> Triple:
        vx, vy, wz = self._truth.twist
        # The velocity that the body keeps if nothing pushes it, in its axes as they have turned.
        cos, sin = math.cos(wz * dt_s), math.sin(wz * dt_s)
        vx, vy = cos * vx + sin * vy, cos * vy - sin * vx
        dx, dy, dz = twist[0] - vx, twist[1] - vy, twist[2] - wz
        most = self._sim.traction_mps2 * dt_s
        share = most / max(math.hypot(dx, dy, dz * self._gyration), most)
        return vx + share * dx, vy + share * dy, wz + share * dz
