"""A picture of the robot on its course, among the points that its lasers have returned."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from fieldbots_core import geometry
from fieldbots_core.geometry import Array
from fieldbots_core.records import Scan
from fieldbots_core.urdf import Solid
from kenaf_control._odometry import Posture
from kenaf_control._scans import place_scan
from kenaf_control._terrain_cloud import TerrainCloud
from kenaf_control.dimensions import FLIPPERS, dimensions
from kenaf_sim._ground import Block, Ground
from kenaf_sim._raster import View, shade

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Snapshot = tuple[Posture, dict[str, Scan]]
_WIDTH_M = 2.7
_CONCRETE, _FLOOR = (0.80, 0.78, 0.74), (0.94, 0.945, 0.96)
_FRONT_COLOR, _SIDE_COLOR = "#0a84d0", "#e0245e"


def draw_scene(figure: "Figure", ground: Ground, snapshots: Sequence[Snapshot]) -> None:
    """The robot as in the last snapshot, which the earlier ones lead up to."""
    body, cloud, posture = dimensions(), TerrainCloud(), snapshots[-1][0]
    newest = {}
    for then, scans in snapshots:
        for name, scan in scans.items():
            newest[name] = place_scan(name, scan, then, then, body)
            cloud.add(newest[name])
    centre = posture.position + np.array((0.0, 0.0, 0.06))
    floor = Block.prism(
        centre[0] + np.array((-30, 30)), centre[1] + np.array((-30, 30)), ground.floor_m - 1, ground.floor_m
    )
    parts = [(Ground([floor]).triangles(), _FLOOR), (ground.triangles(), _CONCRETE), *_robot(posture)]
    triangles = np.concatenate([corners for corners, _ in parts]).reshape(-1, 3, 3)
    colors = np.concatenate([np.tile(color, (len(corners) // 3, 1)) for corners, color in parts])
    width, height = (round(inches * figure.dpi) for inches in figure.get_size_inches())
    # Rising ground hides the robot from a viewer ahead of it.
    climbing = geometry.to_matrix(posture.orientation)[0, 2] < -0.3
    view = View(centre, -122 if climbing else -58, 26, _WIDTH_M, (width, height))
    image = shade(view, View(centre, -130, 55, 1.5 * _WIDTH_M, (width, width)), triangles, colors)

    axes = figure.subplots()
    axes.set_position((0, 0, 1, 1))
    axes.imshow(image, origin="lower", aspect="auto")
    axes.set(xlim=(0, width - 1), ylim=(0, height - 1))
    axes.set_axis_off()
    for lasers, color, size, label in (
        (("front",), _FRONT_COLOR, 1.6, "front laser, last metre"),
        (("left", "right"), _SIDE_COLOR, 5.0, "side lasers"),
    ):
        points = cloud.points(*lasers)
        pixels = view.project(points[view.sees(points, 0.035) > 0])
        axes.scatter(pixels[:, 0], pixels[:, 1], s=size, c=color, linewidths=0, label=label)
    for name, placed in newest.items():
        ends = placed.points[np.linalg.norm(placed.points - placed.origin, axis=1) < 0.9][::10]
        beams = placed.origin + np.linspace(0, 1, 80)[:, None, None] * (ends - placed.origin)
        pixels = np.where(view.sees(beams, 0.005)[..., None] > 0, view.project(beams), np.nan)
        color = _FRONT_COLOR if name == "front" else _SIDE_COLOR
        axes.plot(pixels[..., 0], pixels[..., 1], color=color, linewidth=0.4, alpha=0.3)
    axes.legend(
        loc="lower left",
        markerscale=3,
        framealpha=0.85,
        edgecolor="none",
        labelcolor="0.2",
        facecolor="white",
    )


def _robot(posture: Posture) -> list[tuple[Array, tuple[float, float, float]]]:
    urdf, rotation = dimensions().urdf, geometry.to_matrix(posture.orientation)
    parts = []
    for name, link in urdf.links.items():
        position, orientation = urdf.pose(name, dict(zip(FLIPPERS, posture.angles, strict=True)))
        for solid in link.visuals:
            corners = _triangles(solid) @ geometry.to_matrix(solid.orientation).T + solid.position
            corners = (corners @ geometry.to_matrix(orientation).T + position) @ rotation.T + posture.position
            red, green, blue = _CONCRETE if solid.color is None else solid.color[:3]
            parts.append((corners, (red, green, blue)))
    return parts


def _triangles(solid: Solid) -> Array:
    if solid.kind == "box":
        return Ground([Block.box((0, 0, 0), solid.size)]).triangles()
    radius, length = solid.size
    angles = np.linspace(0, math.tau, 25)
    top = np.column_stack((radius * np.cos(angles), radius * np.sin(angles), np.full(25, length / 2)))
    bottom, hub = top * (1, 1, -1), np.tile((0, 0, length / 2), (24, 1))
    a, b, c, d = bottom[:-1], bottom[1:], top[1:], top[:-1]
    return np.stack((a, b, c, a, c, d, hub, d, c, -hub, b, a), axis=1).reshape(-1, 3)
