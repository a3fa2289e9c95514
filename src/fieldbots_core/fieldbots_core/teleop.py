"""How a person drives a robot: one declaration for the gamepad, the keyboard and the cockpit."""

from dataclasses import dataclass
from functools import cache
from typing import Literal

from fieldbots_core import records as r

TWIST_COMPONENTS = ("vx", "vy", "vz", "wx", "wy", "wz")


@dataclass(frozen=True)
class Axis:
    """One component of `cmd_vel`.

    Attributes:
        limit: The largest value accepted, in m/s or rad/s; a full stick gives this.
        keys: The keys for plus and minus.
        joy_axis: Its index in `AXES`, whatever the pad: 0 and 1 are the left stick (left and up positive),
            3 and 4 the right, 6 and 7 the cross.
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
    """Sends `value` once on a `Goal` topic: a str as Text, a bool as a Flag, a float as a Scalar, and None as
    a Signal. On a gamepad it is `joy_button` (0 to 3: A, B, X, Y), pressed while Start is held.
    """

    label: str
    topic: str
    value: str | bool | float | None = None
    key: str = ""
    joy_button: int | None = None

    def record(self) -> r.Record:
        if self.value is None:
            return r.Signal()
        if isinstance(self.value, str):
            return r.Text(self.value)
        return r.Flag(self.value) if isinstance(self.value, bool) else r.Scalar(self.value)


@dataclass(frozen=True)
class Indicator:
    """Tells the operator a mode, or what is held: `words[n]` while the figure `key` of `values()` is n."""

    key: str
    words: tuple[str, ...]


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
    indicators: tuple[Indicator, ...] = ()

    @property
    def figures(self) -> list[str]:
        """The keys of all the figures that the operator is shown."""
        return [
            *(key for gauge in self.gauges for key in gauge.keys),
            *(each.key for each in self.indicators),
        ]


DIRECT_S = 0.65
"""The longest round trip on which a person drives directly: 0.6 s, and what the two ends add."""


def speed_share(round_trip_s: float) -> float:
    """The share of its top speed at which a robot covers no more ground before a stop than at 0.15 s."""
    return min(1.0, 0.3 / (0.15 + round_trip_s))


AXES = ("left_x", "left_y", "left_trigger", "right_x", "right_y", "right_trigger", "cross_x", "cross_y")
BUTTONS = ("a", "b", "x", "y", "lb", "rb", "back", "start")
"""Both in the order of a wired Xbox pad under `joy_node`, by which a robot's `Teleop` counts."""
CROSS = ("up", "down", "left", "right")
"""For a pad whose cross is four buttons."""


@dataclass(frozen=True)
class Layout:
    """Where a driver puts a pad's controls in sensor_msgs/Joy.

    A Joy with so many `axes`, and one of these numbers of `buttons`, is taken for this pad.
    """

    controls: str
    axes: int
    buttons: range


_XBOX = "left_x:0 left_y:1 right_x:3 right_y:4 cross_x:6 cross_y:7 a:0 b:1"
_STICKS = "left_x:0 left_y:1 right_x:2 right_y:3"
LAYOUTS = {
    "xbox_bluetooth": Layout(
        f"{_STICKS} cross_x:6 cross_y:7 a:0 b:1 x:3 y:4 lb:6 rb:7 back:10 start:11", 8, range(15, 18)
    ),
    "playstation": Layout(f"{_XBOX} x:3 y:2 lb:4 rb:5 back:8 start:9", 8, range(13, 14)),
    "xbox": Layout(f"{_XBOX} x:2 y:3 lb:4 rb:5 back:6 start:7", 8, range(16)),
    "logitech": Layout(
        f"{_STICKS} cross_x:4 cross_y:5 a:1 b:2 x:0 y:3 lb:4 rb:5 back:8 start:9", 6, range(12, 13)
    ),
    "game_controller": Layout(
        f"{_STICKS} a:0 b:1 x:2 y:3 back:4 start:6 lb:9 rb:10 up:11 down:12 left:13 right:14",
        6,
        range(15, 27),
    ),
}


@cache
def pad_controls(layout: str) -> dict[str, int]:
    """Each control's index, for a known pad or for text such as `left_x:0 left_y:1 lb:6`."""
    text = LAYOUTS[layout].controls if layout in LAYOUTS else layout
    found = {}
    for word in text.replace(",", " ").split():
        name, _, index = word.partition(":")
        if name not in (*AXES, *BUTTONS, *CROSS) or not index.isdecimal():
            raise ValueError(
                f"should be auto, {', '.join(LAYOUTS)}, or CONTROL:INDEX pairs of "
                f"{', '.join((*AXES, *BUTTONS, *CROSS))}"
            )
        found[name] = int(index)
    return found
