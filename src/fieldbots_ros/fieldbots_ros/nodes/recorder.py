"""Records a robot's topics."""

import importlib.util
from collections.abc import Callable, Iterable
from pathlib import Path

from rclpy.serialization import serialize_message

from fieldbots_core import records as r
from fieldbots_core.errors import FieldbotsError
from fieldbots_core.files.pictures import info_topic, jpeg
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

    def add_cameras(self, named: str, rate_hz: float) -> None:
        """Raw pictures would fill a disk in an hour, so they are written as JPEG."""
        node, due_s = self.node, dict[tuple[str, type], float]()

        def keep(camera: str, kind: type[r.Record], data: bytes) -> None:
            now_s, period_s = node.now_s(), 1 / rate_hz
            if 0.1 * period_s < due_s.get((camera, kind), now_s) - now_s <= 2 * period_s:
                return
            due_s[camera, kind] = now_s + period_s
            if kind is r.Image:
                raw, kind = node.unpack(kind, data), r.CompressedImage
                try:
                    packed = r.CompressedImage(jpeg(raw, 4096, 85), stamp_s=raw.stamp_s, frame=raw.frame)
                except ValueError as error:
                    node.get_logger().warning(f"{camera} is not recorded: {error}", once=True)
                    return
                data = serialize_message(node.encoder.encode(packed, now_s))
            topic = info_topic(camera) if kind is r.CameraInfo else f"{camera}/compressed"
            self._bag.declare(topic, kind.ros_type)
            self._writer(topic)(data)

        if rate_hz:
            node.watch_cameras(named, keep)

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
