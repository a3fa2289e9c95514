"""The drives of the tracks and the flippers, and their encoders."""

import math

import numpy as np

from fieldbots_core import records as r
from fieldbots_core.geometry import Array, Numbers
from fieldbots_core.numerics.jit import kernel
from kenaf_control.model import FlipperRobot
from kenaf_control.topics import PERIOD_S
from kenaf_sim._plant.engine import Drive, Engine
from kenaf_sim.params import KenafSimParams

_ENCODER_STEP = math.tau / 2**16
_WIND_UP = 0.1
"""How far, in rad, a servo's set point may lead its stalled flipper."""
_MOST_PULL = 2.0
"""A belt slips before it pulls with this many times the robot's weight."""


class Drives:
    """The tracks follow their command with a lag, or stall. Without a command the flippers stay."""

    def __init__(self, robot: FlipperRobot, params: KenafSimParams, arm: Numbers) -> None:
        self._robot, self._lag = robot, math.exp(-PERIOD_S / params.track_lag_s)
        sides, radii, tops, torques = np.array([sprocket[1:] for sprocket in robot.sprockets]).T
        self._sides, self._signs, self._masses = sides, np.sign(radii), robot.mass.kg * np.abs(radii)
        same_side = sides[:, None] == sides
        self._stall_n = np.where(same_side, torques / np.abs(radii), 0.0).sum(axis=1)
        self._may_stall = self._stall_n.min() < _MOST_PULL * 9.81 * robot.mass.kg
        speeds = radii * params.belt_speed_factor / same_side.sum(axis=1)
        self._tracks = np.array((tops, speeds / 2, -sides * speeds * params.turn_efficiency / robot.gauge_m))
        self._sprockets, self._idle = np.zeros((2, len(sides))), np.zeros(len(sides))
        self._set_points = robot.travel_angles[robot.present]
        steps = params.flipper_speed_factor * robot.each("speed_radps") * PERIOD_S
        self._flippers = np.vstack((robot.zeros, steps, robot.gearing))[:, robot.present].copy()
        self._shares = robot.shares[:, robot.present].copy()
        self._readings = np.zeros((3, len(robot.joints)))
        self._readings[0, len(robot.joints) - len(arm) :] = arm

    def run(self, tracks: r.Record | None, flippers: r.Record | None, engine: Engine) -> Drive:
        targets = tracks.data if isinstance(tracks, r.Values) else self._idle
        if isinstance(tracks, r.Twist):  # Its driver allows for the usual skid.
            targets = tracks.linear[0] - self._sides * tracks.angular[2] * self._robot.gauge_m
        most = self._tracks[0]
        if self._may_stall and (pulls_n := engine.pulls_n()):
            # What a belt does not need of its drive's force speeds up half the robot.
            way = self._signs * np.copysign(1.0, targets + (self._sprockets[1] - targets) * self._lag)
            spare_n = self._stall_n - way * np.where(self._sides > 0, pulls_n[1], pulls_n[-1])
            most = np.maximum(np.abs(self._sprockets[1]) + spare_n * PERIOD_S / self._masses, 0.0)
        if isinstance(flippers, r.Values):
            _move_servos(flippers.data, self._flippers, engine.truth.flippers, self._set_points)
        return Drive(*_turn_tracks(targets, self._lag, most, self._tracks, self._sprockets), self._set_points)

    def encoders(self, flippers: Array) -> r.JointState:
        readings, first = self._readings.copy(), len(self._robot.track_joints)
        _count(self._sprockets, first, flippers, self._flippers, self._shares, readings)
        return r.JointState(self._robot.joints, readings[0], readings[1], readings[2])


@kernel
def _turn_tracks(targets: Array, lag: float, most: Array, tracks: Array, state: Array) -> tuple[float, float]:
    """Advance the sprockets' angles and rates in `state`, and return the belts' speed and turn.

    `tracks` has rows of each sprocket's top rate, and of the speed and the turn that 1 rad/s of it gives.
    """
    speed = turn = 0.0
    for k in range(len(targets)):
        target = min(max(targets[k], -tracks[0, k]), tracks[0, k])
        rate = target + (state[1, k] - target) * lag * (abs(state[1, k] - target) > 1e-3)
        rate = min(max(rate, -most[k]), most[k])
        state[0, k], state[1, k] = state[0, k] + rate * PERIOD_S, rate
        speed, turn = speed + rate * tracks[1, k], turn + rate * tracks[2, k]
    return speed, turn


@kernel
def _move_servos(positions: Array, servos: Array, flippers: Array, set_points: Array) -> None:
    """`servos` has rows of each flipper's zero, its longest step, and its gearing to each joint."""
    for k in range(len(set_points)):
        target = servos[0, k]
        for joint in range(len(positions)):
            target += positions[joint] * servos[2 + joint, k]
        target = min(max(target, flippers[0, k] - _WIND_UP), flippers[0, k] + _WIND_UP)
        set_points[k] += min(max(target - set_points[k], -servos[1, k]), servos[1, k])


@kernel
def _count(sprockets: Array, first: int, flippers: Array, servos: Array, shares: Array, read: Array) -> None:
    """Fill in the joints' positions, speeds and efforts. The flippers' joints begin at `first`."""
    for joint in range(first + len(shares)):
        if joint < first:
            read[0, joint], read[1, joint] = sprockets[0, joint], sprockets[1, joint]
        for k in range(0 if joint < first else flippers.shape[1]):
            read[0, joint] += shares[joint - first, k] * (flippers[0, k] - servos[0, k])
            read[1, joint] += shares[joint - first, k] * flippers[1, k]
            read[2, joint] += servos[2 + joint - first, k] * flippers[2, k]
        read[0, joint] = round(read[0, joint] / _ENCODER_STEP) * _ENCODER_STEP
        read[1, joint] *= abs(read[1, joint]) > _ENCODER_STEP / PERIOD_S  # No count, no speed.
