"""Resolved acceleration control of base and hand together, by inverse dynamics.

The thrusters are slow and weak, and the arm is quick. So the law is solved twice: first as if the base would
do as asked, which gives the thrust; then with the thrust that delay, lag and limits really leave, which gives
the joints' commands. The hand thus stays on its path while the base lags or saturates.
"""

import math

import numpy as np

from auv_control._clearance import Gaps
from auv_control._control.dead_band import Preload
from auv_control._control.feedback import steer, track
from auv_control._estimation.estimator import Estimator
from auv_control._estimation.observer import Dynamics
from auv_control._planning.reference import Reference
from auv_control._task import HAND, JOINTS
from auv_control._tuning import Gains, Strength
from auv_control.dynamics.pose import step_between
from auv_control.dynamics.solvers import bounded_minimum, constrained_minimum, inverse
from auv_control.params import AuvParams
from auv_control.topics import PERIOD_S
from auv_control.vehicle import Vehicle
from fieldbots_core.geometry import Array

_LEAD = 2.0
"""The command overshoots the wanted thrust by this factor, which shortens the lag as much."""
_DAMPING_SHARE = 0.04
"""Of the arm's reach, up to 1 m: below this singular value of the Jacobian, posture takes over."""
_SPEED_SHARE = 0.95
_PROMPT = 0.0, np.zeros(6)
_STOP_PER_S, _SPEED_PER_S = 4.0, 16.0
"""How fast a joint may close on its end stop and on its top speed; together they are critically damped."""


