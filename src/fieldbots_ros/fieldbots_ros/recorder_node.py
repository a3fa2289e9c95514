"""Records a robot's topics."""

import importlib.util
from collections.abc import Callable, Iterable
from pathlib import Path

from fieldbots_core.ports import Output
from fieldbots_ros import qos
from fieldbots_ros.bag_writer import CLOCK_TYPE, BagWriter
from fieldbots_ros.encode import message_class
from fieldbots_ros.graph import Graph
from fieldbots_ros.node import RecordNode
from fieldbots_ros.place import Place


class RecorderNode(RecordNode):
    """Writes messages as they came, without decoding them. In simulation the bag's time is simulated."""

    def __init__(self, graph: Graph, place: Place, topics: Iterable[Output], folder: Path) -> None:
        super().__init__("recorder", graph, place)
        self._bag = BagWriter(folder)
        wanted = {place.topic(port.topic): (port.type.ros_type, port.latched) for port in topics}
        if place.sim_time:
            wanted["/clock"] = CLOCK_TYPE, False
        if importlib.util.find_spec("tf2_msgs") is not None:
            wanted |= {
                "/tf": ("tf2_msgs/msg/TFMessage", False),
                "/tf_static": ("tf2_msgs/msg/TFMessage", True),
            }
        for topic, (ros_type, latched) in wanted.items():
            self._bag.declare(topic, ros_type, latched)
            profile = qos.LATCHED if latched else qos.BEST_EFFORT
            self.create_subscription(message_class(ros_type), topic, self._writer(topic), profile, raw=True)

    def _writer(self, topic: str) -> Callable[[bytes], None]:
        return lambda data: self._bag.write(topic, data, self.now_s())

    def leave(self, clean: bool) -> None:
        self._bag.close()
