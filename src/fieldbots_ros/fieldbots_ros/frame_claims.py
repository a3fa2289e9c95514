"""Keeps two robots from publishing the same frames. Each claims its own, with a publisher that is silent."""

import time

from std_msgs.msg import Empty

from fieldbots_ros.node import RecordNode

DISCOVERY_S = 1.0


def _topic(frame: str) -> str:
    return f"/_frames/x{frame.encode().hex()[-200:]}"


def claim(node: RecordNode, frames: list[str]) -> None:
    for frame in frames:
        node.create_publisher(Empty, _topic(frame), 1)


def owners(node: RecordNode, frames: list[str]) -> list[str]:
    """The namespaces of the other robots that have claimed any of these, in order."""
    peers = [peer for frame in frames for peer in node.get_publishers_info_by_topic(_topic(frame))]
    return sorted(
        {peer.node_namespace for peer in peers} - {node.get_namespace(), "_NODE_NAMESPACE_UNKNOWN_"}
    )


def first_owner(node: RecordNode, frames: list[str]) -> str:
    """The same for a node that has just started, which must first discover them. Empty if there is none."""
    time.sleep(max(node.began_s + DISCOVERY_S - time.monotonic(), 0.0))
    return next(iter(owners(node, frames)), "")
