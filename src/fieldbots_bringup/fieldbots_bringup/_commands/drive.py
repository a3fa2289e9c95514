"""`run`, with the cockpit in a process of its own, so that neither waits for the other."""

import os
import subprocess
import sys
import threading
from argparse import Namespace
from collections.abc import Iterable
from contextlib import ExitStack

from fieldbots_bringup import _choices
from fieldbots_bringup._browser import announce
from fieldbots_bringup._commands import run as run_command
from fieldbots_bringup._output import Outcome
from fieldbots_bringup._processes import FIELDBOTS, child, reason
from fieldbots_cockpit.access import INHERITED, Access
from fieldbots_core.errors import FieldbotsError, InputError
from fieldbots_ros.graph import require_ros

_PASSED_ON = ("mode", "config", "terrain", "cell", "namespace", "frame_prefix", "host")


def run(arguments: Namespace) -> Outcome:
    require_ros()
    token = arguments.token or os.environ.get("FIELDBOTS_TOKEN", "")
    access = Access(arguments.host, token)
    # A refusal should come before the browser opens.
    _choices.run_folders(arguments)
    if arguments.mode == "real":
        _choices.control_params(arguments)
    else:
        _choices.settings(arguments, None, "free")
    arguments.speed = arguments.speed or 1.0
    command = [*FIELDBOTS, "node", arguments.robot, "cockpit", *filter(None, [arguments.scenario])]
    given = {key: getattr(arguments, key) for key in _PASSED_ON}
    command += [f"--{key.replace('_', '-')}={value}" for key, value in given.items() if value is not None]
    command += [*(f"--set={pair}" for pair in arguments.set), *arguments.ros_args]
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
        return run_command.run(arguments, "free", lambda: _await(cockpit))


def _await(cockpit: "subprocess.Popen[str]") -> None:
    assert cockpit.stderr is not None
    said = ""
    for line in cockpit.stderr:
        if line.startswith("Cockpit: "):
            threading.Thread(target=_relay, args=(cockpit.stderr,), daemon=True).start()
            return
        said += line
    raise (InputError if cockpit.wait() == 2 else FieldbotsError)(reason(said))


def _relay(lines: Iterable[str]) -> None:
    for line in lines:
        sys.stderr.write(line)
