"""Runs a world in Gazebo, in lockstep, in a process that cannot outlive this one."""

import gc
import os
import re
import socket
import subprocess
import tempfile
import uuid
import weakref
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import numpy as np

from fieldbots_core import geometry
from fieldbots_core.errors import FieldbotsError, InputError, MachineError
from fieldbots_core.geometry import Array, Numbers
from fieldbots_core.records import Messages
from fieldbots_core.simulation.cameras import WANTED, Cameras
from fieldbots_gazebo import cameras
from fieldbots_gazebo.installation import find
from fieldbots_gazebo.world import World

_SILENCE_S = 300.0
# It leads Gazebo's process group. Its input closes when we end, however we end.
_WATCHDOG = 'read line; rm -rf "$0"; kill -KILL 0'
_COMPLAINT = re.compile(r"\[(?:Err|error)\]|Error(?: Code \d+)?:|Assertion|Exception|ODE INTERNAL")


@dataclass(frozen=True, eq=False)
class LinkState:
    """A link's origin and its axes, with their velocities, all in the world's axes."""

    position: Array
    orientation: Array
    velocity: Array
    angular_velocity: Array

    @staticmethod
    def of(row: Array) -> "LinkState":
        """From its thirteen numbers in a row."""
        return LinkState(row[:3], row[3:7], row[7:10], row[10:])

    @cached_property
    def rotation(self) -> Array:
        return geometry.to_matrix(self.orientation)


class Server:
    """It stops at `close`, or when it is no longer referred to.

    Attributes:
        links: The state of each link that was asked for, after the last step.
        positions, velocities: Those of the joints that were asked for, in that order.
    """

    def __init__(
        self, world: World, links: Sequence[str], joints: Sequence[str] = (), window: bool = False
    ) -> None:
        installation = find()
        if window and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
            raise InputError("Gazebo's window needs a screen, and DISPLAY is not set; run without --window")
        gc.collect()  # Stops the servers of finished runs.
        self._step_s, self._steps = world.step_s, 0
        self._links, self._owner = tuple(links), cache(world.owner)
        self._joints = {name: index for index, name in enumerate(joints)}
        folder = Path(tempfile.mkdtemp(prefix="fieldbots-gazebo-"))
        watchdog = subprocess.Popen(["sh", "-c", _WATCHDOG, folder], stdin=subprocess.PIPE, process_group=0)
        processes: list[subprocess.Popen[Any]] = [watchdog]
        self.close = weakref.finalize(self, _stop, processes, os.getpid())
        if (wanted := WANTED.get()) is not None:
            wanted.take = partial(self._pictures, wanted, cameras.add_cameras(world, wanted))
        path, self._log = world.write(folder, watched=window), folder / "log"
        environment = installation.environment() | _isolation(folder)
        ours, theirs = socket.socketpair()
        self._connection = Connection(ours.detach())
        with theirs, self._log.open("wb") as log:
            shared: dict[str, Any] = {"env": environment, "process_group": watchdog.pid, "cwd": folder}
            shared |= {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
            host = [str(installation.python), str(Path(__file__).with_name("_host.py")), str(theirs.fileno())]
            processes.append(subprocess.Popen(host, pass_fds=[theirs.fileno()], **shared))
            if window:
                processes.append(subprocess.Popen(["gz", "sim", "-g"], **shared))
        owners = [world.owner(link) for link in links], [(world.robot.name, joint) for joint in joints]
        self._ask(
            "load", str(path), *owners, [world.start.get(joint, 0.0) for joint in joints], world.sensors
        )

    @property
    def time_s(self) -> float:
        return self._steps * self._step_s

    def step(
        self,
        count: int = 1,
        *,
        velocities: Mapping[str, float] | None = None,
        efforts: Mapping[str, float] | None = None,
        wrenches: Mapping[str, Numbers] | None = None,
        messages: Mapping[str, float | Numbers] | None = None,
    ) -> None:
        """Advance by `count` physics steps.

        Args:
            velocities: For joints' motors, which keep to their effort limits.
            efforts: For other joints.
            wrenches: On links: a force at the link's origin and a torque, in the world's axes.
            messages: A number or a vector for each topic of a plugin.
        """
        links, joints = self._ask(
            "step",
            count,
            _numbered(velocities, self._joints),
            _numbered(efforts, self._joints),
            {self._owner(link): np.asarray(w, float).tolist() for link, w in (wrenches or {}).items()},
            {topic: np.asarray(value, float).tolist() for topic, value in (messages or {}).items()},
        )
        self._steps += count
        states = np.array(links)
        if not np.abs(states).max() < 1e7:
            raise FieldbotsError(f"Gazebo's physics diverged after {self.time_s:.2f} s")
        self.links = dict(zip(self._links, map(LinkState.of, states), strict=True))
        self.positions, self.velocities = np.array(joints).reshape(-1, 2).T

    def read(self, *topics: str) -> list[Array]:
        """Each sensor's readings since it was last read, a row each. All must be due at this very step."""
        return [np.array(rows) for rows in self._ask("read", topics)]

    def topics(self) -> dict[str, list[str]]:
        """Gazebo's topics, with the types that are published on each."""
        return self._ask("topics")

    def log(self) -> str:
        """What Gazebo has printed: its warnings and errors."""
        return re.sub(r"\x1b\[[\d;]*m", "", self._log.read_text(errors="replace"))

    def _pictures(self, wanted: Cameras, links: dict[str, str]) -> Messages:
        taken: Messages = {}
        for topic, pixels in self._ask("newest", list(links)).items():
            taken |= cameras.messages(wanted, links[topic], pixels)
        return taken

    def _ask(self, method: str, *arguments: object) -> Any:
        try:
            self._connection.send((method, arguments))
            if self._connection.poll(_SILENCE_S):
                return self._connection.recv()
        except (EOFError, OSError):
            pass
        lines = self.log().strip().splitlines()
        reason = next(filter(_COMPLAINT.search, lines), lines[-1] if lines else "it gave no reason")
        self.close()
        raise MachineError(f"Gazebo stopped: {reason.strip()[:300]}")


def _numbered(values: Mapping[str, float] | None, indices: Mapping[str, int]) -> dict[int, float]:
    return {indices[name]: float(value) for name, value in (values or {}).items()}


def _isolation(folder: Path) -> dict[str, str]:
    """Keeps Gazebo's traffic on loopback and apart from every other Gazebo's, and its logs in `folder`."""
    return {
        "GZ_IP": "127.0.0.1",
        "GZ_RELAY": "",
        "GZ_PARTITION": f"fieldbots-{uuid.uuid4().hex}",
        "GZ_TRANSPORT_IMPLEMENTATION": "zeromq",
        "GZ_HOMEDIR": str(folder),
    }


def _stop(processes: list[subprocess.Popen[bytes]], owner: int) -> None:
    if os.getpid() != owner:  # A fork holds a copy of its parent's server.
        return
    processes[0].communicate(b"\n")
    for process in processes:
        process.wait()
