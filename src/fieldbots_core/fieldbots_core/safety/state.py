"""The one safety state of a control node."""

from enum import Enum, auto
from typing import NamedTuple

from fieldbots_core import records as r


class Cause(Enum):
    NONE = auto()
    IDLE = auto()
    """Nobody gives commands."""
    STARTING = auto()
    """The host cannot yet tell whether the robot may move."""
    SENSOR = auto()
    FAULT = auto()
    ESTOP = auto()


class SafetyState(NamedTuple):
    """`reason` says in plain words why the robot is stopped. It is empty while the robot may move."""

    cause: Cause
    reason: str

    @property
    def level(self) -> int:
        """For /diagnostics."""
        return {Cause.NONE: r.OK, Cause.IDLE: r.WARN, Cause.STARTING: r.WARN}.get(self.cause, r.ERROR)


RUNNING = SafetyState(Cause.NONE, "")
