"""The slip filter, on a rover that slips by a known amount."""

import math

import numpy as np
import pytest

from rover_control._estimation.slip_filter import SlipFilter

AXES = np.eye(3)[:, :2]


@pytest.mark.parametrize("speed", [0.02, 0.2])
def test_it_finds_slip_and_side_slip_from_late_noisy_fixes(speed):
    random, estimate = np.random.default_rng(1), SlipFilter()
    velocity = 0.7 * speed * np.array((1, -math.tan(0.2), 0))
    for step in range(1, round(1 / speed / 0.03)):
        now_s = 0.03 * step
        estimate.roll(now_s, 0.03, 0.03 * speed, 0.0, AXES)
        if step % 4 == 0:
            estimate.correct(velocity * (now_s - 0.09) + random.normal(0, 0.005, 3), now_s - 0.09, 0.005)
    assert (estimate.slip, estimate.side_slip) == pytest.approx((0.3, 0.2), abs=0.06)
    assert estimate.position == pytest.approx(velocity * now_s, abs=0.01)


def test_a_fix_that_jumps_moves_the_position_and_not_the_slip():
    estimate = SlipFilter()
    estimate.correct(np.zeros(3), 0.0, 0.005)
    estimate.roll(0.1, 0.1, 0.01, 0.0, AXES)
    assert estimate.correct(np.array((5.0, 5.0, 0.0)), 0.1, 0.005)
    assert estimate.position == pytest.approx((5, 5, 0)) and estimate.slip == 0
