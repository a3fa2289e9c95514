"""Chooses the size and timing of the target offset (the paper's section 2.4), which the paper left open.

The attitude loop, with its torque limit, is simulated against the plan's reaction for a grid of offsets, and
the grid is narrowed round the one that settles first. Each axis is treated alone.
"""

import math
from dataclasses import dataclass

import numpy as np

from ets7_control._model import stacks
from ets7_control.jobs import Job
from ets7_control.model import FreeFlyer
from ets7_control.params import Ets7Params
from ets7_control.plan import STEP_S
from fieldbots_core.geometry import Array

_BRAKING_SHARE = 0.7


@dataclass(frozen=True)
class Offset:
    """For each base axis: the offset in rad, and when it is switched on and off, from the plan's start."""

    size: Array
    on_s: Array
    off_s: Array

    def at(self, clock_s: float) -> Array:
        return self.size * ((self.on_s <= clock_s) & (clock_s < self.off_s))


def approach_rate(params: Ets7Params, error: Array, strongest: Array) -> Array:
    """The rate at which the attitude loop closes `error`, if the wheels can accelerate at `strongest`.

    It is proportional near the target. Further off it is no more than the wheels can brake from.
    """
    distance = np.abs(error)
    proportional = distance * (params.attitude_frequency_radps / (2 * params.attitude_damping))
    return np.copysign(np.minimum(proportional, np.sqrt(distance * (2 * _BRAKING_SHARE * strongest))), error)


def choose_offset(
    flyer: FreeFlyer, params: Ets7Params, rows: Array, error: Array, rate: Array
) -> Job[Offset]:
    """The offset for the plan `rows`, if the base starts `error` from its target and turning at `rate`."""
    moves = np.diff(rows, axis=0)
    inertias, couplings = yield from flyer.tree.momentum_along((rows[1:] + rows[:-1]) / 2)
    # Eq. 9, and in orbit the change of rate as the inertia about the pitch axis changes.
    orbiting = (inertias - inertias[0])[:, :, 1] * flyer.orbit_rate_radps(params) * STEP_S
    turns = stacks.apply(np.linalg.inv(inertias).astype(float), orbiting - stacks.apply(couplings, moves))
    reaction = np.vstack((np.zeros(3), np.cumsum(turns, axis=0)))

    moments = np.diag(inertias[-1])
    tuned = np.diag(flyer.momentum_matrices(0 * rows[0]).base) / moments
    frequency, duration_s = params.attitude_frequency_radps, len(moves) * STEP_S
    damping = (tuned * 2 * params.attitude_damping * frequency)[:, None]
    strongest = (params.wheel_torque_nm / moments)[:, None]
    braking = strongest / tuned[:, None]
    swing = np.abs(reaction).max(axis=0) + np.abs(error) + 1e-9
    recovery_s = 4 * math.sqrt((swing / strongest[:, 0]).max()) + 2 / frequency
    horizon_s = duration_s + recovery_s + 5 / frequency
    step_s = max(0.02 / frequency, horizon_s / 4000)
    times_s = np.arange(0.0, horizon_s, step_s)
    free = np.column_stack([np.interp(times_s, np.arange(len(rows)) * STEP_S, axis) for axis in reaction.T])
    free += np.outer(
        np.maximum(times_s - duration_s, 0.0), turns[-1] / STEP_S * (flyer.orbit_rate_radps(params) > 0)
    )
    pushes = np.diff(free, axis=0)[:, :, None] / step_s
    band = math.radians(params.settled_deg)

    def cost(size: Array, on_s: Array, off_s: Array) -> Job[Array]:
        angle, wheeled = error[:, None] + 0 * size, rate[:, None] + 0 * size
        late, spread = np.zeros(size.shape), np.zeros(size.shape)
        for index, (time_s, push) in enumerate(zip(times_s, pushes, strict=False)):
            target = size * ((on_s <= time_s) & (time_s < off_s))
            wanted = damping * (approach_rate(params, target - angle, braking) - wheeled - push)
            change = np.minimum(np.maximum(wanted, -strongest), strongest) * step_s
            angle += (wheeled + change / 2 + push) * step_s
            wheeled += change
            distance = np.abs(angle)
            spread += distance
            if time_s >= duration_s:
                # An overshoot must stay well inside the band, for the model is not exact.
                late[distance > np.where(angle * (wheeled + push) > 0, band / 2, band)] = time_s - duration_s
            if index % 48 == 0:
                yield
        # Among offsets that settle together, prefer the one that strays least.
        return late + spread * step_s / (20 * swing[:, None])

    centre = np.array((0 * swing, np.full(3, duration_s / 2), np.full(3, (duration_s + recovery_s) / 2)))
    reach = np.array((1.5 * swing, centre[1], centre[2]))
    for counts in ((17, 3, 17), (7, 5, 7), (7, 5, 7)):
        grid = np.array(np.meshgrid(*(np.linspace(-1, 1, n) for n in counts))).reshape(3, 1, -1)
        candidates = centre[:, :, None] + reach[:, :, None] * grid
        best = (yield from cost(*candidates)).argmin(axis=1)
        centre = candidates[:, np.arange(3), best]
        reach = reach * np.array([[min(2 / (n - 1), 0.5)] for n in counts]) * 1.2
    return Offset(centre[0], np.maximum(centre[1], 0.0), centre[2])
