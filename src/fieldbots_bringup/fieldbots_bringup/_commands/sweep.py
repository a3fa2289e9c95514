from argparse import Namespace
from contextlib import closing
from pathlib import Path

from fieldbots_bringup import robots
from fieldbots_bringup._output import Outcome, say
from fieldbots_bringup._results import verdicts
from fieldbots_bringup._results.folders import new_folder
from fieldbots_bringup._results.report import REPORT, draw, page
from fieldbots_bringup._sweep.plan import make_plan
from fieldbots_bringup._sweep.store import Store
from fieldbots_bringup._sweep.summary import summarise
from fieldbots_bringup._sweep.work import FILES, work
from fieldbots_bringup._sweep.workers import start_workers
from fieldbots_core.console.progress import progress
from fieldbots_core.files.text import replace
from fieldbots_core.findings import Findings
from fieldbots_core.settings import resolve


def run(arguments: Namespace) -> Outcome:
    plan = make_plan(arguments)
    folder = Path(arguments.out).expanduser() if arguments.out else new_folder(None, "sweep")
    workers = start_workers(arguments, plan.runs)
    with closing(workers), closing(Store(folder, plan)) as store:
        plan, resumed = store.plan, store.done
        say(f"{plan.runs} runs into {folder}" + (f", {resumed} done already" if resumed else ""))
        if not arguments.scheduler:
            # One step here loads the kernels once for all the workers.
            store.check_files(work(plan.job(0) | {"duration_s": 1e-3})[FILES])
        with progress("runs", plan.runs) as report:
            for index, result in workers.results((index, plan.job(index)) for index in store.pending()):
                store.add(index, result)
                report(store.done)
        store.write_table()
        store.check_faults()
        findings = summarise(plan, store.results())
    settings = resolve(robots.simulator(arguments.robot), plan.base["scenario"], plan.job(0)["parameters"])
    varied = [*plan.vary, *(key for key, value in plan.parameters(0).items() if value is None)]
    if "terrain" not in plan.vary:
        findings.title = f"Sweep of {verdicts.subject(settings)}"
    opening = Findings("", None, tables=[verdicts.changed_in(settings, skip=varied)])
    replace(folder / REPORT, page(findings.title, [(findings, list(map(draw, findings.plots)))], opening))
    findings.notes.append(f"Table: {store.table}")
    return Outcome({"results": store.table, "resumed": resumed, **findings.data}, [findings], folder / REPORT)
