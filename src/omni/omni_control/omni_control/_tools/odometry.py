"""`fieldbots omni odometry`."""

from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fieldbots_core.findings import Findings, Plot
from fieldbots_core.geometry import Array
from omni_control._tools.reading import read_run
from omni_control.logs import Log, dead_reckon, final_error
from omni_control.params import OmniParams
from omni_control.replay import derived_gyro, filtered

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def integrate_log(arguments: Namespace) -> Findings:
    params = OmniParams.parse({"robot_file": arguments.robot, "xacro_args": arguments.xacro_args})
    base = params.base()
    log = read_run(arguments.log, base, arguments)
    poses = dead_reckon(base, log)
    estimates, sd_m = filtered(params, log, derived_gyro(log, 0) if arguments.derived_gyro else None)
    data = dict(zip(("x_m", "y_m", "yaw_rad"), poses[-1].tolist(), strict=True))
    data |= zip(("true_x_m", "true_y_m", "true_yaw_rad"), log.poses[-1].tolist(), strict=True)
    data |= zip(("final_error_m", "final_yaw_error_deg"), final_error(poses, log), strict=True)
    data["distance_m"] = float(np.hypot(*np.diff(poses[:, :2], axis=0).T).sum())
    data |= zip(("filter_error_m", "filter_yaw_error_deg"), final_error(estimates, log), strict=True)
    data["filter_sd_m"] = sd_m
    paths = {"wheels alone": poses} | (
        {"filter with a derived gyro": estimates} if arguments.derived_gyro else {}
    )
    plots = [Plot("Odometry against the truth", partial(_draw, paths, log), size_in=(10.0, 4.5))]
    verdict = f"The wheels end {1e3 * data['final_error_m']:.0f} mm off after {data['distance_m']:.1f} m."
    return Findings(
        f"Odometry of {Path(arguments.log).name}", data, plots=plots if arguments.out else [], verdict=verdict
    )


def _draw(paths: dict[str, Array], log: Log, figure: "Figure") -> None:
    axes = figure.subplot_mosaic("ab;ac")
    for label, path in ({"truth": log.poses} | paths).items():
        axes["a"].plot(path[:, 0], path[:, 1], label=label, marker="o", markevery=[-1])
    axes["a"].set(xlabel="x (m)", ylabel="y (m)")
    axes["a"].set_aspect("equal", adjustable="datalim")
    axes["a"].legend()
    for index, path in enumerate(paths.values(), 1):
        error, time = path - log.poses, log.time_s - log.time_s[0]
        axes["b"].plot(time, 1e3 * np.hypot(error[:, 0], error[:, 1]), color=f"C{index}")
        axes["c"].plot(time, np.degrees(error[:, 2]), color=f"C{index}")
    axes["b"].set(ylabel="position error (mm)")
    axes["c"].set(xlabel="time (s)", ylabel="yaw error (deg)")
