"""The storage files of a recording: MCAP, SQLite and ROS 1. Each gives its topics and its raw messages."""

import contextlib
import sqlite3
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

from mcap.reader import SeekingReader
from mcap.records import Channel, Message, Schema
from mcap.stream_reader import StreamReader

Raw = tuple[int, str, bytes]
"""A message's time in ns, its topic and its bytes."""


class Topic(NamedTuple):
    """`definition` is the text of its type, if the file holds it."""

    type: str
    definition: str


class StorageFile:
    """Attributes:
    damaged: Whether the file is cut short or has no index, and is read as far as it goes.
    """

    ros1 = False

    def __init__(self, path: Path) -> None:
        self.path = path
        self.topics: dict[str, Topic] = {}
        self.count = 0
        self.damaged = False
        self._survey()

    def _survey(self) -> None:
        raise NotImplementedError

    def messages(self, topics: Collection[str]) -> Iterator[Raw]:
        raise NotImplementedError


class McapFile(StorageFile):
    def _survey(self) -> None:
        summary = None
        with contextlib.suppress(Exception), self.path.open("rb") as file:
            summary = SeekingReader(file).get_summary()
        self.damaged = summary is None
        self._indexed = False
        if summary and summary.statistics and summary.chunk_indexes and summary.channels:
            self._indexed, self.count = True, summary.statistics.message_count
            for channel in summary.channels.values():
                self._add(channel, summary.schemas.get(channel.schema_id))
        else:
            self.count = sum(1 for _ in self._scan())

    def messages(self, topics: Collection[str]) -> Iterator[Raw]:
        if not self._indexed:
            yield from (raw for raw in self._scan() if raw[1] in topics)
            return
        with self.path.open("rb") as file:
            for _, channel, message in SeekingReader(file, validate_crcs=True).iter_messages(list(topics)):
                yield message.log_time, channel.topic, message.data

    def _add(self, channel: Channel, schema: Schema | None) -> None:
        self.ros1 |= channel.message_encoding == "ros1"
        if schema is not None:
            self.topics[channel.topic] = Topic(schema.name, schema.data.decode(errors="replace"))

    def _scan(self) -> Iterator[Raw]:
        schemas: dict[int, Schema] = {}
        channels: dict[int, Channel] = {}
        try:
            with self.path.open("rb") as file:
                for record in StreamReader(file, validate_crcs=True).records:
                    if isinstance(record, Schema):
                        schemas[record.id] = record
                    elif isinstance(record, Channel):
                        channels[record.id] = record
                        self._add(record, schemas.get(record.schema_id))
                    elif isinstance(record, Message):
                        yield record.log_time, channels[record.channel_id].topic, record.data
        except Exception:  # The reader raises whatever its parsing ran into.
            self.damaged = True


class SqliteFile(StorageFile):
    @contextlib.contextmanager
    def _opened(self) -> Iterator[sqlite3.Connection]:
        # A recorder that was killed leaves its last messages in a write-ahead log.
        mode = "mode=ro" if Path(f"{self.path}-wal").is_file() else "immutable=1"
        with contextlib.closing(sqlite3.connect(f"{self.path.absolute().as_uri()}?{mode}", uri=True)) as db:
            yield db

    def _survey(self) -> None:
        with self._opened() as db:
            definitions = {}
            if db.execute("SELECT 1 FROM sqlite_master WHERE name = 'message_definitions'").fetchone():
                query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
                definitions = dict(db.execute(query))
            rows = db.execute("SELECT id, name, type FROM topics").fetchall()
            self._names = {number: name for number, name, _ in rows}
            self.topics = {name: Topic(kind, definitions.get(kind, "")) for _, name, kind in rows}
            (self.count,) = db.execute("SELECT count(*) FROM messages").fetchone()

    def messages(self, topics: Collection[str]) -> Iterator[Raw]:
        numbers = [number for number, name in self._names.items() if name in topics]
        query = (
            "SELECT timestamp, topic_id, data FROM messages "
            f"WHERE topic_id IN ({','.join('?' * len(numbers))}) ORDER BY timestamp, id"
        )
        with self._opened() as db:
            for time_ns, number, data in db.execute(query, numbers):
                yield time_ns, self._names[number], data


class Ros1File(StorageFile):
    ros1 = True

    def _survey(self) -> None:
        from rosbags.rosbag1 import Reader

        with Reader(self.path) as reader:
            self.topics = {c.topic: Topic(c.msgtype, c.msgdef.data) for c in reader.connections}
            self.count = reader.message_count

    def messages(self, topics: Collection[str]) -> Iterator[Raw]:
        from rosbags.rosbag1 import Reader

        with Reader(self.path) as reader:
            for connection, time_ns, data in reader.messages(
                [c for c in reader.connections if c.topic in topics]
            ):
                yield time_ns, connection.topic, data


def open_storage(path: Path) -> StorageFile:
    """By its first bytes, whatever its name."""
    with path.open("rb") as file:
        start = file.read(8)
    for magic, kind in ((b"\x89MCAP", McapFile), (b"SQLite", SqliteFile), (b"#ROSBAG", Ros1File)):
        if start.startswith(magic):
            return kind(path)
    raise ValueError("it is not MCAP, SQLite or a ROS 1 bag")
