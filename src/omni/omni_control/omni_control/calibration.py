"""Fits each wheel's diameter, direction and place to logs with known poses, or to a tape measure."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from fieldbots_core.errors import InfeasibleError, InputError
from fieldbots_core.geometry import Array
from omni_control._calibration import tape
from omni_control._calibration.coverage import missing_motion
from omni_control._calibration.evidence import Evidence
from omni_control._calibration.wiring import Miswiring, resized, rewire
from omni_control.base import Base, Wheel
from omni_control.kinematics import Kinematics
from omni_control.logs import Log, Turns, dead_reckon, final_error, logged_wheels, to_body

__all__ = ["Calibration", "Check", "Miswiring", "calibrate", "calibrate_by_tape"]

_MOST_FOLDS = 32
_PARTS = 4
_SHORTEST_M = 0.05
_WORST_MISFIT = 0.2
_WORST_SCALE = 5.0


@dataclass(frozen=True)
class Check:
    """A run's final errors in (m, deg): with the robot as given, and with one fitted without this run.

    `held_out` is None if the other runs do not pin the robot down.
    """

    log: Log
    nominal: tuple[float, float]
    held_out: tuple[float, float] | None


@dataclass(frozen=True)
class Calibration:
    """Attributes:
    base: The robot, fitted to all the runs. It has any `miswiring` built in, and so reads the logs rightly.
    checks: One for each run or, where no whole run can be spared, for each quarter of one.
    unused: Logs that repeat another, or in which no wheel turns.
        for_driver: The robot to drive with. It is `base`, unless the logs are a twist driver's: that keeps
            its own idea of the wheels, so the fit goes into `twist_correction`.
    """

    base: Base
    checks: tuple[Check, ...]
    miswiring: tuple[Miswiring, ...]
    unused: tuple[str, ...]
    for_driver: Base


def calibrate(base: Base, logs: Sequence[Log]) -> Calibration:
    """Raises InfeasibleError, saying what to drive or check next, if the logs do not determine the robot."""
    if not logs:
        raise InputError("calibration needs at least one log")
    for log in logs:
        if (log.wheels, log.by_twist) != (logs[0].wheels, logs[0].by_twist):
            raise InputError(
                f"{log.name} has other wheels than {logs[0].name}; all logs need the same columns"
            )
    wheels = logged_wheels(base, logs[0])
    radii = np.array([wheel.diameter_m / 2 for wheel in wheels])
    arm_m = float(np.mean([abs(w.row[2]) / np.hypot(*w.row[:2]) for w in base.wheels]))
    # A run given twice would be in the fit while it is said to be left out.
    distinct: dict[bytes, Log] = {}
    for log in logs:
        distinct.setdefault((log.turns_rad.round(4) + 0.0).tobytes(), log)
    used = [log for log in distinct.values() if np.abs(log.turns_rad * radii).max(axis=1).sum() > _SHORTEST_M]
    if not used:
        raise InfeasibleError("the wheels hardly turn in these logs; check the encoders, and counts_per_turn")
    runs = [Evidence(log, radii) for log in used]
    _check_units(runs, wheels, radii)
    if advice := missing_motion(runs, arm_m):
        raise InfeasibleError(f"these runs do not pin the robot down: {advice}")
    responses = _responses(runs)
    _check_agreement(runs, wheels, responses, radii)
    wheels, miswiring = rewire(base, wheels, responses, arm_m)
    rewired = _with_wheels(base, wheels)
    checks = _cross_check(base, rewired, runs, arm_m)
    if not any(check.held_out for check in checks):
        parts = [Evidence(part, radii) for run in runs for part in _quarters(run.log, radii)]
        checks = _cross_check(base, rewired, parts, arm_m)
    if not any(check.held_out for check in checks):
        raise InfeasibleError("these runs leave nothing over to test the fit on: next, drive the same again")
    unused = tuple(log.name for log in logs if log not in used)
    fitted = _fit(rewired, runs)
    return Calibration(fitted, checks, tuple(miswiring), unused, _for_driver(base, fitted, logs[0]))


def calibrate_by_tape(base: Base, turns: Turns, marks: Array) -> Calibration:
    """`marks` has x, y and yaw at each stop of the run, measured from its start."""
    wheels = tuple(wheel for wheel in base.wheels + base.measuring_wheels if wheel.name in turns.wheels)
    solver, responses = to_body(base, wheels), Kinematics(wheels).to_wheels
    moves = tape.moves(turns, solver, marks)

    def fit(logs: list[Log]) -> Base | None:
        if (correction := tape.correction(logs, solver)) is None:
            return None
        return _with_wheels(base, tuple(map(resized, wheels, responses @ np.linalg.inv(correction))))

    fitted, checks = fit(moves), []
    for log in moves:
        others = fit([other for other in moves if other is not log])
        held_out = final_error(dead_reckon(others, log), log) if others else None
        checks.append(Check(log, final_error(dead_reckon(base, log), log), held_out))
    if fitted is None or not any(check.held_out for check in checks):
        raise InfeasibleError("these moves do not pin the robot down and test it; drive those of --guide")
    return Calibration(fitted, tuple(checks), (), (), _for_driver(base, fitted, moves[0]))


def _for_driver(given: Base, fitted: Base, log: Log) -> Base:
    if not log.by_twist:
        return fitted
    correction = Kinematics(fitted.wheels).to_body @ given.from_driver
    return replace(given, twist_correction=tuple((correction.ravel().round(6) + 0.0).tolist()))


def _responses(runs: list[Evidence]) -> Array:
    """Wheels x 3: each wheel's turn for a unit of true motion, fitted for each wheel on its own."""
    moments = np.sum([run.motions.T @ run.motions for run in runs], axis=0)
    return np.linalg.solve(moments, np.sum([run.motions.T @ run.turns for run in runs], axis=0)).T


