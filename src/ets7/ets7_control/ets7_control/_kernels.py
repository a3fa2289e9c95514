"""The arithmetic of one control step, compiled. Pinocchio supplies the kinematics.

Vectors and quaternions are tuples here, which cost no allocation. A moving pose is an array of 13: position,
quaternion, then linear and angular velocity, all in `odom`.
"""

import math
from typing import Any, TypeAlias

import numpy as np

from fieldbots_core.geometry import Array
from fieldbots_core.jit import kernel

Vector: TypeAlias = tuple[float, float, float]
Quaternion: TypeAlias = tuple[float, float, float, float]

# Where `observe` puts each result. HAND, DRIFT and LEAD_ATTITUDE are for the joints at their reference.
BASE, ATTITUDE, BASE_VELOCITY, BASE_RATE, HAND, DRIFT, ARM_MOMENTUM, LEAD_ATTITUDE, LAG = (
    0, 3, 7, 10, 13, 20, 26, 29, 33
)  # fmt: skip
LOWER, UPPER, SPEED = range(3)
COAST_S, BRAKE_S = 0.1, 0.25
"""Each command runs on for COAST_S past the next step, so that a late message is not felt, and then stops."""
_ATTITUDE_MEMORY_S, _TARGET_MEMORY_S = 3.0, 6.0
_JUMP = 0.01


@kernel
def _vector(values: Array, at: int) -> Vector:
    return values[at], values[at + 1], values[at + 2]


@kernel
def _quaternion(values: Array, at: int) -> Quaternion:
    x, y, z, w = values[at], values[at + 1], values[at + 2], values[at + 3]
    length = math.sqrt(x * x + y * y + z * z + w * w)
    return x / length, y / length, z / length, w / length


@kernel
def _put(values: Array, at: int, entries: tuple[float, ...]) -> None:
    for index in range(len(entries)):
        values[at + index] = entries[index]


@kernel
def _plus(a: Vector, b: Vector, times: float) -> Vector:
    return a[0] + b[0] * times, a[1] + b[1] * times, a[2] + b[2] * times


@kernel
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def _rotate(q: Quaternion, v: Vector) -> Vector:
    axis = q[0], q[1], q[2]
    return _plus(v, _cross(axis, _plus(_cross(axis, v), v, q[3])), 2.0)


@kernel
def _product(a: Quaternion, b: Quaternion) -> Quaternion:
    u, v = (a[0], a[1], a[2]), (b[0], b[1], b[2])
    x, y, z = _plus(_plus(_cross(u, v), v, a[3]), u, b[3])
    return x, y, z, a[3] * b[3] - _dot(u, v)


@kernel
def _turned(q: Quaternion, turn: Vector, times: float) -> Quaternion:
    """`q`, then a turn about fixed axes."""
    length = math.sqrt(_dot(turn, turn)) + 1e-30
    scale = math.sin(length * times / 2) / length
    return _product((turn[0] * scale, turn[1] * scale, turn[2] * scale, math.cos(length * times / 2)), q)


@kernel
def _between(start: Quaternion, end: Quaternion) -> Vector:
    """The turn about fixed axes from `start` to `end`."""
    x, y, z, w = _product(end, (-start[0], -start[1], -start[2], start[3]))
    sine = math.sqrt(x * x + y * y + z * z) + 1e-30
    scale = math.copysign(2 * math.atan2(sine, abs(w)) / sine, w)
    return x * scale, y * scale, z * scale


@kernel
def filter_attitude(state: Array, reading: Array, dt_s: float, orbit_rate: float) -> None:
    """A complementary filter. `reading` is a quaternion and the gyro; `state` the same, and a count."""
    attitude, measured = _quaternion(state, 0), _quaternion(reading, 0)
    rates = _rotate(attitude, _plus(_vector(state, 4), _vector(reading, 4), 1.0))
    attitude = _turned(attitude, (rates[0], rates[1] + 2 * orbit_rate, rates[2]), dt_s / 2)
    error = _between(attitude, measured)
    state[7] = 1.0 if _dot(error, error) > _JUMP**2 else state[7] + 1.0
    _put(state, 0, _turned(attitude, error, max(1 / state[7], dt_s / (dt_s + _ATTITUDE_MEMORY_S))))
    _put(state, 4, _vector(reading, 4))


