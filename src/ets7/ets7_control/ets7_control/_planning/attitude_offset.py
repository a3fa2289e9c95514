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
from fieldbots_core.numerics.jit import kernel

_BRAKING_SHARE, _STEPS_A_SLICE = 0.7, 15_000


@dataclass(frozen=True)
class Offset:
    """For each base axis: the offset in rad, and when it is switched on and off, from the plan's start."""

    size: Array
    on_s: Array
    off_s: Array

    def at(self, clock_s: float) -> Array:
        return self.size * ((self.on_s <= clock_s) & (clock_s < self.off_s))


@kernel
def approach_rate(error: float, gain_per_s: float, strongest: float) -> float:
    """The rate at which the attitude loop closes `error`, if the wheels can accelerate at `strongest`.

    It is proportional near the target. Further off it is no more than the wheels can brake from.
    """
    distance = abs(error)
    return math.copysign(
        min(gain_per_s * distance, math.sqrt(2 * _BRAKING_SHARE * strongest * distance)), error
    )


@kernel
def _cost(offsets: Array, pushes: Array, loop: tuple[float, ...]) -> Array:
    """For each size, time on and time off: how long after the plan one axis settles."""
    error, rate, gain_per_s, damping, strongest, braking, swing, band, step_s, duration_s = loop
    costs = np.empty(len(offsets))
    for index in range(len(offsets)):
        angle, wheeled, late_s, spread = error, rate, 0.0, 0.0
        for step in range(len(pushes)):
            time_s, push = step * step_s, pushes[step]
            target = offsets[index, 0] * (offsets[index, 1] <= time_s < offsets[index, 2])
            wanted = damping * (approach_rate(target - angle, gain_per_s, braking) - wheeled - push)
            change = min(max(wanted, -strongest), strongest) * step_s
            angle, wheeled = angle + (wheeled + change / 2 + push) * step_s, wheeled + change
            spread += abs(angle)
            # An overshoot must stay well inside the band, for the model is not exact.
            if time_s >= duration_s and abs(angle) > (band / 2 if angle * (wheeled + push) > 0 else band):
                late_s = time_s - duration_s
        # Among offsets that settle together, prefer the one that strays least.
        costs[index] = late_s + spread * step_s / (20 * swing)
    return costs


def compile_kernels() -> None:
    """Now, so that no control step waits for them."""
    _cost(np.zeros((0, 3)), np.zeros(0), (1.0,) * 10)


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
    damping, strongest = tuned * 2 * params.attitude_damping * frequency, params.wheel_torque_nm / moments
    swing = np.abs(reaction).max(axis=0) + np.abs(error) + 1e-9
    recovery_s = 4 * math.sqrt((swing / strongest).max()) + 2 / frequency
    horizon_s = duration_s + recovery_s + 5 / frequency
    step_s = max(0.02 / frequency, horizon_s / 4000)
    times_s = np.arange(0.0, horizon_s, step_s)
    free = np.column_stack([np.interp(times_s, np.arange(len(rows)) * STEP_S, axis) for axis in reaction.T])
    free += np.outer(
        np.maximum(times_s - duration_s, 0.0), turns[-1] / STEP_S * (flyer.orbit_rate_radps(params) > 0)
    )
    gain, band, chosen = frequency / (2 * params.attitude_damping), math.radians(params.settled_deg), []
    loops = np.broadcast_arrays(
        error, rate, gain, damping, strongest, strongest / tuned, swing, band, step_s, duration_s
    )
    for axis, loop in enumerate(np.transpose(loops).tolist()):
        centre = np.array((0.0, duration_s / 2, (duration_s + recovery_s) / 2))
        reach, pushes = np.array((1.5 * swing[axis], *centre[1:])), np.diff(free[:, axis]) / step_s
        for counts in ((17, 3, 17), (7, 5, 7), (7, 5, 7)):
            grid = np.array(np.meshgrid(*(np.linspace(-1, 1, n) for n in counts))).reshape(3, -1).T
            offsets, costs = np.ascontiguousarray(centre + reach * grid), []
            for part in np.array_split(offsets, len(offsets) * len(pushes) // _STEPS_A_SLICE + 1):
                costs += _cost(part, pushes, tuple(loop)).tolist()
                yield
            centre = offsets[np.argmin(costs)]
            reach = reach * np.minimum(2 / (np.array(counts) - 1), 0.5) * 1.2
        chosen.append(centre)
    size, on_s, off_s = np.transpose(chosen)
    return Offset(size, np.maximum(on_s, 0.0), off_s)
