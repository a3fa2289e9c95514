"""Each showcase is a `fieldbots run` of its own, as many at once as there are cores."""

import os
import subprocess
import tempfile
import time
from argparse import Namespace
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

from fieldbots_bringup import robots
from fieldbots_bringup._output import Outcome, figures, json_text, say
from fieldbots_bringup._processes import FIELDBOTS, child, reason
from fieldbots_bringup._results.folders import check_unused, new_folder, publish
from fieldbots_bringup._results.report import REPORT, Picture, page
from fieldbots_bringup.run_folder import read_run
from fieldbots_core.errors import InputError
from fieldbots_core.findings import Findings, Table
from fieldbots_core.plugins import registry
from fieldbots_core.settings import scenarios
from fieldbots_ros.process import require_ros

_COMMON = ("robot", "scenario", "success", "time_s", "real_time_factor")


def run(arguments: Namespace) -> Outcome:
    require_ros()
    if arguments.seed < 0:
        raise InputError(f"seed = {arguments.seed}: should be a whole number from 0")
    names = list(dict.fromkeys(arguments.robots or filter(registry.simulated, registry.ROBOTS)))
    folder = new_folder(arguments.out, "demo")
    for name in names:
        check_unused(folder / name)
    errors = _run_all(names, folder, arguments.seed)
    data: dict[str, dict[str, Any]] = {}
    sections: list[tuple[Findings, list[Picture]]] = []
    rows = []
    for name in names:
        if name in errors:
            data[name] = {"robot": name, "success": False, "error": errors[name]}
            rows.append([name, None, False, None, None, errors[name]])
            continue
        summary = data[name] = read_run(folder / name).summary
        own = {key: summary.get(key) for key in robots.simulator(name).headline}
        rows.append([*(summary[key] for key in _COMMON), own])
        about = scenarios(name)[summary["scenario"]].description
        pictures = [
            Picture(file.stem[3:].replace("-", " ").capitalize(), "", file.read_bytes())
            for file in sorted((folder / name / "plots").glob("*.png"))
        ]
        title = f"{name}: {registry.ROBOTS[name]}"
        sections.append((Findings(title, summary, [about], [figures("", summary)]), pictures))
    notes = ["Each ran as a ROS 2 graph, under conditions=field. Next: fieldbots drive kenaf"]
    overview = Findings("fieldbots demo", data, notes, [Table("", (*_COMMON, "figures"), rows)])
    succeeded = sum(bool(summary["success"]) for summary in data.values())
    overview.verdict = f"{succeeded} of {len(names)} showcases succeeded."
    report = page(overview.title, [(overview, []), *sections])
    publish(folder, {"findings.json": json_text({"format_version": 1, "data": data}), REPORT: report})
    return Outcome(data, [overview], folder / REPORT, 1 if errors else 0)


def _run_all(names: list[str], folder: Path, seed: int) -> dict[str, str]:
    """Returns the reason for each run that failed."""
    waiting, errors = list(names), {}
    running: dict[str, tuple[subprocess.Popen[str], IO[str]]] = {}
    say("The first demo also compiles each robot's kernels.")
    with ExitStack() as stack:
        while waiting or running:
            if waiting and len(running) < (os.cpu_count() or 1):
                name = waiting.pop(0)
                say(f"[{len(names) - len(waiting)}/{len(names)}] {name}: {registry.ROBOTS[name]}")
                # A namespace of its own keeps the demo away from any robot that runs on this host.
                command = [*FIELDBOTS, "run", name, f"--namespace=demo_{os.getpid()}/{name}", "--speed=max"]
                command += ["--set=conditions=field", f"--seed={seed}", f"--out={folder / name}", "--json"]
                log = stack.enter_context(tempfile.TemporaryFile("w+"))
                running[name] = (
                    stack.enter_context(child(command, stdout=subprocess.DEVNULL, stderr=log)),
                    log,
                )
                continue
            time.sleep(0.05)
            for name in [name for name, (process, _) in running.items() if process.poll() is not None]:
                process, said = running.pop(name)
                if process.returncode:
                    said.seek(0)
                    errors[name] = reason(said.read())
    return errors
