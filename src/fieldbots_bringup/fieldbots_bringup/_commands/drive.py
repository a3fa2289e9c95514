"""`run`, with the cockpit in a process of its own, so that neither waits for the other."""

import os
import subprocess
import sys
import threading
from argparse import Namespace
from collections.abc import Iterable

from fieldbots_bringup import _choices, robots
from fieldbots_bringup._browser import announce
from fieldbots_bringup._commands import run as run_command
from fieldbots_bringup._output import Outcome
from fieldbots_bringup._processes import FIELDBOTS, child, reason
from fieldbots_core.errors import FieldbotsError, InputError
from fieldbots_ros.graph import require_ros

_PASSED_ON = ("mode", "config", "terrain", "cell", "namespace", "frame_prefix", "host", "port")


def run(arguments: Namespace) -> Outcome:
    require_ros()
    _choices.run_folders(arguments)  # A refusal should come before the browser opens.
    arguments.speed = arguments.speed or 1.0
    command = [*FIELDBOTS, "node", arguments.robot, "cockpit", *filter(None, [arguments.scenario])]
    given = {key: getattr(arguments, key) for key in _PASSED_ON}
    command += [f"--{key.replace('_', '-')}={value}" for key, value in given.items() if value is not None]
    command += [*(f"--set={pair}" for pair in arguments.set), *arguments.ros_args]
    # Other users of the host can read a command line, but not an environment.
    environment = os.environ | ({"FIELDBOTS_TOKEN": arguments.token} if arguments.token else {})
    with child(command, stderr=subprocess.PIPE, env=environment) as cockpit:
        robots.robot(arguments.robot)  # Imported here while the cockpit does the same.
        # The address comes before the kernels compile, and the page says what it is waiting for.
        _announce(cockpit, not arguments.no_browser)
        return run_command.run(arguments, "free")


def _announce(cockpit: "subprocess.Popen[str]", browse: bool) -> None:
    assert cockpit.stderr is not None
    said = ""
    for line in cockpit.stderr:
        if line.startswith("Cockpit: "):
            announce(line.split()[1], browse)
            threading.Thread(target=_relay, args=(cockpit.stderr,), daemon=True).start()
            return
        said += line
    raise (InputError if cockpit.wait() == 2 else FieldbotsError)(reason(said))


def _relay(lines: Iterable[str]) -> None:
    for line in lines:
        sys.stderr.write(line)
