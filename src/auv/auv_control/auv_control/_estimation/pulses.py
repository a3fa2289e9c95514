"""Finds which thruster each channel drives, and which way, from the vehicle's answer to pulses."""

from typing import NamedTuple

import numpy as np

from auv_control._estimation.delay import DELAYS_S
from auv_control.postures import best_posture
from auv_control.vehicle import Vehicle
from fieldbots_core.geometry import Array
from fieldbots_core.records import Odometry

_STEP_S = 0.02
_LEAST_MATCH, _LEAST_STRENGTH = 0.75, 0.3


class Answer(NamedTuple):
    """One channel's.

    Attributes:
        candidate, sign: The pulse that it acted like, and whether with or against it.
        match: The cosine between the wrench that was seen and the candidate's.
        strength: The size of that wrench, as a share of the candidate's.
    """

    candidate: int
    sign: int
    match: float
    strength: float

    @property
    def clear(self) -> bool:
        return self.match >= _LEAST_MATCH and self.strength >= _LEAST_STRENGTH


def identify(
    vehicle: Vehicle, pulses: Array, sent: list[tuple[float, Array]], readings: list[Odometry]
) -> tuple[list[Answer], float]:
    """An answer for each channel, and the thrust's delay.

    Args:
        pulses: A row for each channel: the thrusts that its pulse would give if the wiring were sound.
        sent: Times, and the share of each channel's pulse that was sent from then on.
    """
    from scipy.optimize import linear_sum_assignment
    from scipy.signal import lfilter

    stamps_s = np.array([nav.stamp_s for nav in readings])
    sent_s, shares = np.array([time_s for time_s, _ in sent]), np.array([share for _, share in sent])
    times_s = np.arange(sent_s[0], sent_s[-1], _STEP_S)
    left = vehicle.thrusters.decay(_STEP_S)[1]
    lagged = lfilter([1 - left], [1, -left], shares[np.searchsorted(sent_s, times_s, "right") - 1], axis=0)
    impulses = np.cumsum(lagged, axis=0) * _STEP_S
    # Moments count as forces at the thrusters' lever arm.
    as_force = np.repeat((1.0, 1 / np.linalg.norm(vehicle.thrusters.matrix[3:], axis=0).max()), 3)
    seen = _unexplained_impulses(vehicle, readings) * as_force
    # A current, or a wrong ballast, is a force that changes slowly.
    slow = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(seen)), 4) * np.diff(stamps_s)[:, None]
    fits = []
    for delay_s in DELAYS_S.tolist():
        given = np.diff([np.interp(stamps_s - delay_s, times_s + _STEP_S, each) for each in impulses.T]).T
        causes = np.hstack((given, slow))
        effects = np.linalg.lstsq(causes, seen, rcond=None)[0]
        misfit = np.log(np.square(causes @ effects - seen).sum(axis=0) + 1e-12).sum()
        fits.append((float(misfit), delay_s, effects[: len(pulses)]))
    _, delay_s, wrenches = min(fits, key=lambda fit: fit[0])
    expected = pulses @ vehicle.thrusters.matrix.T * as_force
    sizes, wanted = np.linalg.norm(wrenches, axis=1) + 1e-12, np.linalg.norm(expected, axis=1)
    cosines = wrenches @ expected.T / np.outer(sizes, wanted)
    return [
        Answer(int(j), 1 if cosines[i, j] > 0 else -1, float(abs(cosines[i, j])), float(sizes[i] / wanted[j]))
        for i, j in zip(*linear_sum_assignment(-np.abs(cosines)), strict=True)
    ], delay_s


def _unexplained_impulses(vehicle: Vehicle, readings: list[Odometry]) -> Array:
    """Between each reading and the next, by the model with its arm at rest in the best posture."""
    joints = best_posture(vehicle)
    twists = np.array([np.concatenate((nav.linear, nav.angular, 0 * joints)) for nav in readings])
    terms = [
        vehicle.model.terms(np.concatenate((nav.position, nav.orientation, joints)), twist)
        for nav, twist in zip(readings, twists, strict=True)
    ]
    bias, spans_s = np.array([each.bias[:6] for each in terms]), np.diff([nav.stamp_s for nav in readings])
    return np.diff(twists, axis=0) @ terms[0].mass[:, :6] + (bias[1:] + bias[:-1]) / 2 * spans_s[:, None]
