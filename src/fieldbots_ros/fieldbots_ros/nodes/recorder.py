"""Records a robot's topics."""

import importlib.util
from collections.abc import Callable, Iterable
from pathlib import Path

from fieldbots_core import records as r
from fieldbots_core.errors import FieldbotsError
from fieldbots_core.ports import SIMULATED, Command, Goal, Output, Sensor
from fieldbots_ros import qos
from fieldbots_ros.bag_writer import CLOCK_TYPE, BagWriter
from fieldbots_ros.encode import message_class
from fieldbots_ros.node import RecordNode


class RecorderNode:
    """Writes messages as they came, without decoding them. In simulation the bag's time is simulated."""

    def __init__(
        self, node: RecordNode, topics: Iterable[Sensor | Goal | Command | Output], folder: Path
    ) -> None:
        self.node, naming = node, node.naming
        self._bag = bag = BagWriter(folder)
        self._failed = False
        wanted: dict[str, tuple[str, str, bool]] = {}
        for port in topics:
            entry = naming.topic(port.topic), port.type.ros_type, isinstance(port, Output) and port.latched
            wanted[entry[0]] = entry
            if naming.sim_time and isinstance(port, Command):
                wanted[naming.topic(SIMULATED + port.topic)] = entry
        if naming.sim_time:
            wanted["/clock"] = "/clock", CLOCK_TYPE, False
        if importlib.util.find_spec("tf2_msgs") is not None:
            wanted |= {
                name: (name, "tf2_msgs/msg/TFMessage", name != "/tf") for name in ("/tf", "/tf_static")
            }
        for heard, (topic, ros_type, latched) in wanted.items():
            bag.declare(topic, ros_type, latched)
            write, profile = self._writer(topic), qos.EVERY_LATCHED if latched else qos.DEEP_BEST_EFFORT
            if ros_type == r.Cloud.ros_type:
                node.subscribe_to_large(ros_type, heard, write, raw=True)
            else:
                node.create_subscription(message_class(ros_type), heard, write, profile, raw=True)
        node.ros.at_exit(lambda _: self._try(bag.close))

    def _writer(self, topic: str) -> Callable[[bytes], None]:
        return lambda data: self._try(lambda: self._bag.write(topic, data, self.node.now_s()))

    def _try(self, write: Callable[[], None]) -> None:
        """A full disk ends the recording, and nothing else."""
        if not self._failed:
            try:
                write()
            except (OSError, FieldbotsError) as error:
                self._failed = True
                self.node.get_logger().error(f"the recording has ended, and what it holds is kept: {error}")
