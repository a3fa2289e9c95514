"""The navigation system, the IMU, the pressure sensor and the camera."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from auv_control.drivers.navigation import flipped
from auv_control.dynamics.kirchhoff import GRAVITY_MPS2
from auv_control.dynamics.pose import attitude, displace
from auv_control.params import AuvParams
from auv_control.topics import PERIOD_S
from auv_control.vehicle import Vehicle
from auv_sim._plant.actuators import Late
from auv_sim._plant.engine import Truth
from auv_sim.params import AuvSimParams
from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.description import survey
from fieldbots_core.errors import InputError, unknown
from fieldbots_core.estimation.frames import Placement
from fieldbots_core.geometry import Array
from fieldbots_core.numerics.jit import kernel
from fieldbots_core.numerics.vectors import compose, conjugate, rotate

_OUTLIER_M = 0.2
_AIR_PA, _PRESSURE_HZ, _ACCELERATION_NOISE_MPS2 = 101325.0, 5.0, 0.02
_RESTART_S = 1.0
"""A navigation system that is out takes no fix until it has been back for this long."""


def _due(now_s: float, rate_hz: float) -> bool:
    """True at the first step, and then `rate_hz` times a second."""
    step = round(now_s / PERIOD_S) - 1
    return (step * PERIOD_S * rate_hz + 1e-9) % 1 < PERIOD_S * rate_hz


def normals(random: np.random.Generator, spread: Array) -> Iterator[Array]:
    """Noise without end, drawn in blocks."""
    while True:
        yield from spread * random.standard_normal((256, *spread.shape))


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
        self._rotation = geometry.to_matrix(self._turn)
        self._errs = bool(sim.heading_bias_deg or sim.nav_drift_mps or sim.usbl_jump_m)
        stated = (self._spread * sim.nav_stated_factor) ** 2
        self._covariances = np.diag(stated[:6]), np.diag(stated[6:])
        self.drift, self.jumps = np.zeros(3), np.zeros(3)
        self._late: Late[r.Odometry | None] = Late(sim.nav_delay_s * sim.noisy, None)
        self._fix_s = sim.usbl_period_s * biases.uniform(0.5, 1) if sim.usbl_jump_m else math.inf
        self._silent_s = self._next_dropout(0.0)

    def sees(self, point: Array) -> Array:
        """A true point as it would be reported, but for the noise and the jumps."""
        return self._rotation.dot(point) + self.drift if self._errs else point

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
            level = (self.drift @ self.drift + turn**2 * (pose[:2] @ pose[:2])) / 2
            level += sim.usbl_jump_m**2 * self.jumps.any()
            covariance = covariance + np.diag(np.array((level, level, 0, 0, 0, turn**2)))
            pose[:3], pose[3:] = self.sees(pose[:3]) + self.jumps, geometry.multiply(self._turn, pose[3:])
            twist[:3] += self._bias @ geometry.to_matrix(pose[3:])
        stated = covariance, twist_covariance
        nav = r.Odometry(
            pose[:3], pose[3:], twist[:3], twist[3:], *stated, self._root, frame="odom", stamp_s=now_s
        )
        return flipped(nav) if self._ned else nav


class Inertial:
    """An IMU with a heading of its own, and a pressure sensor, both at the root link."""

    def __init__(
        self, vehicle: Vehicle, sim: AuvSimParams, control: AuvParams, random: np.random.Generator
    ) -> None:
        self._control, self._sim, self._root = control, sim, vehicle.urdf.root
        self._density = float(vehicle.model.bodies["density"][0])
        rate, tilt = math.radians(sim.nav_rate_noise_deg_s), math.radians(sim.nav_attitude_noise_deg)
        free = np.isin(np.arange(3, 6), vehicle.model.free)
        self._bias = math.radians(sim.gyro_bias_deg_s) * random.uniform(-1, 1, 3) * free
        self._north = random.uniform(-math.pi, math.pi) * (sim.conditions == "field")
        spread = sim.noisy * np.array((rate * free, tilt * free, np.full(3, _ACCELERATION_NOISE_MPS2)))
        self._noise, self._ripple = normals(random, spread), normals(random, np.array([sim.depth_noise_m]))
        self._velocity, self._read_s = np.zeros(3), 0.0

    def step(self, truth: Truth, now_s: float) -> r.Messages:
        sim, out = self._sim, r.Messages()
        if sim.imu_rate_hz and _due(now_s, sim.imu_rate_hz):
            north = self._north + math.radians(sim.imu_drift_deg_min) * now_s / 60
            pose, twist, noise = truth.configuration, truth.velocity, next(self._noise)
            read = _imu(pose, twist, self._velocity, now_s - self._read_s, north, noise)
            out[self._control.imu_topic] = r.Imu(read[:4], read[4:7] + self._bias, read[7:], frame=self._root)
            self._read_s = now_s
        if sim.imu_rate_hz and _due(now_s, _PRESSURE_HZ):
            depth_m = max(sim.depth_m - truth.configuration[2], 0.0) + sim.noisy * next(self._ripple)[0]
            pascals = float(_AIR_PA + self._density * GRAVITY_MPS2 * depth_m)
            out[self._control.pressure_topic] = r.Pressure(pascals, frame=self._root)
        return out


@kernel
def _imu(pose: Array, twist: Array, velocity: Array, since_s: float, north: float, noise: Array) -> Array:
    """The orientation, the rates and the acceleration. `velocity`, in the world, is brought up to date."""
    own, read = attitude(pose), np.zeros(10)
    x, y, z = rotate(own, (twist[0], twist[1], twist[2]))
    gained = x - velocity[0], y - velocity[1], z - velocity[2] + GRAVITY_MPS2 * since_s
    felt, velocity[0], velocity[1], velocity[2] = rotate(conjugate(own), gained), x, y, z
    shaken = compose(own, (noise[1, 0] / 2, noise[1, 1] / 2, noise[1, 2] / 2, 1.0))
    read[0], read[1], read[2], read[3] = compose((0.0, 0.0, math.sin(north / 2), math.cos(north / 2)), shaken)
    for i in range(3):
        read[4 + i], read[7 + i] = twist[3 + i] + noise[0, i], felt[i] / since_s + noise[2, i]
    return read


class Camera:
    """It sees a thing wherever that is: nothing hides it, and it has no edge to its view."""

    def __init__(self, vehicle: Vehicle, sim: AuvSimParams, random: np.random.Generator) -> None:
        urdf, self._frame = vehicle.urdf, sim.camera_frame
        if self._frame == "camera_link" and self._frame not in urdf.links:
            self._frame = survey.sensor_link(urdf, "camera") or urdf.root
        if self._frame not in urdf.links:
            raise InputError(f"camera_frame: {unknown('URDF link', self._frame, urdf.links)}")
        self._vehicle, self._sim, self._random = vehicle, sim, random
        self._on_arm = any(joint.name in vehicle.arm.names for joint in urdf.chain(self._frame))
        axis = random.normal(size=3)
        turn = geometry.from_rotvec(axis / np.linalg.norm(axis) * math.radians(sim.camera_misalignment_deg))
        self._askew = Placement(np.zeros(3), turn)
        self._mount = Placement(*urdf.pose(self._frame)).then(self._askew)
        self._late: Late[r.Messages] = Late(sim.camera_delay_s, {})

    def step(self, truth: Truth, now_s: float, things: Callable[[], dict[str, Placement]]) -> r.Messages:
        """A sighting on each topic of `things`."""
        configuration, mount = truth.configuration, self._mount
        if not _due(now_s, self._sim.camera_rate_hz):
            return self._late({})
        if self._on_arm:
            joints = dict(zip(self._vehicle.arm.names, configuration[7:].tolist(), strict=True))
            mount = Placement(*self._vehicle.urdf.pose(self._frame, joints)).then(self._askew)
        world = Placement(configuration[:3], configuration[3:7]).then(mount).inverse()
        return self._late({topic: self._sighting(world.then(at), now_s) for topic, at in things().items()})

    def _sighting(self, true: Placement, now_s: float) -> r.Pose:
        sim, random = self._sim, self._random
        noise, range_m = sim.camera_noise * random.normal(size=(2, 3)), math.hypot(*true.position) + 1e-9
        seen = true.position * (1 + noise[0] @ true.position / range_m) + range_m * noise[0]
        if random.random() < sim.camera_outliers:
            seen += _level(_OUTLIER_M, random.uniform(0, math.tau))
        orientation = geometry.multiply(true.orientation, geometry.from_rotvec(3 * noise[1]))
        return r.Pose(seen, orientation, frame=self._frame, stamp_s=now_s)
