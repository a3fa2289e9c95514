"""Everything that a page may ask for, and everything that it is told. It knows no ROS and no sockets."""

import dataclasses
from collections.abc import Callable
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter

from fieldbots_cockpit._scene import Scene
from fieldbots_cockpit._seat import Seat
from fieldbots_cockpit.board import Board
from fieldbots_core import records as r
from fieldbots_core.params import ControlParams
from fieldbots_core.robot import Robot

_Deflection = Annotated[float, Field(ge=-1, le=1)]
_Coordinate = Annotated[float, Field(ge=-1e6, le=1e6)]


class Request(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, strict=True)


class _Drive(Request):
    type: Literal["drive"]
    tick: float
    axes: list[_Deflection]
    jogs: list[_Deflection]


class _Goal(Request):
    type: Literal["goal"]
    x: _Coordinate
    y: _Coordinate


class _Assist(Request):
    type: Literal["assist"]
    on: bool


class _Press(Request):
    type: Literal["estop", "away", "take", "hand_over", "release", "cancel", "reset"]


_REQUESTS: TypeAdapter[_Drive | _Goal | _Assist | _Press] = TypeAdapter(
    Annotated[_Drive | _Goal | _Assist | _Press, Field(discriminator="type")]
)


def page_layout(robot: Robot, params: ControlParams) -> dict[str, Any]:
    """What a page needs to build itself for this robot."""
    named = {"name": robot.name, "title": robot.title, "deadman": params.joy_deadman_button}
    return dataclasses.asdict(robot.teleop(params)) | named


class Desk:
    """Only the server's thread may call it.

    Args:
        send: Publishes on the operator's topics.
        call: Calls a service by name, with the value for a SetBool. False if nobody offers it.
    """

    def __init__(
        self,
        robot: Robot,
        params: ControlParams,
        board: Board,
        scene: Scene,
        send: Callable[[r.Messages], None],
        call: Callable[[str, bool | None], bool],
        place: dict[str, Any],
    ) -> None:
        self.scene = scene
        self._teleop = teleop = robot.teleop(params)
        self._board, self._send, self._call = board, send, call
        self._seat = Seat(teleop, send)
        self._clients: set[int] = set()
        self._estop_unconfirmed = False
        self._keys = [key for gauge in teleop.gauges for key in gauge.keys]
        self.layout = page_layout(robot, params) | place

    def join(self, client: int, now_s: float) -> None:
        self._clients.add(client)
        if self._seat.driver is None:
            self._seat.take(client, now_s)

    def leave(self, client: int, now_s: float) -> None:
        self._clients.discard(client)
        self._seat.leave(client, now_s)

    def hear(self, client: int, text: str | bytes, now_s: float) -> str:
        """Act on a request. Returns why it was not carried out, if the operator should know.

        Raises:
            ValueError: It is malformed.
        """
        request, seat = _REQUESTS.validate_json(text), self._seat
        if isinstance(request, _Drive):
            if (len(request.axes), len(request.jogs)) != (len(self._teleop.axes), len(self._teleop.jogs)):
                raise ValueError("these are not this robot's controls")
            # Keys would only fight the script. Zeros still keep the seat, for Reset and Release.
            scale = 0.0 if self._board.is_scripted(now_s) else 1.0
            axes, jogs = ([scale * value for value in each] for each in (request.axes, request.jogs))
            seat.command(client, axes, jogs, request.tick, now_s)
        elif request.type == "estop":
            self._estop_unconfirmed = True
            self._send({"estop": r.Flag(True)})
            seat.halt("", now_s)
        elif request.type == "away":
            seat.look_away(client, now_s)
        elif request.type == "hand_over":
            seat.leave(client, now_s)
        elif request.type == "take":
            if not seat.take(client, now_s):
                return "The driver has to hand over first."
            seat.halted = ""  # It tells of the driver before.
        elif client != seat.driver:
            return "Only the driver can do that. Anyone can stop the robot."
        else:
            return self._obey(client, request, now_s)
        return ""

    def watch(self, now_s: float) -> None:
        self.scene.goal_stands = self._board.said("goal_status", now_s) == "active"
        self._seat.watch(now_s, self.scene.goal_stands)
        if self._estop_unconfirmed:
            # Said again until the robot confirms it: its node may be starting, or not yet discovered.
            self._estop_unconfirmed = self._board.said("estop", now_s) != "true"
            self._send({"estop": r.Flag(True)})

    def state(self, client: int, now_s: float) -> dict[str, Any]:
        seat, board = self._seat, self._board
        condition, reason = board.condition(now_s)
        if self._estop_unconfirmed and condition != "estop":
            condition, reason = "estop", "sent, but the robot has not confirmed it yet"
        return {
            "condition": condition,
            "reason": reason,
            "halted": seat.halted,
            "driving": seat.driver == client,
            "scripted": board.is_scripted(now_s),
            "seat_open": seat.is_open(now_s),
            "seat_free": seat.driver is None,
            "pages": len(self._clients),
            "assist": board.said("assist", now_s) == "true",
            "goal": board.said("goal_status", now_s),
        }

    def readings(self, now_s: float) -> dict[str, Any]:
        return {"figures": self._board.figures(self._keys, now_s), **self.scene.readings()}

    def close(self, now_s: float) -> None:
        self._seat.halt("the cockpit has shut down", now_s)

    def _obey(self, client: int, request: _Goal | _Assist | _Press, now_s: float) -> str:
        if isinstance(request, _Goal):
            goal = self.scene.goal(self._teleop.goal_link, request.x, request.y)
            if not self._teleop.goal_topic or goal is None or self._board.is_scripted(now_s):
                return "This robot takes no goal now."
            return "" if self._seat.set_goal(client, goal, now_s) else "The link is slow; click again."
        if isinstance(request, _Assist):
            return self._ask("assist", request.on)
        self._seat.halt("", now_s)
        self._seat.halted = ""
        if request.type == "cancel":
            self._send({"cancel_goal": r.Signal()})
            return ""
        if request.type == "reset":
            return self._ask("reset_simulation")
        refusal = self._ask("reset_estop")
        self._estop_unconfirmed = self._estop_unconfirmed and bool(refusal)
        return refusal

    def _ask(self, service: str, value: bool | None = None) -> str:
        return "" if self._call(service, value) else f"No node offers the service {service}."
