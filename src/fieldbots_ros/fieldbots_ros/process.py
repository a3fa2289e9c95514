"""One process's life on the ROS graph: start, spin, and leave safely."""

import importlib.util
import os
import signal
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from types import TracebackType
from typing import Any, Self

from fieldbots_core.errors import FieldbotsError, InputError
from fieldbots_ros import discovery

_PARENT = os.getppid()
LAUNCHER = "FIELDBOTS_LAUNCHER"
"""The environment variable in which a launch file gives its process id, in case it dies as we start."""
_RANGE = "ROS_AUTOMATIC_DISCOVERY_RANGE"
_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def require_ros() -> None:
    if importlib.util.find_spec("rclpy") is None:
        raise FieldbotsError(
            "this command needs ROS 2: source its setup.bash, or install fieldbots with the extra [ros]. "
            "`fieldbots simulate` works without it"
        )


def state_folder() -> Path:
    """Where nodes keep what must outlast them."""
    return Path(os.environ.get("ROS_HOME") or "~/.ros").expanduser() / "fieldbots"


def launcher_is_gone() -> bool:
    pid = os.environ.get(LAUNCHER, "")
    try:
        if pid.isdecimal():
            os.kill(int(pid), 0)
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return False


class RosProcess:
    """A context manager. Signals only set `interrupted`, so that every node sends its safe command first.

    So does the death of the parent process: a launch that is killed must not leave a robot driving.

    Args:
        local: Keep discovery on this host, as a simulation must. Only ROS_STATIC_PEERS reaches further.
        ros_args: Remappings and the like, starting with `--ros-args`.
    """

    def __init__(self, local: bool, ros_args: Sequence[str] = ()) -> None:
        require_ros()
        # Sourcing ROS sets the range to SUBNET, so that value is nobody's choice.
        if local and os.environ.get(_RANGE) != "OFF":
            os.environ[_RANGE] = "LOCALHOST"
        domain = os.environ.get("ROS_DOMAIN_ID") or "0"
        if not (domain.isascii() and domain.isdigit() and int(domain) <= 232):
            raise InputError(f"ROS_DOMAIN_ID = {domain!r}: should be a whole number from 0 to 232")
        discovery.announce_often()
        self.interrupted = launcher_is_gone()
        self.ros_args = list(ros_args)
        self._nodes: list[Any] = []
        self._farewells: list[Callable[[bool], None]] = []
        self._handlers: dict[signal.Signals, Any] = {}

    def __enter__(self) -> Self:
        import rclpy
        from rclpy.signals import SignalHandlerOptions

        try:
            from rclpy.experimental import EventsExecutor as Executor
        except ImportError:
            from rclpy.executors import SingleThreadedExecutor as Executor
        self.context = rclpy.Context()
        try:
            rclpy.init(
                args=self.ros_args, context=self.context, signal_handler_options=SignalHandlerOptions.NO
            )
        except RuntimeError as error:
            raise InputError(f"ROS refused its arguments: {str(error).splitlines()[0]}") from None
        self._executor = Executor(context=self.context)
        if threading.current_thread() is threading.main_thread():
            self._handlers = {number: signal.signal(number, self._interrupt) for number in _SIGNALS}
        return self

    def _interrupt(self, *_: object) -> None:
        self.interrupted = True

    def add(self, node: Any) -> None:
        self._nodes.append(node)
        self._executor.add_node(node)

    def at_exit(self, leave: Callable[[bool], None], first: bool = False) -> None:
        """`leave` is told whether the exit is clean. What stops the robot goes `first`."""
        self._farewells.insert(0 if first else len(self._farewells), leave)

    def spin_until(self, condition: Callable[[], bool], timeout_s: float = float("inf")) -> bool:
        """Run callbacks until `condition` holds; false if the time ran out or a signal came first."""
        deadline_s = time.monotonic() + timeout_s
        while not condition():
            if os.getppid() != _PARENT:  # With `|=`, a signal that came during the call would be lost.
                self.interrupted = True
            left_s = deadline_s - time.monotonic()
            if left_s <= 0 or self.interrupted:
                return False
            self._executor.spin_once(timeout_sec=min(left_s, 0.05))
        return True

    def spin(self, duration_s: float = float("inf")) -> None:
        self.spin_until(lambda: False, duration_s)

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        try:
            for leave in self._farewells:
                leave(kind is None)
        finally:
            self._executor.shutdown()
            for node in self._nodes:
                node.destroy_node()
            self.context.try_shutdown()
            for number, handler in self._handlers.items():
                signal.signal(number, handler)
