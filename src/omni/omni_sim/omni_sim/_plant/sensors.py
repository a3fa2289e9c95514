"""The sensors and their drivers. Each makes its readings from the truth."""

import math
from collections import deque

import numpy as np

from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.geometry import Array
from fieldbots_core.ports import Output, Sensor
from omni_control import _plane
from omni_control import _topics as topics
from omni_control._formats import urdf
from omni_control._walls import NearbyWalls
from omni_control.base import Base, Mount
from omni_control.field import Wall
from omni_sim._plant.engine import Triple, Truth
from omni_sim._plant.machine import Machine, wheel_index
from omni_sim.params import OmniSimParams

_GRAVITY_MPS2 = 9.81
RANGE_MIN_M = 0.02
_LIDAR_BEAMS, LIDAR_MIN_M = 360, 0.1
LIDAR_ANGLES = np.linspace(-math.pi, math.pi, _LIDAR_BEAMS, endpoint=False)
_FINEST_COUNTS = 2**30
"""The counts a turn of an encoder whose resolution is not stated."""


class Encoders:
    def __init__(self, machine: Machine, sim: OmniSimParams) -> None:
        wheels = machine.base.wheels + machine.base.measuring_wheels
        self.sensor = topics.joint_states(wheels)
        self._machine, self._sim = machine, sim
        self._order = np.array(machine.encoder_order)
        self._count_rad = np.array([math.tau / (w.counts_per_turn or _FINEST_COUNTS) for w in wheels])
        spans = np.array([wheel.wrap_rad for wheel in wheels])
        if sim.encoder_wrap != "none" or sim.encoder_overflow_rad:
            spans[:] = sim.encoder_overflow_rad if sim.encoder_wrap == "none" else math.tau
        self._spans, self._per_span = spans, np.divide(1, spans, out=np.zeros(len(spans)), where=spans > 0)
        self._wraps = bool(spans.any())
        self._dead = wheel_index(sim.dead_encoder, wheels, "dead_encoder") if sim.dead_encoder else None
        self._measuring = np.zeros(len(machine.measuring_rows))
        self._angles = np.zeros(len(wheels))

    def read(self, truth: Truth, now_s: float, dt_s: float) -> r.JointState:
        sim = self._sim
        self._measuring += self._machine.measuring_rows.dot(truth.twist) * dt_s
        turned = np.concatenate((truth.wheel_angles, self._measuring))[self._order]
        angles = np.rint(turned / self._count_rad) * self._count_rad
        if self._dead is not None and now_s >= sim.dead_encoder_after_s:
            angles[self._dead] = self._angles[self._dead]
        speeds, self._angles = (angles - self._angles) / dt_s, angles
        if self._wraps:
            below_zero = 0.0 if sim.encoder_wrap == "two_pi" else 0.5
            angles = angles - self._spans * np.floor(angles * self._per_span + below_zero)
        return r.JointState(
            self.sensor.joints,
            np.empty(0) if sim.encoder_output == "velocity" else angles,
            np.empty(0) if sim.encoder_output == "position" else speeds,
        )


class Imu:
    """Attributes:
    bias_radps: The gyro's present bias about the body's z axis.
    """

    def __init__(self, machine: Machine, sim: OmniSimParams, random: np.random.Generator) -> None:
        self.sensor = topics.imu(machine.base)
        self.bias_radps = machine.gyro_bias_radps
        self._sim, self._random, self._scale = sim, random, machine.gyro_scale
        (self._extra,) = random.spawn(1)
        self._offset = self._extra.normal(0, sim.accelerometer_bias_mps2, 2).tolist()
        self._to_link = machine.base.imu_to_body.T
        self._twist: Triple = (0.0, 0.0, 0.0)

    def read(self, truth: Truth, dt_s: float) -> r.Imu:
        sim, (vx, vy, wz), (last_x, last_y, _) = self._sim, truth.twist, self._twist
        self._twist = truth.twist
        ahead, left = (vx - last_x) / dt_s - wz * vy, (vy - last_y) / dt_s + wz * vx
        if truth.sensed:
            wz, ahead, left = truth.sensed["imu"][2:5].tolist()
        noise = self._random.standard_normal()
        wander, shake_x, shake_y = self._extra.standard_normal(3).tolist()
        self.bias_radps += math.radians(sim.gyro_bias_walk_degps) * math.sqrt(dt_s) * wander
        rate = self._scale * wz + self.bias_radps + math.radians(sim.gyro_noise_degps) * noise
        felt = (
            ahead + self._offset[0] + sim.accelerometer_noise_mps2 * shake_x,
            left + self._offset[1] + sim.accelerometer_noise_mps2 * shake_y,
            _GRAVITY_MPS2,
        )
        return r.Imu(None, self._to_link[:, 2] * rate, self._to_link.dot(felt), frame=self.sensor.frame)


def _placed(mount: Mount, pose: Triple) -> Triple:
    return _plane.compose(pose, (mount.x_m, mount.y_m, math.radians(mount.direction_deg)))


