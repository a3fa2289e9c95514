"""Everything that a page may ask for, and everything that it is told. It knows no ROS and no sockets."""

import dataclasses
from collections.abc import Callable
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, TypeAdapter

from fieldbots_cockpit._driving.latency import Latency
from fieldbots_cockpit._driving.plans import Plans
from fieldbots_cockpit._driving.seat import Seat
from fieldbots_cockpit._scene import Scene
from fieldbots_cockpit.board import Board
from fieldbots_core import records as r
from fieldbots_core.params import ControlParams
from fieldbots_core.robot import Robot
from fieldbots_core.teleop import DIRECT_S, speed_share

_Deflection = Annotated[float, Field(ge=-1, le=1)]
_Coordinate = Annotated[float, Field(ge=-1e6, le=1e6)]
_Pose = Annotated[list[_Coordinate], Field(min_length=7, max_length=7)]
_LATE_S = 0.5
"""A request that comes this much later than usual has sat in a queue, and is void."""
_HALT_TOLD_S = 15.0


class Request(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, strict=True)


class _Answer(Request):
    """`tick` is the last one that the page had heard."""

    tick: float = 0.0


class _Drive(_Answer):
    type: Literal["drive"]
    axes: list[_Deflection]
    jogs: list[_Deflection]


class _Goal(_Answer):
    type: Literal["goal"]
    x: _Coordinate
    y: _Coordinate
    topic: str = ""


class _Button(_Answer):
    type: Literal["button"]
    index: Annotated[int, Field(ge=0)]
    watched: bool = True


class _Plan(_Answer):
    type: Literal["check", "run"]
    number: float
    poses: list[_Pose] = []


class _Assist(_Answer):
    type: Literal["assist"]
    on: bool


class _Press(_Answer):
    type: Literal["estop", "away", "take", "hand_over", "release", "cancel", "reset"]


_Order = _Goal | _Button | _Plan | _Assist | _Press
_REQUESTS: TypeAdapter[_Drive | _Order] = TypeAdapter(Annotated[_Drive | _Order, Field(discriminator="type")])


