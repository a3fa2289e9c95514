"""Keeps a simulation from reaching a real robot that has the same namespace, whichever starts first.

A simulation's commands go out under names that no driver knows. Its readings and its operator's orders do
share the real robot's topics, so each side also shows a flag: a publisher that never publishes. A simulation
that sees a real robot ends, and a real robot that sees a simulation obeys nothing until that has gone.
"""

import math
import time
from collections.abc import Callable

from std_msgs.msg import Empty

from fieldbots_core.errors import InputError
from fieldbots_ros import discovery
from fieldbots_ros.node import SIMULATOR, RecordNode

_REAL_FLAG, _SIMULATED_FLAG = "_real", "_simulated"
_CHECK_S = 0.25
_QUEUED_S = 1.0
"""How long a simulation's messages may outlast it."""
_UNKNOWN = "_NODE_NAME_UNKNOWN_"


def yield_to_real_robot(node: RecordNode) -> None:
    """Call it before a simulation's process publishes anything."""
    node.ros.spin(node.began_s + discovery.OURS_S - time.monotonic())
    _end_if(node, "a real robot runs", lambda: node.count_publishers(_REAL_FLAG))
    # DDS announces a process's publishers in order, so a real robot sees this one before any other.
    node.create_publisher(Empty, _SIMULATED_FLAG, 1)


def yield_to_drivers(simulator: RecordNode) -> None:
    """Real drivers hear none of its commands, but their readings would be mixed with the simulator's."""

    def drivers() -> set[str]:
        peers = simulator.get_publishers_info_by_topic(simulator.naming.topic("joint_states"))
        return {peer.node_name for peer in peers} - {SIMULATOR, simulator.get_name(), _UNKNOWN}

    _end_if(simulator, "real drivers publish joint_states", drivers)


def _end_if(node: RecordNode, what: str, found: Callable[[], object]) -> None:
    def check() -> None:
        if found():
            remedy = "give the simulation another namespace or ROS_DOMAIN_ID"
            raise InputError(f"{what} in {node.get_namespace()}; {remedy}")

    check()
    node.every(_CHECK_S, check)


class SimulationDetector:
    """For a real robot's control node."""

    def __init__(self, node: RecordNode) -> None:
        node.create_publisher(Empty, _REAL_FLAG, 1)
        self._flag = node.create_subscription(Empty, _SIMULATED_FLAG, lambda _: None, 1)
        self._seen_s, self._namespace = -math.inf, node.get_namespace()

    def complaint(self) -> str:
        """Why no message can be trusted just now, or empty."""
        if self._flag.get_publisher_count():
            self._seen_s = time.monotonic()
        elif time.monotonic() - self._seen_s > _QUEUED_S:
            return ""
        return f"a simulation runs in {self._namespace}; nothing is obeyed until it has ended"


def follows_foreign_simulator(node: RecordNode) -> bool:
    """Whether the clock comes from another project's simulator, which knows only the drivers' names."""
    clocks = node.get_publishers_info_by_topic(node.resolve_topic_name("/clock"))
    return bool(clocks) and not {peer.node_name for peer in clocks} & {SIMULATOR, _UNKNOWN}
