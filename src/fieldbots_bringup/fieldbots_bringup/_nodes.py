"""The nodes that a command line asks for: the robot's own, the recorder and the cockpit."""

import os
import subprocess
import sys
import threading
from argparse import Namespace
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fieldbots_bringup import _choices, robots
from fieldbots_bringup._output import say
from fieldbots_bringup._processes import FIELDBOTS, reason
from fieldbots_core import records as r
from fieldbots_core.errors import FieldbotsError, InputError
from fieldbots_core.safety.supervisor import node_inputs, node_outputs
from fieldbots_ros.naming import name_robot
from fieldbots_ros.node_set import NodeSet, first_node

if TYPE_CHECKING:
    from fieldbots_ros.node import RecordNode

_PASSED_ON = ("mode", "config", "terrain", "cell", "namespace", "frame_prefix", "host")


class ChosenNodes(NodeSet):
    """Attributes:
    names: The nodes of this mode, besides `watchdog`, `recorder` and `cockpit`.
    """

    def __init__(
        self, arguments: Namespace, namespace: str | None, given: Mapping[str, Any], scenario: str
    ) -> None:
        """`given` are ROS's parameters. `scenario` counts if nothing else names one."""
        robot, real, given = robots.robot(arguments.robot), arguments.mode == "real", dict(given)
        if real and arguments.scenario not in (None, "free"):
            raise InputError(f"scenario {arguments.scenario}: the mode `real` has no scenarios")
        naming = name_robot(robot.name, namespace, arguments.frame_prefix, not real)
        arguments = Namespace(**{**vars(arguments), "namespace": naming.namespace})
        scenario, seed = given.pop("scenario", scenario), given.pop("seed", None)
        arguments.seed = seed if arguments.seed is None else arguments.seed
        settings = None if real else _choices.settings(arguments, given, scenario)
        params = settings.control if settings else _choices.control_params(arguments, given)
        super().__init__(robot, params, settings, naming, arguments.speed or 1.0)
        self._arguments = arguments
        self.names = ["simulator"] if arguments.mode in ("sim", "plant") else []
        if arguments.mode != "plant":
            self.names += [robot.node_name, "description"]

    def start_recorder(self, bag: Path) -> None:
        from fieldbots_ros.node import DIAGNOSTICS
        from fieldbots_ros.nodes.description import DESCRIPTION
        from fieldbots_ros.nodes.recorder import RecorderNode

        ports = self.robot.ports_of(self.params)
        # The controller's drawings are large, and follow from the rest. A simulator's show what else moves.
        made = [port for port in node_outputs(ports) if port.type not in (r.Markers, r.Cloud)]
        if "simulator" in self.names:
            made += [p for p in self.rig.outputs if p.type not in (r.Cloud, r.CompressedImage, r.CameraInfo)]
        recorder = RecorderNode(
            self.node("recorder"), [DIAGNOSTICS, DESCRIPTION, *node_inputs(ports), *made], bag
        )
        recorder.add_cameras(self.params.camera_topics, self.params.record_camera_hz)
        say(f"Recording to {bag}")

    def start_cockpit(self) -> None:
        from fieldbots_cockpit.node import CockpitNode

        arguments = self._arguments
        token = arguments.token or os.environ.get("FIELDBOTS_TOKEN") or None
        sim = self.settings.sim if self.settings else None
        cockpit = CockpitNode(
            self.node("cockpit"), self.robot, self.params, arguments.host, arguments.port, token, sim
        )
        say(f"Cockpit: {cockpit.url}")


@contextmanager
def chosen_nodes(
    arguments: Namespace, name: str, scenario: str
) -> Iterator[tuple[ChosenNodes, "RecordNode"]]:
    """The nodes that the flags and ROS's arguments ask for, and the first, `name`, which is on the graph."""
    robot = robots.robot(arguments.robot)
    naming = name_robot(robot.name, arguments.namespace, arguments.frame_prefix, arguments.mode != "real")
    with first_node(robot, name, naming, arguments.ros_args) as (node, given):
        yield ChosenNodes(arguments, node.naming.namespace, given, scenario), node


def command_for(arguments: Namespace, name: str, *flags: str) -> list[str]:
    """The command that runs the node `name` in a process of its own, with the same settings."""
    command = [*FIELDBOTS, "node", arguments.robot, name, *filter(None, [arguments.scenario]), *flags]
    given = {key: getattr(arguments, key, None) for key in _PASSED_ON}
    command += [f"--{key.replace('_', '-')}={value}" for key, value in given.items() if value is not None]
    return [*command, *(f"--set={pair}" for pair in arguments.set), *arguments.ros_args]


def await_words(process: "subprocess.Popen[str]", words: str) -> str:
    """Wait for a child's line that starts so, and from then on pass on what it says."""
    assert process.stderr is not None
    said = ""
    for line in process.stderr:
        if line.startswith(words):
            threading.Thread(target=sys.stderr.writelines, args=(process.stderr,), daemon=True).start()
            return line.strip()
        said += line
    raise (InputError if process.wait() == 2 else FieldbotsError)(reason(said))
