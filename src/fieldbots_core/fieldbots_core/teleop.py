"""How a person drives a robot: one declaration for the gamepad, the keyboard and the cockpit."""

from dataclasses import dataclass
from typing import Literal

TWIST_COMPONENTS = ("vx", "vy", "vz", "wx", "wy", "wz")


@dataclass(frozen=True)
class Axis:
    """One component of `cmd_vel`.

    Attributes:
        limit: The largest value accepted, in m/s or rad/s; a full stick gives this.
        keys: The keys for plus and minus.
        joy_axis: Its index in sensor_msgs/Joy, for an Xbox pad under `joy_node`: 0 and 1 are the left
            stick (left and up positive), 3 and 4 the right, 6 and 7 the cross.
    """

    component: Literal["vx", "vy", "vz", "wx", "wy", "wz"]
    label: str
    limit: float
    keys: tuple[str, str]
    joy_axis: int | None = None


@dataclass(frozen=True)
class Jog:
    """Joints that the operator may move by hand together, at up to `speed`, through the topic `jog`."""

    label: str
    joints: tuple[str, ...]
    speed: float
    keys: tuple[str, str]
    joy_buttons: tuple[int, int] | None = None


@dataclass(frozen=True)
class Button:
    """Sends `value` once on a `Goal` topic: a str as Text, a bool as a Flag, and a float as a Scalar."""

    label: str
    topic: str
    value: str | bool | float
    key: str = ""


@dataclass(frozen=True)
class Gauge:
    """A live plot of some `values()` of the controllers or the plant, which travel on /diagnostics."""

    label: str
    unit: str
    keys: tuple[str, ...]


@dataclass(frozen=True)
class Teleop:
    """Attributes:
    goal_topic: The Pose topic that a click in the cockpit sets, if any.
    goal_link: The link that the goal is for; a click keeps its height and attitude. Empty is the base.
    view_distance_m: How far the following camera stands back.
    assist: One sentence for the operator on what the assist does.
    buttons: The robot's modes and jobs.
    other_goal_topics: Further Pose topics that a click may set, in place of `goal_topic`.
    """

    axes: tuple[Axis, ...]
    jogs: tuple[Jog, ...] = ()
    gauges: tuple[Gauge, ...] = ()
    goal_topic: str = ""
    goal_link: str = ""
    view_distance_m: float = 2.0
    assist: str = ""
    buttons: tuple[Button, ...] = ()
    other_goal_topics: tuple[str, ...] = ()
