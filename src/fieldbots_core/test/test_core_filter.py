"""The shared filter, against the textbook's equations and against its own stated variance."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from fieldbots_core import records as r
from fieldbots_core.control.arrival import Arrival, Miss
from fieldbots_core.controller import Order
from fieldbots_core.estimation.agreement import FixAgreement
from fieldbots_core.estimation.encoders import Repeats
from fieldbots_core.estimation.faults import FaultScores, Hypothesis, rewirings
from fieldbots_core.estimation.filter import ErrorStateFilter


@pytest.mark.parametrize(("size", "moving", "late"), [(4, 4, 0), (8, 3, 4), (30, 12, 9)])
def test_late_readings_give_what_the_textbook_gives_in_order(size, moving, late):
    rng = np.random.default_rng(size)
    state, covariance = rng.normal(size=size), np.eye(size)
    ours, pending = ErrorStateFilter(state, np.ones(size)), {}
    for k in range(40):
        slope = 0.1 * rng.normal(size=(moving, size)) * (rng.random((moving, size)) < 0.4)
        onward, wander, jump = np.eye(size), rng.random(size) / 100, rng.random(size) * (k % 7 == 0)
        onward[:moving] += slope
        state, covariance = onward @ state, onward @ covariance @ onward.T + np.diag(wander + jump)
        ours.predict(k * 0.02, slope @ ours.state, slope, wander)
        ours.widen(jump)
        for delay in (0, late):
            rows, root = rng.normal(size=(2, size)), rng.normal(size=(2, 2))
            noise, reading = root @ root.T + 0.1 * np.eye(2), rng.normal(size=2)
            gain = covariance @ rows.T @ np.linalg.inv(rows @ covariance @ rows.T + noise)
            state, covariance = state + gain @ (reading - rows @ state), covariance - gain @ rows @ covariance
            covariance = (covariance + covariance.T) / 2
            pending.setdefault(min(k + delay, 39), []).append((k * 0.02, reading, rows, noise))
        for stamp_s, reading, rows, noise in pending.pop(k):
            assert ours.correct(reading - rows @ ours.at(stamp_s).state, rows, noise, stamp_s, math.inf)
    assert ours.state == pytest.approx(state, abs=1e-8)
    assert ours.covariance == pytest.approx(covariance, abs=1e-8)


def test_outliers_and_readings_too_old_change_nothing():
    ours = ErrorStateFilter([0.0, 0.0], [1.0, 1.0])
    for k in range(5):
        ours.predict(k, np.array([1.0]), np.zeros((1, 2)), np.zeros(2))
    assert [ours.at(stamp_s).state[0] for stamp_s in (2.5, 4.0, 4.25)] == [3.5, 5.0, 5.25]
    assert not ours.correct([10.0], [1.0], [3.0]) and ours.surprise == pytest.approx(5)
    assert not ours.correct([math.nan], [1.0], [1.0], gate=math.inf)
    assert not ours.correct([0.1], [1.0], [1.0], stamp_s=1.0)
    assert ours.state.tolist() == [5, 0] and ours.covariance.tolist() == [[1, 0], [0, 1]]
    ours.put(slice(1, 2), [7.0], [4.0])
    assert ours.state.tolist() == [5, 7] and ours.covariance[1, 1] == 4


def test_late_attitudes_reveal_a_gyros_bias():
    rate, bias = np.array([0.3, -0.5, 0.8]), np.array([0.02, -0.01, 0.03])
    ours = ErrorStateFilter(np.zeros(6), [0.1] * 6, attitude=0)
    for k in range(1, 300):
        turn = (rate + bias - ours.state[3:]) * 0.02
        slope = np.hstack((Rotation.from_rotvec(-turn).as_matrix() - np.eye(3), -0.02 * np.eye(3)))
        ours.predict(k * 0.02, turn, slope, np.full(3, 1e-9))
        if k % 10 == 0:
            stamp_s = k * 0.02 - 0.13
            off = Rotation.from_quat(ours.at(stamp_s).orientation).inv() * Rotation.from_rotvec(
                rate * stamp_s
            )
            assert ours.correct(off.as_rotvec(), np.eye(3), [1e-5] * 3, stamp_s)
    assert ours.state[3:] == pytest.approx(bias, abs=5e-4)


def test_only_fixes_that_go_on_disagreeing_lose_the_pose():
    agreement, history = FixAgreement(), []
    for k, taken in enumerate([False, True, False, False, True, True] + [False] * 4 + [True] * 4):
        agreement.hear(taken, 0.4 * k)
        history.append(agreement.lost)
    assert history == [False] * 9 + [True] * 4 + [False]


@pytest.mark.parametrize(
    ("miss", "still", "doubt", "outcome"),
    [
        (Miss(0.004, 0.01, 0.005, 0.1), True, "", "reached"),
        (Miss(0.009, 0.01, 0.005, 0.1), True, "", "reached"),
        (Miss(0.04, 1.0, 0.005), True, "", ""),
        (Miss(0.0, 0.01, 0.005, 0.1), False, "", ""),
        (Miss(0.0, 0.04, 0.005, 0.1), True, "", "refused: it may be there, but the pose is too uncertain"),
        (Miss(0.0, 0.01, 0.005), True, "fixes disagree", "refused: it may be there, but fixes disagree"),
    ],
)
def test_reached_needs_rest_agreement_and_certainty(miss, still, doubt, outcome):
    arrival, order = Arrival(), Order("goal_pose", r.Signal())
    for _ in range(100):
        arrival.judge(order, 0.1, miss, still=still, doubt=doubt)
        if order.outcome:
            break
    assert order.outcome == outcome


def test_a_repeat_is_as_old_as_its_first_copy():
    repeats = Repeats()
    sent = [(0.0, 1.0), (0.0, 1.0), (0.0, 1.0), (0.3, 1.0), (0.3, 0.0)]
    ages = [
        repeats.age_s(r.JointState(("a",), np.array([angle]), np.array([speed]), stamp_s=k / 10))
        for k, (angle, speed) in enumerate(sent)
    ]
    assert ages == [0, 0.1, 0.2, 0, 0]


def test_each_rewiring_is_named_and_a_weak_or_held_robot_is_not():
    rng = np.random.default_rng(0)
    entries = [(Hypothesis(""), np.eye(4)), (Hypothesis(""), np.zeros((4, 4))), *rewirings("abcd", True)]
    hypotheses, matrices = zip(*entries, strict=True)
    for truth, matrix in entries:
        scores, verdict = FaultScores(hypotheses, proof=10.0, credit=2.0), None
        for asked in rng.normal(size=(100, 4)):
            scores.weigh(np.array(matrices) @ asked, 0.85 * matrix @ asked + rng.normal(0, 0.1, 4))
            verdict = verdict or scores.verdict()
        assert verdict.fault.startswith(truth.fault) if truth.fault else verdict is None
