"""The plots of a run's report."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from fieldbots_core.geometry import Array
from omni_control.field import Wall

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def draw_track(
    series: Mapping[str, Array], walls: tuple[Wall, ...], waypoints: Array, figure: "Figure"
) -> None:
    axes = figure.subplots()
    ends = [end for wall in walls for end in (wall[:2], wall.end, (np.nan, np.nan))]
    axes.plot(*np.reshape(ends, (-1, 2)).T, color="0.3", linewidth=2)
    if len(waypoints):
        axes.plot(*waypoints.T[:2], "o", color="k", fillstyle="none", label="waypoints")
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", adjustable="datalim")
    x, y, yaw = series["x_m"], series["y_m"], np.radians(series["yaw_deg"])
    axes.plot(x, y, label="true path and heading")
    if "estimate_x_m" in series:
        axes.plot(series["estimate_x_m"], series["estimate_y_m"], "--", label="estimate")
    some = slice(None, None, max(1, len(x) // 30))
    axes.quiver(x[some], y[some], np.cos(yaw[some]), np.sin(yaw[some]), color="C0", width=0.003, scale=30)
    figure.legend(loc="outside upper center", ncols=3, frameon=False)


def draw_errors(series: Mapping[str, Array], bias_degps: float, figure: "Figure") -> None:
    position, heading, bias = figure.subplots(3, sharex=True)
    time = series["time_s"]
    off = np.hypot(series["estimate_x_m"] - series["x_m"], series["estimate_y_m"] - series["y_m"])
    position.plot(time, 1e3 * off)
    position.fill_between(time, 0, 2e3 * series["position_sd_m"], alpha=0.2)
    position.set(ylabel="position (mm)")
    heading.plot(time, series["estimate_yaw_deg"] - series["yaw_deg"])
    heading.fill_between(time, -2 * series["yaw_sd_deg"], 2 * series["yaw_sd_deg"], alpha=0.2)
    heading.set(ylabel="yaw (deg)")
    bias.plot(time, series["gyro_bias_degps"], label="estimate")
    bias.axhline(bias_degps, color="k", linestyle=":", label="true")
    bias.set(xlabel="time (s)", ylabel="gyro bias (deg/s)")
    bias.legend()
