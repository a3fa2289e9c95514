"""What the 3D view draws, as named pieces of JSON. A viewer is sent only the pieces that have changed."""

import base64
import json
import math
from collections import deque
from typing import Any

import numpy as np

from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.geometry import Array
from fieldbots_core.safety.plausible import problem
from fieldbots_core.urdf import Link, Solid, Urdf

_MOST_POINTS = 30_000
_PATH_COLOR = (0.3, 0.85, 1.0, 1.0)
_CLOUD_COLOR = (0.25, 0.45, 1.0, 1.0)


def _pose(position: Array, orientation: Array) -> list[float]:
    return [round(value, 5) for value in (*position.tolist(), *orientation.tolist())]


def _solids(link: Link) -> list[dict[str, Any]]:
    def drawable(solids: tuple[Solid, ...]) -> list[Solid]:
        return [solid for solid in solids if solid.kind in ("box", "cylinder", "sphere")]

    return [
        {
            "kind": solid.kind,
            "size": solid.size.tolist(),
            "pose": _pose(solid.position, solid.orientation),
            "color": [0.7, 0.72, 0.75, 1.0] if solid.color is None else solid.color.tolist(),
        }
        for solid in drawable(link.visuals) or (drawable(link.collisions) if link.visuals else [])
    ]


def _drawing(marker: r.Marker, frame: str) -> dict[str, Any] | None:
    points = np.empty((0, 3)) if marker.points is None else marker.points
    pose = _pose(marker.position, marker.orientation)
    if not (math.isfinite(sum((*pose, *marker.scale, *marker.color))) and (np.abs(points) < 1e7).all()):
        return None
    return {
        "name": marker.name,
        "shape": marker.shape,
        "frame": marker.frame or frame or "odom",
        "pose": pose,
        "scale": marker.scale,
        "color": marker.color,
        "points": base64.b64encode(points.astype("<f4").tobytes()).decode(),
    }


def _markers(topic: str, record: r.Record) -> list[r.Marker]:
    if isinstance(record, r.Markers):
        return record.markers
    if isinstance(record, r.Path):
        return [r.Marker(topic, "line_strip", (0, 0, 0), _PATH_COLOR, points=record.positions.reshape(-1, 3))]
    assert isinstance(record, r.Cloud)
    points = record.points[np.isfinite(record.points).all(axis=1)]
    thinned = points[:: len(points) // _MOST_POINTS + 1]
    return [r.Marker(topic, "points", (0, 0, 0), _CLOUD_COLOR, points=thinned)]


class Scene:
    """It is drawn in `world` while there is a `ground_truth`, and otherwise in `odom`.

    Written by one thread and read by another, so its tables are replaced, never changed.
    """

    def __init__(self, urdf: Urdf) -> None:
        self.odom: r.Odometry | None = None
        self._pieces: dict[str, str] = {}
        self._joints: dict[str, float] = {}
        self._truths: deque[r.Odometry] = deque(maxlen=32)
        self._restarts = 0
        self.describe(urdf)

    def describe(self, urdf: Urdf) -> None:
        self._urdf = urdf
        joints = [
            {
                "name": joint.name,
                "kind": joint.kind,
                "parent": joint.parent,
                "child": joint.child,
                "pose": _pose(joint.position, joint.orientation),
                "axis": joint.axis.tolist(),
            }
            for joint in urdf.joints.values()
        ]
        links = [
            {"name": name, "solids": _solids(link), "meshed": any(v.kind == "mesh" for v in link.visuals)}
            for name, link in urdf.links.items()
        ]
        self._set("model", {"root": urdf.root, "links": links, "joints": joints})

    def draw(self, topic: str, record: r.Record) -> None:
        """Replace the picture on `topic` with a Markers, Path or Cloud."""
        drawings = (_drawing(marker, record.frame) for marker in _markers(topic, record))
        self._set(f"/{topic}", [drawing for drawing in drawings if drawing])

    def move(self, topic: str, record: r.Record) -> None:
        """Take `joint_states`, `odom` or `ground_truth`."""
        if isinstance(record, r.JointState):
            if len(record.names) == len(record.position):
                pairs = zip(record.names, record.position.tolist(), strict=True)
                known = self._urdf.joints
                self._joints = self._joints | {n: v for n, v in pairs if n in known and math.isfinite(v)}
        elif isinstance(record, r.Odometry) and not problem(record):
            if topic == "odom":
                self.odom = record
                return
            if self._truths and record.stamp_s < self._truths[-1].stamp_s:
                self._truths.clear()
                self._restarts += 1
            self._truths.append(record)

    def pieces(self) -> dict[str, str]:
        """`model`, `motion`, and `/TOPIC` for each picture."""
        odom, truths = self.odom, tuple(self._truths)
        base = truths[-1] if truths else odom
        if base is None:
            return self._pieces
        origin = np.zeros(3), geometry.identity()
        if truths and odom is not None:
            truth = min(truths, key=lambda t: abs(t.stamp_s - odom.stamp_s))
            turn = geometry.multiply(truth.orientation, geometry.inverse(odom.orientation))
            origin = truth.position - geometry.to_matrix(turn) @ odom.position, turn
        motion = {
            "base": _pose(base.position, base.orientation),
            "odom": _pose(*origin),
            "joints": {name: round(value, 4) for name, value in self._joint_values().items()},
            "restarts": self._restarts,
        }
        return self._pieces | {"motion": json.dumps(motion)}

    def goal(self, link: str, x_m: float, y_m: float) -> r.Pose | None:
        """The pose in `odom` that `link` would have above (x, y), at its present height and attitude."""
        odom, urdf = self.odom, self._urdf
        if odom is None or (link and link not in urdf.links):
            return None
        offset, turn = urdf.pose(link or urdf.root, self._joint_values())
        height_m = (odom.position + geometry.to_matrix(odom.orientation) @ offset)[2]
        return r.Pose(np.array((x_m, y_m, height_m)), geometry.multiply(odom.orientation, turn), frame="odom")

    def _joint_values(self) -> dict[str, float]:
        values = self._joints
        followers = {
            joint.name: values[joint.mimic[0]] * joint.mimic[1] + joint.mimic[2]
            for joint in self._urdf.joints.values()
            if joint.mimic and joint.mimic[0] in values
        }
        return followers | values

    def _set(self, name: str, piece: Any) -> None:
        self._pieces = self._pieces | {name: json.dumps(piece)}
