from argparse import Namespace
from contextlib import closing
from pathlib import Path

from fieldbots_bringup._output import Outcome, json_text, say
from fieldbots_bringup._results.folders import new_folder
from fieldbots_bringup._results.report import REPORT, draw, page
from fieldbots_bringup._stress.report import summarise
from fieldbots_bringup._stress.runs import MOST_RUNS, Runs
from fieldbots_bringup._stress.search import search
from fieldbots_bringup._stress.shrinking import shrink
from fieldbots_bringup._stress.space import Space
from fieldbots_bringup._sweep.work import work
from fieldbots_bringup._sweep.workers import start_workers
from fieldbots_core import provenance
from fieldbots_core.errors import InputError
from fieldbots_core.files.text import replace


def run(arguments: Namespace) -> Outcome:
    if arguments.runs > MOST_RUNS:
        raise InputError(f"--runs {arguments.runs}: the limit is {MOST_RUNS}")
    space = Space(arguments)
    folder = Path(arguments.out).expanduser() if arguments.out else new_folder(None, "stress")
    # One step here refuses a robot that cannot run at all, and loads the kernels once for all the workers.
    steps = (work(job | {"duration_s": 1e-3}) for job in space.nominal.values())
    if (refusal := next(steps).get("error")) and all("error" in step for step in steps):
        raise InputError(refusal)
    with (
        closing(start_workers(arguments, arguments.runs)) as workers,
        closing(Runs(folder, space, workers)) as runs,
    ):
        resumed = sum(runs.result(index) is not None for index in range(arguments.runs))
        say(f"{arguments.runs} runs into {folder}" + (f", {resumed} done already" if resumed else ""))
        found = search(space, runs, arguments.runs)
        findings = summarise(space, found, shrink(space, runs, found))
    document = {"format_version": 1, "data": findings.data, "notes": provenance.notes()}
    replace(folder / "findings.json", json_text(document))
    replace(folder / REPORT, page(findings.title, [(findings, list(map(draw, findings.plots)))], None))
    return Outcome({"resumed": resumed, **findings.data}, [findings], folder / REPORT)
