"""Where the base and the hand are, from the IMU, the joints and the conservation of momentum."""

import math
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from ets7_control.model import FreeFlyer
from ets7_control.tree import Tree
from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.geometry import Array

_MEMORY_S = 3.0
_JUMP_RAD = 0.01
"""An attitude this far from the gyro's prediction starts the filter again."""
_MASS_DOUBT = 0.1
"""The share by which the links' masses, and so the base's recoil, may be off."""
_GYRO_DOUBT_RADPS = 1e-5
_LINEAR, _ANGULAR = np.diag((1.0, 1, 1, 0, 0, 0)), np.diag((0.0, 0, 0, 1, 1, 1))


class AttitudeFilter:
    """A complementary filter, which starts as a plain mean.

    Attributes:
        attitude: The base's rotation in `odom`.
        gyro: Its rate against the stars, in its own axes.
        variance: Of `attitude` about each axis, from the scatter of the readings.
    """

    def __init__(self, orbit_rate_radps: float) -> None:
        self.attitude, self.gyro, self.variance = np.eye(3), np.zeros(3), 0.0
        self._orbit_rate_radps, self._stamp_s, self._count, self._scatter = (
            orbit_rate_radps,
            -math.inf,
            0,
            0.0,
        )

    @property
    def rate(self) -> Array:
        """The base's rate in `odom`, in its own axes."""
        return self.gyro + self._orbit_rate_radps * self.attitude[1]

    def at(self, time_s: float) -> Array:
        """The attitude, brought up to date."""
        return self.attitude @ pin.exp3(self.rate * min(max(time_s - self._stamp_s, 0.0), 0.25))

    def update(self, imu: r.Imu) -> None:
        assert imu.orientation is not None
        since_s, self._stamp_s = imu.stamp_s - self._stamp_s, imu.stamp_s
        if since_s == 0:
            return
        measured, before, self.gyro = geometry.to_matrix(imu.orientation), self.rate, imu.angular_velocity
        if 0 < since_s < 1:
            predicted = self.attitude @ pin.exp3((before + self.rate) * (since_s / 2))
            error = pin.log3(predicted.T @ measured)
            if error @ error < _JUMP_RAD**2:
                self._count += 1
                gain = max(1 / self._count, since_s / (since_s + _MEMORY_S))
                self.attitude = predicted @ pin.exp3(gain * error)
                self._scatter += gain * (error @ error / 3 - self._scatter)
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


class Kinematics(NamedTuple):
    """What depends on the joints' `reference` alone, in the base's axes."""

    reference: Array
    centre: Array
    hand: Array
    recoil: Array
    coupling: Array
    jacobian: Array


def kinematics(tree: Tree, reference: Array) -> Kinematics:
    momentum_map, centre, hand, whole = tree.survey(reference)
    of_joints = momentum_map.take(tree.columns, axis=1)
    recoil, coupling = of_joints[:3] / -tree.mass, of_joints[3:]
    reaction = -np.linalg.solve(momentum_map[3:, 3:6], coupling)
    jacobian = np.concatenate((whole.take(tree.columns, axis=1), reaction))
    jacobian[:3] += recoil - pin.skew(hand[:3, 3] - centre) @ reaction
    jacobian[3:6] += reaction
    return Kinematics(reference, centre, hand, recoil, coupling, np.asarray(jacobian, dtype=float))


def base_state(
    home: Array, arm: Kinematics, attitude: Array, rate: Array, joints: Array, rates: Array
) -> BaseState:
    """`home` is the system's centre of mass in `odom`."""
    reference, centre, hand, recoil, coupling, jacobian = arm
    tip, tip_rotation, reaction = hand[:3, 3], hand[:3, :3], jacobian[6:]
    behind = reference - joints
    coming = attitude @ pin.exp3(reaction @ behind)
    reach, drift = coming @ (tip - centre), attitude @ (rate - reaction @ rates)
    return BaseState(
        position=home - attitude @ (centre + recoil @ behind),
        attitude=attitude,
        velocity=recoil @ rates + pin.skew(centre) @ rate,
        rate=rate,
        arm_momentum=coupling @ rates,
        coming_attitude=coming,
        hand_position=home + reach,
        hand_rotation=coming @ tip_rotation,
        hand_drift=np.concatenate((pin.skew(drift) @ reach, drift)),
        jacobian=(attitude @ jacobian.reshape(3, 3, -1)).reshape(9, -1),
    )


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
