"""Reads a user's rosbag2, MCAP or SQLite, with no ROS installed."""

import contextlib
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mcap.records import Channel, Message, Schema
from mcap.stream_reader import StreamReader
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from fieldbots_core.errors import InputError


@dataclass(frozen=True)
class Entry:
    topic: str
    time_s: float
    message: Any


def deserialize(store: Typestore, data: bytes, ros_type: str) -> Any:
    """Fast DDS leaves spare bytes after a message with an empty array, which `deserialize_cdr` refuses."""
    if bytes(data[:2]) not in (b"\0\0", b"\0\1"):
        raise ValueError("its encoding is not plain CDR")
    definition = store.get_msgdef(ros_type)
    read = definition.deserialize_cdr_le if data[1] else definition.deserialize_cdr_be
    return read(data[4:], 0, definition.cls, store)[0]


class Bag:
    """A bag's folder, or one of its storage files. A file that was cut short is read as far as it goes.

    Attributes:
        topics: The type of each topic.
        count: The number of messages.
        damaged: Whether it had to be read without its index.
    """

    def __init__(self, path: str | Path) -> None:
        self._path = Path(path)
        if (self._path / "bag").is_dir():
            self._path /= "bag"
        if not self._path.exists():
            raise InputError(f"{path}: no such bag")
        self._files = [self._path] if self._path.is_file() else self._storage_files()
        self.topics: dict[str, str] = {}
        self.count = 0
        self.damaged = False
        try:
            for source in self._sources():
                with self._open(source) as reader:
                    self.topics |= {c.topic: c.msgtype for c in reader.connections}
                    self.count += reader.message_count
        except Exception as error:  # The readers raise whatever their parsing ran into.
            self.damaged = True
            for channel, schema, _ in self._salvage():
                self.topics[channel.topic] = schema.name
                self.count += 1
            if not self.count:
                raise InputError(
                    f"{path}: not a readable rosbag2 ({' '.join(str(error).split())[:120]})"
                ) from None
        if not self.topics:
            raise InputError(f"{path}: no recording here; give a rosbag2 folder, or its .mcap or .db3 file")

    def entries(self, topics: Collection[str]) -> Iterator[Entry]:
        try:
            yield from self._salvaged_entries(topics) if self.damaged else self._indexed_entries(topics)
        except Exception as error:
            raise InputError(f"{self._path}: a message cannot be read ({str(error)[:120]})") from None

    def _storage_files(self) -> list[Path]:
        files = [file for file in self._path.iterdir() if file.suffix in (".mcap", ".db3")]
        return sorted(files, key=lambda file: (len(file.name), file.name))

    def _sources(self) -> list[Path]:
        return [self._path] if (self._path / "metadata.yaml").is_file() else self._files

    @staticmethod
    def _open(source: Path) -> AnyReader:
        # Only bags from Humble and before lack their own message definitions.
        return AnyReader([source], default_typestore=get_typestore(Stores.ROS2_HUMBLE))

    def _indexed_entries(self, topics: Collection[str]) -> Iterator[Entry]:
        for source in self._sources():
            with self._open(source) as reader:
                connections = [c for c in reader.connections if c.topic in topics]
                for connection, time_ns, data in reader.messages(connections) if connections else ():
                    message = deserialize(reader.typestore, data, connection.msgtype)
                    yield Entry(connection.topic, time_ns / 1e9, message)

    def _salvaged_entries(self, topics: Collection[str]) -> Iterator[Entry]:
        store = get_typestore(Stores.EMPTY)
        for channel, schema, message in self._salvage():
            if channel.topic in topics:
                if schema.name not in store.types:
                    store.register(get_types_from_msg(schema.data.decode(), schema.name))
                yield Entry(
                    channel.topic, message.log_time / 1e9, deserialize(store, message.data, schema.name)
                )

    def _salvage(self) -> Iterator[tuple[Channel, Schema, Message]]:
        for path in self._files:
            schemas: dict[int, Schema] = {}
            channels: dict[int, Channel] = {}
            with contextlib.suppress(Exception), path.open("rb") as file:
                for record in StreamReader(file).records:
                    if isinstance(record, Schema):
                        schemas[record.id] = record
                    elif isinstance(record, Channel):
                        channels[record.id] = record
                    elif isinstance(record, Message):
                        channel = channels[record.channel_id]
                        yield channel, schemas[channel.schema_id], record
