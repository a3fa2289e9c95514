"""How a robot plugs in: a `Robot` in the entry-point group `fieldbots.robots`, and a `Simulator` of the same
name in `fieldbots.simulators`.
"""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from fieldbots_core.control.chain import Chain
from fieldbots_core.controller import Controller
from fieldbots_core.errors import InputError
from fieldbots_core.findings import Findings
from fieldbots_core.params import ControlParams, SimParams
from fieldbots_core.plant import Trial
from fieldbots_core.plugins import controllers
from fieldbots_core.ports import Ports
from fieldbots_core.teleop import Teleop


@dataclass(frozen=True)
class ControlNode:
    """One of a robot's controllers. They all run in one ROS node, which is named for the one that `leads`."""

    name: str
    build: Callable[[Any], Controller[Any]]
    leads: bool = False


@dataclass(frozen=True)
class Robot:
    """The part that runs on the real machine. Each callable takes an instance of `params`.

    Attributes:
        nodes: Its controllers, in order. One publishes `odom`, the pose of the URDF's root link.
        urdf: The robot's description, as plain URDF text.
        config: The folder of its `scenarios.yaml`, and of `view.rviz` and `ros2_controllers.yaml` if it has
            them. By default, the shipped `config/NAME`.
        ports: Its topics. If they are not declared here, its controllers are built to learn them.
        former_nodes: Names under which stored parameter files may still hold its parameters.
    """

    name: str
    title: str
    params: type[ControlParams]
    nodes: tuple[ControlNode, ...]
    urdf: Callable[[Any], str]
    teleop: Callable[[Any], Teleop]
    config: Path | None = None
    ports: Callable[[Any], Ports] | None = None
    former_nodes: tuple[str, ...] = ()

    @property
    def node_name(self) -> str:
        return next((node for node in self.nodes if node.leads), self.nodes[0]).name

    @property
    def node_names(self) -> tuple[str, ...]:
        """All those whose section of a parameter file counts."""
        return (*(node.name for node in self.nodes), *self.former_nodes)

    def ports_of(self, params: ControlParams) -> Ports:
        """The topics of its control node, with the user's controller if `params` name one."""
        if not controllers.is_own(params.controller):
            return self._own_ports(params)
        if (declared := getattr(_users_class(params), "ports", None)) is not None:
            return self._with_goals(declared, params)
        # Only a controller that says so itself makes a command's safe state.
        ours = self._own_ports(params)
        commands = (replace(command, runs_on=None, runs_in_estop=False) for command in ours.commands)
        return replace(ours, commands=tuple(commands))

    def build(self, params: ControlParams) -> Controller[Any]:
        """All that its node runs, as one controller."""
        if not controllers.is_own(params.controller):
            return self._build_own(params)
        kind = _users_class(params)
        controller = kind.__new__(kind)
        controller.ports = self.ports_of(params)  # Before __init__, which may read or replace them.
        controller.__init__(params)  # type: ignore[misc]
        controller.ports = self._with_goals(controller.ports, params)
        return controller

    def _build_own(self, params: ControlParams) -> Controller[Any]:
        built = [node.build(params) for node in self.nodes]
        if len(built) > 1:
            return Chain(params, built)
        if self.ports is not None and not hasattr(built[0], "ports"):
            built[0].ports = self.ports(params)
        return built[0]

    def _own_ports(self, params: ControlParams) -> Ports:
        if self.ports is not None:
            return self.ports(params)
        default = type(params).model_fields["controller"].default
        own = params.changed(controller=default) if controllers.is_own(params.controller) else params
        return self._build_own(own).ports

    def _with_goals(self, ports: Ports, params: ControlParams) -> Ports:
        """A user's controller that declares no goals hears the robot's, since operators send those."""
        return ports if ports.goals else replace(ports, goals=self._own_ports(params).goals)


def _users_class(params: ControlParams) -> type[Controller[Any]]:
    kind = controllers.load(params.controller)
    if not (isinstance(kind, type) and issubclass(kind, Controller)) or kind.__abstractmethods__:
        raise InputError(
            f"controller = {params.controller!r}: should be a fieldbots.Controller with a `step`"
        )
    return kind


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
