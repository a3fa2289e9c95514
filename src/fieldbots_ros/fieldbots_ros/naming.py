"""The names that a robot's topics and frames have on the ROS graph."""

import re
from dataclasses import dataclass

from fieldbots_core.errors import InputError

_NAME = re.compile(r"(/[A-Za-z_][A-Za-z0-9_]*)*")


@dataclass(frozen=True)
class RosNaming:
    """Attributes:
    namespace: With a leading slash, or empty for the root.
    frame_prefix: Put before each frame's name, so that two robots can share /tf.
    sim_time: Whether the robot is simulated. Its time then comes from the simulator.
    renamed: Pairs of a frame's name in the controllers, and the user's name for it.
    """

    namespace: str
    frame_prefix: str = ""
    sim_time: bool = False
    renamed: tuple[tuple[str, str], ...] = ()

    @property
    def own_prefix(self) -> str:
        """What keeps its frames apart from another robot's."""
        return f"{self.namespace.lstrip('/')}/"

    def topic(self, name: str) -> str:
        return name if name.startswith("/") else f"{self.namespace}/{name}"

    def outer_frame(self, frame: str) -> str:
        """A frame's name on the graph. `map` takes no prefix, as robots share it."""
        if frame.startswith("/"):
            return frame[1:]  # It is another robot's.
        name = next((theirs for ours, theirs in self.renamed if ours == frame), frame)
        return name if frame in ("", "map") else self.frame_prefix + name

    def inner_frame(self, frame: str) -> str:
        """The name that controllers know a frame by."""
        name = frame.lstrip("/").removeprefix(self.frame_prefix or self.own_prefix)
        return next((ours for ours, theirs in self.renamed if theirs == name), name)


def name_robot(robot: str, namespace: str | None, frame_prefix: str | None, sim_time: bool) -> RosNaming:
    """By default a robot is under its own name with plain frames, and elsewhere its frames are prefixed."""
    name = (robot if namespace is None else namespace).strip("/")
    absolute = f"/{name}" if name else ""
    if not _NAME.fullmatch(absolute) or "__" in name or len(name) > 128:
        raise InputError(f"namespace {namespace!r}: use letters, digits and single _, starting with a letter")
    if frame_prefix is None:
        frame_prefix = "" if name in (robot, "") else f"{name}/"
    return RosNaming(absolute, frame_prefix, sim_time)
