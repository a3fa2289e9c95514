"""Under random mixes of faults a robot keeps its limits, obeys a stop, and says `reached` truly."""

import dataclasses
import math
import os

import numpy as np

import operators
from faults import spoiled, turned_imu
from fieldbots_core import records as r
from fieldbots_core.estimation.frames import Placement
from fieldbots_core.safety.gate import BRAKE_S
from fieldbots_core.urdf import parse_urdf
from stands import DirectStand

SEEDS = range(int(os.environ.get("FIELDBOTS_FAULT_SEEDS", 3)))
STORM_S, CALM_S = 8.0, 25.0
FAULTS = ("silence", "nonsense", "stale", "estop", "clock", "restart", "upside_down")
FAULTS += ("gamepad", "strange_pad", "old_goal")


class Storm(DirectStand):
    """An operator who wants one goal, or else drives, while faults come and go. `note` checks the limits."""

    def __init__(self, name, seed):
        self.random = rng = np.random.default_rng(seed)
        harsher = {
            key: rng.uniform(0.005, 0.03) for key in ("sensor_delay_s", "command_delay_s", "stamp_error_s")
        }
        super().__init__(name, {"conditions": "field", "dropout_rate_hz": 0.2, **harsher}, seed)
        robot, params = self.simulator.robot, self.settings.control
        self.teleop, self.urdf = robot.teleop(params), parse_urdf(robot.urdf(params))
        self.link = self.teleop.goal_link or self.urdf.root
        self.episodes = [
            (str(rng.choice(FAULTS)), str(rng.choice(sorted(self.sensors))), start_s, rng.uniform(0.1, 1.5))
            for start_s in rng.uniform(2.5, STORM_S, 5)
        ]
        self.begun, self.goal, self.stopped_s, self.asked_s = set(), None, math.inf, 0.0
        self.estop_s = math.inf
        self.measured, measure = {}, self.rig.trial.plant.step

        def remember(now_s, commands):
            self.measured |= (readings := measure(now_s, commands))
            return readings

        self.rig.trial.plant.step = remember

    def true_base(self):
        return Placement(self.measured["ground_truth"].position, self.measured["ground_truth"].orientation)

    def true_link(self, frame):
        joints = self.measured["joint_states"]
        in_base = Placement(*self.urdf.pose(self.link, dict(zip(joints.names, joints.position, strict=True))))
        return in_base if frame == self.urdf.root else self.true_base().then(in_base)

    def choose_goal(self):
        frame = next(goal.frames[0] for goal in self.goals if goal.topic == self.teleop.goal_topic)
        offset = np.array([-0.03, 0.0, 0.0] if self.teleop.goal_link else [0.5, 0.0, 0.0])
        self.goal = self.supervisor.frames.express(r.Pose(offset, frame=self.link), frame)
        self.true_goal = self.true_link(frame).then((offset, np.array([0.0, 0, 0, 1]))).position
        odom = self.heard["odom"]
        self.world_in_odom = Placement(odom.position, odom.orientation).then(self.true_base().inverse())

    def operate(self, messages):
        now_s, status = self.rig.now_s, self.supervisor.operator.goal_status
        if not self.teleop.goal_topic:
            return messages
        del messages["cmd_vel"]
        if now_s > 2.0 and now_s - self.asked_s > 1.0 and status != "active":
            self.asked_s = now_s
            if self.goal is None:
                self.choose_goal()
            if "initialpose" in status:
                messages["initialpose"] = r.PoseEstimate(
                    *self.world_in_odom.then(self.true_base()), frame="odom"
                )
                self.supervisor.operator.announcement = r.Text("")
            else:
                messages[self.teleop.goal_topic] = dataclasses.replace(self.goal)
        return messages

    def weather(self, messages):
        messages, estop, held = self.operate(messages), False, False
        for index, (fault, topic, start_s, length_s) in enumerate(self.episodes):
            if not start_s <= self.rig.now_s < start_s + length_s:
                continue
            first = index not in self.begun
            self.begun.add(index)
            if fault == "silence":
                messages.pop(topic, None)
            elif fault == "nonsense" and topic in messages:
                messages[topic] = next(spoiled(messages[topic], self.fields[topic]))
            elif fault == "stale":
                messages["cmd_vel"] = r.Twist(np.ones(3), np.ones(3), stamp_s=self.now_s - 5.0)
            elif fault == "estop":
                messages["estop"], estop = r.Flag(True), True
            elif fault == "gamepad":
                messages |= {"joy": operators.pad("xbox", "lb"), "cmd_vel": r.Twist(np.ones(3), np.ones(3))}
                held = True
            elif fault == "strange_pad" and not held:
                messages["joy"] = r.Joy(np.ones(4), (1,) * 9)
            elif fault == "old_goal" and first and self.goal is not None:
                far = self.goal.position + 50.0
                messages[self.teleop.goal_topic] = r.Pose(
                    far, frame=self.goal.frame, stamp_s=self.now_s - 3600
                )
            elif fault == "clock" and first:
                self.clock_offset_s -= 0.2
            elif fault == "restart" and first:
                self.restart_odometry()
            elif fault == "upside_down" and self.settings.robot in ("kenaf", "rover"):
                messages = turned_imu("")(messages)
        if self.supervisor.operator.source(self.supervisor.frames.now_s) == "gamepad":
            assert not any(self.supervisor.operator.intent(self.supervisor.frames.now_s).twist)
        if (order := self.supervisor.operator.order) is not None:
            assert np.array_equal(order.record.position, self.goal.position)
        if self.supervisor.operator.estop and not estop:
            self.supervisor.operator.release()
        return messages

    def restart_odometry(self):
        """Only where the pose is dead-reckoned. The new node's host tells it that it follows another."""
        if self.supervisor.controller.dead_reckons:
            self.restart().lose("it was restarted")

    def check_stop(self):
        """Once it has braked, nothing is driven. Station is kept, but not under an emergency stop."""
        self.stopped_s = min(self.stopped_s, self.rig.now_s) if self.supervisor.stop else math.inf
        self.estop_s = min(self.estop_s, self.rig.now_s) if self.supervisor.operator.estop else math.inf
        if self.rig.now_s - self.stopped_s < BRAKE_S + 0.15:
            self.sent.clear()
        for topic, sent in self.sent.items():
            command = self.commands[topic]
            if command.runs_on is None or (
                self.rig.now_s - self.estop_s > BRAKE_S + 0.15 and not command.runs_in_estop
            ):
                held = command.kind in ("position", "trajectory")
                assert np.abs(sent[-1] - held * sent[0]).max() < 0.01 * held + 1e-12, (topic, self.states)

    def allowed_error_m(self):
        variances = self.heard["odom"].pose_covariance.diagonal()
        lever_m = np.linalg.norm(self.true_link(self.urdf.root).position)
        stated_m = math.sqrt(variances[:3].sum() + variances[3:].sum() * lever_m**2)
        return getattr(self.settings.control, "goal_tolerance_m", 0.005) + 3 * stated_m


def test_any_mix_of_faults_is_safe(robot):
    reached = 0
    for seed in SEEDS:
        storm = Storm(robot, seed)
        while storm.rig.now_s < STORM_S + (CALM_S if storm.teleop.goal_topic else 1.0):
            storm.step(storm.weather)
            storm.check_stop()
            if storm.supervisor.operator.goal_status == "reached":
                error_m = np.linalg.norm(storm.true_link(storm.goal.frame).position - storm.true_goal)
                assert error_m <= storm.allowed_error_m() < 1.0, (seed, storm.episodes)
                if storm.rig.now_s > STORM_S:
                    reached += 1
                    break
        assert "failed" not in str(storm.states) and storm.begun
    assert reached or not storm.teleop.goal_topic
