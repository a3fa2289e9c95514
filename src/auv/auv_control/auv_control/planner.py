"""The paper's planner (section 2.2.2): best posture, base placement, a straight path, and its timing.

A path is straight in the task coordinates: the hand's position, the vehicle's heading, and the joints. The
base goes wherever these put it, so no posture on the way is out of reach or singular for the whole body.
"""

import math
from collections.abc import Generator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from auv_control._task import HAND, JOINTS, YAW, body_motion, task_point
from auv_control.params import AuvParams
from auv_control.postures import working_posture
from auv_control.vehicle import Vehicle
from fieldbots_core import geometry
from fieldbots_core.errors import InfeasibleError
from fieldbots_core.geometry import Array, Numbers

_STATIONS = np.linspace(0, 1, 13)
_RAMP_SHARES = (0.5, 0.4, 0.3, 0.2, 0.12, 0.06, 0.025, 0.01, 0.003)
_OFF_PLANE_M = 0.05
_LEAST_ROOM = 0.05
"""The share of an actuator that a plan counts on even if holding still takes all of it."""


def _progress(time: float, ramp: float) -> tuple[float, float, float]:
    """Share of the path done, and its two derivatives, for a motion of unit duration.

    The speed rises along a cubic for `ramp`, stays level, and falls likewise, so acceleration is continuous.
    """
    time, top = min(max(time, 0.0), 1.0), 1 / (1 - ramp)
    if time > 0.5:
        left, speed, acceleration = _progress(1 - time, ramp)
        return 1 - left, speed, -acceleration
    if time >= ramp:
        return top * (time - ramp / 2), top, 0.0
    u = time / ramp
    return top * ramp * u**3 * (1 - u / 2), top * u * u * (3 - 2 * u), top * 6 * u * (1 - u) / ramp


def _profile(ramp: float) -> tuple[Array, Array, Array]:
    """Speeds and accelerations at telling moments, and the weights that interpolate the stations there."""
    rising = np.linspace(0, ramp, 9)
    times = np.concatenate((rising, np.linspace(ramp, 1 - ramp, 9)[1:-1], 1 - rising))
    done, speed, acceleration = np.array([_progress(time, ramp) for time in times]).T[:, :, None]
    return speed, acceleration, np.maximum(0, 1 - np.abs(done - _STATIONS) / _STATIONS[1])


_PROFILES = {ramp: _profile(ramp) for ramp in _RAMP_SHARES}


@dataclass(frozen=True, eq=False)
class Plan:
    """From rest to rest. `start` and `end` are (hand x, y, z, heading, joints)."""

    start: Array
    end: Array
    duration_s: float
    ramp_share: float = 0.5

    def at(self, time_s: float) -> Array:
        """Rows of the task coordinates, their rates and their accelerations."""
        done, speed, acceleration = _progress(time_s / self.duration_s, self.ramp_share)
        weights = ((1.0, done), (0.0, speed / self.duration_s), (0.0, acceleration / self.duration_s**2))
        return np.dot(weights, self._start_and_span)

    @cached_property
    def _start_and_span(self) -> Array:
        return np.array((self.start, self.end - self.start))


def plan_reach(
    vehicle: Vehicle,
    configuration: Array,
    goal: Numbers,
    heading: float | None = None,
    params: AuvParams | None = None,
    current: Numbers | None = None,
) -> Plan:
    """Take the hand to `goal` and the arm to its best posture. By default the heading stays."""
    params = params or AuvParams()
    start = task_point(vehicle.model, configuration)
    steps = time_path(
        vehicle, start, destination(vehicle, start, goal, heading, params), params, current=current
    )
    return next(plan for plan in steps if plan is not None)


