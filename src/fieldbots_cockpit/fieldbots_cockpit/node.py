"""The cockpit on the graph: an ordinary node that uses only a robot's public topics and services."""

import sys
import time
from typing import Any

from std_srvs.srv import SetBool, Trigger

from fieldbots_cockpit._driving.desk import Desk
from fieldbots_cockpit._pictures import Pictures
from fieldbots_cockpit._scene import Scene
from fieldbots_cockpit.access import Access
from fieldbots_cockpit.board import Board
from fieldbots_cockpit.server import Server
from fieldbots_core import records as r
from fieldbots_core.errors import InputError
from fieldbots_core.estimation.correction import MAP_TO_ODOM
from fieldbots_core.params import ControlParams, SimParams
from fieldbots_core.ports import Output
from fieldbots_core.robot import Robot
from fieldbots_core.safety.arbiter import OPERATOR_TOPICS
from fieldbots_core.urdf import parse_urdf
from fieldbots_ros import qos
from fieldbots_ros.decode import statuses
from fieldbots_ros.encode import message_class
from fieldbots_ros.node import DIAGNOSTICS, RecordNode
from fieldbots_ros.nodes.description import DESCRIPTION

_PUBLISHED = ("teleop_vel", "teleop_jog", "cancel_goal", "estop")
_SWITCH_S = 0.001
_SERVICES = {"assist": SetBool, "reset_estop": Trigger, "reset_simulation": Trigger}


class CockpitNode:
    """Serves the page from the moment it is built.

    Args:
        host: The address to listen on. Any but a loopback one needs a `token`.
        port: None for 8080 or the next free one, and 0 for any free one.
        sim: A simulation's parameters. Its link is put between the page and this node.

    Attributes:
        url: The page's address, with the token if there is one.

    Raises:
        InputError: The address needs a token, or cannot be listened on.
    """

    def __init__(
        self,
        node: RecordNode,
        robot: Robot,
        params: ControlParams,
        host: str = "127.0.0.1",
        port: int | None = None,
        token: str | None = None,
        sim: SimParams | None = None,
    ) -> None:
        access = Access(host, token)
        self._teleop = robot.teleop(params)
        self._scene = Scene(parse_urdf(robot.urdf(params)), self._teleop.goal_link)
        listener = access.listen(port)
        self.url = access.url(listener.getsockname()[1])
        self.node, naming = node, node.naming
        self._board = Board(robot, naming.namespace)
        self._published = [output for output in OPERATOR_TOPICS if output.topic in _PUBLISHED]
        ports = robot.ports_of(params)
        self._published += [Output(goal.topic, goal.type, goal.description) for goal in ports.goals]
        self._unheard = list(ports.sensors)
        self.node.advertise(self._published)
        self._callers = {name: self.node.create_client(kind, name) for name, kind in _SERVICES.items()}
        self._subscribe()
        self._pictures = Pictures(node, self._scene, robot.node_name, params.camera_topics)
        where = {"namespace": naming.namespace or "/", "simulated": naming.sim_time}
        desk = Desk(robot, params, self._board, self._scene, self._publish, self._call, where)
        # A command must not wait for the default 5 ms, several times over, while a picture is unpacked.
        sys.setswitchinterval(min(sys.getswitchinterval(), _SWITCH_S))
        self._server = Server(desk, access, listener, sim)
        self._plans = desk.plans
        node.every(0.5, self._look_around)
        node.ros.at_exit(self._leave, first=True)

    def _leave(self, _: bool) -> None:
        """Stop the robot, if it is being driven from here, and the server."""
        self._server.close()
        self.node.flush(output.topic for output in self._published)

    def _subscribe(self) -> None:
        self.node.listen(DESCRIPTION.topic, r.Text, self._describe, qos.LATCHED)
        self.node.listen("joint_states", r.JointState, self._scene.move)
        self.node.listen("odom", r.Odometry, self._scene.move)
        self.node.listen("ground_truth", r.Odometry, self._scene.move)
        self.node.listen(MAP_TO_ODOM.topic, r.Pose, self._scene.move)
        if self._teleop.goal_topic:
            self.node.listen(
                self._teleop.goal_topic, r.Pose, lambda _, goal: self._scene.aim(goal), qos.RELIABLE
            )
        self.node.create_subscription(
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
            self.node.get_logger().warning(str(error))

    def _publish(self, messages: r.Messages) -> None:
        self.node.send(messages, self.node.now_s())

    def _call(self, service: str, value: bool | None) -> bool:
        client: Any = self._callers[service]
        if not client.service_is_ready():
            return False
        # The answer shows on /diagnostics, to every page alike.
        client.call_async(Trigger.Request() if value is None else SetBool.Request(data=value))
        return True

    def _pass_to_check(self, topic: str, record: r.Record) -> None:
        if (readings := self._plans.readings) is not None:
            readings.put((topic, record, self.node.now_s()))

    def _look_around(self) -> None:
        while self._unheard and self._plans.status == "checking":
            sensor = self._unheard.pop()
            self.node.listen(sensor.topic, sensor.type, self._pass_to_check)
        if self._server.failure is not None:
            raise self._server.failure
