"""The paper's postures (Table 1, Fig. 4), reach (Figs. 5 to 8) and tank test (Figs. 19 and 20)."""

from typing import TYPE_CHECKING, Any

import numpy as np

from auv_control.paper import manipulability
from auv_control.params import AuvParams
from auv_control.postures import best_posture
from auv_control.vehicle import Vehicle, load_vehicle
from auv_sim._trials.coasting import coasting_drift
from auv_sim._trials.plots import draw_ellipse, draw_path, draw_robot
from auv_sim.params import AuvSimParams
from auv_sim.simulator import SIMULATOR
from fieldbots_core.console.progress import track
from fieldbots_core.findings import Findings, Plot, Table
from fieldbots_core.geometry import Numbers
from fieldbots_core.loop import Run, simulate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POSTURES_DEG = ((30.0, 60.0), (48.3, 96.6), (60.0, 120.0))
_SAME_POSTURE_DEG = 0.1
_VEHICLES = {"twin_burger": "Twin-Burger", "bluerov2": "BlueROV2"}
_CONTROLLERS = {"observer": "ours", "plain": "our run of the paper's law"}
_CASES = {
    "perfect model": {},
    "30 % model error, 0.1 m/s": {"model_error": 0.3, "current_mps": 0.1},
    "30 % model error, 0.3 m/s": {"model_error": 0.3, "current_mps": 0.3},
}
_SWINGS = {"no drag": {"hull_drag": 0, "link_drag": 0}, "link drag only": {"hull_drag": 0}, "all drag": {}}
_RUN_HEADER = ("vehicle", "case", "controller", "success", "max_tip_error_m", "final_tip_error_m")


def reproduce() -> Findings:
    vehicle = load_vehicle()
    cases = [(name, case, law) for name in _VEHICLES for case in _CASES for law in _CONTROLLERS]
    runs = {
        (name, case, law): simulate(
            SIMULATOR, "reach", {"vehicle": name, "controller": law, **_CASES[case]}, duration_s=25.0
        )
        for name, case, law in track(cases, "auv")
    }
    swings = {name: simulate(SIMULATOR, "swing", drag) for name, drag in _SWINGS.items()}
    near, best = (np.degrees(best_posture(vehicle, to)) for to in (np.radians(_POSTURES_DEG[1]), None))
    postures = [
        (*joints, _area(vehicle, joints)) for joints in (*_POSTURES_DEG, near.tolist(), best.tolist())
    ]
    first, paper, third, near_area, best_area = (posture[2] for posture in postures)
    plain = runs["twin_burger", "perfect model", "plain"].summary
    yaw_deg = swings["all drag"].summary["base_yaw_deg"]
    ranked = 1 + int(np.argmax((first, paper, third)))
    comparisons: list[tuple[str, Any, Any, bool]] = [
        ("Best of the three postures", "No. 2", f"No. {ranked}", ranked == 2),
        (
            "Best posture (deg)",
            list(_POSTURES_DEG[1]),
            near.round(1).tolist(),
            bool(np.abs(near - _POSTURES_DEG[1]).max() < _SAME_POSTURE_DEG),
        ),
        (
            "The hand follows a straight path",
            "yes",
            f"within {1e3 * plain['max_tip_error_m']:.2f} mm",
            plain["success"],
        ),
    ]
    sections: dict[str, Table] = {
        "comparisons": Table("The paper and ours", ("figure", "paper", "ours", "agrees"), comparisons),
        "postures": Table(
            "The paper's postures, then our two peaks",
            ("joint_1_deg", "joint_2_deg", "manipulability"),
            postures,
        ),
        "runs": Table(
            "The reach, seed 0: our controller (observer) and the paper's (plain)",
            (*_RUN_HEADER, "final_base_error_m"),
            [
                (*case, *(run.summary[key] for key in _RUN_HEADER[3:]), run.series["base_error_mm"][-1] / 1e3)
                for case, run in runs.items()
            ],
        ),
        "swings": Table(
            "The tank test: joint 1 through 90 deg, thrusters off",
            ("case", "base_yaw_deg"),
            [(name, run.summary["base_yaw_deg"]) for name, run in swings.items()],
        ),
        "conservation": Table(
            "Coasting for 60 s without drag: the largest relative change",
            ("vehicle", "energy", "impulse"),
            [(name, *_drift(name)) for name in _VEHICLES],
        ),
    }
    notes = [
        f"The paper's best posture, 48.3 / 96.6 deg, is near our optimum and not at it. Our peak is at "
        f"{near[0]:.1f} / {near[1]:.1f} deg, and the paper's is {1 - paper / near_area:.2%} below it.",
        f"With the shoulder the other way, at {best[0]:.1f} / {best[1]:.1f} deg, manipulability is "
        f"{best_area / near_area - 1:.2%} higher. The planner goes to whichever peak is nearer.",
        "The paper gives its errors and its tank test only as pictures, and neither its gains nor its drag, "
        f"so they cannot be compared in numbers. In our tank test the base turns by {yaw_deg:.1f} deg.",
        "The paper's law has our gains and our filtered state here; it lacks only the disturbance estimate "
        "and the account of the thrusters' lag and limits. Every case with model error has noisy sensors.",
    ]
    data = {
        key: [dict(zip(table.header, row, strict=True)) for row in table.rows]
        for key, table in sections.items()
    }
    reach = runs["twin_burger", "perfect model", "observer"]
    plots = [
        Plot(
            "Manipulability ellipses",
            lambda figure: _draw_postures(figure, vehicle, near, best),
            "Our ellipses for the postures of the paper's Fig. 4, and their area over all postures.",
            (11.0, 4.2),
        ),
        Plot(
            "Paths",
            lambda figure: _draw_paths(figure, vehicle, reach, swings["all drag"]),
            "Our runs of the motions in the paper's Figs. 5 and 20, at four moments, the last one darkest.",
        ),
        Plot(
            "Tracking errors",
            lambda figure: _draw_errors(figure, runs),
            "Our runs, to set beside the paper's Figs. 6 and 7. The base's error is an estimate.",
            (11.0, 6.0),
        ),
    ]
    return Findings(
        "Twin-Burger: the paper's experiments", data | {"notes": notes}, notes, [*sections.values()], plots
    )