def page_layout(robot: Robot, params: ControlParams) -> dict[str, Any]:
    """What a page needs to build itself for this robot."""
    pad = {"deadman": params.joy_deadman_button, "estop": params.joy_estop_button}
    return dataclasses.asdict(robot.teleop(params)) | {"name": robot.name, "title": robot.title} | pad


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
        self.plans = Plans(robot, params, send)
        self._links: dict[int, Latency] = {}
        self._estop_unconfirmed = False
        self._unhalted_s = 0.0
        self.layout = page_layout(robot, params) | place
        self.layout["takes_routes"] = bool(self.plans.route_topic or not teleop.goal_topic)

    def join(self, client: int, now_s: float) -> None:
        self._links[client] = Latency()
        if self._seat.driver is None:
            self._seat.take(client, now_s)

    def leave(self, client: int, now_s: float) -> None:
        self._links.pop(client, None)
        self._seat.leave(client, now_s)

    def hear(self, client: int, text: str | bytes, now_s: float) -> str:
        """Act on a request. Returns why it was not carried out, if the operator should know.

        Raises:
            ValueError: It is malformed.
        """
        request, seat = _REQUESTS.validate_json(text), self._seat
        link = self._links[client]
        link.answer(request.tick, now_s)
        if isinstance(request, _Drive):
            if (len(request.axes), len(request.jogs)) != (len(self._teleop.axes), len(self._teleop.jogs)):
                raise ValueError("these are not this robot's controls")
            # Keys would only fight the script. Zeros still keep the seat, for Reset and Release.
            scale = 0.0 if self._board.is_scripted(now_s) else 1.0
            axes, jogs = ([scale * value for value in each] for each in (request.axes, request.jogs))
            seat.command(client, axes, jogs, request.tick, now_s, link.usual_s)
        elif request.type == "estop":
            self._estop_unconfirmed = True
            self._send({"estop": r.Flag(True)})
            seat.halt("", now_s)
            self.plans.drop()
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
        elif (
            request.type not in ("cancel", "check") and not 0 <= now_s - request.tick < link.usual_s + _LATE_S
        ):
            return "That was held up on the link, so it was not carried out."
        else:
            return self._obey(client, request, now_s)
        return ""

    def watch(self, now_s: float) -> None:
        board, seat = self._board, self._seat
        stood, self.scene.goal_stands = self.scene.goal_stands, board.said("goal_status", now_s) == "active"
        if stood and not self.scene.goal_stands:
            self.scene.aim(None)
        seat.watch(now_s, self.scene.goal_stands)
        if not seat.halted or now_s - self._unhalted_s > _HALT_TOLD_S:
            seat.halted, self._unhalted_s = "", now_s
        condition, reason = board.condition(now_s)
        hindrances = (
            "the driver took over" * seat.is_driven,
            (reason or "emergency stop") * (condition in ("stopped", "estop")),
            "Assist is off" * (board.said("assist", now_s) != "true"),
        )
        self.plans.watch(self.scene.odom, next(filter(None, hindrances), ""), now_s)
        if self._estop_unconfirmed:
            # Said again until the robot confirms it: its node may be starting, or not yet discovered.
            self._estop_unconfirmed = self._board.said("estop", now_s) != "true"
            self._send({"estop": r.Flag(True)})

    def state(self, client: int, now_s: float) -> dict[str, Any]:
        """Call it for each tick."""
        seat, board = self._seat, self._board
        self._links[client].tick(now_s)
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
            "pages": len(self._links),
            "measured": self._links[client].usual_s > 0,
            "slow": self._links[client].usual_s > DIRECT_S,
            "plan": {"number": self.plans.number, "status": self.plans.status},
            "assist": board.said("assist", now_s) == "true",
            "goal": board.said("goal_status", now_s),
        }

    def readings(self, client: int, now_s: float) -> dict[str, Any]:
        link, is_heard = self._links[client], bool(self._board.said("estop", now_s))
        return {
            "figures": self._board.figures(self._teleop.figures, now_s),
            "link": {"delay_s": link.usual_s, "loss": link.loss(now_s), "share": speed_share(link.usual_s)},
            **(self.scene.readings() if is_heard else {}),
        }

    def close(self, now_s: float) -> None:
        self.plans.drop()
        self._seat.halt("the cockpit has shut down", now_s)

    def _order(self, client: int, request: _Goal | _Button | _Plan, now_s: float) -> str:
        teleop, odom = self._teleop, self.scene.odom
        if self._board.is_scripted(now_s) or odom is None:
            return "This robot takes no goal now."
        if isinstance(request, _Plan) and request.type == "run":
            if not teleop.goal_link and self._board.said("assist", now_s) != "true":
                return "A plan runs under the assist. Switch Assist on."
            if self.plans.status == "checked":
                self._seat.fall_silent()
            return self.plans.run(request.number, now_s)
        if isinstance(request, _Plan):
            if not request.poses:
                raise ValueError("a plan needs a pose")
            return self.plans.check(request.number, np.array(request.poses), odom)
        watched = self._links[client].usual_s <= DIRECT_S
        if isinstance(request, _Button):
            if request.index >= len(teleop.buttons):
                raise ValueError("this robot has no such button")
            button = teleop.buttons[request.index]
            topic, goal, watched = button.topic, button.record(), watched and request.watched
        else:
            topic, topics = request.topic or teleop.goal_topic, (teleop.goal_topic, *teleop.other_goal_topics)
            place = self.scene.goal(teleop.goal_link, request.x, request.y)
            if not (place and topic and watched and topic in topics):
                return "This robot takes no goal now."
            goal = place
        self.plans.drop()
        self.scene.aim(goal)
        if watched:
            return "" if self._seat.set_goal(client, topic, goal, now_s) else "The link is slow; try again."
        self._seat.fall_silent()
        self._send({topic: goal})
        return ""

    def _obey(self, client: int, request: _Order, now_s: float) -> str:
        if isinstance(request, _Goal | _Button | _Plan):
            return self._order(client, request, now_s)
        if isinstance(request, _Assist):
            return self._ask("assist", request.on)
        self._seat.halt("", now_s)
        self._seat.halted = ""
        self.plans.drop()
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