@kernel
def advance(motion: Array, limits: Array, dt_s: float, configuration: Array, columns: Any) -> None:
    """`motion` has rows: the reference, its rate, the wanted rate, the measured joints and their rates."""
    for j in range(len(columns)):
        motion[0, j] = min(max(motion[0, j] + motion[1, j] * dt_s, limits[LOWER, j]), limits[UPPER, j])
        motion[2, j] = 0.0
        configuration[columns[j] + 1] = motion[0, j]


@kernel
def observe(
    momentum_map: Array,
    twists: Array,
    centre: Array,
    hand: Array,
    columns: Any,
    chain: Any,
    constants: Array,
    state: Array,
    motion: Array,
    jacobian: Array,
) -> Array:
    """Fill `jacobian` with J_g (eq. 8) above the base's reaction (eq. 9), in the axes of `odom`.

    Everything is worked out at the reference posture, with the base where it will be once the servos have
    caught up. That keeps their lag out of the loop. `constants` is the home centre, mass and orbit rate.
    """
    attitude, zero = _quaternion(state, 0), (0.0, 0.0, 0.0)
    a = momentum_map[3, 3], momentum_map[4, 3], momentum_map[5, 3]
    b = momentum_map[3, 4], momentum_map[4, 4], momentum_map[5, 4]
    c = momentum_map[3, 5], momentum_map[4, 5], momentum_map[5, 5]
    first, second, third = _cross(b, c), _cross(c, a), _cross(a, b)
    scale = -1 / _dot(a, first)
    tip, middle = _vector(hand, 0), _vector(centre, 0)
    lever = _plus(tip, middle, -1.0)
    lead = shift = reacting = sliding = carried = zero
    lag = 0.0
    for j in range(len(columns)):
        k = columns[j]
        coupling = momentum_map[3, k], momentum_map[4, k], momentum_map[5, k]
        turn = _dot(first, coupling) * scale, _dot(second, coupling) * scale, _dot(third, coupling) * scale
        recoil = _plus(zero, (momentum_map[0, k], momentum_map[1, k], momentum_map[2, k]), -1 / constants[3])
        linear, angular = _plus(recoil, _cross(turn, lever), 1.0), turn
        if chain[j]:
            axis = twists[3, k], twists[4, k], twists[5, k]
            own = _plus((twists[0, k], twists[1, k], twists[2, k]), _cross(axis, tip), 1.0)
            linear, angular = _plus(linear, own, 1.0), _plus(angular, axis, 1.0)
        column = _rotate(attitude, linear) + _rotate(attitude, angular) + _rotate(attitude, turn)
        for row in range(9):
            jacobian[row, j] = column[row]
        behind, rate = motion[0, j] - motion[3, j], motion[4, j]
        lag = max(lag, abs(behind))
        lead, shift = _plus(lead, turn, behind), _plus(shift, recoil, behind)
        reacting, sliding = _plus(reacting, turn, rate), _plus(sliding, recoil, rate)
        carried = _plus(carried, coupling, rate)
    back = -attitude[0], -attitude[1], -attitude[2], attitude[3]
    base_rate = _plus(_vector(state, 4), _rotate(back, (0.0, 1.0, 0.0)), constants[4])
    # Whatever the arm does not explain is momentum: the wheels', the orbit's, or an error of the model.
    drift = _rotate(attitude, _plus(base_rate, reacting, -1.0))
    ahead = _turned(attitude, _rotate(attitude, lead), 1.0)
    home, reach = _vector(constants, 0), _rotate(ahead, lever)
    seen = np.empty(LAG + 1)
    results = (
        _plus(home, _rotate(attitude, _plus(middle, shift, 1.0)), -1.0)
        + attitude
        + _plus(sliding, _cross(base_rate, middle), -1.0)
        + base_rate
        + _plus(home, reach, 1.0)
        + _product(ahead, _quaternion(hand, 3))
        + _cross(drift, reach)
        + drift
        + carried
        + ahead
        + (lag,)
    )
    _put(seen, 0, results)
    return seen


