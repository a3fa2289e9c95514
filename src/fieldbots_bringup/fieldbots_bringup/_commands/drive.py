"""`run`, with the cockpit in a process of its own, so that neither waits for the other."""

import os
import subprocess
import sys
import threading
import webbrowser
from argparse import Namespace
from collections.abc import Iterable
from contextlib import ExitStack

from fieldbots_bringup._commands import run as run_command
from fieldbots_bringup._output import Outcome, say
from fieldbots_bringup._processes import FIELDBOTS, child, reason
from fieldbots_core.errors import FieldbotsError, InputError
from fieldbots_ros.graph import require_ros

_PASSED_ON = ("mode", "config", "terrain", "cell", "namespace", "frame_prefix", "host", "port")


def run(arguments: Namespace) -> Outcome:
    require_ros()
    arguments.speed = arguments.speed or 1.0
    command = [*FIELDBOTS, "node", arguments.robot, "cockpit", *filter(None, [arguments.scenario])]
    given = {key: getattr(arguments, key) for key in _PASSED_ON}
    command += [f"--{key.replace('_', '-')}={value}" for key, value in given.items() if value is not None]
    command += [*(f"--set={pair}" for pair in arguments.set), *arguments.ros_args]
    # Other users of the host can read a command line, but not an environment.
    environment = os.environ | ({"FIELDBOTS_TOKEN": arguments.token} if arguments.token else {})
    with ExitStack() as stack:
        cockpit = stack.enter_context(child(command, stderr=subprocess.PIPE, env=environment))
        return run_command.run(arguments, "free", lambda: _announce(cockpit, not arguments.no_browser))


def _announce(cockpit: "subprocess.Popen[str]", browse: bool) -> None:
    assert cockpit.stderr is not None
    said = ""
    for line in cockpit.stderr:
        if line.startswith("Cockpit: "):
            say(line.strip())
            threading.Thread(target=_relay, args=(cockpit.stderr,), daemon=True).start()
            # Without a desktop, a text browser would take over the terminal.
            if browse and (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
                threading.Thread(target=webbrowser.open, args=(line.split()[1],), daemon=True).start()
            return
        said += line
    raise (InputError if cockpit.wait() == 2 else FieldbotsError)(reason(said))


def _relay(lines: Iterable[str]) -> None:
    for line in lines:
        sys.stderr.write(line)
