"""The reader of recordings, which needs no ROS and so lives in `fieldbots_core.files.bags`."""

from fieldbots_core.files.bags import Bag, Entry, deserialize

__all__ = ["Bag", "Entry", "deserialize"]
