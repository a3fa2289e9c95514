"""`fieldbots omni odometry`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fieldbots_core.findings import Findings, Plot
from fieldbots_core.geometry import Array
from omni_control.base import Base
from omni_control.logs import Log, dead_reckon, final_error, read_log

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def integrate_log(robot: str, path: str, plot: bool) -> Findings:
    base = Base.read(robot)
    log = read_log(path, base)
    poses = dead_reckon(base, log)
    data = dict(zip(("x_m", "y_m", "yaw_rad"), poses[-1].tolist(), strict=True))
    data |= zip(("true_x_m", "true_y_m", "true_yaw_rad"), log.poses[-1].tolist(), strict=True)
    data |= zip(("final_error_m", "final_yaw_error_deg"), final_error(poses, log), strict=True)
    data["distance_m"] = float(np.hypot(*np.diff(poses[:, :2], axis=0).T).sum())
    plots = [Plot("Odometry against the truth", partial(_draw, poses, log), size_in=(10.0, 4.5))]
    return Findings(f"Odometry of {Path(path).name}", data, plots=plots if plot else [])


def _draw(poses: Array, log: Log, figure: "Figure") -> None:
    axes = figure.subplot_mosaic("ab;ac")
    for path, label in ((log.poses, "truth"), (poses, "odometry")):
        axes["a"].plot(path[:, 0], path[:, 1], label=label, marker="o", markevery=[-1])
    axes["a"].set(xlabel="x (m)", ylabel="y (m)")
    axes["a"].set_aspect("equal", adjustable="datalim")
    axes["a"].legend()
    error, time = poses - log.poses, log.time_s - log.time_s[0]
    axes["b"].plot(time, 1e3 * np.hypot(error[:, 0], error[:, 1]), color="C1")
    axes["b"].set(ylabel="position error (mm)")
    axes["c"].plot(time, np.degrees(error[:, 2]), color="C1")
    axes["c"].set(xlabel="time (s)", ylabel="yaw error (deg)")
