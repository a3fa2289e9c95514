"""Finds the topics that can be drawn, and keeps the scene's picture of each up to date."""

import time
from functools import partial

from rclpy.qos import DurabilityPolicy

from fieldbots_cockpit._scene import Frame, Scene
from fieldbots_cockpit.recording import PICTURES
from fieldbots_core import records as r
from fieldbots_ros import qos
from fieldbots_ros.encode import message_class
from fieldbots_ros.node import RecordNode
from fieldbots_ros.nodes.simulator import WORLD

_UNPACK_S = 0.05
_SEARCH_S = 0.5


class Pictures:
    """Unpacking thousands of points is the cockpit's main cost, so only new pictures are unpacked."""

    def __init__(self, node: RecordNode, scene: Scene, control: str, cameras: str) -> None:
        """Markers in the namespace are drawn, and the paths and clouds of the node `control`."""
        self._node, self._scene, self._control = node, scene, control
        self._kinds: dict[str, type[r.Record]] = {}
        self._waiting: dict[str, bytes] = {}
        self._drawn: dict[str, bytes] = {}
        self._subscribe(WORLD.topic, WORLD.type, WORLD.latched)
        node.every(_UNPACK_S, self._unpack)
        node.every(_SEARCH_S, self._search)
        node.watch_cameras(cameras, self._film)

    def _film(self, camera: str, kind: type[r.Record], raw: bytes) -> None:
        if kind is not r.CameraInfo:
            arrived = time.monotonic(), self._node.now_s()
            self._scene.film(camera, Frame(partial(self._node.unpack, kind, raw), arrived))
        elif isinstance(info := self._node.unpack(kind, raw), r.CameraInfo):
            self._scene.calibrate(camera, info)

    def _subscribe(self, topic: str, kind: type[r.Record], latched: bool) -> None:
        if topic not in self._kinds:
            self._kinds[topic] = kind
            self._node.create_subscription(
                message_class(kind.ros_type),
                topic,
                lambda raw: self._waiting.update({topic: raw}),
                qos.LATCHED if latched else qos.BEST_EFFORT,
                raw=True,
            )

    def _search(self) -> None:
        for name, types in self._node.get_topic_names_and_types():
            namespace, _, topic = name.rpartition("/")
            kind = next((kind for kind in PICTURES if types == [kind.ros_type]), None)
            if kind is None or namespace != self._node.naming.namespace or topic in self._kinds:
                continue
            senders = self._node.get_publishers_info_by_topic(name)
            if senders and (kind is r.Markers or any(each.node_name == self._control for each in senders)):
                kept = {each.qos_profile.durability for each in senders}
                self._subscribe(topic, kind, latched=kept == {DurabilityPolicy.TRANSIENT_LOCAL})

    def _unpack(self) -> None:
        while self._waiting:
            topic, raw = self._waiting.popitem()
            if raw == self._drawn.get(topic):
                continue
            self._drawn[topic], kind = raw, self._kinds[topic]
            try:
                self._scene.draw(topic, self._node.unpack(kind, raw))
            except (KeyError, ValueError):
                self._node.get_logger().warning(f"{topic}: cannot be drawn", throttle_duration_sec=10.0)