class ResolvedAcceleration:
    """Attributes:
    offset: The shift and turn from the base to its reference, in its own axes.
    miss: From the hand to its reference, in three dimensions even for a planar vehicle.
    base_error_m, hand_error_m: Their sizes, in the directions that the vehicle can move in.
    behind: Those errors as one share of the arm's slack.
    saturated: Whether a thruster is asked for all it has.
    """

    def __init__(
        self, vehicle: Vehicle, strong: Strength, params: AuvParams, servoed: bool, gaps: Gaps
    ) -> None:
        self._vehicle, self._strong, self._servoed, self._gaps = vehicle, strong, servoed, gaps
        arm, thrusters, size = vehicle.arm, vehicle.thrusters, vehicle.model.size
        self._plain = params.controller == "plain"
        self._preload = Preload(thrusters, separately=params.thruster_output != "wrench")
        self._ends, self._top = np.array((arm.lower, arm.upper)), _SPEED_SHARE * arm.speed
        self._damping = (_DAMPING_SHARE * min(arm.reach_m, 1.0)) ** 2 * np.eye(size - 6)
        self._missing, left = thrusters.decay(PERIOD_S)
        lead = 1.0 if self._plain else min(_LEAD, 1 / (1 - left))
        self._overshoot = (lead - 1) * thrusters.spread @ thrusters.matrix
        self._free = thrusters.driven
        self._mass, self._jacobian = np.eye(size), np.zeros((3, size))
        self.offset, self.miss, self.saturated = np.zeros(6), np.zeros(3), False
        self.base_error_m = self.hand_error_m = self.behind = 0.0

    @property
    def manipulability(self) -> float:
        """That of `auv_control.paper`, from what the last step has computed already."""
        rows = self._vehicle.model.dimensions
        response = self._jacobian[:rows] @ inverse(self._mass)[:, 6:]
        return math.pi * (1 if rows == 2 else 4 / 3) * math.sqrt(abs(np.linalg.det(response @ response.T)))

    def commands(
        self,
        estimator: Estimator,
        reference: Reference,
        gains: Gains,
        arm_sent: Array | None,
        now_s: float,
        tracks_hand: bool,
        thrusts: bool,
    ) -> tuple[Array, Array]:
        """The thrusts, and the joints' torques or velocities. `arm_sent` is the last of the latter."""
        vehicle, strong, observer = self._vehicle, self._strong, estimator.observer
        configuration, velocity = observer.configuration, observer.velocity
        if self._servoed and arm_sent is not None:
            # A late servo has yet to reach the velocity that it was sent, and the next one builds on that.
            velocity = np.concatenate((velocity[:6], arm_sent))
        mass, bias, self._jacobian, hand = vehicle.model.terms(configuration, velocity)
        self._mass, base_mobility = mass, inverse(mass[:6, :6])
        estimator.dynamics = Dynamics(mass, base_mobility, bias)
        load = bias if self._plain else bias - observer.disturbance
        coming = estimator.thrust_under_way(now_s)
        ahead = _PROMPT if coming is None or self._plain else estimator.ahead(now_s, load[:6])
        base, posture, hand_wanted = self._feedback(reference, configuration, velocity, hand, gains, ahead)

        displaced = (
            self.base_error_m + strong.lever_m * math.hypot(*self.offset[3:].tolist())
        ) / strong.slack_m
        self.behind = max(displaced, 2 * self.hand_error_m / strong.slack_m) if thrusts else 0.0
        weight = float(tracks_hand and thrusts) * (1.0 if self._plain else min(max(2 - displaced, 0.0), 1.0))
        by_base, by_joints = self._jacobian[: len(hand_wanted), :6], self._jacobian[: len(hand_wanted), 6:]
        limits = self._limits(configuration[7:], velocity[6:])

        def resolve(base: Array, effect: Array) -> Array:
            """The joints' accelerations by damped least squares; `effect` is the hand's for each."""
            missing = weight * (hand_wanted - by_base @ base - effect @ posture)
            hessian = effect.T @ effect + self._damping
            joints = constrained_minimum(hessian, hessian @ posture + missing @ effect, *limits)
            return -_SPEED_PER_S * velocity[6:] if joints is None else joints

        joints = resolve(base, by_joints)
        thrust, self.saturated = np.zeros(len(estimator.thrust)), False
        if thrusts:
            wrench = mass[:6, :6] @ base + mass[:6, 6:] @ joints + load[:6]
            thrust = self._thrust_for(wrench, mass, estimator.thrust)
        if not self._plain:
            if coming is None:
                coming = thrust + self._missing * (estimator.thrust - thrust)
            base = base_mobility @ (vehicle.thrusters.matrix @ coming - load[:6])
            recoil = base_mobility @ mass[:6, 6:]
            joints = resolve(base, by_joints - by_base @ recoil)
            base -= recoil @ joints
        if self._servoed:
            return thrust, velocity[6:] + PERIOD_S * joints
        torque, top = mass[6:, :6] @ base + mass[6:, 6:] @ joints + load[6:], vehicle.arm.torque
        if np.count_nonzero(np.abs(torque) > top):
            # Clipping one torque would throw the other joints about; this keeps their accelerations.
            mobility = inverse(mass)[6:, 6:].copy()
            torque = bounded_minimum(mobility, mobility @ torque, -top, top)
        return thrust, torque

    def _feedback(
        self,
        reference: Reference,
        configuration: Array,
        velocity: Array,
        hand: Array,
        gains: Gains,
        ahead: tuple[float, Array],
    ) -> tuple[Array, Array, Array]:
        """The accelerations wanted of the base, of the joints, and of the hand less J-dot times velocity."""
        task, strong, rows = reference.task, self._strong, self._vehicle.model.dimensions
        self.offset = offset = step_between(configuration, reference.pose) * self._free
        self.miss = task[0, HAND] - hand[0]
        self.base_error_m, self.hand_error_m = (
            math.hypot(*offset[:3].tolist()),
            math.hypot(*self.miss[:rows].tolist()),
        )
        path, strengths = reference.base, (strong.push_mps2, strong.spin_rad_s2)
        if reference.gliding:
            path = path + np.outer((0, 1, 0), reference.glide)
            hand[1] -= reference.glide
        return (
            steer(configuration, velocity, offset, path, task, gains.base, strengths, *ahead) * self._free,
            track(task, JOINTS.start, configuration[7:], velocity[6:], gains.hand, strong.joint_rad_s2),
            track(task, HAND.start, hand[0, :rows], hand[1], gains.hand, strong.hand_mps2) - hand[2, :rows],
        )

    def _limits(self, joints: Array, speeds: Array) -> tuple[Array, Array, Array, Array]:
        """On the joints' accelerations: bounds for their travel and speed, and rows for the gaps."""
        allowed = np.minimum(np.maximum(_STOP_PER_S * (self._ends - joints), -self._top), self._top)
        lower, upper = _SPEED_PER_S * (allowed - speeds)
        rows, least = self._gaps.limits(joints)
        return lower, upper, rows, _SPEED_PER_S * (least - rows @ speeds)

    def _thrust_for(self, wrench: Array, mass: Array, present: Array) -> Array:
        thrusters = self._vehicle.thrusters
        thrust = thrusters.allocate(wrench)
        self.saturated = max(thrusters.load(thrust).tolist()) > 1 - 1e-6
        if self.saturated and not self._plain:
            # Part of the moment only went with a linear acceleration that will not happen.
            missed = wrench[:3] - thrusters.matrix[:3] @ thrust
            wrench[3:] -= mass[3:6, :3] @ np.linalg.solve(mass[:3, :3], missed)
            thrust = thrusters.allocate(wrench)
        thrust = thrust + self._overshoot @ (thrust - present)
        return self._preload.added_to(np.minimum(np.maximum(thrust, thrusters.lower), thrusters.upper))
