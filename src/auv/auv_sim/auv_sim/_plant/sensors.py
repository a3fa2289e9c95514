"""The navigation system and the camera."""

import math

import numpy as np

from auv_control.drivers.navigation import flipped
from auv_control.dynamics.pose import displace
from auv_control.topics import PERIOD_S
from auv_control.vehicle import Vehicle
from auv_sim._plant.actuators import Late
from auv_sim._plant.engine import Truth
from auv_sim.params import AuvSimParams
from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.errors import InputError, unknown
from fieldbots_core.estimation.frames import Placement
from fieldbots_core.geometry import Array

_OUTLIER_M = 0.2
_RESTART_S = 1.0
"""A navigation system that is out takes no fix until it has been back for this long."""


def _due(now_s: float, rate_hz: float) -> bool:
    """True at the first step, and then `rate_hz` times a second."""
    step = round(now_s / PERIOD_S) - 1
    return math.floor(step * PERIOD_S * rate_hz + 1e-9) > math.floor((step - 1) * PERIOD_S * rate_hz + 1e-9)


def _level(length: float, bearing: float) -> Array:
    return length * np.array((math.cos(bearing), math.sin(bearing), 0.0))


class Navigation:
    """Dead reckoning from a DVL and a compass, moved now and then by a USBL fix. Depth has no drift.

    Attributes:
        drift, jumps: The two parts of its error in position, which come on top of its turn.
    """

    def __init__(self, vehicle: Vehicle, sim: AuvSimParams, ned: bool, random: np.random.Generator) -> None:
        self._sim, self._ned, self._root = sim, ned, vehicle.urdf.root
        self._noise, self._dropouts, self._fixes, biases = random.spawn(4)
        pose = np.repeat((sim.nav_position_noise_m, math.radians(sim.nav_attitude_noise_deg)), 3)
        twist = np.repeat((sim.nav_velocity_noise_mps, math.radians(sim.nav_rate_noise_deg_s)), 3)
        self._spread = (
            np.concatenate((pose, twist)) * np.tile(np.isin(np.arange(6), vehicle.model.free), 2) * sim.noisy
        )
        self._bias = _level(sim.nav_drift_mps, biases.uniform(0, math.tau))
        self._turn = geometry.from_rpy(0, 0, math.radians(sim.heading_bias_deg) * biases.choice((-1, 1)))
        self._rotation, self._errs = (
            geometry.to_matrix(self._turn),
            bool(sim.heading_bias_deg or sim.nav_drift_mps or sim.usbl_jump_m),
        )
        self._covariances = np.diag(self._spread[:6] ** 2), np.diag(self._spread[6:] ** 2)
        self.drift, self.jumps = np.zeros(3), np.zeros(3)
        self._late: Late[r.Odometry | None] = Late(sim.nav_delay_s * sim.noisy, None)
        self._fix_s = sim.usbl_period_s * biases.uniform(0.5, 1) if sim.usbl_jump_m else math.inf
        self._silent_s = self._next_dropout(0.0)

    def sees(self, point: Array) -> Array:
        """A true point as it would be reported, but for the noise and the jumps."""
        return self._rotation @ point + self.drift if self._errs else point

    def step(self, truth: Truth, now_s: float) -> r.Odometry | None:
        sim = self._sim
        self.drift = self._bias * now_s if self._errs else self.drift
        out = bool(sim.nav_outage_s) and sim.nav_outage_s[0] <= now_s < sim.nav_outage_s[1]
        if out:
            self._fix_s = max(self._fix_s, now_s + _RESTART_S)
        if now_s >= self._fix_s:
            # A fix takes the earlier ones back as often as not, so that their sum stays bounded.
            away = math.atan2(self.jumps[1], self.jumps[0]) + self._fixes.uniform(-1, 1) * math.pi / 2
            bearing = away + math.pi if self.jumps.any() else self._fixes.uniform(0, math.tau)
            self.jumps = self.jumps + _level(sim.usbl_jump_m * self._fixes.uniform(0.5, 1.5), bearing)
            self._fix_s += sim.usbl_period_s
        if now_s > self._silent_s[1]:
            self._silent_s = self._next_dropout(now_s)
        speaks = now_s < self._silent_s[0] and not out and _due(now_s, sim.nav_rate_hz)
        return self._late(self._reading(truth, now_s) if speaks else None)

    def _next_dropout(self, after_s: float) -> tuple[float, float]:
        rate_hz = self._sim.dvl_dropout_rate_hz
        start_s = after_s + self._dropouts.exponential(1 / rate_hz) if rate_hz else math.inf
        return start_s, start_s + self._sim.dvl_dropout_s * self._dropouts.random()

    def _reading(self, truth: Truth, now_s: float) -> r.Odometry:
        sim, pose = self._sim, truth.configuration[:7].copy()
        # Drawn in the base's own axes, so that a seed gives the same run at every heading.
        noise = self._spread * self._noise.standard_normal(12)
        displace(pose, noise)
        twist, (covariance, twist_covariance) = truth.velocity[:6] + noise[6:], self._covariances
        if self._errs:
            # It knows the size of each error, and not its direction.
            turn = math.radians(sim.heading_bias_deg)
            level = (
                self.drift @ self.drift + turn**2 * (pose[:2] @ pose[:2])
            ) / 2 + sim.usbl_jump_m**2 * self.jumps.any()
            covariance = covariance + np.diag(np.array((level, level, 0, 0, 0, turn**2)))
            pose[:3], pose[3:] = self.sees(pose[:3]) + self.jumps, geometry.multiply(self._turn, pose[3:])
            twist[:3] += self._bias @ geometry.to_matrix(pose[3:])
        stated = covariance, twist_covariance
        nav = r.Odometry(
            pose[:3], pose[3:], twist[:3], twist[3:], *stated, self._root, frame="odom", stamp_s=now_s
        )
        return flipped(nav) if self._ned else nav


class Camera:
    """It sees the handle wherever that is: nothing hides it, and it has no edge to its view."""

    def __init__(
        self, vehicle: Vehicle, sim: AuvSimParams, handle: Array, random: np.random.Generator
    ) -> None:
        if sim.camera_frame not in vehicle.urdf.links:
            raise InputError(f"camera_frame: {unknown('URDF link', sim.camera_frame, vehicle.urdf.links)}")
        self._vehicle, self._sim, self.handle, self._random = vehicle, sim, handle, random
        axis = random.normal(size=3)
        turn = geometry.from_rotvec(axis / np.linalg.norm(axis) * math.radians(sim.camera_misalignment_deg))
        self._askew = Placement(np.zeros(3), turn)
        self._late: Late[r.Pose | None] = Late(sim.camera_delay_s, None)

    def step(self, truth: Truth, now_s: float) -> r.Pose | None:
        sim, random, configuration = self._sim, self._random, truth.configuration
        if not _due(now_s, sim.camera_rate_hz):
            return self._late(None)
        joints = dict(zip(self._vehicle.arm.names, configuration[7:].tolist(), strict=True))
        mount = self._vehicle.urdf.pose(sim.camera_frame, joints)
        camera = Placement(configuration[:3], configuration[3:7]).then(mount).then(self._askew)
        seen, orientation = camera.inverse().then((self.handle, geometry.identity()))
        seen = seen + sim.camera_noise * math.hypot(*seen) * random.normal(size=3) * (1, 1, 2)
        if random.random() < sim.camera_outliers:
            seen += _level(_OUTLIER_M, random.uniform(0, math.tau))
        return self._late(r.Pose(seen, orientation, frame=sim.camera_frame, stamp_s=now_s))
