"""Operators behind `link_delay_s` and `link_loss`, and the report of a run that a person drives."""

import math
from dataclasses import replace

import numpy as np
import pytest

import fieldbots as fb
from fieldbots_bringup import robots
from fieldbots_bringup._results import verdicts
from fieldbots_cockpit._driving.plans import Follower
from fieldbots_core import geometry, loop
from fieldbots_core import records as r
from fieldbots_core.settings import resolve
from fieldbots_core.simulation.link import Link


def test_a_link_loses_a_share_of_a_stream_and_nothing_else():
    link = Link(0.25, 0.5, 0.3, seed=0)
    for number in range(2000):
        link.send(number, 0.0, streamed=number >= 20)
    assert not link.arrivals(0.249)
    arrived = link.arrivals(math.inf)
    assert [number for number in arrived if number < 20] == list(range(20))
    assert len(arrived) / 2000 == pytest.approx(0.7, abs=0.03)


def test_a_stick_acts_a_round_trip_after_what_the_operator_saw():
    sim = fb.Simulation("omni", "free", field="none", link_delay_s=0.5)
    while sim.stop_reason:
        sim.step(cmd_vel=(0.2, 0, 0))
    assert sim.time_s == pytest.approx(0.5, abs=0.05)


def test_ets7_flown_from_the_ground_stops_at_its_mark():
    sim = fb.Simulation("ets7", "free", conditions="field", link_delay_s=6.0, link_loss=0.2)
    plant = sim.wiring.rig.trial.plant
    while sim.time_s < 1:
        sim.step()
    position, orientation = plant.hand
    mark = position - (0, 0, 0.1)
    sim.step(hand_goal=r.Pose(mark, orientation))
    while sim.goal_status in ("", "active") and sim.time_s < 120:
        assert sim.time_s >= 7 or not sim.goal_status
        sim.step()
    assert sim.goal_status == "reached" and math.dist(plant.hand[0], mark) < 0.01


def test_a_base_that_takes_no_goals_follows_a_plan_forwards_and_back():
    poses = np.array(
        [(x, y, 0, *geometry.from_rpy(0, 0, yaw)) for x, y, yaw in ((0.6, 0.3, 0.5), (0.1, 0.3, 0))]
    )
    sim = fb.Simulation("kenaf", "free")
    follower, command, speeds = Follower(poses, {"vx": 0.5, "wz": 1.0}, 0.09, 0.0), r.Twist(), []
    while not isinstance(command, str):
        sim.step(teleop_vel=command)
        speeds.append(command.linear[0])
        command = follower.step(sim.latest["odom"], sim.time_s) if "odom" in sim.latest else command
    assert command == "done" and min(speeds) < -0.1 < 0.1 < max(speeds)
    assert sim.truth.position[:2] == pytest.approx((0.1, 0.3), abs=0.15)


def test_the_report_of_a_hand_driven_run_has_each_attempt_as_it_went():
    simulator = robots.simulator("kenaf")
    settings = resolve(simulator, "step", {"patience_s": 1.0})
    wiring = loop.Direct(simulator, replace(settings, scripted=False, duration_s=None))
    log = loop.log_of(wiring)

    def drive(speed_mps, until):
        while not until():
            wiring.bus.deliver({"teleop_vel": r.Twist(np.array((speed_mps, 0.0, 0.0)))}, wiring.rig.now_s)
            wiring.step()
            log.observe()

    drive(0.0, lambda: wiring.rig.now_s > 2)  # For longer than the script's patience.
    drive(0.3, lambda: wiring.rig.trial.finished or wiring.rig.now_s > 40)
    first_s = wiring.rig.now_s
    wiring.rig.reset()
    wiring.supervisor.operator.assist = False
    drive(0.1, lambda: wiring.rig.now_s > 1.5)
    run = log.result()
    attempts = [(each["outcome"], each["success"], each["assist"]) for each in run.summary["attempts"]]
    assert attempts == [("crossed", True, "on"), ("driven_by_hand", False, "off")]
    assert run.series["time_s"][-1] == pytest.approx(first_s + 1.5, abs=0.2)
    assert (np.diff(run.series["time_s"]) > 0).all() and set(run.series["attempt"]) == {1, 2}
    assert "(1) crossed" in verdicts.of_run(run) and "assist off" in verdicts.of_run(run)
