"""Runs studies. A robot's `bench` returns `measure(...)`, and its `reproduce` returns `compare(...)`."""

import math
import multiprocessing
import signal
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from fieldbots_core.console.host import usable_cores
from fieldbots_core.console.plotting import label
from fieldbots_core.console.progress import track
from fieldbots_core.errors import InfeasibleError
from fieldbots_core.findings import Benchmark, Findings, Measurement, Plot, Table
from fieldbots_core.loop import simulate, time_steps
from fieldbots_core.plugins import registry
from fieldbots_core.settings import resolve
from fieldbots_core.studies.study import Case, Claim, Curves, Of, Result, Results, Study, count

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WORTH_WORKERS = 100
"""So many runs repay the start of other processes."""
_SOURCES = {
    "paper": ("comparisons", "The paper beside this simulator", "paper", "agrees"),
    "target": ("targets", "Targets, measured on the plant", "at_most", "met"),
    "reference": ("references", "Values computed independently for the same model", "reference", "agrees"),
}


def run(robot: str, study: Study, quick: bool = False) -> Results:
    jobs = [
        (case, seed)
        for case in study.cases
        for seed in case.seeds[: math.ceil(len(case.seeds) / 10) if quick else None]
    ]
    work, workers = partial(_run_case, robot, study.parameters), min(usable_cores(), 16)
    with ExitStack() as stack:
        if len(jobs) >= _WORTH_WORKERS and workers > 1:
            spawn, deaf = multiprocessing.get_context("spawn"), (signal.SIGINT, signal.SIG_IGN)
            done = stack.enter_context(spawn.Pool(workers, signal.signal, deaf)).imap(work, jobs)
            return Results(next(done) for _ in track(jobs, study.title))
        return Results(map(work, track(jobs, study.title)))


def _run_case(robot: str, shared: Mapping[str, Any], job: tuple[Case, int]) -> Result:
    (case, seed), simulator = job, registry.registered(robot, "sim")
    values = {**shared, **case.parameters}
    try:
        done = simulate(simulator, case.scenario, values, seed=seed, duration_s=case.duration_s)
    except InfeasibleError:
        return Result(case.name, seed, {"success": False, "outcome": "infeasible"}, {})
    return Result(case.name, seed, done.summary, done.series)


def measure(robot: str, studies: Sequence[Study], quick: bool) -> Benchmark:
    """The studies' figures and tables. A figure that no run gave is NaN, which meets no target."""
    found = Benchmark([])
    for study in studies:
        results = run(robot, study, quick)
        found.tables += _tables(study, results)
        for figure in study.figures:
            value = figure.value(results)
            about, baseline = (
                (figure.baseline[0], figure.baseline[1](results)) if figure.baseline else ("", None)
            )
            described = (figure.unit, figure.description, figure.at_most, figure.at_least, baseline, about)
            found.measurements.append(
                Measurement(figure.name, math.nan if value is None else value, *described)
            )
    return found


def compare(robot: str, study: Study, quick: bool = False) -> Findings:
    """The study's claims, tables and plots. Its data also has the summary of every run."""
    results = run(robot, study, quick)
    found = Findings(study.title, {}, list(study.notes))
    for source, (key, title, theirs, verdict) in _SOURCES.items():
        if rows := [_row(claim, results) for claim in study.claims if claim.source == source]:
            header = ("figure", theirs, "ours", verdict)
            found.data[key] = [dict(zip(header, row, strict=True)) for row in rows]
            found.tables.append(Table(title, header, rows))
    found.data["runs"] = [{"case": each.case, **each.summary} for each in results]
    tables = _tables(study, results)
    found.data["tables"] = {
        t.title: [dict(zip(t.header, row, strict=True)) for row in t.rows] for t in tables
    }
    found.tables += tables
    for plot in study.plots:
        if isinstance(plot, Curves):
            size_in = (9.0, 1.5 + 2 * len(plot.ys))
            found.plots.append(Plot(plot.title, partial(_draw, plot, results), plot.caption, size_in))
        else:
            found.plots.append(plot(results))
    return found


def speed(robot: str, case: Case, period_s: float, quick: bool = False) -> list[Measurement]:
    """The control step against a tenth of `period_s`, and the real-time factor, named after the case."""
    simulator = registry.registered(robot, "sim")
    simulate(simulator, case.scenario, case.parameters, duration_s=1.0)  # Loads the kernels.
    rows = []
    for seed in case.seeds[: 1 if quick else None]:
        settings = resolve(simulator, case.scenario, case.parameters, seed=seed, duration_s=case.duration_s)
        start_s = time.process_time()
        done, steps_s = time_steps(simulator, settings)
        factor = done.summary["time_s"] / (time.process_time() - start_s)
        rows.append((*1e3 * np.percentile(steps_s, (50, 99)), factor))
    median_ms, slow_ms, factor = np.median(rows, axis=0).tolist()
    where = " ".join((f"`{case.scenario}`", *(f"{key}={value}" for key, value in case.parameters.items())))
    return [
        Measurement(f"{case.name}control_step_ms", median_ms, "ms", f"The median control step in {where}"),
        Measurement(f"{case.name}control_step_p99_ms", slow_ms, "ms", "Its 99th percentile", 100 * period_s),
        Measurement(f"{case.name}real_time_factor", factor, "x", "Simulated seconds for a second of CPU"),
    ]


def _row(claim: Claim, results: Results) -> tuple[str, Any, Any, bool]:
    ours, figure = claim.ours(results), claim.figure
    if ours is None:
        holds = False
    elif claim.test is not None:
        holds = claim.test(ours)
    elif claim.within is not None:
        holds, figure = (
            np.allclose(ours, claim.theirs, 0, claim.within),
            f"{figure} (within {claim.within:g})",
        )
    else:
        holds = ours <= claim.theirs
    return figure, claim.theirs, ours, bool(holds)


def _tables(study: Study, results: Results) -> list[Table]:
    rows = []
    for case in study.cases:
        runs = results.of(case.name)
        marks = (count([each[key] for each in runs]) for key in ("success", "broken"))
        rows.append((case.name, len(runs), *marks, *(Of(case.name, key)(runs) for key in study.columns)))
    header = ("case", "runs", "succeeded", "broke a promise", *study.columns)
    medians = [Table(f"{study.title}: medians", header, rows)] if study.columns else []
    return medians + [table(results) for table in study.tables]


def _draw(curves: Curves, results: Results, figure: "Figure") -> None:
    panels = figure.subplots(len(curves.ys), sharex=True, squeeze=False)[:, 0]
    for axes, key in zip(panels, curves.ys, strict=True):
        for name, case in curves.cases.items():
            series = results.one(case).series
            axes.plot(series[curves.x], series[key], label=name)
        axes.set_ylabel(label(key))
        axes.grid(alpha=0.3)
    panels[0].legend()
    panels[-1].set_xlabel(label(curves.x))
