"""Reads a gamepad of any known layout, and obeys no axis until it has been seen at rest."""

from typing import NamedTuple

from fieldbots_core import records as r
from fieldbots_core.params import ControlParams
from fieldbots_core.teleop import AXES, BUTTONS, LAYOUTS, TWIST_COMPONENTS, Button, Teleop, pad_controls

_AT_REST = 0.1
_LEFT_BUMPER, _RIGHT_BUMPER = BUTTONS.index("lb"), BUTTONS.index("rb")
_START = BUTTONS.index("start")
_CROSS = {"cross_x": ("left", "right"), "cross_y": ("up", "down")}


class Reading(NamedTuple):
    """`enabled` is the dead-man button, and `jogs` has -1, 0 or 1 for each of the `Teleop`'s.

    `pressed` is one of its buttons that has just gone down, with Start held.
    """

    enabled: bool = False
    estop: bool = False
    twist: tuple[float, ...] = ()
    jogs: tuple[int, ...] = ()
    complaint: str = ""
    pressed: Button | None = None


class Gamepad:
    def __init__(self) -> None:
        self._pad: tuple[object, ...] = ()
        self._controls: dict[str, int] = {}
        self._rested: set[int] = set()
        self._were_up: list[Button] = []

    def read(self, joy: r.Joy, params: ControlParams, teleop: Teleop) -> Reading:
        axes: list[float] = joy.axes.tolist()
        if (pad := (len(axes), len(joy.buttons), params.joy_layout)) != self._pad:
            layout = _recognise(axes, len(joy.buttons)) if params.joy_layout == "auto" else params.joy_layout
            self._pad, self._controls, self._rested = pad, pad_controls(layout), set()
        controls = self._controls
        if not controls:
            return Reading(complaint=f"no known pad has {pad[0]} axes and {pad[1]} buttons; set joy_layout")
        self._rested.update(index for index, value in enumerate(axes) if abs(value) < _AT_REST)

        def pressed(index: int | None) -> bool:
            return index is not None and index < len(joy.buttons) and joy.buttons[index] == 1

        def button(number: int) -> bool:
            return number < len(BUTTONS) and pressed(controls.get(BUTTONS[number]))

        twist, restless = [0.0] * 6, ""
        for axis in teleop.axes:
            name = "" if axis.joy_axis is None else AXES[axis.joy_axis]
            index, value = controls.get(name, len(axes)), 0.0
            if index in self._rested:
                value = axes[index]
            elif index < len(axes):
                restless = f"axis {index} is ignored until it is seen at rest; if it is, set joy_layout"
            elif name in _CROSS:
                value = pressed(controls.get(_CROSS[name][0])) - pressed(controls.get(_CROSS[name][1]))
            twist[TWIST_COMPONENTS.index(axis.component)] = value * axis.limit
        jogs = [
            button(j.joy_buttons[0]) - button(j.joy_buttons[1]) if j.joy_buttons else 0 for j in teleop.jogs
        ]
        # A dead-man button that the user has put on one of these is not an emergency stop as well.
        stop = controls.get("rb") if params.joy_estop_button == _RIGHT_BUMPER else params.joy_estop_button
        deadman = (
            controls.get("lb") if params.joy_deadman_button == _LEFT_BUMPER else params.joy_deadman_button
        )
        enabled, estop = pressed(deadman), any(map(pressed, {stop, controls.get("back")} - {deadman}))
        down = [each for each in teleop.buttons if each.joy_button is not None and button(each.joy_button)]
        new = next((each for each in down if each in self._were_up and button(_START) and not enabled), None)
        self._were_up = [each for each in teleop.buttons if each not in down]
        return Reading(enabled, estop, tuple(twist), tuple(jogs), restless if enabled else "", new)


def _recognise(axes: list[float], buttons: int) -> str:
    """Of the pads with this shape, the one whose sticks are at rest, since triggers rest at one end."""

    def deflected(name: str) -> int:
        indexes = pad_controls(name)
        return sum(abs(axes[indexes[axis]]) > _AT_REST for axis in ("right_x", "right_y"))

    alike = [name for name, pad in LAYOUTS.items() if pad.axes == len(axes) and buttons in pad.buttons]
    return min(alike, key=deflected, default="")
