"""The plots of a run's report."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from fieldbots_core.console.plotting import draw_columns
from fieldbots_core.findings import Plot
from fieldbots_core.geometry import Array
from rover_sim._plant.ground import Ground
from rover_sim._trials.courses import Course

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def of_run(series: Mapping[str, Array], ground: Ground, course: Course, wheels: list[str]) -> list[Plot]:
    def path(figure: "Figure") -> None:
        above, offset = figure.subplots(1, 2)
        line = course.points
        points = np.vstack((line, np.column_stack((series["x_m"], series["y_m"]))))
        low, high = points.min(axis=0), points.max(axis=0)
        x, y = (low + high) / 2
        window = ground.window(x, y, 0.6 * (high - low).max() + 0.2)
        shades = above.contourf(*window.centres(), window.heights, 14, cmap="YlOrBr_r", alpha=0.7)
        figure.colorbar(shades, label="height, m")
        above.plot(*line.T, "k--", linewidth=1, label="wanted")
        above.plot(series["x_m"], series["y_m"], label="driven")
        above.set(xlabel="x, m", ylabel="y, m", aspect="equal")
        above.legend()
        offset.axhline(0.0, color="k", linestyle="--", linewidth=1)
        offset.plot(series["along_m"], series["cross_track_m"])
        offset.set(xlabel="along the course, m", ylabel="left of the course, m")

    def panels(figure: "Figure", rows: list[tuple[str, float, dict[str, str]]]) -> None:
        for axes, (label, scale, curves) in zip(figure.subplots(1, len(rows)), rows, strict=True):
            draw_columns(axes, series, curves, scale, linewidth=1)
            axes.set(xlabel="time, s", ylabel=label)
            if axes.lines and (label == rows[0][0] or curves.keys() != rows[0][2].keys()):
                axes.legend(fontsize="x-small")

    body = [
        ("slip", 1.0, {"true": "slip", "estimated": "estimated_slip"}),
        (
            "side slip, deg",
            1.0,
            {"body, true": "side_slip_deg", "wheels, estimated": "estimated_side_slip_deg"},
        ),
        ("angle, deg", 1.0, {"roll": "roll_deg", "pitch": "pitch_deg", "posture": "posture_deg"}),
    ]
    each = [
        (label, scale, {wheel: f"{wheel}_{key}" for wheel in wheels})
        for label, scale, key in (
            ("slip", 1.0, "true_slip"),
            ("sinkage, mm", 1e3, "sinkage_m"),
            ("load, N", 1.0, "load_n"),
        )
    ]
    return [
        Plot("Path", path, "The root link's true path, seen from above."),
        Plot("Slip and attitude", lambda figure: panels(figure, body), size_in=(11.0, 3.5)),
        Plot("Wheels", lambda figure: panels(figure, each), size_in=(11.0, 3.5)),
    ]
