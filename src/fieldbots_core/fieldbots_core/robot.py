"""How a robot plugs in: a `Robot` in the entry-point group `fieldbots.robots`, and a `Simulator` of the same
name in `fieldbots.simulators`.
"""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fieldbots_core.controller import Controller
from fieldbots_core.findings import Findings
from fieldbots_core.params import ControlParams, SimParams
from fieldbots_core.plant import Trial
from fieldbots_core.teleop import Teleop


@dataclass(frozen=True)
class ControlNode:
    """One ROS node. Exactly one of a robot's nodes `leads`: it hears the operator, and the rest obey it."""

    name: str
    build: Callable[[Any], Controller[Any]]
    leads: bool = False


@dataclass(frozen=True)
class Robot:
    """The part that runs on the real machine. Each callable takes an instance of `params`.

    Attributes:
        nodes: In the order that data flows. One publishes `odom`, the pose of the URDF's root link.
        urdf: The robot's description, as plain URDF text.
        config: The folder of its `scenarios.yaml`, and of `view.rviz` and `ros2_controllers.yaml` if it has
            them. By default, the shipped `config/NAME`.
    """

    name: str
    title: str
    params: type[ControlParams]
    nodes: tuple[ControlNode, ...]
    urdf: Callable[[Any], str]
    teleop: Callable[[Any], Teleop]
    config: Path | None = None


@dataclass(frozen=True)
class Simulator:
    """The part that stands in for the machine. Its scenarios are in the robot's `config` folder.

    Attributes:
        build: Takes the scenario's name, the simulator's parameters, the control parameters and the seed.
        showcase: The scenario that `demo` runs, and the default of `simulate` and `run`.
        headline: The keys of its summary that `demo`, reports and sweeps show first.
        paper: The citation of the paper that `reproduce` compares with.
    """

    robot: Robot
    params: type[SimParams]
    build: Callable[[str, Any, Any, int], Trial]
    showcase: str
    headline: tuple[str, ...] = ()
    paper: str = ""


@dataclass(frozen=True)
class Tool:
    """`fieldbots ROBOT NAME ...`, listed in `TOOLS` of either package's module `tools`.

    Attributes:
        arguments: Adds its own flags. Every tool has `--json` already.
        writes_report: It also has `--out`, for a report of its findings. A tool that writes a file of its
            own sets this false and declares `--out` itself.
        reads_bag: Its arguments include `read_bag(path, {topic: record type})`, which yields (topic, record)
            in the recorded order. If it declares `--remap`, that names the topics as for `replay`.
        live: It drives the real machine. It also has `--config`, `--set` and `--namespace`, and its arguments
            hold the control `params` and `run_node(robot, done, begun)`. That runs a robot's one node, behind
            the gate, until `done()`. It gives up if the drivers are missing or `begun()` stays false.
    """

    name: str
    help: str
    arguments: Callable[[ArgumentParser], None]
    run: Callable[[Namespace], Findings]
    writes_report: bool = True
    reads_bag: bool = False
    live: bool = False
