"""Resolved acceleration control of base and hand together, by inverse dynamics.

The thrusters are slow and weak, and the arm is quick. So the law is solved twice: first as if the base would
do as asked, which gives the thrust; then with the thrust that lag and limits really leave, which gives the
joint torques. The hand thus stays on its path while the base lags or saturates.
"""

import math

import numpy as np

from auv_control._control.feedback import in_base_axes, track
from auv_control._drivers import is_servoed
from auv_control._estimation.observer import Dynamics, Observer
from auv_control._planning.reference import Reference
from auv_control._solvers import bounded_minimum, inverse
from auv_control._state import step_between
from auv_control._task import HAND, JOINTS
from auv_control._tuning import PERIOD_S, Tuning
from auv_control.params import AuvParams
from auv_control.vehicle import Vehicle
from fieldbots_core.geometry import Array

_LEAD = 2.0
"""The command overshoots the wanted thrust by this factor, which shortens the lag as much."""
_DAMPING_SHARE = 0.04
"""Of the arm's reach, up to 1 m: below this singular value of the Jacobian, posture takes over."""
_SPEED_SHARE = 0.95
_STOP_PER_S, _SPEED_PER_S = 4.0, 16.0
"""How fast a joint may close on its end stop and on its top speed; together they are critically damped."""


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
        self._ends, self._top = np.array((arm.lower, arm.upper)), _SPEED_SHARE * arm.speed
        self._damping = (_DAMPING_SHARE * min(arm.reach_m, 1.0)) ** 2 * np.eye(size - 6)
        self._missing, left = thrusters.decay(PERIOD_S)
        self._lead = 1.0 if self._plain else min(_LEAD, 1 / (1 - left))
        self._jacobian, self._free = np.zeros((3, size)), 1.0 * np.isin(np.arange(6), vehicle.model.free)
        self.dynamics = Dynamics(np.eye(size), np.eye(size), np.eye(6), np.zeros(size))
        self.thrust = np.zeros(len(thrusters.names))
        self.errors, self.behind, self.saturated = [0.0, 0.0, 0.0], 0.0, False

    @property
    def manipulability(self) -> float:
        """That of `auv_control.manipulability`, from what the last step has computed already."""
        rows = self._vehicle.model.dimensions
        response = self._jacobian[:rows] @ self.dynamics.mobility[:, 6:]
        return math.pi * (1 if rows == 2 else 4 / 3) * math.sqrt(abs(np.linalg.det(response @ response.T)))

    def lag(self, command: Array, dt_s: float) -> Array:
        """Advance `thrust` under the command that was sent, and return its mean wrench."""
        thrusters = self._vehicle.thrusters
        (missing, left), gap = thrusters.decay(dt_s), self.thrust - command
        self.thrust = command + left * gap
        return thrusters.matrix @ (command + missing * gap)

    def commands(
        self, observer: Observer, reference: Reference, tracks_hand: bool, thrusts: bool
    ) -> tuple[Array, Array]:
        """The thrusts, and the joints' torques or velocities."""
        vehicle, tuning = self._vehicle, self._tuning
        configuration, velocity = observer.configuration, observer.velocity
        mass, bias, self._jacobian, hand = vehicle.model.terms(configuration, velocity)
        base_mobility = inverse(mass[:6, :6])
        self.dynamics = Dynamics(mass, inverse(mass), base_mobility, bias - observer.disturbance)
        load = bias if self._plain else self.dynamics.load
        task, rows = reference.task, vehicle.model.dimensions
        self.offset = offset = step_between(configuration, reference.pose) * self._free
        miss = (task[0, HAND] - hand[0])[:rows]
        self.errors = [math.hypot(*part.tolist()) for part in (offset[:3], offset[3:], miss)]
        motion = in_base_axes(configuration, velocity, reference.base, task)
        base = self._free * np.concatenate(
            (
                track(motion, offset[:3], velocity, tuning.base_rad_s, tuning.push_mps2),
                track(motion[:, 3:].copy(), offset[3:], velocity[3:], tuning.base_rad_s, tuning.spin_rad_s2),
            )
        )
        bent = task[0, JOINTS] - configuration[7:]
        posture = track(task[:, JOINTS].copy(), bent, velocity[6:], tuning.hand_rad_s, tuning.joint_rad_s2)
        hand_wanted = track(task, miss, hand[1], tuning.hand_rad_s, tuning.hand_mps2) - hand[2, :rows]
        displaced = (self.errors[0] + tuning.lever_m * self.errors[1]) / tuning.slack_m
        self.behind = max(displaced, 2 * self.errors[2] / tuning.slack_m) if thrusts else 0.0
        weight = float(tracks_hand and thrusts) * (1.0 if self._plain else min(max(2 - displaced, 0.0), 1.0))
        by_base, by_joints = self._jacobian[:rows, :6], self._jacobian[:rows, 6:]
        speeds = (_STOP_PER_S * (self._ends - configuration[7:])).clip(-self._top, self._top)
        lower, upper = _SPEED_PER_S * (speeds - velocity[6:])

        def resolve(base: Array, effect: Array) -> Array:
            """The joints' accelerations by damped least squares; `effect` is the hand's for each."""
            missing = weight * (hand_wanted - by_base @ base - effect @ posture)
            hessian = effect.T @ effect + self._damping
            return bounded_minimum(hessian, hessian @ posture + missing @ effect, lower, upper)

        acceleration = np.concatenate((base, resolve(base, by_joints)))
        thrust, self.saturated = np.zeros(len(self.thrust)), False
        if thrusts:
            thrust = self._thrust_for(mass[:6] @ acceleration + load[:6], mass)
        if not self._plain:
            wrench = vehicle.thrusters.matrix @ (thrust + self._missing * (self.thrust - thrust))
            base, recoil = base_mobility @ (wrench - load[:6]), base_mobility @ mass[:6, 6:]
            joints = resolve(base, by_joints - by_base @ recoil)
            acceleration = np.concatenate((base - recoil @ joints, joints))
        if self._servoed:
            return thrust, velocity[6:] + PERIOD_S * acceleration[6:]
        torque, top = mass[6:] @ acceleration + load[6:], vehicle.arm.torque
        if (np.abs(torque) > top).any():
            # Clipping one torque would throw the other joints about; this keeps their accelerations.
            mobility = self.dynamics.mobility[6:, 6:].copy()
            torque = bounded_minimum(mobility, mobility @ torque, -top, top)
        return thrust, torque

    def _thrust_for(self, wrench: Array, mass: Array) -> Array:
        thrusters = self._vehicle.thrusters
        thrust = thrusters.allocate(wrench)
        self.saturated = bool(thrusters.load(thrust).max() > 1 - 1e-6)
        if self.saturated and not self._plain:
            # Part of the moment only went with a linear acceleration that will not happen.
            missed = wrench[:3] - thrusters.matrix[:3] @ thrust
            wrench[3:] -= mass[3:6, :3] @ np.linalg.solve(mass[:3, :3], missed)
            thrust = thrusters.allocate(wrench)
        return (self.thrust + self._lead * (thrust - self.thrust)).clip(thrusters.lower, thrusters.upper)
