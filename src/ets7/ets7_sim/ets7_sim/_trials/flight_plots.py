"""Plots of our simulated runs, to set beside the paper's figures."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from ets7_sim._trials.plots import draw_lines
from ets7_sim._trials.trial import ANGLES
from fieldbots_core.findings import Plot
from fieldbots_core.geometry import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_Runs = Mapping[str, Mapping[str, Array]]
_ATTITUDE = {name: f"{name}_deg" for name in ANGLES}


def _panels(runs: _Runs, title: str, caption: str, *panels: tuple[str, str, str, Mapping[str, str]]) -> Plot:
    """Each panel is its heading, the run, the unit and the lines."""

    def draw(figure: "Figure") -> None:
        for axes, (heading, run, unit, keys) in zip(figure.subplots(1, len(panels)), panels, strict=True):
            draw_lines(axes, unit, runs[run], keys)
            axes.set_title(heading, fontsize="medium")

    return Plot(title, draw, caption, (10.0, 3.3))


def _attitude_modes(runs: _Runs, figure: "Figure") -> None:
    in_time, phase = figure.subplots(1, 2)
    for name in ("feedback", "feedforward", "fixed_offset", "automatic_offset"):
        series = runs[name]
        in_time.plot(series["time_s"], series["pitch_deg"], label=name.replace("_", " "))
        phase.plot(series["pitch_deg"], series["pitch_rate_degps"])
    in_time.set(xlabel="time, s", ylabel="base pitch, deg")
    in_time.legend(fontsize="small")
    phase.set(xlabel="base pitch, deg", ylabel="pitch rate, deg/s")


def flight_plots(runs: _Runs) -> list[Plot]:
    joints = {str(number): f"true_joint_{number}_deg" for number in range(1, 7)}
    hand = {f"about {axis}": f"hand_turn_{axis}_deg" for axis in "xyz"}
    gyro = {axis: f"gyro_{axis}_radps" for axis in "xyz"}
    wheels = {axis: f"wheel_{axis}_nms" for axis in "xyz"}
    return [
        _panels(
            runs,
            "Reactionless motion in our simulator (compare the paper's figure 5)",
            "The base's attitude. In flight, A to B took about 100 s to settle, and B to C hardly showed.",
            ("A to B, point to point, wheels on", "point_to_point", "deg", _ATTITUDE),
            ("B to C and back, reactionless, free drift", "reactionless", "deg", _ATTITUDE),
        ),
        _panels(
            runs,
            "The generalized Jacobian in our simulator (compare figure 8)",
            "In flight the base pitched -0.6 deg, and the hand was held within 0.1 deg.",
            ("The base", "inertial_hand", "deg", _ATTITUDE),
            ("The hand, in inertial space", "inertial_hand", "deg", hand),
        ),
        Plot(
            "Attitude control in our simulator (compare figure 9)",
            lambda figure: _attitude_modes(runs, figure),
            "A 0.2 m move at 6 mm/s, which ends at 36 s. The fixed offset is the flight's -0.35 deg.",
            (10.0, 3.6),
        ),
        _panels(
            runs,
            "Non-holonomic reorientation in our simulator (compare figure 11)",
            "The flight used the bi-directional method, and was left with 0.2 deg of roll.",
            ("Bi-directional: joints", "reorient_bidirectional", "deg", joints),
            ("Bi-directional: base", "reorient_bidirectional", "deg", _ATTITUDE),
            ("Direct optimisation: base", "reorient", "deg", _ATTITUDE),
        ),
        _panels(
            runs,
            "Simulated telemetry for the identification (compare section 3.2)",
            "Ordinary joint moves with the wheels at work. `fieldbots ets7 identify` plots the fit itself.",
            ("Gyro", "identify", "rad/s", gyro),
            ("Wheel momentum", "identify", "N m s", wheels),
        ),
        _panels(
            runs,
            "The gravity gradient (compare section 3.7) and capture, in our simulator",
            "In flight the pitch drifted upward in free drift. Capture was not flown.",
            ("Free drift at pose A", "gravity_drift", "deg", _ATTITUDE),
            ("Capture, masses 10 % off", "capture", "mm", {"hand to target": "gap_mm"}),
        ),
    ]
