"""Ranges, the machines that `conditions=field` draws from them, verdicts and the scripted operator."""

import math
from typing import get_args

import numpy as np
import pytest

from fieldbots_core import records as r
from fieldbots_core.files.yaml_files import yaml_text
from fieldbots_core.params import ControlParams, SimParams, param
from fieldbots_core.robot import Robot, Simulator
from fieldbots_core.settings import resolve
from fieldbots_core.simulation.judging import verdict
from fieldbots_core.simulation.operator import Habit, Operator, OperatorParams


class Cart(SimParams):
    drag: float = param(0.0, "Drag.", field=2.0, machine=(1.0, 4.0))
    offset: tuple[float, ...] = param((0.0, 0.0), "Offset.", machine=((-1, 10), (1, 20)))
    gap: float = param(0.1, "Gap.", course={"jump": (0.0, 1.0)})


@pytest.fixture
def cart(tmp_path):
    (tmp_path / "scenarios.yaml").write_text("jump: {description: A gap., duration_s: 1}")
    robot = Robot("cart", "", ControlParams, (), None, None, tmp_path)
    return Simulator(robot, Cart, None, "jump")


def test_field_draws_the_machine_by_the_seed_and_a_given_value_wins(cart):
    machines = [resolve(cart, None, {"conditions": "field"}, seed=seed).sim for seed in range(60)]
    drags = [machine.drag for machine in machines]
    assert 1 <= min(drags) < 1.3 and 3.7 < max(drags) <= 4
    assert all(abs(m.offset[0]) <= 1 and 10 <= m.offset[1] <= 20 and m.gap == 0.1 for m in machines)
    given = resolve(cart, None, {"conditions": "field", "drag": 0}, seed=5).sim
    assert given == machines[5].changed(drag=0)
    assert resolve(cart, None, {"conditions": "field", "field_machine": "nominal"}).sim.drag == 2
    assert resolve(cart, seed=5).sim == Cart()
    assert "gap" in Cart.ranges("jump") and "gap" not in Cart.ranges("flat")


def test_a_stored_run_repeats_and_its_draws_follow_another_seed_or_other_conditions(cart, tmp_path):
    given, path = {"conditions": "field", "drag": 3}, tmp_path / "settings.yaml"
    stored = resolve(cart, None, given, seed=5)
    path.write_text(yaml_text(stored.document()))
    assert resolve(cart, config=path) == stored
    assert resolve(cart, config=path, seed=6) == resolve(cart, None, given, seed=6)
    assert resolve(cart, None, {"conditions": "lab"}, config=path).sim == Cart(drag=3)
    path.write_text(yaml_text(resolve(cart, seed=5).document()))
    assert resolve(cart, None, given, config=path) == stored


def test_a_broken_promise_fails_a_run_that_arrived():
    said = verdict("crossed", True, broken="fell", needless_stop=True)
    assert (said["success"], said["needless_stop"], said["margin"]) == (False, False, 0)


def drive_to_a_wall(habit, sticky=False):
    """A unicycle that stops at x = 3 m. Returns the operator, its sticks and the time at the end."""
    operator = Operator(OperatorParams(operator=habit), 1, 0.2, 0.5, patience_s=5)
    position, yaw, sticks = np.zeros(3), 0.0, []

    def steer(seen, heading):
        return r.Twist(np.array((0.2, 0, 0)), np.array((0, 0, -heading - seen[1])))

    while operator.state in ("driving", "leaving"):
        stick = operator.drive(0.1 * len(sticks), position, yaw, steer, position[0])
        sticks.append((stick.linear[0], stick.angular[2], operator.state == "driving"))
        if not (sticky and position[0] >= 3):
            yaw += 0.1 * stick.angular[2]
            position += 0.1 * stick.linear[0] * np.array((math.cos(yaw), math.sin(yaw), 0))
            position[0] = min(position[0], 3)
    return operator, np.array([stick[:2] for stick in sticks if stick[2]]).T, 0.1 * len(sticks)


@pytest.mark.parametrize("habit", get_args(Habit))
def test_each_operator_shows_its_habit_and_then_drives_out(habit):
    operator, (speed, turn), time_s = drive_to_a_wall(habit)
    assert operator.state == "out"
    assert (speed < 0).any() == (habit == "reverses")
    assert ((speed == 0) & (turn == 0)).any() == (habit == "waits")
    assert ((speed == 0) & (turn != 0)).any() == (habit in ("turns", "askew"))
    assert turn.any() == (habit in ("turns", "askew", "wiggles"))
    if habit in ("steady", "pushes_on"):
        assert time_s == pytest.approx(15 + (5 if habit == "steady" else 20) + 1.5, abs=0.6)
    assert drive_to_a_wall(habit, sticky=True)[0].state == "trapped"
