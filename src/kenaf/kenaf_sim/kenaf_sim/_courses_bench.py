"""The assist, the paper's method and fixed flippers, side by side on the same seeded courses."""

import multiprocessing
import signal
from collections.abc import Iterable, Sequence
from statistics import median
from typing import Any, NamedTuple

from fieldbots_core.findings import Benchmark, Measurement, Table
from fieldbots_core.host import usable_cores
from fieldbots_core.loop import simulate
from fieldbots_core.progress import progress
from kenaf_sim.simulator import SIMULATOR

_MODES = ("assist", "paper", "fixed")
_FIRST_SEED = 1000
"""The assist was tuned on seeds below this."""
_ENTRIES = ((0.3, 10.0), (0.1, -10.0), (0.3, 0.0), (0.1, 0.0), (0.3, -10.0), (0.1, 10.0))
"""The speed in m/s and the degrees askew of a course's runs, in turn."""


class Course(NamedTuple):
    """Attributes:
    runs: At friction 0.8, then at 0.6.
    target: The name of a figure of the assist's at friction 0.8, and the least per cent of runs to cross.
    """

    name: str
    scenario: str
    values: dict[str, float]
    runs: tuple[int, int] = (6, 4)
    target: tuple[str, float] | None = None


class Result(NamedTuple):
    course: str
    friction: float
    flippers: str
    summary: dict[str, Any]


_CLIFF = Course("drop of 1 m", "step", {"step_height_m": -1.0, "patience_s": 6.0}, (4, 2))
COURSES = (
    *(
        Course(
            f"rubble 0.20 m at {speed:.2f} m/s",
            "rubble",
            {"block_height_m": 0.2, "speed_mps": speed, "entry_yaw_deg": 0.0},
            (40, 10),
            (f"rubble_{pace}", 95.0),
        )
        for pace, speed in (("slow", 0.1), ("fast", 0.3))
    ),
    Course("step 0.15 m up", "step", {"step_height_m": 0.15}, (4, 2)),
    Course("step 0.275 m up", "step", {"step_height_m": 0.275}, target=("step_up", 100.0)),
    Course("step 0.40 m down", "step", {"step_height_m": -0.4}, target=("step_down", 100.0)),
    *(
        Course(
            f"stairs {angle} deg {way}",
            "stairs",
            {"stair_angle_deg": sign * angle},
            target=(f"stairs_{angle}_{way}", 100.0),
        )
        for angle in (35, 40)
        for way, sign in (("up", 1), ("down", -1))
    ),
    Course("ramps", "ramps", {}, (4, 2)),
    Course("stepfield", "stepfield", {}, (4, 2)),
    _CLIFF,
)


def compare(quick: bool) -> Benchmark:
    """`quick` makes one run of each course at each friction."""
    jobs = [
        (course, friction, flippers, run)
        for column, friction in enumerate((0.8, 0.6))
        for course in COURSES
        for flippers in _MODES
        for run in range(1 if quick else course.runs[column])
    ]
    results = []
    context = multiprocessing.get_context("spawn")
    with (
        context.Pool(min(usable_cores(), 16), signal.signal, (signal.SIGINT, signal.SIG_IGN)) as pool,
        progress("kenaf courses", len(jobs)) as report,
    ):
        for result in pool.imap(cross, jobs):
            results.append(result)
            report(len(results))
    return summarise(results)


def cross(job: tuple[Course, float, str, int]) -> Result:
    course, friction, flippers, run = job
    speed, askew = _ENTRIES[run % len(_ENTRIES)]
    values = {"speed_mps": speed, "entry_yaw_deg": askew, "friction": friction, "flippers": flippers}
    summary = simulate(SIMULATOR, course.scenario, values | course.values, seed=_FIRST_SEED + run).summary
    return Result(course.name, friction, flippers, summary)


def summarise(results: Sequence[Result]) -> Benchmark:
    groups: dict[tuple[str, float, str], list[dict[str, Any]]] = {}
    for course, friction, flippers, summary in results:
        groups.setdefault((course, friction, flippers), []).append(summary)
    rows = []
    for key, runs in groups.items():
        crossed = [run for run in runs if run["success"]]
        medians = (_median(crossed, figure) for figure in ("peak_shock_mps2", "max_pitch_deg", "time_s"))
        rows.append((*key, len(runs), len(crossed), sum(run["tipped_over"] for run in runs), *medians))
    header = ("course", "friction", "flippers", "runs", "crossed", "tip_overs")
    shocks = _shocks(groups)
    tables = [
        Table(
            "Courses (medians over the runs that crossed)",
            (*header, "peak_shock_mps2", "max_pitch_deg", "time_s"),
            rows,
        ),
        Table(
            "Median peak shock on the courses that assist and fixed both cross",
            ("course", "friction", "runs", "assist_mps2", "fixed_mps2", "ratio"),
            shocks,
        ),
    ]
    figures = _figures({course: runs for (course, *rest), runs in groups.items() if rest == [0.8, "assist"]})
    what = "Median peak shock of assist over that of fixed, on the courses both cross at friction 0.8"
    figures += [
        Measurement("shock_ratio", row[-1], "", what, at_most=0.5)
        for row in shocks
        if row[:2] == ("all", 0.8)
    ]
    return Benchmark(figures, tables)


def _figures(assist: dict[str, list[dict[str, Any]]]) -> list[Measurement]:
    figures = []
    for course in COURSES:
        if course.target and (runs := assist.get(course.name)):
            name, least = course.target
            share = 100 * sum(run["success"] for run in runs) / len(runs)
            what = f"Of {len(runs)} runs of the assist at friction 0.8: {course.name}"
            figures.append(Measurement(f"{name}_crossed", share, "%", what, at_least=least))
    tips = sum(run["tipped_over"] for runs in assist.values() for run in runs)
    figures.append(Measurement("tip_overs", tips, "", "Of the assist at friction 0.8", at_most=0))
    if runs := assist.get(_CLIFF.name):
        stopped = sum(run["outcome"] == "stuck" and run["max_pitch_deg"] < 10 for run in runs)
        what = f"Of {len(runs)} runs of the assist towards a {_CLIFF.name}, those that end level on top"
        figures.append(Measurement("drop_stopped", 100 * stopped / len(runs), "%", what, at_least=100.0))
    return figures


def _shocks(
    groups: dict[tuple[str, float, str], list[dict[str, Any]]],
) -> list[tuple[str, float, int, float, float, float]]:
    pairs: dict[tuple[str, float], list[tuple[float, float]]] = {}
    for (course, friction, flippers), runs in groups.items():
        if flippers == "assist":
            for ours, fixed in zip(runs, groups[course, friction, "fixed"], strict=True):
                if ours["success"] and fixed["success"]:
                    for name in ("all", course):
                        pair = ours["peak_shock_mps2"], fixed["peak_shock_mps2"]
                        pairs.setdefault((name, friction), []).append(pair)
    rows = []
    for key, both in pairs.items():
        assist_mps2, fixed_mps2 = map(median, zip(*both, strict=True))
        rows.append((*key, len(both), assist_mps2, fixed_mps2, assist_mps2 / fixed_mps2))
    return rows


def _median(runs: Iterable[dict[str, Any]], figure: str) -> float | None:
    values = [run[figure] for run in runs]
    return median(values) if values else None
