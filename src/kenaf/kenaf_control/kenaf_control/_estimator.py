"""From readings to the robot's pose and the ground around it."""

import math

import numpy as np

from fieldbots_core.controller import Tick
from fieldbots_core.geometry import Array
from fieldbots_core.records import Imu, JointState, Scan
from kenaf_control._height_match import HeightMatcher
from kenaf_control._odometry import GyroOdometry, Posture, PostureHistory
from kenaf_control._scans import PlacedScan, place_scan
from kenaf_control._terrain_cloud import TerrainCloud
from kenaf_control.dimensions import LASERS, dimensions
from kenaf_control.params import KenafParams

_STILL_RADPS = 0.02
_LONGEST_GAP_S = 1.0


class Estimator:
    def __init__(self, params: KenafParams, lasers: tuple[str, ...]) -> None:
        self._body = dimensions()
        self._lasers = lasers
        self.odometry = GyroOdometry(self._body.wheel_radius, params.tilt_time_constant_s)
        self.cloud = TerrainCloud(params.history_m)
        self.speed_mps = 0.0
        self._history = PostureHistory()
        self._matcher = HeightMatcher() if params.height_matching else None
        self._lift = np.zeros(3)
        self._joints: JointState | None = None

    @property
    def position(self) -> Array:
        return self.odometry.position + self._lift

    def update(self, tick: Tick) -> list[PlacedScan]:
        """Returns the new scans."""
        joints = tick.latest("joint_states", JointState)
        speeds = joints.velocity.tolist()
        speed_mps = self._body.wheel_radius * (speeds[0] + speeds[1]) / 2
        for imu in tick.arrived("imu", Imu):
            self.odometry.turn(imu, speed_mps, max(map(abs, speeds)) < _STILL_RADPS)
        if joints is not self._joints:
            self.speed_mps = speed_mps
            self.odometry.advance(self._distance(joints))
            self._joints = joints
            odometry = self.odometry
            self._history.add(
                Posture(joints.stamp_s, odometry.position, odometry.orientation, joints.position[2:])
            )
        elif "joint_states" in tick.stale:
            self.speed_mps = 0.0
        scans = []
        for laser in self._lasers:
            if f"scan_{laser}" in tick.stale:
                self.cloud.forget(laser)
            for scan in tick.arrived(f"scan_{laser}", Scan)[-3:]:
                first = self._history.at(scan.stamp_s)
                sweep_s = scan.time_increment * (len(scan.ranges) - 1)
                last = self._history.at(scan.stamp_s + sweep_s) if sweep_s else first
                scans.append(place_scan(laser, scan, first, last, self._body))
        if scans:
            self._integrate(scans)
        return scans

    def _distance(self, joints: JointState) -> float:
        """From the encoders' positions, which lose nothing with a lost message."""
        if self._joints is None:
            return 0.0
        elapsed_s = joints.stamp_s - self._joints.stamp_s
        if abs(elapsed_s) > _LONGEST_GAP_S:
            return 0.0
        left, right = (joints.position[:2] - self._joints.position[:2]).tolist()
        if max(abs(left), abs(right)) > 1.5 * self._body.track_speed_radps * (abs(elapsed_s) + 0.02):
            return self.speed_mps * max(
                elapsed_s, 0.0
            )  # A counter has wrapped round, or its driver restarted.
        return self._body.wheel_radius * (left + right) / 2

    def _integrate(self, scans: list[PlacedScan]) -> None:
        sides = [scan for scan in scans if scan.laser != "front"]
        if self._matcher is not None:
            errors = [error for error in map(self._matcher.error, sides) if error is not None]
            if errors:
                self._lift[2] = -math.fsum(errors) / len(errors)
        for scan in scans:
            scan.points[:, 2] += self._lift[2]
            scan.origin += self._lift
            self.cloud.add(scan)
        if self._matcher is not None:
            for scan in sides:
                self._matcher.remember(scan, self.odometry.rotation)


def compile_kernels() -> None:
    """Run a made-up scan through every kernel, so that no control step has to wait for one."""
    body = dimensions()
    posture = Posture(0.0, np.zeros(3), np.array((0.0, 0.0, 0.0, 1.0)), np.zeros(4))
    scan = place_scan(LASERS[1], Scan(np.ones(16, np.float32), 0.0, 0.01, 0.0, 2.0), posture, posture, body)
    TerrainCloud().add(scan)
    HeightMatcher().remember(scan, np.eye(3))
