"""Resolved acceleration control of base and hand together, by inverse dynamics.

The thrusters are slow and weak, and the arm is quick. So the law is solved twice: first as if the base would
do as asked, which gives the thrust; then with the thrust that lag and limits really leave, which gives the
joint torques. The hand thus stays on its path while the base lags or saturates.
"""

import math

import numpy as np

from auv_control._kernels.dynamics import dynamics
from auv_control._kernels.feedback import demands
from auv_control._kernels.kinematics import kinematics, origin_motion
from auv_control._kernels.linear import bounded_minimum, inverse
from auv_control._kernels.resolution import arm_problem, follow_through, force_for, lead
from auv_control._observer import Dynamics, Observer
from auv_control._ports import is_servoed
from auv_control._reference import Reference
from auv_control._tuning import PERIOD_S, Tuning
from auv_control.params import AuvParams
from auv_control.vehicle import Vehicle
from fieldbots_core.geometry import Array

_LEAD = 2.0
"""The command overshoots the wanted thrust by this factor, which shortens the lag as much."""
_DAMPING_SHARE = 0.04
"""Of the arm's reach, up to 1 m: below this singular value of the Jacobian, posture takes over."""
_SPEED_SHARE = 0.95


class ResolvedAcceleration:
    """Attributes:
    thrust: What the thrusters give now, by their lag model.
    saturated: Whether a thruster is asked for all it has.
    errors: Of the base's position and attitude, and of the hand, in m and rad.
    behind: Those errors as one share of the arm's slack.
    """

    def __init__(self, vehicle: Vehicle, tuning: Tuning, params: AuvParams) -> None:
        self._vehicle, self._tuning = vehicle, tuning
        arm, thrusters, size = vehicle.arm, vehicle.thrusters, vehicle.model.size
        self._plain, self._servoed = params.controller == "plain", is_servoed(vehicle, params)
        strengths = (
            tuning.push_mps2,
            tuning.spin_rad_s2,
            tuning.joint_rad_s2 * arm.reach_m / 2,
            tuning.joint_rad_s2,
        )
        self._gains = np.array((tuning.base_rad_s, tuning.hand_rad_s, *(each / 2 for each in strengths)))
        self._limits = np.array((arm.lower, arm.upper, _SPEED_SHARE * arm.speed))
        self._damping_m = _DAMPING_SHARE * min(arm.reach_m, 1.0)
        self._torques = arm.torque.tolist()
        self._thrust_limits = np.array((thrusters.lower, thrusters.upper))
        self._missing, left = thrusters.decay(PERIOD_S)
        self._lead = 1.0 if self._plain else min(_LEAD, 1 / (1 - left))
        self._no_recoil, self._jacobian = np.zeros((6, size)), np.zeros((3, size))
        self.dynamics = Dynamics(np.eye(size), np.eye(size), np.eye(6), np.zeros(size))
        self.thrust = np.zeros(len(thrusters.names))
        self.errors, self.behind, self.saturated = (0.0, 0.0, 0.0), 0.0, False

    @property
    def manipulability(self) -> float:
        """That of `auv_control.manipulability`, from what the last step has computed already."""
        rows = self._vehicle.model.dimensions
        response = self._jacobian[:rows] @ self.dynamics.mobility[:, 6:]
        return math.pi * (1 if rows == 2 else 4 / 3) * math.sqrt(abs(np.linalg.det(response @ response.T)))

    def lag(self, command: Array, dt_s: float) -> Array:
        """Advance `thrust` under the command that was sent, and return its mean wrench."""
        thrusters = self._vehicle.thrusters
        return follow_through(self.thrust, command, thrusters.matrix, *thrusters.decay(dt_s))

    def commands(
        self, observer: Observer, reference: Reference, tracks_hand: bool, thrusts: bool
    ) -> tuple[Array, Array]:
        """The thrusts, and the joints' torques or velocities."""
        model, arm, thrusters = self._vehicle.model, self._vehicle.arm, self._vehicle.thrusters
        configuration, velocity = observer.configuration, observer.velocity
        poses, motions = kinematics(model._bodies, configuration, velocity)
        mass, bias = dynamics(model._bodies, poses, motions)
        self._jacobian, hand = origin_motion(poses, motions, model._hand)
        self.dynamics = Dynamics(
            mass, inverse(mass, model.size), inverse(mass, 6), bias - observer.disturbance
        )
        load = bias if self._plain else self.dynamics.load
        wanted, hand_wanted, self.errors = demands(
            configuration, velocity, hand, reference.task, reference.base, self._gains, model.planar
        )
        displaced = (self.errors[0] + self._tuning.lever_m * self.errors[1]) / self._tuning.slack_m
        self.behind = max(displaced, 2 * self.errors[2] / self._tuning.slack_m) if thrusts else 0.0
        weight = float(tracks_hand and thrusts) * (1.0 if self._plain else min(max(2 - displaced, 0.0), 1.0))
        task = (self._jacobian, model.dimensions, hand_wanted, wanted, weight, self._damping_m)
        state = (configuration, velocity, self._limits)

        base, recoil = wanted, self._no_recoil
        joints = bounded_minimum(*arm_problem(base, recoil, *task, *state))
        force = force_for(base, recoil, joints, mass, load)
        if thrusts:
            thrust = thrusters.allocate(force[:6])
            self.saturated = lead(thrust, self.thrust, 1.0, self._thrust_limits)
            if self.saturated and not self._plain:
                # Part of the moment only went with a linear acceleration that will not happen.
                missed = force[:3] - thrusters.matrix[:3].dot(thrust)
                force[3:6] -= mass[3:6, :3].dot(inverse(mass, 3).dot(missed))
                thrust = thrusters.allocate(force[:6])
            lead(thrust, self.thrust, self._lead, self._thrust_limits)
        else:
            thrust, self.saturated = np.zeros(len(self.thrust)), False

        if not self._plain:
            wrench = follow_through(self.thrust.copy(), thrust, thrusters.matrix, self._missing, 0.0)
            base_mobility = self.dynamics.base_mobility
            base, recoil = base_mobility.dot(wrench - load[:6]), base_mobility.dot(mass[:6])
            joints = bounded_minimum(*arm_problem(base, recoil, *task, *state))
            force = force_for(base, recoil, joints, mass, load)
        if self._servoed:
            return thrust, velocity[6:] + PERIOD_S * joints
        torque = force[6:]
        if any(abs(value) > top for value, top in zip(torque.tolist(), self._torques, strict=True)):
            # Clipping one torque would throw the other joints about; this keeps their accelerations.
            mobility = self.dynamics.mobility[6:, 6:].copy()
            torque = bounded_minimum(mobility, mobility @ torque, -arm.torque, arm.torque)
        return thrust, torque
