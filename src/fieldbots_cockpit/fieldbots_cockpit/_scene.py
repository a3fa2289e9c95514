"""What the 3D view draws, as named pieces of JSON. A viewer is sent only the pieces that have changed."""

import json
import math
import threading
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fieldbots_cockpit._model import load_meshes, mesh_solids, model, packed, pose_list
from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.estimation.correction import MAP_TO_ODOM
from fieldbots_core.estimation.frames import Placement, origin
from fieldbots_core.geometry import Array
from fieldbots_core.safety.plausible import problem
from fieldbots_core.urdf import Urdf

_MOST_POINTS = 30_000
SPEED_OVER_S = 0.4
_PATH_COLOR = (0.3, 0.85, 1.0, 1.0)
_CLOUD_COLOR = (0.25, 0.45, 1.0, 1.0)


class Frame(NamedTuple):
    """A camera's newest picture. It is decoded only if a page is ready for it.

    Attributes:
        arrived: When, by `time.monotonic` and by the clock of its stamp. None in a recording.
    """

    load: Callable[[], r.Record]
    arrived: tuple[float, float] | None


def _drawing(marker: r.Marker, frame: str) -> dict[str, Any] | None:
    points = np.empty((0, 3)) if marker.points is None else marker.points
    pose = pose_list(marker.position, marker.orientation)
    if not (math.isfinite(sum((*pose, *marker.scale, *marker.color))) and (np.abs(points) < 1e7).all()):
        return None
    return {
        "name": marker.name,
        "shape": marker.shape,
        "frame": marker.frame or frame or "odom",
        "pose": pose,
        "scale": marker.scale,
        "color": marker.color,
        "points": packed(points),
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

    Attributes:
        goal_stands: Whether the last goal is still in force, and so is drawn.
    """

    def __init__(self, urdf: Urdf, hand: str = "") -> None:
        self.odom: r.Odometry | None = None
        self.goal_stands = False
        self.frames: dict[str, Frame] = {}
        self._lenses: dict[str, Any] = {}
        self._hand = hand
        self._hand_was: tuple[float, Array] | None = None
        self._hand_speed_mps = 0.0
        self._aim: tuple[str, Array] | None = None
        self._odom_in_map = origin()
        self._pieces: dict[str, str] = {}
        self._joints: dict[str, float] = {}
        self._truths: deque[r.Odometry] = deque(maxlen=32)
        self._restarts = 0
        self._urdf = urdf
        self._show_model(urdf)

    def describe(self, urdf: Urdf) -> None:
        if urdf.text != self._urdf.text:
            self._urdf = urdf
            self._show_model(urdf)

    def _show_model(self, urdf: Urdf) -> None:
        """Meshes may take seconds to read, so the model is shown without them first."""

        def add_meshes() -> None:
            text = json.dumps(model(urdf, load_meshes(urdf)))
            if urdf is self._urdf:
                self._model = text

        self._model = json.dumps(model(urdf, {}))
        if mesh_solids(urdf):
            threading.Thread(target=add_meshes, name="meshes", daemon=True).start()

    def draw(self, topic: str, record: r.Record) -> None:
        """Replace the picture on `topic` with a Markers, Path or Cloud."""
        drawings = (_drawing(marker, record.frame) for marker in _markers(topic, record))
        self._pieces = self._pieces | {f"/{topic}": json.dumps(list(filter(None, drawings)))}

    def film(self, camera: str, frame: Frame) -> None:
        self.frames = self.frames | {camera: frame}

    def calibrate(self, camera: str, info: r.CameraInfo) -> None:
        if info.matrix[0, 0] > 0 and np.isfinite([*info.matrix.flat, *info.distortion]).all():
            distortion = [] if "rect" in camera.rpartition("/")[2] else info.distortion.tolist()
            lens = {"frame": info.frame, "size": [info.width, info.height], "distortion": distortion}
            self._lenses = self._lenses | {camera: lens | {"matrix": info.matrix.ravel().tolist()}}

    def forget_speed(self) -> None:
        self._hand_was, self._hand_speed_mps = None, 0.0

    def aim(self, goal: r.Record | None) -> None:
        """Take a goal, whoever sent it. One in a frame that is not known here is not drawn."""
        self._aim = None
        if not isinstance(goal, r.Pose) or problem(goal):
            return
        if goal.frame in ("", "odom", "map"):
            self._aim = goal.frame or "odom", goal.position
        elif goal.frame in self._urdf.links and self.odom is not None:
            self._aim = "odom", self._placed(goal.frame).then((goal.position, goal.orientation)).position

    def move(self, topic: str, record: r.Record) -> None:
        """Take `joint_states`, `odom`, `ground_truth` or `map_to_odom`."""
        if isinstance(record, r.JointState):
            if len(record.names) == len(record.position):
                pairs = zip(record.names, record.position.tolist(), strict=True)
                known = self._urdf.joints
                self._joints = self._joints | {n: v for n, v in pairs if n in known and math.isfinite(v)}
        elif topic == MAP_TO_ODOM.topic and isinstance(record, r.Pose) and not problem(record):
            self._odom_in_map = Placement(record.position, record.orientation)
        elif isinstance(record, r.Odometry) and not problem(record):
            if topic == "odom":
                self.odom = record
                self._time_hand(record.stamp_s)
                return
            if self._truths and record.stamp_s < self._truths[-1].stamp_s:
                self._truths.clear()
                self._restarts += 1
            self._truths.append(record)

    def pieces(self) -> dict[str, str]:
        """`model`, `lenses`, `motion`, and `/TOPIC` for each picture."""
        odom, truths = self.odom, tuple(self._truths)
        base = truths[-1] if truths else odom
        pieces = {"model": self._model, "lenses": json.dumps(self._lenses)} | self._pieces
        if base is None and not self._joints:
            return pieces
        odom_in_world = origin()
        if truths and odom is not None:
            truth = min(truths, key=lambda t: abs(t.stamp_s - odom.stamp_s))
            believed = Placement(odom.position, odom.orientation)
            odom_in_world = Placement(truth.position, truth.orientation).then(believed.inverse())
        aim = self._aim if self.goal_stands else None
        motion = {
            "base": pose_list(*origin()) if base is None else pose_list(base.position, base.orientation),
            "odom": pose_list(*odom_in_world),
            "map": pose_list(*self._odom_in_map.inverse()),
            "goal": aim and {"frame": aim[0], "at": aim[1].tolist()},
            "joints": {name: round(value, 4) for name, value in self._joint_values().items()},
            "restarts": self._restarts,
        }
        return pieces | {"motion": json.dumps(motion)}

    def readings(self) -> dict[str, Any]:
        """The base's attitude, and its speed or that of the hand."""
        if (odom := self.odom) is None:
            return {}
        return {
            "speed_mps": self._hand_speed_mps if self._hand else math.hypot(*odom.linear.tolist()),
            "attitude_deg": [math.degrees(angle) for angle in geometry.to_rpy(odom.orientation)],
        }

    def goal(self, link: str, x_m: float, y_m: float) -> r.Pose | None:
        """The pose in `odom` that `link` would have above (x, y), at its present height and attitude."""
        if self.odom is None or (link and link not in self._urdf.links):
            return None
        position, orientation = self._placed(link or self._urdf.root)
        return r.Pose(np.array((x_m, y_m, position[2])), orientation, frame="odom")

    def _placed(self, link: str) -> Placement:
        """In `odom`."""
        odom = self.odom
        assert odom is not None
        return Placement(odom.position, odom.orientation).then(self._urdf.pose(link, self._joint_values()))

    def _time_hand(self, stamp_s: float) -> None:
        was = self._hand_was
        if self._hand not in self._urdf.links or (was and 0 <= stamp_s - was[0] < SPEED_OVER_S):
            return
        position = self._placed(self._hand).position
        steady = was is not None and 0 < stamp_s - was[0] < 10 * SPEED_OVER_S
        self._hand_speed_mps = math.dist(position, was[1]) / (stamp_s - was[0]) if was and steady else 0.0
        self._hand_was = (stamp_s, position) if self._joints else None

    def _joint_values(self) -> dict[str, float]:
        values = self._joints
        followers = {
            joint.name: values[joint.mimic[0]] * joint.mimic[1] + joint.mimic[2]
            for joint in self._urdf.joints.values()
            if joint.mimic and joint.mimic[0] in values
        }
        return followers | values
