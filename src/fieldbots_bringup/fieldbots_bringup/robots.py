"""Finds a robot by its name."""

from fieldbots_core import _registry
from fieldbots_core.robot import Robot, Simulator

NAMES = tuple(_registry.ROBOTS)


def robot(name: str) -> Robot:
    """The part that runs on the real machine. It needs no simulator package."""
    return _registry.registered(name, "control")


def simulator(name: str) -> Simulator:
    """The part that stands in for the machine."""
    return _registry.registered(name, "sim")
