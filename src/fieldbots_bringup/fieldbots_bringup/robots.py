"""Finds a robot by its name."""

from fieldbots_core.plugins import registry
from fieldbots_core.robot import Robot, Simulator

NAMES = tuple(registry.ROBOTS)


def robot(name: str) -> Robot:
    """The part that runs on the real machine. It needs no simulator package."""
    return registry.registered(name, "control")


def simulator(name: str) -> Simulator:
    """The part that stands in for the machine."""
    return registry.registered(name, "sim")
