"""Lists and draws the robot that was found in a URDF."""

import math
from functools import partial
from typing import TYPE_CHECKING

from fieldbots_core.findings import Findings, Plot, Table
from kenaf_control._control.footprint import Limits
from kenaf_control._planning.shape import Shape
from kenaf_control.description import robot_of
from kenaf_control.model import CORNERS, LASERS, FlipperRobot
from kenaf_control.params import KenafParams

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FLIPPER_KEYS = (
    "corner",
    "joint",
    "pivot_m",
    "length_m",
    "radii_m",
    "range_deg",
    "up_is",
    "zero_deg",
    "mass_kg",
)


def inspect(params: KenafParams) -> Findings:
    robot = robot_of(params)
    flippers = [
        (
            *(
                CORNERS[each.corner],
                each.joint,
                each.pivot.round(3).tolist(),
                round(each.spacing + each.tip_radius, 3),
            ),
            *(
                [round(each.pivot_radius, 3), round(each.tip_radius, 3)],
                [round(math.degrees(a)) for a in each.limits],
            ),
            *(
                "positive" if each.sign > 0 else "negative",
                round(math.degrees(each.zero)),
                round(each.mass.kg, 2),
            ),
        )
        for each in robot.flippers
    ]
    drives = [
        (
            each.joint,
            "left" if each.side > 0 else "right",
            round(each.radius, 4),
            round(abs(each.radius) * each.speed_radps, 2),
        )
        for each in robot.sprockets
    ]
    sensors = [
        (name, mount.frame, mount.position.round(3).tolist(), mount.frame in robot.urdf.links)
        for name, mount in robot.mounts.items()
    ]
    tables = [
        Table("Flippers", _FLIPPER_KEYS, flippers),
        Table("Sprockets", ("joint", "side", "metres_a_radian", "top_speed_mps"), drives),
        Table("Sensors", ("sensor", "frame", "position_m", "in_urdf"), sensors),
    ]
    kg = robot.mass.kg + sum(flipper.mass.kg for flipper in robot.flippers)
    centre = robot.centre_of_mass(robot.each("flat_angle"))
    limits = Limits.of(Shape.of(robot), params, robot.scale)
    dive, climb, roll = map(math.degrees, limits[2:])
    data = {
        "mass_kg": kg,
        "centre_of_mass_m": centre.tolist(),
        "scale": robot.scale,
        "main_tracks": robot.tracks and robot.tracks._asdict(),
        **{
            table.title.lower(): [dict(zip(table.header, row, strict=True)) for row in table.rows]
            for table in tables
        },
    }
    notes = [
        f"It has {len(flippers)} flippers and {'two' if robot.tracks else 'no'} main tracks, and is "
        f"{robot.scale:.2f} times Kenaf's size.",
        f"It weighs {kg:.1f} kg, with its centre of mass {centre[2] - robot.floor_z:.2f} m above the floor.",
        f"Going forwards, the assist keeps it within {roll:.0f} deg of roll, {climb:.0f} deg nose up and "
        f"{dive:.0f} deg nose down.",
    ]
    caption = "In the root link, with the flippers in their travel angles."
    plot = Plot("What was understood", partial(_draw, robot, params.terrain_sensor), caption, (9.0, 3.6))
    return Findings(params.urdf or "Kenaf", data, notes[1:], tables, [plot], verdict=notes[0])


def _draw(robot: FlipperRobot, terrain_sensor: str, figure: "Figure") -> None:
    side, top = figure.subplots(1, 2)
    for low, high in robot.hull:
        for axes, k in ((side, 2), (top, 1)):
            xs, ys = (low[0], high[0], high[0], low[0]), (low[k], low[k], high[k], high[k])
            axes.fill(xs, ys, color="0.8", ec="0.5", label="hull")
    for index, (outline, (right, left)) in enumerate(robot.belt_outlines(robot.travel_angles)):
        color, label = ("C1", "flipper") if index < len(robot.flippers) else ("0.3", "main track")
        first, last = outline[:, 0].min(), outline[:, 0].max()
        side.fill(*outline.T, color=color, alpha=0.5, label=label)
        top.fill((first, last, last, first), (right, right, left, left), color=color, alpha=0.7)
    centre = robot.centre_of_mass(robot.travel_angles)
    for axes, k in ((side, 2), (top, 1)):
        axes.plot(centre[0], centre[k], "kX", label="centre of mass")
        axes.plot(*robot.each("pivot")[robot.present][:, (0, k)].T, "o", color="C3", ms=4, label="pivot")
        for name in ("cloud",) if terrain_sensor == "cloud" else LASERS:
            _, position, rotation = robot.mounts[name]
            axes.plot(position[0], position[k], "s", color="C0", label="range sensor")
            axes.plot(
                *zip(position[[0, k]], (position + 0.15 * rotation[:, 0])[[0, k]], strict=True), color="C0"
            )
        axes.set(xlabel="x, forward (m)", ylabel="z (m)" if k == 2 else "y (m)", aspect="equal")
    side.axhline(robot.floor_z, color="0.5", linewidth=0.8)
    handles, labels = side.get_legend_handles_labels()
    unique = dict(zip(labels, handles, strict=True))
    figure.legend(unique.values(), unique.keys(), loc="outside lower center", ncols=6, frameon=False)