class RangeSensor:
    def __init__(
        self, mount: Mount, walls: tuple[Wall, ...], sim: OmniSimParams, random: np.random.Generator
    ) -> None:
        self._mount, self._walls, self._sim, self._random = mount, NearbyWalls(walls), sim, random

    def read(self, truth: Truth, sensor: Sensor) -> r.Range:
        longest = self._sim.range_max_m
        nearest = truth.sensed[f"{sensor.topic}_beam"].item(1) if truth.sensed else self._cast(truth.pose)
        nearest += self._sim.range_noise_m * self._random.standard_normal()
        reading = math.inf if nearest > longest else -math.inf if nearest < RANGE_MIN_M else nearest
        return r.Range(reading, RANGE_MIN_M, longest, frame=sensor.frame)

    def _cast(self, pose: Triple) -> float:
        x, y, direction = _placed(self._mount, pose)
        beam_x, beam_y, longest = math.cos(direction), math.sin(direction), self._sim.range_max_m
        nearest = math.inf
        for wall_x, wall_y, along_x, along_y, length in self._walls.within(x, y, longest):
            if facing := beam_x * along_y - beam_y * along_x:
                distance = ((wall_x - x) * along_y - (wall_y - y) * along_x) / facing
                place = ((wall_x - x) * beam_y - (wall_y - y) * beam_x) / facing
                if 0 <= distance < nearest and 0 <= place <= length:
                    nearest = distance
        return nearest


def lidar_mount(base: Base) -> tuple[str, Mount, float]:
    """The lidar's frame, its place, and -1 if it hangs upside down, else 1."""
    if not base.description:
        return (
            "laser_link" if base.lidar else "base_link",
            base.lidar or Mount(x_m=0, y_m=0, direction_deg=0),
            1.0,
        )
    tree = base.description.tree
    frame = urdf.lidar_link(tree)
    return (
        frame,
        Mount(**urdf.mount(tree, frame)),
        math.copysign(1.0, geometry.to_matrix(tree.pose(frame)[1])[2, 2]),
    )


class Lidar:
    """A level scan all round, taken at one instant. It is for Nav2 and AMCL; our nodes do not read it."""

    output = Output("scan", r.Scan, "A 2-D lidar.")

    def __init__(
        self, base: Base, walls: tuple[Wall, ...], sim: OmniSimParams, random: np.random.Generator
    ) -> None:
        self._sim, self._random, self._beams = sim, random, np.exp(1j * LIDAR_ANGLES)
        self._ends = np.reshape([(complex(w.x, w.y), complex(*w.end)) for w in walls], (-1, 2)).T
        self._frame, self._mount, self._sense = lidar_mount(base)

    def read(self, truth: Truth) -> r.Scan:
        sim, ranges = self._sim, truth.sensed["scan"].copy() if truth.sensed else self._cast(truth.pose)
        ranges += self._random.normal(0, sim.lidar_noise_m, _LIDAR_BEAMS)
        ranges[ranges > sim.lidar_range_m] = np.inf
        ranges[ranges < LIDAR_MIN_M] = -np.inf
        step = math.tau / _LIDAR_BEAMS
        return r.Scan(
            ranges.astype(np.float32), -math.pi, step, LIDAR_MIN_M, sim.lidar_range_m, frame=self._frame
        )

    def _cast(self, pose: Triple) -> Array:
        x, y, direction = _placed(self._mount, pose)
        # The walls in the lidar's own axes, as complex numbers. A lidar that hangs upside down sees a mirror.
        ends = (self._ends - complex(x, y)) * complex(math.cos(direction), -math.sin(direction))
        start, end = ends if self._sense > 0 else ends.conj()
        sweep, step = np.angle(end * start.conj()), math.tau / _LIDAR_BEAMS
        lowest = np.angle(start) + np.minimum(sweep, 0.0) + math.pi
        first = np.ceil(lowest / step - 1e-9).astype(int)
        counts = np.floor((lowest + np.abs(sweep)) / step + 1e-9).astype(int) + 1 - first
        # One entry for each beam that crosses each wall.
        wall = np.repeat(np.arange(len(first)), counts)
        beam = (np.arange(len(wall)) + (first + counts - np.cumsum(counts))[wall]) % _LIDAR_BEAMS
        across = (end - start)[wall].conj()
        facing = (self._beams[beam] * across).imag
        ranges, seen = np.full(_LIDAR_BEAMS, np.inf), np.abs(facing) > 1e-12
        np.minimum.at(ranges, beam[seen], (start[wall] * across).imag[seen] / facing[seen])
        return ranges


class PoseFixes:
    """Stands in for a localiser: the true pose with white noise, stamped when it was true and sent later."""

    def __init__(self, sim: OmniSimParams, random: np.random.Generator) -> None:
        self._random, self._delay_s = random, sim.fix_delay_s
        self._sd = np.array((sim.fix_noise_m, sim.fix_noise_m, math.radians(sim.fix_noise_deg)))
        self._pending: deque[r.PoseEstimate] = deque()

    def measure(self, truth: Truth, now_s: float) -> None:
        covariance = np.zeros((6, 6))
        covariance[_plane.AXES] = np.diag(self._sd**2)
        pose = _plane.spatial(self._random.normal(truth.pose, self._sd).tolist())
        self._pending.append(r.PoseEstimate(*pose, covariance, stamp_s=now_s, frame="map"))

    def finished(self, now_s: float) -> r.PoseEstimate | None:
        ready = self._pending and self._pending[0].stamp_s + self._delay_s <= now_s + 1e-9
        return self._pending.popleft() if ready else None
