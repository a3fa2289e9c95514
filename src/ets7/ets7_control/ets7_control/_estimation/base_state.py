"""Where the base and the hand are, from the IMU, the joints and the conservation of momentum."""

import math
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from ets7_control.matrices import cross, exp3, solve
from ets7_control.model import FreeFlyer
from ets7_control.tree import Tree
from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.geometry import Array
from fieldbots_core.numerics.jit import kernel

_MEMORY_S = 3.0
_JUMP_RAD = 0.01
"""An attitude this far from the gyro's prediction starts the filter again."""
_MASS_DOUBT = 0.1
"""The share by which the links' masses, and so the base's recoil, may be off."""
_GYRO_DOUBT_RADPS = 1e-5
_LINEAR, _ANGULAR = np.diag((1.0, 1, 1, 0, 0, 0)), np.diag((0.0, 0, 0, 1, 1, 1))


@kernel
def _turned(attitude: Array, gyro: Array, orbit_rate_radps: float, dt_s: float) -> tuple[Array, Array]:
    rate = gyro + orbit_rate_radps * attitude[1]
    return attitude @ exp3(rate, dt_s), rate


class AttitudeFilter:
    """A complementary filter, which starts as a plain mean.

    Attributes:
        attitude: The base's rotation in `odom`.
        gyro: Its rate against the stars, in its own axes.
        variance: Of `attitude` about each axis, from the scatter of the readings.
    """

    def __init__(self, orbit_rate_radps: float) -> None:
        self.attitude, self.gyro, self.variance = np.eye(3), np.zeros(3), 0.0
        self._orbit_rate_radps, self._stamp_s = orbit_rate_radps, -math.inf
        self._count, self._scatter = 0, 0.0

    def at(self, time_s: float) -> tuple[Array, Array]:
        """The attitude, brought up to date, and the base's rate in `odom` in its own axes."""
        since_s = min(max(time_s - self._stamp_s, 0.0), 0.25)
        return _turned(self.attitude, self.gyro, self._orbit_rate_radps, since_s)

    def update(self, imu: r.Imu) -> None:
        assert imu.orientation is not None
        since_s, self._stamp_s = imu.stamp_s - self._stamp_s, imu.stamp_s
        if since_s == 0:
            return
        measured, before = geometry.to_matrix(imu.orientation), self.gyro
        self.gyro = np.array(imu.angular_velocity, dtype=float)
        if 0 < since_s < 1:
            predicted = _turned(
                self.attitude, (before + self.gyro) / 2, self._orbit_rate_radps, float(since_s)
            )[0]
            error = pin.log3(predicted.T @ measured)
            if (squared := float(error @ error)) < _JUMP_RAD**2:
                self._count += 1
                gain = max(1 / self._count, since_s / (since_s + _MEMORY_S))
                self.attitude = _turned(predicted, error, 0.0, gain)[0]
                self._scatter += gain * (squared / 3 - self._scatter)
                self.variance = gain * self._scatter
                return
        self.attitude, self._count = measured, 1


class BaseState(NamedTuple):
    """Poses and the hand's velocities are in `odom`; the base's velocities and momentum in its own axes.

    The hand is worked out at the joints' reference, with the base where it will be once the servos have
    caught up. That keeps their lag out of the loop.

    Attributes:
        coming_attitude: The base's rotation by then.
        jacobian: J_g (eq. 8) above the base's reaction (eq. 9); 9 x n.
        hand_drift: The hand's velocity with the joints still: from the wheels, the orbit or a wrong model.
    """

    position: Array
    attitude: Array
    velocity: Array
    rate: Array
    arm_momentum: Array
    coming_attitude: Array
    hand_position: Array
    hand_rotation: Array
    hand_drift: Array
    jacobian: Array

    def relative(self, position: Array, rotation: Array) -> tuple[Array, Array]:
        """A pose in `odom`, as seen from the base."""
        return (position - self.position) @ self.attitude, self.attitude.T @ rotation


def kinematics(tree: Tree, reference: Array) -> tuple[Array, ...]:
    """What `base_state` needs of the joints' reference, with the joints' columns as contiguous rows."""
    momentum_map, centre, hand, jacobian = tree.survey(reference)
    columns = momentum_map.T.take(tree.columns, axis=0), jacobian.T.take(tree.columns, axis=0)
    return (
        reference,
        centre,
        hand[:3, 3] - centre,
        hand[:3, :3].copy(),
        momentum_map[3:, 3:6].copy(),
        *columns,
    )


@kernel
def base_state(
    home: Array,
    mass: float,
    arm: tuple[Array, ...],
    attitude: Array,
    rate: Array,
    joints: Array,
    rates: Array,
) -> tuple[Array, ...]:
    """The fields of a `BaseState`. `home` is the system's centre of mass in `odom`."""
    reference, centre, tip, tip_rotation, inertia, momenta, twists = arm
    shift, turn, carried, pushed = np.zeros(3), np.zeros(3), np.zeros(3), np.zeros(3)
    jacobian = np.empty((9, len(joints)))
    for joint in range(len(joints)):
        recoil, reaction = momenta[joint, :3] / -mass, -solve(inertia, momenta[joint, 3:])
        linear = attitude @ (twists[joint, :3] + recoil + cross(reaction, tip))
        angular, base = attitude @ (twists[joint, 3:] + reaction), attitude @ reaction
        behind = reference[joint] - joints[joint]
        for axis in range(3):
            jacobian[axis, joint], jacobian[axis + 3, joint] = linear[axis], angular[axis]
            jacobian[axis + 6, joint] = base[axis]
            shift[axis] += recoil[axis] * behind
            turn[axis] += reaction[axis] * behind
            pushed[axis] += recoil[axis] * rates[joint]
            carried[axis] += momenta[joint, axis + 3] * rates[joint]
    coming, drift = attitude @ exp3(turn, 1.0), attitude @ (rate + solve(inertia, carried))
    position, velocity, reach = home - attitude @ (centre + shift), pushed + cross(centre, rate), coming @ tip
    hand = home + reach, coming @ tip_rotation, np.concatenate((cross(drift, reach), drift))
    return (position, attitude, velocity, rate, carried, coming, *hand, jacobian)


def odometry(flyer: FreeFlyer, state: BaseState, attitude_variance: float) -> r.Odometry:
    """The base's place follows from its attitude and the links' masses, and is as doubtful as they are."""
    shifted = _MASS_DOUBT**2 * float(state.position @ state.position)
    place = shifted + attitude_variance * float(flyer.home_centre @ flyer.home_centre)
    speed = _MASS_DOUBT**2 * float(state.velocity @ state.velocity) + _GYRO_DOUBT_RADPS**2
    return r.Odometry(
        state.position,
        geometry.from_rotvec(pin.log3(state.attitude)),
        state.velocity,
        state.rate,
        _LINEAR * place + _ANGULAR * attitude_variance,
        _LINEAR * speed + _ANGULAR * _GYRO_DOUBT_RADPS**2,
        child_frame=flyer.urdf.root,
        frame="odom",
    )
