from argparse import Namespace
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path

from fieldbots_bringup import _choices, robots
from fieldbots_bringup._output import Outcome
from fieldbots_bringup._results import verdicts
from fieldbots_core import loop
from fieldbots_core import records as r
from fieldbots_core.console.progress import progress
from fieldbots_core.findings import Findings

_DRAWN_S = 0.2
_Tap = Callable[[r.Messages, float], None]


def run(arguments: Namespace) -> Outcome:
    settings = _choices.settings(arguments)
    folder, bag = _choices.run_folders(arguments)
    wiring = loop.wire(robots.simulator(arguments.robot), settings)
    with ExitStack() as stack:
        if bag is not None:
            from fieldbots_ros.bag_writer import BagWriter, RecordLogger
            from fieldbots_ros.naming import name_robot
            from fieldbots_ros.node_set import with_frames

            writer = stack.enter_context(closing(BagWriter(bag)))
            naming = with_frames(
                name_robot(settings.robot, None, None, True), robots.robot(settings.robot), settings.control
            )
            wiring.bus.tap = _with_drawings(RecordLogger(writer, naming).log, wiring)
        result = finish(wiring)
    return conclude(result, folder)


def _with_drawings(log: _Tap, wiring: loop.Wiring) -> _Tap:
    """Also logs what the simulator draws, such as a target, which no other topic shows."""
    due_s = 0.0

    def tap(messages: r.Messages, now_s: float) -> None:
        nonlocal due_s
        if now_s >= due_s:
            due_s, messages = now_s + _DRAWN_S, messages | wiring.rig.trial.plant.display()
        log(messages, now_s)

    return tap


def finish(wiring: loop.Wiring) -> loop.Run:
    """Run to the end, showing progress if there is one."""
    settings = wiring.rig.settings
    if settings.duration_s is None:
        return loop.run(wiring)
    with progress(f"{verdicts.subject(settings)}, seconds", settings.duration_s) as report:
        return loop.run(wiring, report)


def conclude(result: loop.Run, folder: Path | None) -> Outcome:
    findings = Findings(verdicts.subject(result.settings), result.summary, verdict=verdicts.of_run(result))
    if folder is None:
        findings.notes.append("Add --out DIR to keep the run, with a report and plots.")
        return Outcome(result.summary, [findings])
    from fieldbots_bringup.run_folder import write_run

    return Outcome(result.summary, [findings], write_run(folder, result))