def _area(vehicle: Vehicle, joints_deg: Numbers) -> float:
    return manipulability(vehicle.model, vehicle.model.configuration(np.radians(joints_deg)))


def _drift(name: str) -> tuple[float, float]:
    return coasting_drift(
        load_vehicle(AuvParams.parse({"vehicle": name})), 60.0, AuvSimParams().physics_step_s
    )


def _draw_postures(figure: "Figure", vehicle: Vehicle, *peaks: Numbers) -> None:
    left, right = figure.subplots(1, 2)
    for index, joints in enumerate(_POSTURES_DEG):
        configuration, color = vehicle.model.configuration(np.radians(joints)), f"C{index}"
        draw_robot(left, vehicle, configuration, color)
        draw_ellipse(left, vehicle, configuration, 0.7, color)
        name = f"{joints[0]:g} / {joints[1]:g} deg: {_area(vehicle, joints):.4f}"
        left.plot([], [], color=color, label=f"No. {index + 1}, {name}")
        right.plot(*joints, "o", color=color, markeredgecolor="white")
    left.legend(loc="upper left", fontsize="small")
    first, second = np.linspace(-100, 100, 41), np.linspace(0, 150, 31)
    areas = [[_area(vehicle, (a, b)) for a in first] for b in second]
    figure.colorbar(right.contourf(first, second, areas, 18, cmap="Greys"), label="manipulability")
    right.plot(*np.array(peaks).T, "x", color="gold", label="our peaks")
    right.set(xlabel="joint 1 (deg)", ylabel="joint 2 (deg)")
    right.legend(loc="lower right")


def _draw_paths(figure: "Figure", vehicle: Vehicle, reach: Run, swing: Run) -> None:
    for axes, run, title in zip(figure.subplots(1, 2), (reach, swing), ("Reach", "Tank test"), strict=True):
        draw_path(axes, vehicle, run.series)
        axes.set_title(title)


def _draw_errors(figure: "Figure", runs: dict[tuple[str, str, str], Run]) -> None:
    panels = figure.subplots(len(_VEHICLES), len(_CASES))
    for (name, case, law), run in runs.items():
        axes, series = panels[list(_VEHICLES).index(name), list(_CASES).index(case)], run.series
        color, whose = "C0" if law == "observer" else "C3", _CONTROLLERS[law]
        axes.plot(series["time_s"], 1e3 * series["tip_error_m"], color=color, label=f"hand, {whose}")
        axes.plot(series["time_s"], series["base_error_mm"], ":", color=color, label=f"base, {whose}")
        axes.set(title=f"{_VEHICLES[name]}, {case}", xlabel="time (s)", ylabel="error (mm)")
        axes.set(yscale="log", ylim=(0.01, 500))
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
