"""Writes a rosbag2 (MCAP) that is whole after every flush, so that it survives a kill."""

import io
import os
import time
from collections import Counter
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from mcap.data_stream import RecordBuilder
from mcap.records import DataEnd, Footer
from mcap.writer import MCAP0_MAGIC, Writer
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_typestore

from fieldbots_core.files.text import check_new, replace
from fieldbots_core.files.yaml_files import yaml_text
from fieldbots_core.records import Messages
from fieldbots_ros.encode import Encoder, set_time
from fieldbots_ros.naming import RosNaming

CLOCK_TYPE = "rosgraph_msgs/msg/Clock"
_FLUSH_S = 0.25
_FOREVER = {"sec": 9223372036, "nsec": 854775807}


@cache
def typestore() -> Any:
    return get_typestore(Stores.ROS2_JAZZY)


def _offered_qos(latched: bool) -> str:
    """As rosbag2 stores it up to format 8: keep last, reliable, and transient-local (1) or volatile (2)."""
    profile = {
        "history": 1,
        "depth": 100 if latched else 10,  # Played back, one publisher stands for all that were recorded.
        "reliability": 1,
        "durability": 1 if latched else 2,
        "liveliness": 1,
    }
    profile_times = {key: dict(_FOREVER) for key in ("deadline", "lifespan", "liveliness_lease_duration")}
    return yaml.safe_dump([{**profile, **profile_times, "avoid_ros_namespace_conventions": False}])


class _SealedFile(io.IOBase):
    """Ends the file with a footer at each flush, in the same write as the data, and writes over it later."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("xb", buffering=0)
        self._pending = bytearray()
        self._written = 0
        builder = RecordBuilder()
        DataEnd(0).write(builder)
        Footer(0, 0, 0).write(builder)
        self.seal = builder.end() + MCAP0_MAGIC

    def write(self, data: Any) -> int:
        self._pending += data
        return len(data)

    def tell(self) -> int:
        return self._written + len(self._pending)

    def flush(self) -> None:
        if self._pending:
            os.pwrite(self._file.fileno(), self._pending + self.seal, self._written)
            self._written += len(self._pending)
            self._pending.clear()

    def close(self) -> None:
        super().close()
        self._file.close()


class BagWriter:
    """A kill loses at most the last quarter of a second, and the index, which readers do without."""

    def __init__(self, folder: Path) -> None:
        check_new(folder)
        self._folder, self._name = folder, f"{folder.name}_0.mcap"
        self._topics: dict[str, tuple[int, dict[str, str]]] = {}
        self._schemas: dict[str, int] = {}
        self._counts: Counter[str] = Counter()
        self._first_ns = self._last_ns = self._offset_ns = 0
        self._write_metadata()
        self._file = _SealedFile(folder / self._name)
        self._writer = Writer(self._file)  # type: ignore[arg-type]
        self._writer.start("ros2", "fieldbots")
        self.flush()

    def declare(self, topic: str, ros_type: str, latched: bool = False) -> None:
        if topic in self._topics:
            return
        if ros_type not in self._schemas:
            definition = typestore().generate_msgdef(ros_type, ros_version=2)[0]
            self._schemas[ros_type] = self._writer.register_schema(ros_type, "ros2msg", definition.encode())
        about = {"offered_qos_profiles": _offered_qos(latched)}
        channel = self._writer.register_channel(topic, "cdr", self._schemas[ros_type], about)
        about = {**about, "name": topic, "type": ros_type, "serialization_format": "cdr"}
        self._topics[topic] = channel, {**about, "type_description_hash": typestore().hash_rihs01(ros_type)}

    def write(self, topic: str, data: bytes, now_s: float) -> None:
        """Log time goes on rising if `now_s` jumps back."""
        self._offset_ns = max(self._offset_ns, self._last_ns - round(now_s * 1e9))
        self._last_ns = round(now_s * 1e9) + self._offset_ns
        if not self._counts:
            self._first_ns = self._last_ns
        self._counts[topic] += 1
        self._writer.add_message(self._topics[topic][0], self._last_ns, data, self._last_ns)
        if time.monotonic() - self._flushed_s > _FLUSH_S:
            self.flush()

    def flush(self) -> None:
        self._writer.flush()
        self._write_metadata()
        self._flushed_s = time.monotonic()

    def close(self) -> None:
        self.flush()
        self._file.seal = b""
        self._writer.finish()
        self._file.close()

    def _write_metadata(self) -> None:
        def span() -> dict[str, Any]:
            return {
                "starting_time": {"nanoseconds_since_epoch": self._first_ns},
                "duration": {"nanoseconds": self._last_ns - self._first_ns},
                "message_count": self._counts.total(),
            }

        topics = [
            {"topic_metadata": about, "message_count": self._counts[t]}
            for t, (_, about) in self._topics.items()
        ]
        information = {
            "version": 8,
            "storage_identifier": "mcap",
            **span(),
            "topics_with_message_count": topics,
            "compression_format": "",
            "compression_mode": "",
            "relative_file_paths": [self._name],
            "files": [{"path": self._name, **span()}],
            "custom_data": None,
            "ros_distro": os.environ.get("ROS_DISTRO", "jazzy"),
        }
        replace(self._folder / "metadata.yaml", yaml_text({"rosbag2_bagfile_information": information}))


class BagEncoder(Encoder):
    """Makes the message classes of `rosbags`, which need no ROS."""

    def new(self, ros_type: str) -> Any:
        fields = typestore().fielddefs[ros_type][1]
        return typestore().types[ros_type](**{name: self._blank(*kind) for name, kind in fields})

    def sequence(self, code: str, values: Any) -> Any:
        return np.ascontiguousarray(values, dtype=code)

    def byte(self, value: int) -> Any:
        return value

    def _blank(self, kind: Any, detail: Any) -> Any:
        if kind == Nodetype.NAME:
            return self.new(detail)
        if kind == Nodetype.BASE:
            return {"string": "", "bool": False, "float32": 0.0, "float64": 0.0}.get(detail[0], 0)
        (entry_kind, entry), length = detail
        if entry_kind == Nodetype.NAME or entry[0] == "string":
            return []
        return np.zeros(length if kind == Nodetype.ARRAY else 0, dtype=entry[0])


class RecordLogger:
    """Puts records into a bag directly, for a simulation without ROS."""

    def __init__(self, bag: BagWriter, naming: RosNaming) -> None:
        self._bag, self._naming, self._encoder = bag, naming, BagEncoder(naming)
        self._now_s = -1.0

    def log(self, messages: Messages, now_s: float) -> None:
        if now_s != self._now_s:
            self._now_s, clock = now_s, self._encoder.new(CLOCK_TYPE)
            set_time(clock.clock, now_s)
            self._write("/clock", CLOCK_TYPE, clock)
        for topic, record in messages.items():
            self._write(self._naming.topic(topic), record.ros_type, self._encoder.encode(record, now_s))

    def _write(self, topic: str, ros_type: str, message: Any) -> None:
        self._bag.declare(topic, ros_type)
        self._bag.write(topic, bytes(typestore().serialize_cdr(message, ros_type)), self._now_s)
