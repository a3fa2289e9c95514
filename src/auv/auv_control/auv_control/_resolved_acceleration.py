"""Resolved acceleration control of base and hand together, by inverse dynamics.

The thrusters are slow and weak, and the arm is quick. So the law is solved twice: first as if the base would
do as asked, which gives the thrust; then with the thrust that lag and limits really leave, which gives the
joint torques. The hand thus stays on its path while the base lags or saturates.
"""

import numpy as np

from auv_control._kernels.dynamics import dynamics
from auv_control._kernels.feedback import arm_problem, demands, joint_room
from auv_control._kernels.kinematics import kinematics, origin_motion
from auv_control._kernels.linear import bounded_minimum, inverse
from auv_control._observer import Observer
from auv_control._reference import Reference
from auv_control._tuning import PERIOD_S, Tuning
from auv_control.params import AuvParams
from auv_control.vehicle import Vehicle
from fieldbots_core.geometry import Array

_LEAD = 2.0
"""The command overshoots the wanted thrust by this factor, which shortens the lag as much."""
_DAMPING_SHARE = 0.04
"""Of the arm's reach: below this singular value of its Jacobian, posture takes over from the hand."""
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
        arm, size = vehicle.arm, vehicle.model.size
        self._plain, self._servoed = params.controller == "plain", params.arm_command == "velocity"
        self._gains = np.array(
            (tuning.base_rad_s, params.hand_bandwidth_rad_s, tuning.push_mps2 / 2, tuning.spin_rad_s2 / 2)
        )
        self._limits = np.array((arm.lower, arm.upper, _SPEED_SHARE * arm.speed))
        self._missing, left = vehicle.thrusters.decay(PERIOD_S)
        self._lead = 1.0 if self._plain else min(_LEAD, 1 / (1 - left))
        self.mass, self._load, self._base_inverse = np.eye(size), np.zeros(size), np.eye(6)
        self.thrust = np.zeros(len(vehicle.thrusters.names))
        self.hand = np.zeros(3)
        self.errors, self.behind, self.saturated = (0.0, 0.0, 0.0), 0.0, False

    def response(self, observer: Observer, thrust: Array, arm: Array | None, dt_s: float) -> Array:
        """The acceleration that the commands sent should have caused. An `arm` of None is not moving."""
        missing, left = self._vehicle.thrusters.decay(dt_s)
        gap = self.thrust - thrust
        self.thrust = thrust + left * gap
        force = -self._load
        force[:6] += self._vehicle.thrusters.matrix @ (thrust + missing * gap)
        if arm is not None and not self._servoed:
            force[6:] += arm
            return inverse(self.mass, len(force)) @ force
        joints = ((0.0 if arm is None else arm) - observer.velocity[6:]) / dt_s
        return np.concatenate((self._base_inverse @ (force[:6] - self.mass[:6, 6:] @ joints), joints))

    def commands(
        self, observer: Observer, reference: Reference, tracks_hand: bool, thrusts: bool
    ) -> tuple[Array, Array]:
        """The thrusts, and the joints' torques or velocities."""
        model, arm, thrusters = self._vehicle.model, self._vehicle.arm, self._vehicle.thrusters
        configuration, velocity = observer.configuration, observer.velocity
        poses, motions = kinematics(model._bodies, configuration, velocity)
        mass, bias = dynamics(model._bodies, poses, motions)
        jacobian, hand = origin_motion(poses, motions, model._hand)
        self.mass, self._load, self.hand = mass, bias - observer.disturbance, hand[0]
        self._base_inverse = inverse(mass, 6)
        load = bias if self._plain else self._load
        wanted, hand_wanted, self.errors = demands(
            configuration, velocity, hand, reference.task, reference.base, self._gains, model.planar
        )
        displaced = (self.errors[0] + self._tuning.lever_m * self.errors[1]) / self._tuning.slack_m
        self.behind = max(displaced, 2 * self.errors[2] / self._tuning.slack_m) if thrusts else 0.0
        weight = min(max(2 - displaced, 0.0), 1.0) if tracks_hand and thrusts else 0.0
        room = joint_room(configuration, velocity, self._limits)
        damping, rows = _DAMPING_SHARE * arm.reach_m, model.dimensions
        of_base, of_arm, posture = jacobian[:rows, :6], jacobian[:rows, 6:].copy(), wanted[6:].copy()
        hand_wanted = hand_wanted[:rows]

        problem = arm_problem(of_arm, hand_wanted - of_base @ wanted[:6], posture, weight, damping)
        wanted[6:] = joints = bounded_minimum(*problem, *room)
        force = mass @ wanted + load
        thrust = thrusters.allocate(force[:6]) if thrusts else np.zeros(len(self.thrust))
        self.saturated = bool(((thrust == thrusters.lower) | (thrust == thrusters.upper)).any())
        if thrusts and self._lead > 1:
            thrust = self.thrust + self._lead * (thrust - self.thrust)
            thrust = np.minimum(np.maximum(thrust, thrusters.lower), thrusters.upper)
        torque = force[6:]

        if not self._plain:
            given = thrusters.matrix @ (thrust + self._missing * (self.thrust - thrust))
            base, recoil = self._base_inverse @ (given - load[:6]), self._base_inverse @ mass[:6, 6:]
            problem = arm_problem(
                of_arm - of_base @ recoil, hand_wanted - of_base @ base, posture, weight, damping
            )
            wanted[6:] = joints = bounded_minimum(*problem, *room)
            wanted[:6] = base - recoil @ joints
            torque = mass[6:] @ wanted + load[6:]
        if self._servoed:
            return thrust, velocity[6:] + PERIOD_S * joints
        if max((np.abs(torque) / arm.torque).tolist()) > 1:
            # Clipping one torque would throw the other joints about; this keeps their accelerations.
            mobility = inverse(mass, model.size)[6:, 6:].copy()
            torque = bounded_minimum(mobility, mobility @ torque, -arm.torque, arm.torque)
        return thrust, torque
