"""The report's findings beside ours: the yaw that its sensors cannot see, and what cures it."""

import math
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from fieldbots_core.console.progress import track
from fieldbots_core.findings import Findings, Plot, Table
from fieldbots_core.loop import Run, simulate
from omni_control.base import Base
from omni_control.field import read_field
from omni_control.kinematics import Kinematics
from omni_sim._trials.plots import draw_field
from omni_sim.simulator import SIMULATOR

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SEEDS, _COURSE_SEEDS = 8, 20
_PAPER = {"controller": "paper"}
_STEPS: dict[str, dict[str, Any]] = {
    "paper": _PAPER,
    "paper, pushing against the wall every 2 m": _PAPER | {"push_after_legs": True},
    "wheel speed feedback": {"use_gyro": False, "use_ranges": False},
    "wheel speed feedback and gyro": {"use_ranges": False},
    "fused": {},
}
_Runs = dict[str, list[Run]]


def reproduce(most_seeds: int = _COURSE_SEEDS) -> Findings:
    seeds, course_seeds = min(_SEEDS, most_seeds), min(_COURSE_SEEDS, most_seeds)
    plan = [("drift", name, values, seed) for name, values in _STEPS.items() for seed in range(seeds)]
    plan += [("course", n, _STEPS[n], seed) for n in ("paper", "fused") for seed in range(course_seeds)]
    runs: dict[str, _Runs] = {"drift": {}, "course": {}}
    for scenario, name, values, seed in track(plan, "omni runs"):
        runs[scenario].setdefault(name, []).append(
            simulate(SIMULATOR, scenario, values | {"lidar_hz": 0}, seed=seed)
        )
    drift, course = (
        {name: _errors(group) for name, group in runs[key].items()} for key in ("drift", "course")
    )
    claims = _claims(runs["drift"]["paper"], drift, course)
    header = ("controller", "mean (mm)", "worst (mm)", "mean (deg)", "worst (deg)")
    tables = [Table("The report and this simulator", ("", "report", "ours", "agrees"), claims)]
    for title, errors in (
        (f"Final error after 6 m straight ahead, {seeds} seeds", drift),
        (f"Final error after the 22 m course, {course_seeds} seeds", course),
    ):
        rows = [
            (name, *np.multiply(list(e.values()), (1e3, 1e3, 1, 1)).round(2)) for name, e in errors.items()
        ]
        tables.append(Table(title, header, rows))
    data = {
        "claims": [dict(zip(("claim", "paper", "ours", "agrees"), claim, strict=True)) for claim in claims],
        "drift": drift,
        "course": course,
    }
    plots = [
        Plot(
            "The unseen yaw drift, and its cure",
            partial(_draw_drift, runs["drift"]),
            "Simulated, one line a seed. The report's controller believes that its yaw is zero.",
            (11.0, 3.6),
        ),
        Plot(
            "The course",
            partial(_draw_course, runs["course"]),
            "The simulated path of each seed.",
            (9.0, 5.5),
        ),
    ]
    note = "The report measures no drift, so its size here follows from the assumed motor and wheel errors."
    return Findings("Omni base: Okuhara's report", data, [note], tables, plots)


def _errors(runs: list[Run]) -> dict[str, float]:
    figures: dict[str, float] = {}
    for key in ("error_m", "yaw_error_deg"):
        values = [run.summary[f"final_{key}"] for run in runs]
        figures |= {f"mean_{key}": float(np.mean(values)), f"worst_{key}": max(values)}
    return figures


def _claims(
    paper: list[Run], drift: dict[str, dict[str, float]], course: dict[str, dict[str, float]]
) -> list[tuple[str, str, str, bool]]:
    base = Base.read("okuhara")
    count_um = 1e6 * math.pi * base.measuring_wheels[0].diameter_m / base.measuring_wheels[0].counts_per_turn
    cos = sin = math.sqrt(0.5)
    printed = np.array([(-sin, cos, 0.25), (-cos, -sin, 0.25), (sin, -cos, 0.25), (cos, sin, 0.25)])
    rims = Kinematics(base.wheels).to_wheels * base.wheels[0].diameter_m / 2
    # The report has y forward and x to the right.
    mismatch = float(np.abs(rims[:, (1, 0, 2)] * (-1, 1, 1) - printed).max())
    spacing = base.ranges[0].x_m - base.ranges[1].x_m
    misread = [
        np.degrees(np.arctan((run.series["range_rear_m"] - run.series["range_front_m"]) / spacing))
        - run.series["yaw_deg"]
        for run in paper
    ]
    tilt = float(np.sqrt(np.nanmean(np.concatenate(misread) ** 2)))
    believed = max(float(np.nanmax(np.abs(run.series["estimate_yaw_deg"]))) for run in paper)
    alone, pushed, feedback, _, fused = (errors["mean_yaw_error_deg"] for errors in drift.values())
    near, far = drift["paper"]["mean_error_m"], course["paper"]["mean_error_m"]
    cured = course["fused"]["mean_error_m"]
    return [
        ("A measuring wheel's count", "82.9 um", f"{count_um:.1f} um", round(count_um, 1) == 82.9),
        ("Wheel speeds", "eq. 1", f"within {mismatch:.0e}", mismatch < 1e-12),
        ("Tilt from two ranges", "1-2 deg off", f"{tilt:.2f} deg rms", 1 <= tilt <= 2),
        (
            "Yaw drift",
            "not seen",
            f"{alone:.1f} deg in 6 m, seen as {believed:.1f}",
            alone > 1 > 10 * believed,
        ),
        ("Position error", "grows with distance", f"{near:.2f} m in 6 m, {far:.2f} m in 22 m", far > near),
        ("Pushing against the wall", "squares the robot", f"leaves {pushed:.1f} deg", pushed < alone / 2),
        (
            "Wheel speed feedback",
            "should help; not tried",
            f"leaves {feedback:.1f} deg",
            feedback < alone / 2,
        ),
        (
            "Feedback, gyro and known walls",
            "not tried",
            f"leave {fused:.2f} deg; {far / cured:.0f} times closer after 22 m",
            far > 10 * cured,
        ),
    ]


def _draw_drift(runs: _Runs, figure: "Figure") -> None:
    names = [name for name in runs if "and gyro" not in name]
    panels = figure.subplots(1, len(names), sharey=True)
    for index, (axes, name) in enumerate(zip(panels, names, strict=True)):
        for run in runs[name]:
            axes.plot(run.series["x_m"], run.series["yaw_deg"], color=f"C{index}", linewidth=1)
        axes.set_title(name.replace(" the wall", "\nthe wall"), fontsize=10)
        axes.set(xlabel="x (m)")
    panels[0].set(ylabel="true yaw (deg)")


def _draw_course(runs: _Runs, figure: "Figure") -> None:
    axes = figure.subplots()
    waypoints = np.reshape(SIMULATOR.params.model_fields["waypoints"].default, (-1, 3))
    for (name, group), color in zip(runs.items(), ("C0", "C3"), strict=True):
        for seed, run in enumerate(group):
            x, y = run.series["x_m"], run.series["y_m"]
            label = None if seed else name
            axes.plot(x, y, color=color, linewidth=0.7, marker="o", markersize=4, markevery=[-1], label=label)
    draw_field(axes, read_field("contest"), waypoints)
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
