"""A driven robot on a test stand. The simulator runs here, so that a test can tamper with what it sends.

Times are simulated, so a slow machine changes nothing. `DirectStand` wires the controllers directly, and
`DdsStand` reaches them over DDS, in another process.
"""

import copy
import dataclasses
import math
import os
import time
from pathlib import Path

import numpy as np
import pytest

from fieldbots_bringup import robots
from fieldbots_core import records as r
from fieldbots_core.ports import SIMULATED
from fieldbots_core.safety.supervisor import Supervisor
from fieldbots_core.settings import resolve
from fieldbots_core.simulation.runner import TrialRunner
from fieldbots_core.teleop import TWIST_COMPONENTS

HOLDING = ("position", "trajectory")
READINGS = {
    r.JointState: ("position", "velocity"),
    r.Imu: ("angular_velocity", "linear_acceleration", "orientation"),
    r.Odometry: ("position", "orientation", "linear"),
    r.Scan: ("ranges",),
    r.Range: ("range",),
    r.Values: ("data",),
    r.Twist: ("linear", "angular"),
    r.Pose: ("position", "orientation"),
    r.PoseEstimate: ("position", "orientation"),
}

MACHINES = {name: (name, {}) for name in ("kenaf", "rover", "omni", "auv", "ets7")} | {
    "auv-bluerov2": ("auv", {"vehicle": "bluerov2"}),
    "omni-mecanum": ("omni", {"robot_file": "mecanum"}),
    "rover-rocker_bogie": ("rover", {"vehicle": "rocker_bogie"}),
}
"""The shipped machines: each one's robot and parameters."""


def used(sensor):
    """The fields of its readings that a robot depends on."""
    if sensor.type is not r.Imu:
        return set(READINGS[sensor.type])
    return {key.partition(".")[0] for key in sensor.uses} | (
        {"orientation"} if sensor.needs_orientation else set()
    )


class Stand:
    """A driven robot. `tamper` changes what is sent; subclasses carry the messages."""

    def __init__(self, name, overrides=None, seed=0):
        self.simulator = robots.simulator(name)
        self.settings = resolve(self.simulator, "free", overrides, seed=seed)
        self.rig = TrialRunner(self.simulator, self.settings)
        robot = self.simulator.robot
        self.supervisor = Supervisor(robot, self.settings.control)
        self.commands = {command.topic: command for command in self.rig.trial.plant.commands}
        self.ports = {sensor.topic: sensor for sensor in self.supervisor.ports.sensors}
        made = {port.topic for port in self.rig.outputs}
        self.sensors = {t: s.required for t, s in self.ports.items() if t in made and not s.occasional}
        self.fields = {topic: used(self.ports[topic]) for topic in self.sensors}
        self.goals = self.supervisor.ports.goals
        axis = robot.teleop(self.settings.control).axes[0]
        self._twist = 0.2 * axis.limit * np.eye(6)[TWIST_COMPONENTS.index(axis.component)]
        self.axis = axis
        self.states, self.sent, self.latest, self.heard = {}, {}, {}, {}
        self.clock_offset_s, self.source = 0.0, ""

    @property
    def now_s(self):
        """On the host's clock, which may have stepped."""
        return self.rig.now_s + self.clock_offset_s

    def advance(self):
        readings = self.rig.step()
        return {
            t: dataclasses.replace(m, stamp_s=m.stamp_s + self.clock_offset_s) for t, m in readings.items()
        }

    def step(self, tamper=None):
        # It turns back now and then, so as never to reach a wall or the end of an arm.
        twist = self._twist * (1 if self.rig.now_s % 6 < 3 else -1)
        messages = {"cmd_vel": r.Twist(twist[:3], twist[3:])} | self.advance()
        self.latest |= copy.deepcopy(messages)
        self.carry(tamper(messages) if tamper else messages)

    def note(self, topic, record):
        command = self.commands[topic]
        values = record.positions if isinstance(record, r.Trajectory) else command.unpack(record)
        assert np.all((values >= np.array(command.lower) - 1e-9) & (values <= np.array(command.upper) + 1e-9))
        self.sent.setdefault(topic, []).append(np.atleast_2d(values)[-1])

    def run(self, duration_s, tamper=None):
        for _ in range(round(duration_s / self.rig.period_s)):
            self.step(tamper)

    def moving(self):
        return not self.state.startswith("stopped")

    @property
    def state(self):
        return self.states.get(self.supervisor.name, "stopped")

    def catch_up(self):
        """Hear the control node's present state."""

    def until(self, condition, tamper=None, within_s=3.0):
        """Diagnostics come at the wall's pace, so over DDS it may take a while to hear of a change."""
        end_s, wall_s = self.rig.now_s + within_s, time.monotonic() + 3.0
        while self.rig.now_s < end_s or time.monotonic() < wall_s:
            self.step(tamper)
            if condition():
                return
        pytest.fail(f"it did not come about: {self.states}, {self.source}")

    def is_still(self):
        """Whether what has been sent since `sent` was cleared moves nothing. An arm may bear its weight."""
        return all(
            not (np.ptp(sent, axis=0) if self.commands[topic].kind in HOLDING else np.array(sent)).any()
            for topic, sent in self.sent.items()
            if not self.commands[topic].runs_in_estop
        )

    def stays_still(self, tamper=None):
        self.run(0.4, tamper)
        self.sent.clear()
        self.run(0.4, tamper)
        return bool(self.sent) and self.is_still()

    def recover(self, within_s=1.0, tamper=None):
        for _ in range(round(within_s / self.rig.period_s)):
            self.step(tamper)
            if self.moving():
                return self.run(0.3, tamper)
        pytest.fail(f"it did not recover: {self.states}")


