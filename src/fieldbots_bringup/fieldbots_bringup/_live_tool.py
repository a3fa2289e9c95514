"""Lets a robot's tool run a node of its own on the real graph."""

from argparse import Namespace
from collections.abc import Callable

from fieldbots_bringup import _choices
from fieldbots_core.errors import FieldbotsError
from fieldbots_core.robot import Robot
from fieldbots_core.safety.supervisor import Supervisor
from fieldbots_ros.graph import Graph
from fieldbots_ros.node_set import with_frames
from fieldbots_ros.place import place

_PATIENCE_S = 20.0
_DISCOVERY_S = 2.0


def equip(arguments: Namespace) -> None:
    """Add what `Tool.live` promises."""
    arguments.params = params = _choices.control_params(arguments)

    def run_node(robot: Robot, done: Callable[[], bool], begun: Callable[[], bool]) -> None:
        where = with_frames(
            place(robot.name, arguments.namespace, arguments.frame_prefix, False), robot, params
        )
        supervisor = Supervisor(robot, robot.nodes[0], params, strict=True)
        topics = [where.topic(command.topic) for command in supervisor.ports.commands]
        with Graph(local=False) as graph:
            from fieldbots_ros.control_node import ControllerNode
            from fieldbots_ros.node import RecordNode

            probe = graph.add(RecordNode("tool_probe", graph, where))
            graph.spin_until(lambda: all(map(probe.count_subscribers, topics)), _PATIENCE_S)
            graph.spin(_DISCOVERY_S)
            for topic in () if graph.interrupted else topics:
                if not probe.count_subscribers(topic):
                    raise FieldbotsError(f"no driver subscribes to {topic}; start it, or check --namespace")
                if probe.count_publishers(topic):
                    raise FieldbotsError(f"another node commands {topic}; stop it first")
            if not graph.interrupted:
                graph.add(ControllerNode(graph, where, supervisor))
            if not graph.spin_until(begun, _PATIENCE_S) and not graph.interrupted:
                raise FieldbotsError(f"it cannot start: {supervisor.stop}")
            if not graph.spin_until(done):
                raise KeyboardInterrupt

    arguments.run_node = run_node
