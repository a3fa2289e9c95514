"""Every robot under every fault. The simulator runs here, and the faults are put into what it sends.

Times are simulated, so a slow machine changes nothing. Each fault is tried alone on the direct wiring, and
then they all are over DDS, with control in another process.
"""

import copy
import dataclasses
import itertools
import math

import numpy as np
import pytest

from fieldbots_bringup import robots
from fieldbots_core import records as r
from fieldbots_core.loop import Bus
from fieldbots_core.rig import Rig
from fieldbots_core.safety.supervisor import Supervisor
from fieldbots_core.settings import resolve
from fieldbots_core.teleop import TWIST_COMPONENTS

SAFE_WITHIN_S = 0.5 + 0.5
READINGS = {
    r.JointState: ("position", "velocity"),
    r.Imu: ("angular_velocity", "linear_acceleration", "orientation"),
    r.Odometry: ("position", "orientation", "linear"),
    r.Scan: ("ranges",),
    r.Range: ("range",),
    r.Values: ("data",),
    r.Twist: ("linear", "angular"),
    r.Pose: ("position", "orientation"),
}


def spoiled(record):
    """Copies of `record`, each wrong in one way."""
    for key in READINGS[type(record)]:
        value = getattr(record, key)
        if value is None:
            continue
        # An infinite range is a valid reading, and ros2_control sends NaN for velocities that it lacks.
        valid = {"range": math.inf, "velocity": math.nan}.get(key)
        wrong = [np.full_like(value, bad) for bad in (math.nan, math.inf, 1e30) if bad is not valid]
        wrong += [value * 0] if key == "orientation" else []
        if key in ("ranges", "data") or (key == "position" and isinstance(record, r.JointState)):
            wrong += [value[:0], value[: min(3, len(value) - 1)]]
        yield from (dataclasses.replace(record, **{key: bad}) for bad in wrong)


class Stand:
    """A driven robot. `tamper` changes what is sent; subclasses carry the messages."""

    def __init__(self, name):
        self.simulator = robots.simulator(name)
        self.settings = resolve(self.simulator, "free")
        self.rig = Rig(self.simulator, self.settings)
        robot = self.simulator.robot
        self.supervisors = [Supervisor(robot, node, self.settings.control) for node in robot.nodes]
        self.leader = next(node.name for node in robot.nodes if node.leads)
        self.commands = {command.topic: command for command in self.rig.trial.plant.commands}
        self.sensors = {}
        for sensor in (s for each in self.supervisors for s in each.ports.sensors):
            if sensor.topic in {port.topic for port in self.rig.outputs}:
                self.sensors[sensor.topic] = self.sensors.get(sensor.topic, False) or sensor.required
        self.goals = [goal for each in self.supervisors for goal in each.ports.goals]
        axis = robot.teleop(self.settings.control).axes[0]
        self._twist = 0.2 * axis.limit * np.eye(6)[TWIST_COMPONENTS.index(axis.component)]
        self.states, self.sent, self.latest = {}, {}, {}

    def step(self, tamper=None):
        # It turns back now and then, so as never to reach a wall or the end of an arm.
        twist = self._twist * (1 if self.rig.now_s % 6 < 3 else -1)
        messages = {"cmd_vel": r.Twist(twist[:3], twist[3:])} | self.advance()
        self.latest |= copy.deepcopy(messages)
        self.carry(tamper(messages) if tamper else messages)

    def note(self, topic, record):
        command = self.commands[topic]
        values = record.positions if isinstance(record, r.Trajectory) else record.data
        assert np.all((values >= np.array(command.lower) - 1e-9) & (values <= np.array(command.upper) + 1e-9))
        self.sent.setdefault(topic, []).append(np.atleast_2d(values)[-1])

    def run(self, duration_s, tamper=None):
        for _ in range(round(duration_s / self.rig.period_s)):
            self.step(tamper)

    def moving(self):
        return not any(
            self.states.get(each.node.name, "stopped").startswith("stopped")
            for each in self.supervisors
            if each.ports.commands or each.node.leads
        )

    def recover(self, within_s=1.0, tamper=None):
        for _ in range(round(within_s / self.rig.period_s)):
            self.step(tamper)
            if self.moving():
                return self.run(0.3, tamper)
        pytest.fail(f"it did not recover: {self.states}")

    def endure(self, tamper, cause, stops=True):
        self.run(SAFE_WITHIN_S, tamper)
        said = "; ".join(self.states.values())
        assert cause in said and "failed" not in said, (cause, self.states)
        if stops:
            assert self.states[self.leader].startswith("stopped"), (cause, self.states)
            self.sent.clear()
            self.run(max(0.15, 3 * max(each.ports.period_s for each in self.supervisors)), tamper)
            for topic, command in self.commands.items():
                sent = np.array(self.sent[topic])
                if command.kind in ("position", "trajectory") and command.runs_on is None:
                    assert not np.ptp(sent, axis=0).any(), (cause, topic)
                elif command.runs_on is None or cause in command.runs_on:
                    assert not sent.any(), (cause, topic)
        self.recover()

    def replacing(self, topic, records):
        cycle = itertools.cycle(records)
        return lambda messages: messages | ({topic: copy.deepcopy(next(cycle))} if topic in messages else {})

    def try_faults(self, grouped):
        """`grouped` cuts a topic's spoiled records into the lists that are sent as one fault."""
        for topic, required in {"cmd_vel": True, **self.sensors}.items():
            self.endure(lambda m, topic=topic: {t: v for t, v in m.items() if t != topic}, topic, required)
            if topic != "cmd_vel":
                self.endure(self.replacing(topic, [self.latest[topic]]), topic, required)
            for records in grouped(list(spoiled(self.latest[topic]))):
                self.endure(self.replacing(topic, records), topic, required)
        strays = {
            "joy": [r.Joy(np.full(8, math.nan), (1,) * 11)],
            "jog": [r.JointState(()), r.JointState(("x",))],
        }
        strays |= {
            goal.topic: list(spoiled(r.Pose(np.zeros(3)))) for goal in self.goals if goal.type is r.Pose
        }
        for topic, records in strays.items():
            cycle = itertools.cycle(records)

            def instead(messages, topic=topic, cycle=cycle):
                return {topic: next(cycle)} | {t: v for t, v in messages.items() if t != "cmd_vel"}

            self.endure(instead, topic)
        self.rig.reset()
        said = set()
        for _ in range(round(0.45 / self.rig.period_s)):
            self.step()
            said |= set(self.states.values())
        assert any("time jumped back" in state for state in said)
        self.recover(2.0)

    def untidy(self, messages):
        """Zero stamps, and the joints shuffled and split over two messages."""
        messages = {topic: dataclasses.replace(record, stamp_s=0.0) for topic, record in messages.items()}
        if (whole := messages.pop("joint_states", None)) is not None:
            order = np.random.default_rng(len(self.sent) + round(self.rig.now_s * 1e3)).permutation(
                len(whole.names)
            )
            first, last = (
                r.JointState(tuple(whole.names[i] for i in part), whole.position[part], whole.velocity[part])
                for part in np.array_split(order, 2)
            )
            self.deliver({"joint_states": first})
            messages["joint_states"] = last
        return messages

    def try_untidy_drivers(self):
        for _ in range(round(2.0 / self.rig.period_s)):
            self.step(self.untidy)
            assert self.moving(), self.states


