"""The plots of a run."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from auv_control.paper import ellipsoid
from auv_control.vehicle import Vehicle
from fieldbots_core import geometry
from fieldbots_core.console.plotting import draw_columns
from fieldbots_core.findings import Plot
from fieldbots_core.geometry import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_CORNERS = np.array(((1, 1, 1), (-1, 1, 1), (-1, -1, -1), (1, -1, -1), (1, 1, 1))) / 2


def views(figure: "Figure", vehicle: Vehicle) -> list[tuple["Axes", int]]:
    """A panel from above and, unless the vehicle is planar, one from the side; each with its upward axis."""
    panels = figure.subplots(1, vehicle.model.dimensions - 1, squeeze=False)[0]
    return list(zip(panels, (1, 2), strict=False))


def draw_robot(
    axes: "Axes", vehicle: Vehicle, configuration: Array, color: str, alpha: float = 1.0, upward: int = 1
) -> None:
    """The hull's outline and the arm, from above, or from the side if `upward` is 2."""
    for box in (solid for solid in vehicle.urdf.links[vehicle.urdf.root].collisions if solid.kind == "box"):
        corners = _CORNERS * box.size * ((1, 1, 0) if upward == 1 else (1, 0, 1)) + box.position
        outline = corners @ geometry.to_matrix(configuration[3:7]).T + configuration[:3]
        axes.plot(outline[:, 0], outline[:, upward], color="0.4", alpha=alpha, linewidth=1)
    arm = vehicle.model.skeleton(configuration)[1:]
    axes.plot(arm[:, 0], arm[:, upward], "o-", color=color, alpha=alpha, markersize=4, linewidth=2.5)
    axes.set(aspect="equal", xlabel="x (m)", ylabel=f"{'xyz'[upward]} (m)")


def draw_ellipse(
    axes: "Axes", vehicle: Vehicle, configuration: Array, scale: float, color: str, upward: int = 1
) -> None:
    """The manipulability ellipsoid's shadow about the hand, at `scale` metres for 1 m/s2."""
    lengths, directions = ellipsoid(vehicle.model, configuration)
    turn, semi_axes, _ = np.linalg.svd((directions * lengths)[[0, upward]])
    angles = np.linspace(0, 2 * np.pi, 81)
    outline = scale * (turn * semi_axes) @ np.array((np.cos(angles), np.sin(angles)))
    axes.fill(*(outline.T + vehicle.model.hand(configuration)[0][[0, upward]]).T, color=color, alpha=0.25)


def draw_path(axes: "Axes", vehicle: Vehicle, series: Mapping[str, Array], upward: int = 1) -> None:
    for alpha, row in zip(
        (0.2, 0.3, 0.45, 1.0), np.linspace(0, len(series["x_m"]) - 1, 4).astype(int), strict=True
    ):
        angles = np.radians(
            [series[f"{name}_deg"][row] for name in ("roll", "pitch", "yaw", *vehicle.arm.names)]
        )
        position = [series[f"{axis}_m"][row] for axis in "xyz"]
        configuration = np.concatenate((position, geometry.from_rpy(*angles[:3]), angles[3:]))
        draw_robot(axes, vehicle, configuration, "C0", alpha, upward)
    axes.plot(series["hand_x_m"], series[f"hand_{'xyz'[upward]}_m"], color="C1", label="hand")
    axes.plot(series["x_m"], series[f"{'xyz'[upward]}_m"], "--", color="C2", label="base")
    axes.legend(loc="best")


def run_plots(vehicle: Vehicle, series: Mapping[str, Array], tracks: bool = True) -> list[Plot]:
    time_s = series["time_s"]

    def path(figure: "Figure") -> None:
        for axes, upward in views(figure, vehicle):
            draw_path(axes, vehicle, series, upward)

    def errors(figure: "Figure") -> None:
        axes = figure.subplots()
        axes.plot(time_s, 1e3 * series["tip_error_m"], label="hand, true")
        if "base_error_mm" in series:
            axes.plot(time_s, series["base_error_mm"], alpha=0.6, label="base, estimated")
        axes.set(xlabel="time (s)", ylabel="distance from the reference (mm)", ylim=(0, None))
        axes.legend()

    def actuators(figure: "Figure") -> None:
        panels = (
            (vehicle.thrusters.names, "n", "thrust (N)"),
            (vehicle.arm.names, "nm", "torque (N m)"),
            ((*vehicle.arm.names, "yaw"), "deg", "angle (deg)"),
        )
        for axes, (names, unit, quantity) in zip(figure.subplots(1, 3), panels, strict=True):
            draw_columns(axes, series, {name: f"{name}_{unit}" for name in names}, linewidth=1)
            axes.set(xlabel="time (s)", ylabel=quantity)
            if 0 < len(names) <= 8:
                axes.legend(fontsize="x-small")

    plots = [Plot("Path", path, "The robot at four moments, the last one darkest.")]
    plots += [Plot("Tracking errors", errors)] if tracks else []
    return [*plots, Plot("Thrusters and joints", actuators, size_in=(11.0, 3.5))]
