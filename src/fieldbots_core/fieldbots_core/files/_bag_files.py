"""A storage file of a recording. rosbags reads a whole one; what a kill or a cut left is salvaged here."""

import sqlite3
from collections.abc import Collection, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, NamedTuple

import zstandard
from mcap.reader import SeekingReader
from mcap.records import Channel, Message, Schema
from mcap.stream_reader import StreamReader
from rosbags import rosbag1, rosbag2

ZSTD = b"\x28\xb5\x2f\xfd"
_SUFFIXES = {b"\x89MCA": ".mcap", b"SQLi": ".db3", b"#ROS": ".bag"}
Raw = tuple[int, str, bytes]
"""A message's time in ns, its topic and its bytes."""


class Topic(NamedTuple):
    """`definition` is the text of its type, if the file holds it."""

    type: str
    definition: str
    ros1: bool


class StorageFile:
    """Known by its first bytes, whatever its name. `scratch` is a free name for a working copy or a link."""

    def __init__(self, path: Path, scratch: Path) -> None:
        with path.open("rb") as file:
            if file.peek(4)[:4] == ZSTD:
                with scratch.open("wb") as unpacked:
                    zstandard.ZstdDecompressor().copy_stream(file, unpacked)
                path = scratch
        with path.open("rb") as file:
            if (suffix := _SUFFIXES.get(file.read(4))) is None:
                raise ValueError("it is not MCAP, SQLite or a ROS 1 bag")
        self._path = scratch.with_suffix(suffix)
        if Path(f"{path}-wal").is_file():  # A recorder that was killed leaves its last messages in this log.
            source = sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)
            with closing(source), closing(sqlite3.connect(self._path)) as copy:
                source.backup(copy)
        else:
            self._path.symlink_to(path.absolute())
        self.topics: dict[str, Topic] = {}
        self.damaged = self._scanned = False
        if suffix == ".mcap" and not self._is_whole():
            self._scanned, self.count = True, sum(1 for _ in self._scan())
            return
        with self._reader() as reader:
            self.topics = {
                c.topic: Topic(c.msgtype, c.msgdef.data, suffix == ".bag") for c in reader.connections
            }
            self.count = reader.message_count

    def messages(self, topics: Collection[str]) -> Iterator[Raw]:
        if self._scanned:
            yield from (raw for raw in self._scan() if raw[1] in topics)
            return
        with self._reader() as reader:
            for link, time_ns, data in reader.messages([c for c in reader.connections if c.topic in topics]):
                yield time_ns, link.topic, bytes(data)

    def _reader(self) -> Any:
        return (rosbag1 if self._path.suffix == ".bag" else rosbag2).Reader(self._path)

    def _is_whole(self) -> bool:
        self.damaged = True
        with suppress(Exception), self._path.open("rb") as file:
            reader = SeekingReader(file)
            self.damaged = reader.get_summary() is None
            return not self.damaged and reader.get_header().profile == "ros2"
        return False

    def _scan(self) -> Iterator[Raw]:
        schemas: dict[int, Schema] = {}
        names: dict[int, str] = {}
        try:
            with self._path.open("rb") as file:
                for record in StreamReader(file, validate_crcs=True).records:
                    if isinstance(record, Schema):
                        schemas[record.id] = record
                    elif isinstance(record, Channel):
                        names[record.id], ros1 = record.topic, record.message_encoding == "ros1"
                        if schema := schemas.get(record.schema_id):
                            text = schema.data.decode(errors="replace")
                            self.topics[record.topic] = Topic(schema.name, text, ros1)
                    elif isinstance(record, Message):
                        yield record.log_time, names[record.channel_id], record.data
        except Exception:  # The reader raises whatever its parsing ran into.
            self.damaged = True