class DirectStand(Stand):
    def __init__(self, name):
        super().__init__(name)
        self.bus = Bus([self.rig, *self.supervisors])
        self.advance = self.rig.step

    def deliver(self, messages):
        self.bus.deliver(messages, self.rig.now_s)

    def carry(self, messages):
        self.deliver(messages)
        for each in self.supervisors:
            if each.due(self.rig.now_s):
                outputs = each.step(self.rig.now_s)
                for topic in outputs.keys() & self.commands.keys():
                    self.note(topic, outputs[topic])
                self.deliver(outputs)
                self.states[each.node.name] = each.condition(self.rig.now_s)[1]


class DdsStand(Stand):
    """Its drivers publish best-effort, and no faster than a real robot's would."""

    def __init__(self, name, graph):
        from fieldbots_ros import qos
        from fieldbots_ros.decode import statuses
        from fieldbots_ros.encode import message_class
        from fieldbots_ros.place import place
        from fieldbots_ros.sim_node import SimulatorNode

        super().__init__(name)
        self.graph = graph
        node = self.node = graph.add(SimulatorNode(graph, place(name, None, None, True), self.rig))
        self.advance = node.tick
        inputs = {topic: kind for each in self.supervisors for topic, kind in each.inputs.items()}
        self.publishers = {
            topic: node.create_publisher(message_class(kind.ros_type), topic, qos.BEST_EFFORT)
            for topic, kind in inputs.items()
            if topic in {"cmd_vel", "joy", "jog", *self.sensors, *(goal.topic for goal in self.goals)}
        }
        for topic, command in self.commands.items():
            node.listen(topic, command.type, self.note)

        def hear(array):
            self.states |= {status.name.rpartition("/")[2]: status.message for status in statuses(array)}

        node.create_subscription(message_class(r.Status.ros_type), "/diagnostics", hear, 50)

    def deliver(self, messages):
        for topic in filter(self.publishers.__contains__, messages):
            self.publishers[topic].publish(self.node.encoder.encode(messages[topic], 0.0))

    def carry(self, messages):
        self.deliver(messages)
        self.graph.spin(self.rig.period_s)


def test_each_fault_alone(robot):
    stand = DirectStand(robot)
    stand.recover(5.0)
    stand.run(1.0)
    stand.try_untidy_drivers()
    stand.try_faults(lambda records: [[record] for record in records])


def test_every_fault_over_dds(robot, start, ros_domain):
    from fieldbots_ros.graph import Graph

    control = start("run", robot, "--mode", "control")
    with Graph(local=True) as graph:
        stand = DdsStand(robot, graph)
        control.wait_to_say("Running")
        stand.recover(30.0)
        stand.run(1.0)
        stand.try_untidy_drivers()
        stand.try_faults(lambda records: [records])
    assert control.ctrl_c() == 0 and "Traceback" not in control.said()
