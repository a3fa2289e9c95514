"""Listens to a live graph, and names each fault in a robot's wiring with its remedy."""

import difflib
import statistics
import time
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from rclpy.duration import Infinite
from rclpy.qos import LivelinessPolicy, QoSCompatibility, QoSProfile, qos_check_compatible
from rosgraph_msgs.msg import Clock

from fieldbots_core import records as r
from fieldbots_core.estimation.frames import Frames
from fieldbots_core.ports import Ports
from fieldbots_core.safety.guard import Guard, guard
from fieldbots_core.safety.supervisor import node_inputs
from fieldbots_core.urdf import Urdf
from fieldbots_ros import qos
from fieldbots_ros.decode import seconds
from fieldbots_ros.naming import RosNaming
from fieldbots_ros.node import RecordNode
from fieldbots_ros.nodes import _transforms
from fieldbots_ros.process import RosProcess

_LOW_RATE = 0.6
"""Of the declared rate."""
_SKEW_S = 0.25
_YEAR_2001_S = 1e9
"""A stamp below this is not wall time."""
_OUR_OFFER = QoSProfile(
    depth=10, deadline=Infinite, liveliness=LivelinessPolicy.AUTOMATIC, liveliness_lease_duration=Infinite
)
"""Our publishers as discovery reports them. A default of zero would be compared as if it were a deadline."""


@dataclass(frozen=True)
class Fault:
    kind: str
    topic: str
    problem: str
    remedy: str


@dataclass
class _Heard:
    guard: Guard
    messages: int = 0
    sound: int = 0
    complaint: str = ""
    names: set[str] = field(default_factory=set)
    stamps_s: list[tuple[float, float, float]] = field(default_factory=list)
    """Each message's stamp, with the wall's and the simulator's time at its arrival."""


