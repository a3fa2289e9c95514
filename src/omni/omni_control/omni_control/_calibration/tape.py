"""Calibration without a localiser: a few moves, and a tape measure at each stop."""

from itertools import pairwise
from pathlib import Path

import numpy as np

from fieldbots_core.errors import InfeasibleError
from fieldbots_core.files.tables import read_sheet
from fieldbots_core.geometry import Array, wrap
from omni_control import plane
from omni_control.kinematics import follow_arcs
from omni_control.logs import Log, Turns

_REST_S, _SHORTEST_M = 1.5, 0.1
_ARM_M = 0.25
"""A turn counts as the travel of a point this far from the centre."""
_MISS_SD = np.array((0.005, 0.02, 0.01))
"""Of one move's end: along and across its travel in m, and in rad. Heading errors make the second."""
_CORRECTION_SD = np.array(((0.2, 0.01, 0.02), (0.01, 0.2, 0.02), (0.1, 0.1, 0.3)))
_WORST_MISS = 0.4


def read_marks(path: str | Path) -> Array:
    """Rows of x, y and yaw in rad, for each stop after the start."""
    sheet = read_sheet(path)
    return sheet.numbers(sheet.places(("x_m", "y_m", "yaw_deg"))) * (1, 1, np.pi / 180)


def moves(turns: Turns, to_body: Array, marks: Array) -> list[Log]:
    """A log for each move between two stops. Only its first and last pose are known."""
    steps = np.diff(turns.totals_rad, axis=0)
    sizes = np.linalg.norm(steps @ to_body.T * (1, 1, _ARM_M), axis=1)
    moving = np.flatnonzero(sizes > 0.002 * np.diff(turns.time_s))
    parts = np.split(moving, np.flatnonzero(np.diff(turns.time_s[moving]) > _REST_S) + 1)
    starts = [int(part[0]) for part in parts if sizes[part].sum() > _SHORTEST_M]
    if len(starts) != len(marks):
        raise InfeasibleError(
            f"{turns.name} has {len(starts)} moves, and the tape's file has {len(marks)} rows; it needs a "
            f"row for each stop after the start, and the robot must stand for {_REST_S:g} s at each"
        )
    logs, poses = [], [plane.ORIGIN, *marks.tolist()]
    for number, (first, last) in enumerate(pairwise([0, *starts[1:], len(steps)])):
        x, y, yaw = plane.compose(plane.inverse(poses[number]), poses[number + 1])
        reckoned = float((steps[first:last] @ to_body[2]).sum())
        ends = np.array((plane.ORIGIN, (x, y, reckoned + wrap(yaw - reckoned))))
        times = turns.time_s[first : last + 1]
        logs.append(Log(f"move {number + 1}", times, ends, turns.wheels, steps[first:last], turns.by_twist))
    return logs


def correction(logs: list[Log], to_body: Array) -> Array | None:
    """The matrix from the wheels' displacement to the true one, or None if the moves lack a motion."""
    from scipy.optimize import least_squares

    steps = [log.turns_rad @ to_body.T for log in logs]
    totals = np.reshape([each.sum(axis=0) for each in steps], (-1, 3)) * (1, 1, _ARM_M)
    if np.linalg.matrix_rank(totals, tol=0.5) < 3:
        return None

    def misses(matrix: Array) -> Array:
        ends = [follow_arcs(plane.ORIGIN, each @ matrix.T)[-1] for each in steps]
        return np.array([end - log.poses[-1] for end, log in zip(ends, logs, strict=True)])

    sizes = np.linalg.norm(totals, axis=1)
    for log, miss, size in zip(logs, misses(np.eye(3)), sizes, strict=True):
        if np.linalg.norm(miss * (1, 1, _ARM_M)) > _WORST_MISS * size:
            raise InfeasibleError(
                f"{log.name} ends far from where the wheels say; check that the tape's rows are in order, in "
                "metres and degrees, with x forward and y to the left of the start"
            )
    courses = np.arctan2(totals[:, 1], totals[:, 0])

    def residuals(change: Array) -> Array:
        off = misses(np.eye(3) + change.reshape(3, 3) * _CORRECTION_SD)
        turned = (off[:, 0] + 1j * off[:, 1]) * np.exp(-1j * courses)
        return np.append(np.column_stack((turned.real, turned.imag, off[:, 2])) / _MISS_SD, change)

    return np.eye(3) + least_squares(residuals, np.zeros(9)).x.reshape(3, 3) * _CORRECTION_SD