def destination(
    vehicle: Vehicle, start: Array, goal: Numbers, heading: float | None, params: AuvParams
) -> Array:
    """The task coordinates with the hand at `goal` and the arm in the best posture near `start`."""
    end = start.copy()
    end[HAND], end[JOINTS] = goal, working_posture(vehicle, start[JOINTS])
    if heading is not None:
        end[YAW] += geometry.wrap(heading - start[YAW])
    if not (distance := math.dist(end[HAND], start[HAND])) <= params.max_goal_distance_m:
        raise InfeasibleError(
            f"the goal is {distance:.4g} m away, beyond max_goal_distance_m = {params.max_goal_distance_m:g}"
        )
    if vehicle.model.planar:
        if abs(end[2] - start[2]) > _OFF_PLANE_M:
            raise InfeasibleError(
                f"the goal is out of reach: this vehicle is planar, with its hand at z = {start[2]:.2f} m"
            )
        end[2] = start[2]
    return end


def time_path(
    vehicle: Vehicle,
    start: Array,
    end: Array,
    params: AuvParams,
    disturbance: Array | None = None,
    current: Numbers | None = None,
    most_mps2: float = math.inf,
) -> Generator[Plan | None, None, None]:
    """Yields None after each small piece of work, and at last the quickest plan.

    With s the share of the path done, an actuator must give rest(s) + mass(s) s'' + linear(s) s' +
    quadratic(s) s'^2. For each shape of s(t) that is a quadratic in 1 / duration, solved in closed form.
    `most_mps2` limits the hand's acceleration as well.
    """
    model, arm, thrusters = vehicle.model, vehicle.arm, vehicle.thrusters
    span = end - start
    lower = np.concatenate((thrusters.lower, -arm.torque))
    upper = np.concatenate((thrusters.upper, arm.torque))
    to_actuators = np.zeros((len(lower), model.size))
    to_actuators[: len(thrusters.names), :6] = thrusters.spread
    to_actuators[len(thrusters.names) :, 6:] = np.eye(len(arm.names))
    top_rate = 1 / max(
        math.hypot(*span[HAND]) / params.max_hand_speed_mps,
        float((np.abs(span[JOINTS]) / arm.speed).max(initial=0.0)) / params.actuator_share,
        abs(span[YAW])
        * math.hypot(*model.hand(model.configuration(end[JOINTS]))[0])
        / params.max_hand_speed_mps,
        params.min_ramp_s / 2,
    )
    forces = np.zeros((4, len(_STATIONS), model.size))
    still = np.zeros(model.size)
    for index, done in enumerate(_STATIONS):
        yield None
        configuration, velocity, curving = body_motion(model, np.array((start + done * span, span, 0 * span)))
        for row, (rate, push) in enumerate(((0, 0), (0, 1), (top_rate / 2, 0), (top_rate, 0))):
            rates = rate * rate * curving + push * velocity if row else still
            forces[row, index] = model.inverse_dynamics(configuration, rate * velocity, rates, current)
    yield None
    mass, half, full = (forces[1:] - forces[0]) @ to_actuators.T
    rest = (forces[0] if disturbance is None else forces[0] - disturbance) @ to_actuators.T
    terms = np.array((mass, (4 * half - full) / top_rate, (2 * full - 4 * half) / top_rate**2, rest))
    plans = []
    for ramp, (speed, acceleration, weights) in _PROFILES.items():
        yield None
        mass, linear, quadratic, rest = weights @ terms
        first, second = linear * speed, mass * acceleration + quadratic * speed**2
        duration_s = max(params.min_ramp_s / ramp, float(speed.max()) / top_rate)
        duration_s = max(duration_s, math.sqrt(math.hypot(*span[HAND]) * acceleration.max() / most_mps2))
        for sign, limit in ((1, upper), (-1, -lower)):
            room = params.actuator_share * np.maximum(limit - sign * rest, _LEAST_ROOM * limit)
            square = first**2 + 4 * sign * second * room
            roots = np.where(square >= 0, (sign * first + np.sqrt(np.abs(square))) / (2 * room), 0)
            duration_s = max(duration_s, float(roots.max()))
        plans.append(Plan(start, end, duration_s, ramp))
    yield min(plans, key=lambda plan: plan.duration_s)
