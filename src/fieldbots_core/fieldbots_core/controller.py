"""The interface of a control node's mathematics. It knows no ROS and no simulator."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

from fieldbots_core.estimation.frames import Frames
from fieldbots_core.geometry import Array
from fieldbots_core.params import ControlParams
from fieldbots_core.ports import Ports
from fieldbots_core.records import JointState, Messages, PoseEstimate, Record

P = TypeVar("P", bound=ControlParams)
R = TypeVar("R", bound=Record)


@dataclass(slots=True)
class Order:
    """A goal in force. It stands until the controller ends it, the operator takes over, or a fault."""

    topic: str
    record: Record
    is_new: bool = True
    outcome: str = ""

    def finish(self) -> None:
        self.outcome = "reached"

    def refuse(self, reason: str) -> None:
        self.outcome = f"refused: {reason}"


@dataclass(slots=True)
class Intent:
    """What the operator wants, within the `Teleop` limits. In the safe state it asks for nothing.

    Attributes:
        twist: vx, vy, vz in m/s and wx, wy, wz in rad/s.
        jog_velocity, jog_position: Joints that the operator has taken over, by name.
    """

    twist: tuple[float, ...]
    assist: bool
    jog_velocity: Mapping[str, float]
    jog_position: Mapping[str, float]
    order: Order | None


@dataclass(slots=True)
class Tick:
    """What a controller is given at one step. Every record has passed the input guard.

    Attributes:
        dt_s: Time since the last step, at most five periods.
        stop: Why the robot is in its safe state, or empty. The gate then replaces the commands, so a
            controller goes on estimating but keeps its integrators and references from running away.
        stale: Sensors with no fresh reading.
        sent: What the gate let out at the last step, by topic.
        tripped: Whether a `trip` of this controller, or of one before it, still holds.
        halted: Whether the gate also cuts the commands that would run on in the safe state. It does so under
            an emergency stop, and until an operator has asked for something.
    """

    now_s: float
    dt_s: float
    intent: Intent
    stop: str
    stale: frozenset[str]
    sent: Mapping[str, Record]
    _latest: Mapping[str, Record]
    _arrived: Mapping[str, list[Record]]
    _frames: Frames | None = None
    tripped: bool = False
    halted: bool = False

    def latest(self, topic: str, kind: type[R] | None = None) -> R:
        """The newest reading. A required sensor always has one; an optional one if it is not stale."""
        return self._latest[topic]  # type: ignore[return-value]

    def arrived(self, topic: str, kind: type[R] | None = None) -> list[R]:
        """The readings since the last step, oldest first."""
        return self._arrived.get(topic) or []  # type: ignore[return-value]

    def locate(self, frame: str, within: str = "") -> tuple[Array, Array] | None:
        """The newest position and orientation of a frame that the URDF or TF knows, or None.

        It is given in the frame `within`, by default the URDF's root link.
        """
        return None if self._frames is None else self._frames.pose(frame, within)

    def with_readings(
        self, latest: Messages, new: Messages, stale: Collection[str], joints: Mapping[str, tuple[str, ...]]
    ) -> "Tick":
        """For a later controller: with the outputs of those before it, and only its own `joints`."""
        newest = {**self._latest, **latest}
        arrived = {**self._arrived, **{topic: [record] for topic, record in new.items()}}
        for topic in joints.keys() & newest.keys():
            arrived[topic] = [each.only(joints[topic]) for each in self.arrived(topic, JointState)]
            newest[topic] = self.latest(topic, JointState).only(joints[topic])
        return replace(self, stale=self.stale.union(stale), _latest=newest, _arrived=arrived)


class Controller(ABC, Generic[P]):
    """Readings and intent in, commands out. It is built anew if a simulation restarts or a step raises.

    Compile kernels and load models in `__init__`, and keep each step short: a node that is busy for a
    time-out looks dead. Spread long planning over steps.

    Attributes:
        ports: Its topics. They are the robot's own, unless it declares others.
        notice: Why the robot is slowed or held by the controller's own choice, in plain words, or empty.
        fault: Why the controller cannot go on, or empty. While it is set, the gate holds the safe state.
        trip: Set it to why the machine must not be driven at all. That latches an emergency stop in which
            no command runs on, until `reset_estop`.
        lost: Why its `odom` no longer says where the robot is, or empty. While it is set, goals are refused.
            `initialpose` clears it, and so may the controller once it has an absolute fix.
    """

    ports: Ports
    notice = ""
    fault = ""
    trip = ""
    lost = ""

    def __init__(self, params: P) -> None:
        self.params = params

    @abstractmethod
    def step(self, tick: Tick) -> Messages:
        """The commands, and any outputs that are due, by topic.

        A command may be a plain array, with a value for each joint. One that is left out stays safe.
        """

    @property
    def dead_reckons(self) -> bool:
        return type(self).relocate is not Controller.relocate

    def relocate(self, pose: PoseEstimate) -> None:
        """Take `pose`, in `odom` or `map`, as the root link's. It may come before the first step.

        Override this if `odom` is dead-reckoned. The node then hears `initialpose`, keeps its pose when
        the controller is built anew, and is `lost` after its process has restarted.
        """
        raise NotImplementedError

    def values(self) -> dict[str, float]:
        """Figures for /diagnostics, live plots and a run's time series. Names carry their unit."""
        return {}

    def display(self) -> Messages:
        """Outputs that only people look at, such as `markers`. Asked for a few times a second, under ROS."""
        return {}
