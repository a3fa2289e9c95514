import dataclasses
import math
import subprocess
from argparse import Namespace
from collections.abc import Callable
from contextlib import ExitStack

from fieldbots_bringup import _choices, robots
from fieldbots_bringup._commands.simulate import conclude, finish
from fieldbots_bringup._nodes import await_words, chosen_nodes, command_for
from fieldbots_bringup._output import Outcome, say
from fieldbots_bringup._processes import child
from fieldbots_core.errors import InputError


def run(arguments: Namespace, scenario: str = "", on_ready: Callable[[], object] | None = None) -> Outcome:
    mode = arguments.mode
    if mode != "sim" and arguments.out and arguments.record != "":
        raise InputError(
            f"--out: the mode `{mode}` writes only a bag; add --record, and replay it for a report"
        )
    scenario = scenario or ("" if mode == "sim" else "free")
    robot = robots.robot(arguments.robot)
    first = "simulator" if mode == "plant" else robot.node_name
    with chosen_nodes(arguments, first, scenario) as (nodes, node), ExitStack() as stack:
        naming, ros = nodes.naming, node.ros
        folder, bag = _choices.run_folders(arguments)
        nodes.prepare(*nodes.names)
        if arguments.frame_prefix is None and not naming.frame_prefix and (owner := nodes.frames_owner(node)):
            arguments.frame_prefix = prefix = f"{naming.namespace.lstrip('/') or robot.name}/"
            nodes.naming = dataclasses.replace(naming, frame_prefix=prefix)
            say(f"The robot in {owner} has the same frames, so this one's start with {prefix}")
        nodes.join(first, node)
        if mode == "real":
            # Many drivers keep their last command, so a process of its own stops them if this one dies.
            stack.enter_context(child(command_for(arguments, "watchdog")))
        if on_ready is not None:
            on_ready()
        if bag is not None and mode != "sim":
            # On the wall's time, writing must not hold up a control step.
            recorder = child(command_for(arguments, "recorder", f"--record={bag}"), stderr=subprocess.PIPE)
            say(await_words(stack.enter_context(recorder), "Recording"))
        started = {name: nodes.start(name, paced=mode == "sim") for name in nodes.names}
        if bag is not None and mode == "sim":
            nodes.start_recorder(bag)
        running = f"Running {', '.join(started)} in {naming.namespace or '/'}; Ctrl-C stops."
        if mode != "sim":
            say(running)
            ros.spin(arguments.duration or math.inf)
            return Outcome({"robot": arguments.robot, "mode": mode, "nodes": nodes.names})
        from fieldbots_ros.lockstep import Lockstep

        scripted = bool(nodes.rig.sends) or (
            nodes.rig.settings.scripted and nodes.rig.settings.scenario != "free"
        )
        wiring = Lockstep(
            started["simulator"], started[first], arguments.speed or (math.inf if scripted else 1.0)
        )
        if not scripted:
            say(running)
        result = finish(wiring)
    return conclude(result, folder)