def _check_units(runs: list[Evidence], wheels: tuple[Wheel, ...], radii: Array) -> None:
    rows = np.array([wheel.row for wheel in wheels])
    for run in runs:
        ratio = np.linalg.norm(run.motions @ rows.T) / (np.linalg.norm(run.turns * radii) + 1e-9)
        if not 1 / _WORST_SCALE < ratio < _WORST_SCALE:
            raise InfeasibleError(
                f"{run.log.name}: the true pose moves {ratio:.3g} times as far as the wheels; check that it "
                "is in metres and radians, that the wheels' columns hold increments, and counts_per_turn"
            )


def _check_agreement(runs: list[Evidence], wheels: tuple[Wheel, ...], responses: Array, radii: Array) -> None:
    misfits = np.array(
        [
            np.linalg.norm((run.turns - run.motions @ responses.T) * radii, axis=0)
            / np.linalg.norm(run.turns * radii, axis=0).max()
            for run in runs
        ]
    )
    if misfits.max() > _WORST_MISFIT:
        run, wheel = np.unravel_index(misfits.argmax(), misfits.shape)
        raise InfeasibleError(
            f"{runs[run].log.name}: {wheels[wheel].name} does not follow the true motion "
            f"({misfits.max():.0%} off); check that it is wired as in the other runs, that its column holds "
            "increments and not totals, and that yaw is in radians"
        )


def _fit(base: Base, runs: list[Evidence]) -> Base:
    """Each wheel on its own first; then the 3 x 3 correction of them all that least misses the true poses."""
    responses = _responses(runs)
    nominal = logged_wheels(base, runs[0].log)
    wheels = tuple(map(resized, nominal, responses))
    first = to_body(_with_wheels(base, wheels), wheels)
    basis = np.zeros((first.size + 1, 10))
    basis[:-1, :9], basis[-1, 9] = np.kron(np.eye(3), first.T), 1
    squares = basis.T @ np.array([run.squares for run in runs]) @ basis
    weights, travel = np.ones(len(runs)), np.array([run.travel_m for run in runs])
    for _ in range(4):
        total = np.tensordot(weights, squares, 1)
        solution = np.append(np.linalg.solve(total[:9, :9], total[:9, 9]), -1)
        # A run that fits worse than the rest, as when a wheel slipped, counts for less.
        scatter = np.maximum(squares @ solution @ solution, 1e-12) / travel
        weights = 1 / (scatter + np.median(scatter))
    responses = responses @ np.linalg.inv(solution[:9].reshape(3, 3))
    return _with_wheels(base, tuple(map(resized, nominal, responses)))


def _with_wheels(base: Base, wheels: tuple[Wheel, ...]) -> Base:
    new = {wheel.name: wheel for wheel in wheels}
    return replace(
        base,
        wheels=tuple(new.get(wheel.name, wheel) for wheel in base.wheels),
        measuring_wheels=tuple(new.get(wheel.name, wheel) for wheel in base.measuring_wheels),
    )


def _cross_check(given: Base, rewired: Base, runs: list[Evidence], arm_m: float) -> tuple[Check, ...]:
    fits = []
    for fold in range(min(len(runs), _MOST_FOLDS)):
        rest = [run for index, run in enumerate(runs) if index % _MOST_FOLDS != fold]
        fits.append(None if missing_motion(rest, arm_m) else _fit(rewired, rest))
    checks = []
    for index, run in enumerate(runs):
        fit, log = fits[index % _MOST_FOLDS], run.log
        held_out = None if fit is None else final_error(dead_reckon(fit, log), log)
        checks.append(Check(log, final_error(dead_reckon(given, log), log), held_out))
    return tuple(checks)


def _quarters(log: Log, radii: Array) -> list[Log]:
    travel = np.cumsum(np.abs(log.turns_rad * radii).max(axis=1))
    cuts = [0, *np.searchsorted(travel, travel[-1] * np.arange(1, _PARTS) / _PARTS), len(travel)]
    return [
        Log(
            f"{log.name}, quarter {n}",
            log.time_s[a : b + 1],
            log.poses[a : b + 1],
            log.wheels,
            log.turns_rad[a:b],
        )
        for n, (a, b) in enumerate(pairwise(cuts), 1)
        if log.turns_rad[a:b].any()
    ]