@kernel
def _interpolate(table: Array, at: float, out: Array) -> None:
    """A Catmull-Rom cubic through rows that start and end at rest."""
    last = len(table) - 1
    at = min(max(at, 0.0), last)
    row = min(int(at), last - 1)
    u = at - row
    for j in range(table.shape[1]):
        chord = table[row + 1, j] - table[row, j]
        leaving = (table[row + 1, j] - table[row - 1, j]) / 2 if row > 0 else 0.0
        arriving = (table[row + 2, j] - table[row, j]) / 2 if row + 1 < last else 0.0
        out[j] = table[row, j] + u * (
            chord + (1 - u) * ((1 - u) * (leaving - chord) - u * (arriving - chord))
        )


@kernel
def track(
    table: Array, at: float, ahead: float, period_s: float, gain: float, motion: Array, goal: Array
) -> None:
    """Want the joint rates that follow `table`. If it has the hand's pose after the joints, fill `goal`."""
    count = motion.shape[1]
    now, then = np.empty(table.shape[1]), np.empty(table.shape[1])
    _interpolate(table, at, now)
    _interpolate(table, ahead, then)
    for j in range(count):
        motion[2, j] = (then[j] - now[j]) / period_s + gain * (now[j] - motion[0, j])
    if table.shape[1] > count:
        position, attitude = _vector(now, count), _quaternion(now, count + 3)
        moved = _plus(_vector(then, count), position, -1.0) + _between(attitude, _quaternion(then, count + 3))
        _put(goal, 0, position + attitude)
        for row in range(6):
            goal[7 + row] = moved[row] / period_s


@kernel
def filter_target(
    target: Array, seen: Array, reading: Array, dt_s: float, since_s: float, count: int
) -> None:
    """An alpha-beta filter that starts as a least-squares line. `count` is zero with no new reading."""
    position = _plus(_vector(target, 0), _vector(target, 7), dt_s)
    attitude = _turned(_quaternion(target, 3), _vector(target, 10), dt_s)
    if count:
        base = _quaternion(seen, ATTITUDE)
        shift = _plus(_plus(_vector(seen, BASE), _rotate(base, _vector(reading, 0)), 1.0), position, -1.0)
        turn = _between(attitude, _product(base, _quaternion(reading, 3)))
        k = min(float(count), max(_TARGET_MEMORY_S / since_s, 2.0))
        alpha, beta = 2 * (2 * k - 1) / (k * (k + 1)), 6 / (k * (k + 1) * since_s) * (count > 1)
        position, attitude = _plus(position, shift, alpha), _turned(attitude, turn, alpha)
        _put(target, 7, _plus(_vector(target, 7), shift, beta))
        _put(target, 10, _plus(_vector(target, 10), turn, beta))
    _put(target, 0, position + attitude)


@kernel
def pursue(goal: Array, target: Array, planned: Array, share: float, share_rate: float) -> None:
    """Shift `goal` by a `share` of the way from the `planned` meeting pose to the target."""
    shift = _plus(_vector(target, 0), _vector(planned, 0), -1.0)
    turn = _between(_quaternion(planned, 3), _quaternion(target, 3))
    _put(goal, 0, _plus(_vector(goal, 0), shift, share) + _turned(_quaternion(goal, 3), turn, share))
    gap = shift + turn
    for row in range(6):
        goal[7 + row] += share * target[7 + row] + share_rate * gap[row]


@kernel
def _solve(matrix: Array, x: Array) -> None:
    """Gaussian elimination in place, for a positive definite matrix."""
    count = len(x)
    for i in range(count):
        for j in range(i + 1, count):
            factor = matrix[j, i] / matrix[i, i]
            x[j] -= factor * x[i]
            for k in range(i + 1, count):
                matrix[j, k] -= factor * matrix[i, k]
    for i in range(count - 1, -1, -1):
        for k in range(i + 1, count):
            x[i] -= matrix[i, k] * x[k]
        x[i] /= matrix[i, i]


