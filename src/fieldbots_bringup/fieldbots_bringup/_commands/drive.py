"""`run`, with the cockpit in a process of its own, so that neither waits for the other."""

import os
import subprocess
from argparse import Namespace
from contextlib import ExitStack

from fieldbots_bringup import _choices
from fieldbots_bringup._browser import announce
from fieldbots_bringup._commands import run as run_command
from fieldbots_bringup._nodes import await_words, command_for
from fieldbots_bringup._output import Outcome
from fieldbots_bringup._processes import child
from fieldbots_cockpit.access import INHERITED, Access
from fieldbots_ros.process import require_ros


def run(arguments: Namespace) -> Outcome:
    require_ros()
    token = arguments.token or os.environ.get("FIELDBOTS_TOKEN", "")
    access = Access(arguments.host, token)
    # A refusal should come before the browser opens.
    _choices.run_folders(arguments)
    if arguments.mode == "real":
        _choices.control_params(arguments)
    elif (sim := _choices.settings(arguments, None, "free").sim).engine == "gazebo" and not sim.camera_hz:
        arguments.set = (
            arguments.set if "camera_hz" in _choices.overrides(arguments) else [*arguments.set, "camera_hz=5"]
        )
    arguments.speed = arguments.speed or 1.0
    command = command_for(arguments, "cockpit")
    with ExitStack() as stack:
        # Listening starts here, so that the address is sound before any kernel has compiled.
        with access.listen(arguments.port) as listener:
            url, number = access.url(listener.getsockname()[1]), listener.fileno()
            # Other users of the host can read a command line, but not an environment.
            environment = os.environ | {"FIELDBOTS_TOKEN": token, INHERITED: str(number)}
            cockpit = stack.enter_context(
                child(command, stderr=subprocess.PIPE, env=environment, pass_fds=[number])
            )
        announce(url, not arguments.no_browser)
        return run_command.run(arguments, "free", lambda: await_words(cockpit, "Cockpit: "))
