"""Keeps two robots from publishing the same frames: they belong to the one that claimed them first.

A claim is a publisher that never publishes, on a hidden topic that is named for the frame and the time.
"""

import time
from collections.abc import Sequence
from typing import Any

from std_msgs.msg import Empty

from fieldbots_ros import discovery
from fieldbots_ros.node import RecordNode


class FrameClaim:
    def __init__(self, node: RecordNode, frames: Sequence[str]) -> None:
        self._node, self._time = node, f"{time.time_ns():020}"
        self._topics = tuple(f"/_frames/x{frame.encode().hex()[-200:]}/t" for frame in frames)
        self._publishers: list[Any] = []

    def hold(self, wanted: bool) -> None:
        if wanted and not self._publishers:
            self._publishers = [self._node.create_publisher(Empty, t + self._time, 1) for t in self._topics]
        while self._publishers and not wanted:
            self._node.destroy_publisher(self._publishers.pop())

    def owner(self) -> str:
        """The namespace of another robot with an earlier claim, or empty."""
        node = self._node
        topics = [topic for topic, _ in node.get_topic_names_and_types() if topic.startswith(self._topics)]
        earlier = [topic for topic in topics if topic[-len(self._time) :] < self._time]
        spaces = {
            peer.node_namespace for topic in earlier for peer in node.get_publishers_info_by_topic(topic)
        }
        return min(spaces - {node.get_namespace(), "_NODE_NAMESPACE_UNKNOWN_"}, default="")

    def discovered_owner(self) -> str:
        """The same, for a node that has only just started."""
        time.sleep(max(self._node.began_s + discovery.OURS_S - time.monotonic(), 0.0))
        return self.owner()