@kernel
def resolve(
    jacobian: Array,
    seen: Array,
    goal: Array,
    tuning: Array,
    motion: Array,
    limits: Array,
    acceleration: float,
) -> tuple[float, float, float, float, float]:
    """Change the wanted joint rates as little as makes the hand follow `goal`, by damped least squares.

    `tuning` is the weight of the hand's velocity, of its turn and of the base's turn, the damping, and the
    gain on the pose error. A joint that has come to its limit is left out.

    Returns:
        The share of the speed that the limits allow, the share of the task that the joints cannot do, the
        hand's error in m and in rad, and the base's reaction in rad/s.
    """
    count = motion.shape[1]
    shift = _plus(_vector(goal, 0), _vector(seen, HAND), -1.0)
    turn = _between(_quaternion(seen, HAND + 3), _quaternion(goal, 3))
    error = shift + turn
    task, damping, rates = np.zeros(9), np.empty(count), np.empty(count)
    matrix = np.empty((count, count))
    for row in range(6):
        task[row] = goal[7 + row] + tuning[4] * error[row] - seen[DRIFT + row]
    for j in range(count):
        damping[j] = (tuning[3] / limits[SPEED, j]) ** 2
    share, again = 1.0, True
    while again:
        for i in range(count):
            rates[i] = damping[i] * motion[2, i]
            for j in range(count):
                matrix[i, j] = damping[i] * (i == j)
            for row in range(9):
                weighted = jacobian[row, i] * tuning[row // 3] ** 2
                rates[i] += weighted * task[row]
                for j in range(count):
                    matrix[i, j] += weighted * jacobian[row, j]
        _solve(matrix, rates)
        share, again = 1.0, False
        for j in range(count):
            room = limits[UPPER, j] - motion[0, j] if rates[j] > 0 else motion[0, j] - limits[LOWER, j]
            allowed = min(limits[SPEED, j], math.sqrt(acceleration * max(room, 0.0)), 2 * room)
            if damping[j] >= 1e12:
                rates[j] = 0.0
            elif abs(rates[j]) > allowed and allowed < 0.1 * limits[SPEED, j]:
                damping[j], motion[2, j], again = 1e12, 0.0, True
            elif abs(rates[j]) > allowed:
                share = min(share, allowed / abs(rates[j]))
    asked, missed, reaction = 1e-30, 0.0, 0.0
    heaviest = max(tuning[0], tuning[1])
    for row in range(9):
        done = 0.0
        for j in range(count):
            done += jacobian[row, j] * rates[j]
        if row >= 6:
            reaction += done**2
        elif tuning[row // 3] > 0.1 * heaviest:
            asked += (tuning[row // 3] * task[row]) ** 2
            missed += (tuning[row // 3] * (task[row] - done)) ** 2
    for j in range(count):
        motion[2, j] = rates[j] * share
    errors = math.sqrt(_dot(shift, shift)), math.sqrt(_dot(turn, turn))
    return share, math.sqrt(missed / asked), errors[0], errors[1], share * math.sqrt(reaction)


@kernel
def doubtful_s(
    motion: Array, checked: Array, spare: Array, levers: Array, period_s: float, acceleration: float
) -> float:
    """The time to stop, or zero if by then no ball can have used what it had `spare` at `checked`."""
    count, fastest = motion.shape[1], 0.0
    for j in range(count):
        fastest = max(fastest, abs(motion[1, j]))
    stopping_s = period_s + COAST_S + BRAKE_S + fastest / acceleration
    for ball in range(len(spare)):
        travel = 0.0
        for j in range(count):
            travel += levers[ball, j] * abs(motion[0, j] + motion[2, j] * stopping_s - checked[j])
        if travel >= spare[ball]:
            return stopping_s
    return 0.0


@kernel
def command(motion: Array, limits: Array, acceleration: float, period_s: float) -> tuple[Array, Array]:
    """Move the rate towards the wanted one, and return the positions and velocities of the next command."""
    count = motion.shape[1]
    share = 1.0
    for j in range(count):
        motion[2, j] = min(max(motion[2, j], -limits[SPEED, j]), limits[SPEED, j])
        share = min(share, acceleration * period_s / (abs(motion[2, j] - motion[1, j]) + 1e-30))
    positions, velocities = np.empty((3, count)), np.zeros((3, count))
    for j in range(count):
        rate = motion[1, j] = motion[1, j] + share * (motion[2, j] - motion[1, j])
        for point, time_s in enumerate((period_s, period_s + COAST_S, period_s + COAST_S + BRAKE_S / 2)):
            free = motion[0, j] + rate * time_s
            positions[point, j] = min(max(free, limits[LOWER, j]), limits[UPPER, j])
            if point < 2 and positions[point, j] == free:
                velocities[point, j] = rate
    return positions, velocities
