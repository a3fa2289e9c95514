"""The paper's postures (Table 1, Fig. 4), reach (Figs. 5 to 8) and tank test (Figs. 19 and 20)."""

import math
from typing import TYPE_CHECKING

import numpy as np

from auv_control.paper import manipulability
from auv_control.params import AuvParams
from auv_control.postures import best_posture
from auv_control.vehicle import load_vehicle
from auv_sim._trials.coasting import coasting_drift
from auv_sim._trials.plots import draw_ellipse, draw_path, draw_robot
from fieldbots_core.findings import Findings, Plot, Table
from fieldbots_core.geometry import Array, Numbers
from fieldbots_core.studies.runner import compare
from fieldbots_core.studies.study import Case, Claim, Curves, Of, Results, Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POSTURES_DEG = ((30.0, 60.0), (48.3, 96.6), (60.0, 120.0))
_VEHICLES = ("twin_burger", "bluerov2")
_LAWS = {"ours": "observer", "paper": "plain"}
_CASES = {
    "perfect model": {},
    "30 % model error, 0.1 m/s": {"model_error": 0.3, "current_mps": 0.1},
    "30 % model error, 0.3 m/s": {"model_error": 0.3, "current_mps": 0.3},
}
_SWINGS = {"no drag": {"hull_drag": 0, "link_drag": 0}, "link drag only": {"hull_drag": 0}, "all drag": {}}


def _peak_deg(near: Numbers | None) -> Array:
    return np.degrees(best_posture(load_vehicle(), None if near is None else np.radians(near)))


def _best_of_three(_: Results) -> str:
    return f"No. {1 + np.argmax([_area(joints) for joints in _POSTURES_DEG])}"


def _postures(_: Results) -> Table:
    postures = (*_POSTURES_DEG, _peak_deg(_POSTURES_DEG[1]).tolist(), _peak_deg(None).tolist())
    rows = [(*joints, _area(joints)) for joints in postures]
    return Table(
        "The paper's postures, then our two peaks", ("joint_1_deg", "joint_2_deg", "manipulability"), rows
    )


def _conservation(_: Results) -> Table:
    rows = [
        (name, *coasting_drift(load_vehicle(AuvParams.parse({"vehicle": name})), 60.0)) for name in _VEHICLES
    ]
    return Table(
        "Coasting for 60 s without drag: the largest relative change", ("vehicle", "energy", "impulse"), rows
    )


def _paths(results: Results) -> Plot:
    def draw(figure: "Figure") -> None:
        cases = ("twin_burger, perfect model, ours", "tank test, all drag")
        for axes, case, title in zip(figure.subplots(1, 2), cases, ("Reach", "Tank test"), strict=True):
            draw_path(axes, load_vehicle(), results.one(case).series)
            axes.set_title(title)

    return Plot(
        "Paths",
        draw,
        "Our runs of the motions in the paper's Figs. 5 and 20, at four moments, the last one darkest.",
    )


STUDY = Study(
    "Twin-Burger: the paper's experiments",
    [
        *(
            Case(
                f"{name}, {case}, {label}",
                "reach",
                {"vehicle": name, "controller": law, **values},
                duration_s=25.0,
            )
            for name in _VEHICLES
            for case, values in _CASES.items()
            for label, law in _LAWS.items()
        ),
        *(Case(f"tank test, {name}", "swing", drag) for name, drag in _SWINGS.items()),
    ],
    columns=("max_tip_error_m", "final_tip_error_m", "base_yaw_deg"),
    claims=[
        Claim("Best of the three postures", "No. 2", _best_of_three, test="No. 2".__eq__),
        Claim(
            "Best posture, deg",
            list(_POSTURES_DEG[1]),
            lambda _: _peak_deg(_POSTURES_DEG[1]).round(1).tolist(),
            test=lambda ours: math.dist(ours, _POSTURES_DEG[1]) < 0.1,
        ),
        Claim(
            "The hand's distance from a straight path, mm",
            "straight",
            Of("twin_burger, perfect model, paper", "max_path_deviation_m", scale=1e3),
            test=lambda mm: mm < 2,
        ),
        Claim(
            "The base's yaw with no drag, deg",
            -20.33,
            Of("tank test, no drag", "base_yaw_deg"),
            0.03,
            source="reference",
        ),
        Claim(
            "With link drag only, deg",
            -30.99,
            Of("tank test, link*", "base_yaw_deg"),
            0.03,
            source="reference",
        ),
    ],
    tables=[_postures, _conservation],
    plots=[
        lambda _: Plot(
            "Manipulability ellipses",
            _draw_postures,
            "Our ellipses for the postures of the paper's Fig. 4, and their area over all postures.",
            (11.0, 4.2),
        ),
        _paths,
        *(
            Curves(
                f"Tracking errors of {name}",
                {f"{case}, {law}": f"{name}, {case}, {law}" for case in _CASES for law in _LAWS},
                ("tip_error_m", "base_error_mm"),
                caption="Our runs, to set beside the paper's Figs. 6 and 7. The base's error is an estimate.",
            )
            for name in _VEHICLES
        ),
    ],
    notes=[
        "The paper's best posture, 48.3 / 96.6 deg, is near our optimum and not at it. We find a second "
        "peak with "
        "the shoulder the other way, and the planner goes to whichever is nearer.",
        "The paper gives its errors and its tank test only as pictures, and neither its gains nor its "
        "drag, so "
        "they cannot be compared in numbers.",
        "The paper's law has our filtered state here. It lacks the disturbance estimate, and any account "
        "of the "
        "thrusters' lag and limits. Every case with model error has noisy sensors.",
    ],
)


def reproduce() -> Findings:
    return compare("auv", STUDY)


def _area(joints_deg: Numbers) -> float:
    model = load_vehicle().model
    return manipulability(model, model.configuration(np.radians(joints_deg)))


def _draw_postures(figure: "Figure") -> None:
    vehicle, peaks = load_vehicle(), (_peak_deg(_POSTURES_DEG[1]), _peak_deg(None))
    left, right = figure.subplots(1, 2)
    for index, joints in enumerate(_POSTURES_DEG):
        configuration, color = vehicle.model.configuration(np.radians(joints)), f"C{index}"
        draw_robot(left, vehicle, configuration, color)
        draw_ellipse(left, vehicle, configuration, 0.7, color)
        name = f"{joints[0]:g} / {joints[1]:g} deg: {_area(joints):.4f}"
        left.plot([], [], color=color, label=f"No. {index + 1}, {name}")
        right.plot(*joints, "o", color=color, markeredgecolor="white")
    left.legend(loc="upper left", fontsize="small")
    first, second = np.linspace(-100, 100, 41), np.linspace(0, 150, 31)
    areas = [[_area((a, b)) for a in first] for b in second]
    figure.colorbar(right.contourf(first, second, areas, 18, cmap="Greys"), label="manipulability")
    right.plot(*np.array(peaks).T, "x", color="gold", label="our peaks")
    right.set(xlabel="joint 1 (deg)", ylabel="joint 2 (deg)")
    right.legend(loc="lower right")
