"""Reads a user's recording, of ROS 2 or ROS 1, with no ROS installed.

The storage files are believed, and not `metadata.yaml`, which is often missing, stale or edited.
"""

import contextlib
import heapq
import re
import shutil
import tempfile
import weakref
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import zstandard
from rosbags.typesys import Stores, TypesysError, get_types_from_idl, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from fieldbots_core import provenance
from fieldbots_core.errors import InputError
from fieldbots_core.files._bag_files import ZSTD, StorageFile, Topic
from fieldbots_core.files.text import LARGEST_BYTES
from fieldbots_core.files.yaml_files import read_yaml

_STORAGE = re.compile(r"(?i)(.*?)(?:_(\d+))?\.(mcap|db3|bag)(\.zstd?)?")
_PARTS = re.compile(r"(?m)^=+\n")


@dataclass(frozen=True)
class Entry:
    """`message` is the bytes as recorded, if its type is neither standard nor defined in the bag."""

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
        damaged: Whether a file is missing, or had to be read without its index.
    """

    def __init__(self, path: str | Path) -> None:
        self._path = Path(path)
        if (self._path / "bag").is_dir():
            self._path /= "bag"
        if not self._path.exists():
            raise InputError(f"{path}: no such bag")
        if self._path.name == "metadata.yaml":
            self._path = self._path.parent
        scratch = tempfile.mkdtemp(prefix="fieldbots-bag-")
        weakref.finalize(self, shutil.rmtree, scratch, ignore_errors=True)
        self._files: list[StorageFile] = []
        faults = []
        for number, file in enumerate([self._path] if self._path.is_file() else _storage_files(self._path)):
            try:
                self._files.append(StorageFile(file, Path(scratch, str(number))))
            except Exception as error:  # The readers raise whatever their parsing ran into.
                reason = getattr(error, "strerror", None) or " ".join(str(error).split())[:120]
                faults.append(f"{file.name}: {reason}")
        self.topics = {_rooted(name): t.type for file in self._files for name, t in file.topics.items()}
        self.count = sum(file.count for file in self._files)
        self.damaged = bool(faults) or any(file.damaged for file in self._files)
        if self.damaged and not self.count:
            raise InputError(f"{path}: not a readable rosbag2 or ROS 1 bag ({[*faults, 'cut short'][0]})")
        if not self.topics:
            raise InputError(f"{path}: no recording here; give a bag's folder, or a .mcap, .db3 or .bag file")
        for fault in faults:
            provenance.note(f"{path}: left out {fault}")
        if any(file.damaged for file in self._files):
            provenance.note(f"{path}: it was not closed properly, and is read as far as it goes")

    def entries(self, topics: Collection[str]) -> Iterator[Entry]:
        """The messages of `topics`, in order of time."""
        return heapq.merge(*(self._entries(file, topics) for file in self._files), key=lambda e: e.time_s)

    def _entries(self, file: StorageFile, topics: Collection[str]) -> Iterator[Entry]:
        names = [name for name in file.topics if _rooted(name) in topics]
        topic = "its first"
        try:
            for time_ns, topic, data in file.messages(names) if names else ():
                if data[:4] == ZSTD:
                    data = zstandard.ZstdDecompressor().stream_reader(data).read(LARGEST_BYTES)
                yield Entry(_rooted(topic), time_ns / 1e9, _decoder(file.topics[topic])(data))
        except Exception as error:
            raise InputError(
                f"{self._path}: a message cannot be read ({topic}: {str(error)[:120]})"
            ) from None


def _rooted(topic: str) -> str:
    return f"/{topic.lstrip('/')}"


def _storage_files(folder: Path) -> list[Path]:
    """Each part of a recording once, though playing a compressed one leaves a plain copy beside it."""
    found = {
        (name[1], int(name[2] or -1), name[3].lower()): file
        for file in sorted(folder.iterdir(), reverse=True)
        if (name := _STORAGE.fullmatch(file.name)) and not file.name.startswith(".")
    }
    files = [found[key] for key in sorted(found)]
    recordings = {(stem, kind) for stem, _, kind in found}
    with contextlib.suppress(InputError, LookupError, TypeError):
        names = read_yaml(folder / "metadata.yaml")["rosbag2_bagfile_information"]["relative_file_paths"]
        present = {file.name.removesuffix(".zstd"): file for file in files}
        listed = [Path(name).name.removesuffix(".zstd") for name in names]
        if present.keys() & set(listed):
            if len(recordings) > 1:
                files = [file for name, file in present.items() if name in listed]
            return files + [folder / name for name in listed if name not in present]
    # ROS 1 puts the time into the name of each part.
    if (
        len({(re.sub(r"[\d_-]+$", "", stem) if kind == "bag" else stem, kind) for stem, kind in recordings})
        > 1
    ):
        raise InputError(f"{folder}: it holds several recordings, such as {files[0].name}; give one of them")
    return files


@lru_cache(maxsize=256)
def _decoder(topic: Topic) -> Callable[[bytes], Any]:
    """Only the types that are asked for are parsed, so that an odd one elsewhere in the bag does no harm."""
    store = get_typestore(Stores.EMPTY)
    name = f"{topic.type.partition('/')[0]}/msg/{topic.type.rpartition('/')[2]}"
    with contextlib.suppress(TypesysError):
        if re.match(r"=+\nIDL: ", topic.definition):
            for part in _PARTS.split(topic.definition)[1:]:
                store.register(get_types_from_idl(part.partition("\n")[2]))
        elif topic.definition.strip():
            store.register(get_types_from_msg(topic.definition, name))
    if name not in store.types:
        # Only bags from Humble and before lack their own definitions.
        store = get_typestore(Stores.ROS1_NOETIC if topic.ros1 else Stores.ROS2_HUMBLE)
    if name not in store.types:
        return bytes
    return partial(_from_ros1, store, name) if topic.ros1 else partial(deserialize, store, ros_type=name)


def _from_ros1(store: Typestore, ros_type: str, data: bytes) -> Any:
    message: Any = store.deserialize_ros1(data, ros_type)
    if hasattr(message, "header"):  # ROS 1 allowed a slash before a frame's name.
        message.header.frame_id = message.header.frame_id.lstrip("/")
    return message
