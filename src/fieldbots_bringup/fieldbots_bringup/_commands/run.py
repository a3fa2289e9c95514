import math
from argparse import Namespace
from collections.abc import Callable

from fieldbots_bringup import _choices
from fieldbots_bringup._commands.simulate import conclude, finish
from fieldbots_bringup._nodes import ChosenNodes
from fieldbots_bringup._output import Outcome, say
from fieldbots_core.errors import InputError
from fieldbots_ros.graph import Graph


def run(arguments: Namespace, scenario: str = "", on_ready: Callable[[], None] | None = None) -> Outcome:
    mode = arguments.mode
    if mode != "sim" and arguments.out and arguments.record != "":
        raise InputError(
            f"--out: the mode `{mode}` writes only a bag; add --record, and replay it for a report"
        )
    scenario = scenario or ("" if mode == "sim" else "free")
    with Graph(local=mode != "real", ros_args=arguments.ros_args) as graph:
        nodes = ChosenNodes(arguments, graph, "fieldbots", scenario)
        where = nodes.place
        folder, bag = _choices.run_folders(arguments)
        nodes.prepare()
        if on_ready is not None:
            on_ready()
        started = {name: nodes.start(name, graph, where, paced=mode == "sim") for name in nodes.names}
        if bag is not None:
            nodes.start_recorder(bag)
        running = f"Running {', '.join(started)} in {where.namespace or '/'}; Ctrl-C stops."
        if mode != "sim":
            say(running)
            graph.spin(arguments.duration or math.inf)
            return Outcome({"robot": arguments.robot, "mode": mode, "nodes": nodes.names})
        from fieldbots_ros.lockstep import Lockstep

        scripted = bool(nodes.rig.sends) or (
            nodes.rig.settings.scripted and nodes.rig.settings.scenario != "free"
        )
        wiring = Lockstep(graph, list(started.values()), arguments.speed or (math.inf if scripted else 1.0))
        if not scripted:
            say(running)
        result = finish(wiring)
    return conclude(result, folder)
