"""The cockpit on the graph: an ordinary node that uses only a robot's public topics and services."""

import sys
import time
from collections.abc import Iterable
from typing import Any

from std_srvs.srv import SetBool, Trigger

from fieldbots_cockpit._desk import Desk
from fieldbots_cockpit._pictures import Pictures
from fieldbots_cockpit._scene import Scene
from fieldbots_cockpit.access import Access
from fieldbots_cockpit.board import Board
from fieldbots_cockpit.server import Server
from fieldbots_core import records as r
from fieldbots_core.errors import InputError
from fieldbots_core.estimation.correction import MAP_TO_ODOM
from fieldbots_core.params import ControlParams
from fieldbots_core.ports import Output
from fieldbots_core.robot import Robot
from fieldbots_core.safety.operator import OPERATOR_TOPICS
from fieldbots_core.urdf import parse_urdf
from fieldbots_ros import qos
from fieldbots_ros.decode import statuses
from fieldbots_ros.description_node import DESCRIPTION
from fieldbots_ros.encode import message_class
from fieldbots_ros.graph import Graph
from fieldbots_ros.node import DIAGNOSTICS, RecordNode
from fieldbots_ros.place import Place

_PUBLISHED = ("cmd_vel", "jog", "cancel_goal", "estop")
_SWITCH_S = 0.001
_SERVICES = {"assist": SetBool, "reset_estop": Trigger, "reset_simulation": Trigger}


class CockpitNode(RecordNode):
    """Serves the page from the moment it is built.

    Args:
        outputs: Markers, Path and Cloud topics to draw. Those that the robot's control nodes publish are
            found without it, and so is any other MarkerArray topic in the namespace.
        host: The address to listen on. Any but a loopback one needs a `token`.
        port: None for 8080 or the next free one, and 0 for any free one.

    Attributes:
        url: The page's address, with the token if there is one.

    Raises:
        InputError: The address needs a token, or cannot be listened on.
    """

    commands_motion = True

    def __init__(
        self,
        graph: Graph,
        place: Place,
        robot: Robot,
        params: ControlParams,
        outputs: Iterable[Output],
        host: str = "127.0.0.1",
        port: int | None = None,
        token: str | None = None,
    ) -> None:
        access = Access(host, token)
        self._teleop = robot.teleop(params)
        self._scene = Scene(parse_urdf(robot.urdf(params)), self._teleop.goal_link)
        listener = access.listen(port)
        self.url = access.url(listener.getsockname()[1])
        super().__init__("cockpit", graph, place)
        self._board = Board(robot, place.namespace)
        self._published = [output for output in OPERATOR_TOPICS if output.topic in _PUBLISHED]
        if goal_topic := self._teleop.goal_topic:
            self._published.append(Output(goal_topic, r.Pose, "The goal that a click sets."))
        self.advertise(self._published)
        self._callers = {name: self.create_client(kind, name) for name, kind in _SERVICES.items()}
        self._subscribe()
        self._pictures = Pictures(self, self._scene, outputs, [node.name for node in robot.nodes])
        where = {"namespace": place.namespace or "/", "simulated": place.sim_time}
        desk = Desk(robot, params, self._board, self._scene, self._publish, self._call, where)
        # A command must not wait for the default 5 ms, several times over, while a picture is unpacked.
        sys.setswitchinterval(min(sys.getswitchinterval(), _SWITCH_S))
        self._server = Server(desk, access, listener)
        self.every(0.5, self._check_server)

    def leave(self, clean: bool = True) -> None:
        """Stop the robot, if it is being driven from here, and the server."""
        self._server.close()
        self.flush(output.topic for output in self._published)

    def _subscribe(self) -> None:
        self.listen(DESCRIPTION.topic, r.Text, self._describe, qos.LATCHED)
        self.listen("joint_states", r.JointState, self._scene.move)
        self.listen("odom", r.Odometry, self._scene.move)
        self.listen("ground_truth", r.Odometry, self._scene.move)
        self.listen(MAP_TO_ODOM.topic, r.Pose, self._scene.move)
        if self._teleop.goal_topic:
            self.listen(self._teleop.goal_topic, r.Pose, lambda _, goal: self._scene.aim(goal), qos.RELIABLE)
        self.create_subscription(
            message_class(r.Status.ros_type),
            DIAGNOSTICS.topic,
            lambda message: self._board.hear(statuses(message), time.monotonic()),
            qos.BEST_EFFORT,
        )

    def _describe(self, topic: str, record: r.Record) -> None:
        assert isinstance(record, r.Text)
        try:
            self._scene.describe(parse_urdf(record.data, topic))
        except InputError as error:
            self.get_logger().warning(str(error))

    def _publish(self, messages: r.Messages) -> None:
        self.send(messages, self.now_s())

    def _call(self, service: str, value: bool | None) -> bool:
        client: Any = self._callers[service]
        if not client.service_is_ready():
            return False
        # The answer shows on /diagnostics, to every page alike.
        client.call_async(Trigger.Request() if value is None else SetBool.Request(data=value))
        return True

    def _check_server(self) -> None:
        if self._server.failure is not None:
            raise self._server.failure
