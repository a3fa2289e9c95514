"""Latency and memory of control nodes in processes of their own, fed by a simulator in this one."""

import math
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import numpy as np

from fieldbots_bringup import robots
from fieldbots_bringup._processes import FIELDBOTS, child
from fieldbots_core import records as r
from fieldbots_core.console.host import resident_mib
from fieldbots_core.console.progress import track
from fieldbots_core.errors import FieldbotsError
from fieldbots_core.findings import Benchmark, Measurement
from fieldbots_core.ports import SIMULATED, Output
from fieldbots_core.settings import resolve
from fieldbots_core.simulation.runner import TrialRunner
from fieldbots_core.teleop import TWIST_COMPONENTS
from fieldbots_ros.decode import statuses
from fieldbots_ros.encode import message_class
from fieldbots_ros.naming import name_robot
from fieldbots_ros.process import RosProcess

_START_S = 90.0
_FLAT_MIB = 2.0


def bench(quick: bool) -> Benchmark:
    return Benchmark([figure for name in track(robots.NAMES, "robots") for figure in _robot(name, quick)])


def _robot(name: str, quick: bool) -> list[Measurement]:
    with RosProcess(local=True) as ros, ExitStack() as stack:
        stand = _Stand(ros, name)
        silent: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        command = [*FIELDBOTS, "node", name, "--mode=control", f"--namespace={stand.naming.namespace}"]
        node = stack.enter_context(child([*command, stand.name], **silent))
        relay = [stand.trigger.type.ros_type, stand.naming.topic("relay_in"), stand.naming.topic("relay_out")]
        stack.enter_context(child([sys.executable, "-m", "fieldbots_bringup._bench.relay", *relay], **silent))
        stand.wait_for_answers()
        pairs = [stand.time_both() for _ in range(60 if quick else 300)]
        ours_ms, relay_ms = (1e3 * statistics.median(each) for each in zip(*pairs, strict=True))
        step_ms = stand.step_ms
        minutes = 1 if quick else 10
        stand.hurry(30.0)
        before = resident_mib(node.pid)
        stand.hurry(60.0 * minutes)
        growth = resident_mib(node.pid) - before
    return [
        Measurement(
            f"{name}_latency_ms",
            ours_ms,
            "ms",
            f"median from {stand.trigger.topic} to the command, with a step of {step_ms:.2f} ms",
            at_most=1.5 * relay_ms + step_ms,
            baseline=relay_ms,
            baseline_description="bare rclpy relay",
        ),
        Measurement(
            f"{name}_memory_growth_mib",
            growth,
            "MiB",
            f"what the control node grew in {minutes} simulated minutes of driving",
            at_most=_FLAT_MIB,
        ),
    ]


class _Stand:
    """The simulator and an operator, with a stopwatch from a reading to the command that it causes."""

    def __init__(self, ros: RosProcess, name: str) -> None:
        from fieldbots_ros import qos
        from fieldbots_ros.node import RecordNode
        from fieldbots_ros.nodes.simulator import SimulatorNode

        simulator = robots.simulator(name)
        robot, settings = simulator.robot, resolve(simulator, "free")
        self.naming = name_robot(name, f"bench_{os.getpid()}/{name}", None, True)
        self.name, ports = robot.node_name, robot.ports_of(settings.control)
        self._period_s, self.trigger, command = ports.period_s, ports.sensors[0], ports.commands[0]
        self._axis = robot.teleop(settings.control).axes[0]
        self._ros = ros
        self._node = node = RecordNode("simulator", ros, self.naming)
        self._simulator = SimulatorNode(node, TrialRunner(simulator, settings))
        node.advertise([Output("cmd_vel", r.Twist, ""), Output("relay_in", self.trigger.type, "")])
        self._heard_s = {SIMULATED + command.topic: 0.0, "relay_out": 0.0}
        for topic, kind in ((SIMULATED + command.topic, command.type), ("relay_out", r.Values)):
            node.create_subscription(
                message_class(kind.ros_type), topic, self._stopwatch(topic), qos.BEST_EFFORT, raw=True
            )
        node.create_subscription(
            message_class(r.Status.ros_type), "/diagnostics", self._hear, qos.BEST_EFFORT
        )
        self._command, self._due_s = SIMULATED + command.topic, -math.inf
        self.step_ms = math.nan
        self._running = False

    def wait_for_answers(self) -> None:
        deadline_s = time.monotonic() + _START_S
        while not (self._running and self._heard_s["relay_out"]):
            if time.monotonic() > deadline_s:
                raise FieldbotsError(f"the nodes in {self.naming.namespace} did not start")
            self.time_both()

    def time_both(self) -> tuple[float, float]:
        """One reading's latency through our node and through the relay, each from a quiet graph."""
        reading = self._advance()
        pause_s = min(self._period_s, 0.02) / 2
        self._ros.spin(pause_s)
        ours_s = self._ask(self.trigger.topic, reading, self._command)
        self._ros.spin(pause_s)
        return ours_s, self._ask("relay_in", reading, "relay_out")

    def hurry(self, simulated_s: float) -> None:
        end_s = self._simulator.rig.now_s + simulated_s
        while self._simulator.rig.now_s < end_s:
            self._ask(self.trigger.topic, self._advance(), self._command)

    def _advance(self) -> r.Record:
        """Send everything up to the reading that starts the next control step, and return that reading."""
        node = self._node
        while True:
            messages, now_s = self._simulator.tick(), self._simulator.rig.now_s
            twist = np.zeros(6)
            twist[TWIST_COMPONENTS.index(self._axis.component)] = 0.3 * self._axis.limit * math.sin(now_s)
            due = self.trigger.topic in messages and now_s >= self._due_s
            reading = messages.pop(self.trigger.topic) if due else None
            node.send({"cmd_vel": r.Twist(twist[:3], twist[3:]), **messages}, now_s)
            if reading is not None:
                self._due_s = now_s + self._period_s - 1e-9
                return reading

    def _ask(self, topic: str, reading: r.Record, answer: str) -> float:
        start_s = time.perf_counter()
        self._node.send({topic: reading}, self._simulator.rig.now_s)
        answered = self._ros.spin_until(lambda: self._heard_s[answer] > start_s, 0.1)
        if self._ros.interrupted:
            raise KeyboardInterrupt
        return self._heard_s[answer] - start_s if answered else math.inf

    def _stopwatch(self, topic: str) -> Callable[[bytes], None]:
        return lambda _: self._heard_s.update({topic: time.perf_counter()})

    def _hear(self, message: Any) -> None:
        for status in statuses(message):
            if status.name == self.naming.topic(self.name):
                self.step_ms = float(status.values["step_ms"])
                self._running = not status.values["stop_reason"]
