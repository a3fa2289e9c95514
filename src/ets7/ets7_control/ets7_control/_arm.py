"""The limits that every plan keeps, and the timing of a path within them."""

import math

import numpy as np

from ets7_control._clearance import Clearance
from ets7_control._jobs import Job, chunks
from ets7_control.model import FreeFlyer
from ets7_control.params import Ets7Params
from ets7_control.plan import STEP_S
from fieldbots_core.errors import InfeasibleError, InputError
from fieldbots_core.geometry import Array, Numbers

PLANNED_SHARE = 0.75
"""The share of the speed and acceleration limits that a plan uses; the rest is kept for corrections."""
LONGEST_PLAN_S = 6 * 3600.0
FARTHEST = 300.0
"""Stands in for the limit of a joint that has none."""
_RAMP_S = 2.0


def resample(rows: Array, at: Array) -> Array:
    """A cubic through `rows`, at fractional row numbers."""
    if len(rows) < 3:
        return rows[0] + np.outer(at, rows[-1] - rows[0])
    slopes = np.gradient(rows, axis=0, edge_order=2)
    index = np.clip(at.astype(int), 0, len(rows) - 2)
    u = (at - index)[:, None]
    chord = rows[index + 1] - rows[index]
    bend = (1 - u) * (slopes[index] - chord) - u * (slopes[index + 1] - chord)
    return rows[index] + u * (chord + (1 - u) * bend)


def row_count(duration_s: float) -> int:
    if not duration_s <= LONGEST_PLAN_S:
        raise InfeasibleError(
            f"the motion would take {duration_s / 3600:.3g} h; the limit is {LONGEST_PLAN_S / 3600:g} h"
        )
    return max(math.ceil(duration_s / STEP_S), 2) + 1


class Arm:
    """A model with its limits. Joints outside `free` are held where they start."""

    def __init__(self, flyer: FreeFlyer, params: Ets7Params) -> None:
        self.flyer = flyer
        self.lower, self.upper = np.maximum(flyer.lower, -FARTHEST), np.minimum(flyer.upper, FARTHEST)
        self.speed = np.minimum(flyer.speed, params.joint_speed_radps)
        self.acceleration = params.joint_acceleration_radps2
        self.clearance = Clearance(flyer, params.clearance_m)
        self.free = np.ones(len(flyer.joints), dtype=bool)

    def posture(self, values: Numbers, role: str, *, ours: bool = False) -> Array:
        """`values` as a posture, if it is within the limits and outside the body.

        The user knows better than a guessed body, so that counts only against postures that are `ours`.
        """
        posture, flyer = np.array(values, dtype=float), self.flyer
        if posture.shape != self.lower.shape or not np.isfinite(posture).all():
            raise InputError(f"the {role} needs a finite value for each of {', '.join(flyer.joints)}")
        for index in np.flatnonzero((posture < self.lower - 1e-9) | (posture > self.upper + 1e-9)):
            scale, unit = (1.0, "m") if flyer._slides[index] else (180 / math.pi, "deg")
            raise InfeasibleError(
                f"the {role} has {flyer.joints[index]} at {posture[index] * scale:.5g} {unit}, outside its "
                f"limits of {self.lower[index] * scale:.5g} to {self.upper[index] * scale:.5g}"
            )
        gaps = self.clearance.gaps(posture[None])[0]
        if gaps.min() < 0 and (ours or not self.clearance.guessed):
            link = self.clearance.link(int(gaps.argmin()))
            raise InfeasibleError(f"the {role} puts {link} {-gaps.min():.3f} m inside the satellite's body")
        return np.clip(posture, self.lower, self.upper)

    def obstacle(self, rows: Array, floor: Array) -> Job[str]:
        """What stops the joints from passing through `rows`, or an empty string."""
        beyond = np.maximum(self.lower - rows, rows - self.upper).max(axis=0)
        if beyond.max() > 1e-9:
            return f"{self.flyer.joints[int(beyond.argmax())]} would pass its limit"
        for chunk in chunks(len(rows)):
            spare = (self.clearance.gaps(rows[chunk]) - floor).min(axis=0)
            if spare.min() < -1e-3:
                return f"{self.clearance.link(int(spare.argmin()))} would come too near the satellite's body"
            yield
        return ""

    def haste(self, rows: Array) -> float:
        """The factor by which 4 Hz `rows` must slow down to just keep the limits."""
        moves = np.diff(rows, axis=0, prepend=rows[:1], append=rows[-1:])
        speed = (np.abs(moves) / self.speed).max() / STEP_S
        acceleration = np.abs(np.diff(moves, axis=0)).max() / STEP_S**2 / self.acceleration
        return float(max(speed, math.sqrt(acceleration)))

    def timed(self, path: Array, least_s: float = 0.0) -> Array:
        """4 Hz rows along a smooth, evenly sampled `path`, rest to rest, cruising for at least `least_s`."""
        needed_s = (np.abs(np.diff(path, axis=0)) / (PLANNED_SHARE * self.speed)).max(axis=1)
        needed_s = np.maximum(needed_s, max(least_s, 1e-3) / len(needed_s))
        passing_s = np.concatenate(([0.0], np.cumsum(needed_s)))
        ramp_s = min(_RAMP_S, max(passing_s[-1], 1.0))
        cruise_s = max(passing_s[-1], ramp_s)
        duration_s = cruise_s + ramp_s
        while True:
            clock = np.linspace(0.0, cruise_s + ramp_s, row_count(duration_s))
            pace = np.sin(np.pi / 2 * np.minimum(np.minimum(clock, clock[::-1]) / ramp_s, 1.0)) ** 2
            done = np.concatenate(([0.0], np.cumsum(pace[1:] + pace[:-1])))
            rows = resample(path, np.interp(done / done[-1] * passing_s[-1], passing_s, np.arange(len(path))))
            rows[0], rows[-1] = path[0], path[-1]
            excess = self.haste(rows) / PLANNED_SHARE
            if excess <= 1.02:
                return rows
            duration_s *= excess
