"""The report's findings beside ours: the yaw that its sensors cannot see, and what cures it."""

import math
from functools import partial
from statistics import mean
from typing import TYPE_CHECKING, Any

import numpy as np

from fieldbots_core.findings import Findings, Plot
from fieldbots_core.studies.runner import compare
from fieldbots_core.studies.study import Case, Claim, Of, Result, Results, Study
from omni_control import paper
from omni_control.base import Base
from omni_control.kinematics import Kinematics

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PAPER = {"controller": "paper"}
_STEPS: dict[str, dict[str, Any]] = {
    "paper": _PAPER,
    "paper, pushing against the wall": _PAPER | {"push_after_legs": True},
    "wheel speed feedback": {"use_gyro": False, "use_ranges": False},
    "wheel speed feedback and gyro": {"use_ranges": False},
    "fused": {},
}


def _count_um(_: Results) -> float:
    wheel = Base.read("okuhara").measuring_wheels[0]
    return 1e6 * math.pi * wheel.diameter_m / wheel.counts_per_turn


def _mismatch(_: Results) -> float:
    wheels = Base.read("okuhara").wheels
    printed = np.transpose([paper.rim_speeds(vx, vy, wz, 0.25) for vx, vy, wz in np.eye(3)])
    return float(np.abs(Kinematics(wheels).to_wheels * wheels[0].diameter_m / 2 - printed).max())


def _tilt_error_deg(run: Result) -> float:
    front, rear = Base.read("okuhara").ranges
    tilts = np.arctan((run.series["range_rear_m"] - run.series["range_front_m"]) / (front.x_m - rear.x_m))
    return float(np.sqrt(np.nanmean(np.square(np.degrees(tilts) - run.series["yaw_deg"]))))


def _believed_yaw_deg(run: Result) -> float:
    return float(np.nanmax(np.abs(run.series["estimate_yaw_deg"])))


def _ratio(first: str, second: str, key: str, results: Results) -> float:
    return float(Of(first, key, mean)(results) / Of(second, key, mean)(results))


def _draw_drift(results: Results, figure: "Figure") -> None:
    names = [name for name in _STEPS if "and gyro" not in name]
    panels = figure.subplots(1, len(names), sharey=True)
    for index, (axes, name) in enumerate(zip(panels, names, strict=True)):
        for run in results.of(f"6 m: {name}"):
            axes.plot(run.series["x_m"], run.series["yaw_deg"], color=f"C{index}", linewidth=1)
        axes.set_title(name, fontsize=10)
        axes.set(xlabel="x (m)")
    panels[0].set(ylabel="true yaw (deg)")


def _drift_plot(results: Results) -> Plot:
    caption = "Simulated, one line a seed. The report's controller believes that its yaw is zero."
    return Plot("The unseen yaw drift, and its cure", partial(_draw_drift, results), caption, (11.0, 3.6))


STUDY = Study(
    "Omni base: Okuhara's report",
    [Case(f"6 m: {name}", "drift", values, range(8)) for name, values in _STEPS.items()]
    + [Case(f"22 m: {name}", "course", _STEPS[name], range(20)) for name in ("paper", "fused")],
    columns=("final_error_m", "final_yaw_error_deg"),
    parameters={"lidar_hz": 0},
    claims=[
        Claim("A measuring wheel's count, um", 82.9, _count_um, within=0.05),
        Claim("Wheel speeds less those of eq. 1", 0, _mismatch, within=1e-12),
        Claim("Error of the tilt from two ranges, deg", 1.5, Of("6 m: paper", _tilt_error_deg), within=0.5),
        Claim(
            "Yaw after 6 m, deg", "drifts", Of("6 m: paper", "final_yaw_error_deg"), test=lambda yaw: yaw > 1
        ),
        Claim("The yaw that it believes, deg", 0, Of("6 m: paper", _believed_yaw_deg, max), within=0.1),
        Claim(
            "Error after 22 m over that after 6 m",
            "grows",
            partial(_ratio, "22 m: paper", "6 m: paper", "final_error_m"),
            test=lambda ratio: ratio > 1,
        ),
        *(
            Claim(
                f"Yaw with {cure}, over that without",
                says,
                partial(_ratio, f"6 m: {case}", "6 m: paper", "final_yaw_error_deg"),
                test=lambda ratio: ratio < 0.5,
            )
            for cure, says, case in (
                ("pushing against the wall", "squares the robot", "paper, pushing*"),
                ("wheel speed feedback", "should help; not tried", "wheel speed feedback"),
            )
        ),
        Claim(
            "Error after 22 m with feedback, gyro and walls, over the report's",
            0.1,
            partial(_ratio, "22 m: fused", "22 m: paper", "final_error_m"),
            source="target",
        ),
    ],
    plots=[_drift_plot],
    notes=["The report measures no drift, so its size here follows from the assumed motor and wheel errors."],
)


def reproduce() -> Findings:
    return compare("omni", STUDY)