class DirectStand(Stand):
    def restart(self):
        """Replace the control node by a new one, as a launch file does when it dies."""
        self.supervisor = Supervisor(self.simulator.robot, self.settings.control)
        return self.supervisor

    def deliver(self, messages):
        for topic, record in messages.items():
            if topic in self.supervisor.inputs:
                self.supervisor.receive(topic, record, self.now_s)

    def carry(self, messages):
        self.deliver(messages)
        if self.supervisor.pace.due(self.now_s):
            outputs = self.supervisor.step(self.now_s)
            self.heard |= outputs
            for topic in outputs.keys() & self.commands.keys():
                self.note(topic, outputs[topic])
                self.rig.receive(topic, outputs[topic], self.rig.now_s)
            self.states[self.supervisor.name] = self.supervisor.condition(self.now_s)[1]
            self.source = self.supervisor.operator.source(self.now_s) or "none"

    def release(self):
        self.supervisor.operator.release()


class DdsStand(Stand):
    """Its drivers publish best-effort."""

    simulated = True

    def __init__(self, name, ros, *arguments):
        from fieldbots_ros import qos
        from fieldbots_ros.decode import statuses
        from fieldbots_ros.encode import message_class
        from fieldbots_ros.naming import name_robot
        from fieldbots_ros.node import RecordNode
        from fieldbots_ros.nodes.simulator import SimulatorNode

        super().__init__(name, *arguments)
        self.ros, self._answers, self._reports, self._answered_s = ros, 0, 0, -math.inf
        naming = name_robot(name, None, None, self.simulated)
        node = self.node = RecordNode("simulator" if self.simulated else "drivers", ros, naming)
        if self.simulated:
            SimulatorNode(node, self.rig)
            self._clock = node.create_publisher(message_class("rosgraph_msgs/msg/Clock"), "clock", 10)
        node.listen("odom", r.Odometry, self.heard.__setitem__)
        node.listen("goal_status", r.Text, self.heard.__setitem__, qos.RELIABLE)
        self.publishers = {
            topic: node.create_publisher(message_class(kind.ros_type), topic, qos.BEST_EFFORT)
            for topic, kind in self.supervisor.inputs.items()
            if topic in self.sensors or topic not in self.ports
        }
        for topic, command in self.commands.items():
            node.listen(topic, command.type, self.note, prefix=SIMULATED * self.simulated)

        def hear(array):
            for status in statuses(array):
                self.states[status.name.rpartition("/")[2]] = status.message
                self.source = status.values.get("source", self.source)
                self._reports += 1

        node.create_subscription(message_class(r.Status.ros_type), "/diagnostics", hear, 50)

    def advance(self):
        from fieldbots_ros.encode import set_time

        readings, clock = super().advance(), self._clock.msg_type()
        set_time(clock.clock, self.now_s)
        self._clock.publish(clock)
        return readings

    def deliver(self, messages):
        for topic in filter(self.publishers.__contains__, messages):
            self.publishers[topic].publish(self.node.encoder.encode(messages[topic], 0.0))

    def carry(self, messages):
        """It goes on as soon as the control node has answered, and so may outrun the wall."""
        self.deliver(messages)
        period_s, answers = self.supervisor.ports.period_s, self._answers
        if not 0 <= self.now_s - self._answered_s < period_s - 1e-9:
            self.ros.spin_until(lambda: self._answers >= answers + len(self.commands), 2 * period_s)
            self._answered_s = self.now_s
        self.ros.spin(self.rig.period_s / 20)

    def catch_up(self):
        reports = self._reports
        self.ros.spin_until(lambda: self._reports > reports, 0.2)

    def note(self, topic, record):
        self._answers += 1
        super().note(topic, record)

    def release(self):
        from std_srvs.srv import Trigger

        client = self.node.create_client(Trigger, "reset_estop")
        while not client.service_is_ready():
            self.step()
        answer = client.call_async(Trigger.Request())
        while not answer.done():
            self.step()
        return answer.result()


class Drivers(DdsStand):
    """A real robot's drivers, as far as a control node can tell: the plain topics, and the wall's time."""

    simulated = False

    def advance(self):
        return {topic: dataclasses.replace(m, stamp_s=0.0) for topic, m in self.rig.step().items()}

    def note(self, topic, record):
        super().note(topic, record)
        self.rig.receive(topic, record, self.rig.now_s)

    def carry(self, messages):
        self.deliver(messages)
        self._due_s = max(getattr(self, "_due_s", 0.0) + self.rig.period_s, time.monotonic() - 0.05)
        self.ros.spin(max(self._due_s - time.monotonic(), 0.001))


def installed(package):
    """Whether a ROS package is in a sourced workspace."""
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    return any(Path(each, "share/ament_index/resource_index/packages", package).exists() for each in prefixes)