class CheckNode(RecordNode):
    """It publishes nothing. Call `begin` once discovery has settled, spin, and then ask for `faults`."""

    def __init__(self, ros: RosProcess, naming: RosNaming, control: str, ports: Ports, urdf: Urdf) -> None:
        super().__init__("check", ros, naming)
        self._control, self._frames = control, Frames(urdf)
        _transforms.listen(self, self._frames.hear, moving=False)
        self._sensors = {sensor.topic: sensor for sensor in ports.sensors}
        self._commands = {command.topic: command.type for command in ports.commands}
        self._kinds = {port.topic: port.type for port in node_inputs(ports)} | self._commands
        self._clock_topic = ""
        self._listening: set[str] = set()
        self._clock_s = self._simulated_s = 0.0
        self.begin()

    def listen_to_what_is_there(self) -> None:
        """DDS cannot join a topic under a second type, so a wrong one is only looked at."""
        for topic, sensor in self._sensors.items():
            if topic not in self._listening and self._types(topic) <= {sensor.type.ros_type}:
                self._listening.add(topic)
                self.listen(topic, sensor.type, self._hear)
        # A robot's own clock wins; /clock may be that of another robot's simulator.
        clock_topic = self.naming.topic("clock") if any(self._peers("clock")) else "/clock"
        if clock_topic != self._clock_topic:
            self._clock_topic, self._clock_s = clock_topic, 0.0
            self.create_subscription(
                Clock, clock_topic, partial(self._hear_clock, clock_topic), qos.BEST_EFFORT
            )

    def census(self) -> list[tuple[str, str]]:
        """Which nodes are known to use which of the robot's topics. It changes while discovery goes on."""
        topics = {"clock", "/clock", *self._kinds}
        return sorted(
            (topic, peer.node_name) for topic in topics for side in self._peers(topic) for peer in side
        )

    def begin(self) -> None:
        self._heard = {topic: _Heard(guard(sensor, self._frames)) for topic, sensor in self._sensors.items()}
        self._began_s, self._simulated_s = time.monotonic(), 0.0

    def control_is_running(self) -> bool:
        return (self._control, self.get_namespace()) in self.get_node_names_and_namespaces()

    def rates_hz(self) -> dict[str, tuple[float, float]]:
        """Each sensor's rate of sound readings, and the rate declared."""
        elapsed_s = self._simulated_s if self._simulated() else time.monotonic() - self._began_s
        return {t: (heard.sound / elapsed_s, self._sensors[t].rate_hz) for t, heard in self._heard.items()}

    def faults(self) -> list[Fault]:
        found = [*self._clock_faults()]
        commands = self._commands
        for topic, kind in self._kinds.items():
            mismatch = self._type_fault(topic, kind) or self._qos_fault(topic, topic in commands)
            if mismatch is None and topic in self._sensors:
                found += self._sensor_faults(topic)
            elif fault := mismatch or (self._command_fault(topic) if topic in commands else None):
                found.append(fault)
        return found

    def _hear(self, topic: str, record: r.Record) -> None:
        heard, wall_s = self._heard[topic], time.time()
        heard.messages += 1
        if record.stamp_s and len(heard.stamps_s) < 10_000:
            heard.stamps_s.append((record.stamp_s, wall_s, self._clock_s))
        if isinstance(record, r.JointState):
            heard.names.update(record.names)
        heard.sound += heard.guard.admit(record, wall_s) is not None
        heard.complaint = heard.guard.recent_complaint(wall_s).removeprefix(f"{topic}: ") or heard.complaint

    def _hear_clock(self, topic: str, message: Any) -> None:
        if topic != self._clock_topic:
            return
        now_s = seconds(message.clock)
        self._simulated_s += max(now_s - self._clock_s, 0.0) if self._clock_s else 0.0
        self._clock_s = now_s

    def _simulated(self) -> bool:
        """Whether this robot lives on a running simulator's time."""
        stamps = [stamp for heard in self._heard.values() for stamp in heard.stamps_s[-1:]]
        on_clock = self._clock_topic != "/clock" or any(
            abs(s - clock) < abs(s - wall) for s, wall, clock in stamps
        )
        return self._simulated_s > 0 and on_clock

    def _fault(self, kind: str, topic: str, problem: str, remedy: str) -> Fault:
        return Fault(kind, self.naming.topic(topic), problem, remedy)

    def _peers(self, topic: str) -> tuple[list[Any], list[Any]]:
        """Its publishers and subscribers, without this node, the recorder and the watchdog."""
        name = self.naming.topic(topic)
        subscribers = self.get_subscriptions_info_by_topic(name)
        aside = (self.get_name(), "recorder", "watchdog")
        return (
            [peer for peer in self.get_publishers_info_by_topic(name) if peer.node_name not in aside],
            [peer for peer in subscribers if peer.node_name not in aside],
        )

    def _types(self, topic: str) -> set[str]:
        return {peer.topic_type for peers in self._peers(topic) for peer in peers}

    def _clock_faults(self) -> list[Fault]:
        waiting = [
            peer.node_name
            for peer in self._peers(self._clock_topic)[1]
            if peer.node_name == self._control and peer.node_namespace == self.get_namespace()
        ]
        stamps = [heard.stamps_s[-1][0] for heard in self._heard.values() if heard.stamps_s]
        if self._simulated_s > 0 or not (waiting or (stamps and max(stamps) < _YEAR_2001_S)):
            return []
        who = f"{waiting[0]} runs on simulated time" if waiting else "the sensors' stamps are not wall time"
        remedy = "start the simulator; on hardware use mode:=real, and stamp readings with wall time"
        return [Fault("missing clock", self._clock_topic, f"{who}, but /clock does not tick", remedy)]

    def _type_fault(self, topic: str, kind: type[r.Record]) -> Fault | None:
        wrong = sorted(self._types(topic) - {kind.ros_type})
        if not wrong:
            return None
        remedy = f"use {kind.ros_type}"
        if issubclass(kind, r.Twist) and wrong[0] in (r.Twist.ros_type, r.UnstampedTwist.ros_type):
            twin = self.naming.topic("cmd_vel_unstamped" if kind is r.Twist else "cmd_vel")
            remedy += f", or remap it to {twin}"
        return self._fault("wrong type", topic, f"it is used as {wrong[0]}", remedy)

    def _qos_fault(self, topic: str, is_command: bool) -> Fault | None:
        publishers, subscribers = self._peers(topic)
        offers = [peer.qos_profile for peer in publishers] or [_OUR_OFFER] * is_command
        requests: dict[str, list[Any]] = {}
        for peer in subscribers:
            requests.setdefault(peer.node_name, []).append(peer.qos_profile)
        for offer in offers:
            for name, profiles in requests.items():
                verdicts = [qos_check_compatible(offer, profile) for profile in profiles]
                if all(verdict == QoSCompatibility.ERROR for verdict, _ in verdicts):
                    why = verdicts[0][1].removeprefix("ERROR: ").split(";")[0]
                    remedy = "make that subscription best-effort and volatile, with no deadline"
                    return self._fault("incompatible QoS", topic, f"{name} cannot hear it: {why}", remedy)
        return None

    def _command_fault(self, topic: str) -> Fault | None:
        publishers, subscribers = self._peers(topic)
        if not subscribers:
            remedy = f"start the driver's controller in {self.get_namespace()}, or remap it"
            return self._fault("missing topic", topic, "no driver subscribes to it", remedy)
        if len(publishers) > 1:
            names = ", ".join(peer.node_name for peer in publishers)
            return self._fault("rival publishers", topic, f"it is commanded by {names}", "stop all but one")
        return None

    def _sensor_faults(self, topic: str) -> list[Fault]:
        sensor, heard = self._sensors[topic], self._heard[topic]
        if sensor.occasional and not heard.messages:
            return []
        if not self._peers(topic)[0]:
            ours = {self.naming.topic(name) for name in self._sensors}
            others = [
                n
                for n, types in self.get_topic_names_and_types()
                if sensor.type.ros_type in types and n not in ours
            ]
            near = difflib.get_close_matches(self.naming.topic(topic), others, 1, 0.0)
            remedy = "start its driver" + (f", or remap {near[0]} to it" if near else "")
            return [self._fault("missing topic", topic, f"nothing publishes {sensor.type.ros_type}", remedy)]
        found = []
        rate_hz, wanted_hz = self.rates_hz()[topic]
        if heard.names and (missing := [name for name in sensor.joints if name not in heard.names]):
            strangers = sorted(heard.names - set(sensor.joints))[:12]
            problem = f"no state for {', '.join(missing)}" + (
                f"; unknown: {', '.join(strangers)}" * bool(strangers)
            )
            found.append(
                self._fault("unknown joint names", topic, problem, "name the joints as the URDF does")
            )
        elif heard.complaint and heard.sound < 0.9 * heard.messages:
            found.append(self._fault("bad readings", topic, heard.complaint, "mend the sensor or its driver"))
        elif rate_hz < _LOW_RATE * wanted_hz:
            problem = (
                f"its rate is {rate_hz:.1f} Hz" if heard.messages else "no message came: its rate is 0 Hz"
            )
            remedy = f"publish it at {wanted_hz:g} Hz"
            if sensor.type is r.Cloud and self.has_best_effort_publisher(topic):
                remedy = f"make its publisher reliable, as DDS loses large best-effort messages, and {remedy}"
            found.append(self._fault("low rate", topic, problem, remedy))
        if heard.stamps_s and not self._clock_faults():
            simulated = self._simulated()
            skew_s = statistics.median(
                s - (clock if simulated else wall) for s, wall, clock in heard.stamps_s
            )
            if abs(skew_s) > _SKEW_S:
                problem = f"its stamps are {abs(skew_s):.3g} s {'ahead' if skew_s > 0 else 'behind'}"
                remedy = "synchronise the hosts' clocks (chrony), and give every node the same use_sim_time"
                found.append(self._fault("skewed stamps", topic, problem, remedy))
        return found
