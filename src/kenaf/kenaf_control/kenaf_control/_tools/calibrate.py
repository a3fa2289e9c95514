"""Finds the range sensors' true mounts and their stamp offset from a drive over one box on a level floor.

Every return lies on the floor or on the box. Gauss-Newton steps fit the mounts, the offset, the box, the
tracks' scale and their slip together, to make the returns' distances from those surfaces least.
"""

import math
from collections.abc import Callable, Iterable, Mapping

import numpy as np

from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.errors import InputError
from fieldbots_core.files.text import check_new, write_new
from fieldbots_core.files.yaml_files import yaml_text
from fieldbots_core.findings import Findings, Table
from fieldbots_core.geometry import Array
from kenaf_control._tools.recording import Recording, read_recording
from kenaf_control.description import robot_of
from kenaf_control.model import LASERS
from kenaf_control.params import KenafParams
from kenaf_control.topics import topic_of

_MOUNT_DOUBT, _STAMP_DOUBT_S = (0.02,) * 3 + (math.radians(3.0),) * 3, 0.2
"""Standard deviations before the fit. What the drive does not halve is left as the URDF has it."""
_HOLDING = 30.0
"""The sensors' headings are held so much tighter at first, while other errors could pass for theirs."""
_SCALE_DOUBT = 0.05
"""Of the tracks' travel. Left out, an error in it would pass for side lasers that toe in or out."""
_NOISE_M = 0.03
"""Of one return. It is more than a sensor's own, since neighbouring returns share the odometry's error."""
_KNOT_S, _MOST_POINTS = 0.2, 30_000
_SLIP_M = (0.0001, 0.03)
"""How much the slip may change from knot to knot: rolling level, and otherwise."""
_EDGE_M, _LOWEST_BOX_M, _FITTING_M, _LEAST_FITTING = 0.025, 0.06, 0.03, 0.9
_LEAST_FACE_SHARE = 0.005
_AXES = ("x_m", "y_m", "z_m", "about_x_deg", "about_y_deg", "about_z_deg")
BagReader = Callable[[str, Mapping[str, type[r.Record]]], Iterable[tuple[str, r.Record]]]


def calibrate(read_bag: BagReader, params: KenafParams, bag: str, out: str | None) -> Findings:
    if out:
        check_new(out)
    robot, names = robot_of(params), ("cloud",) if params.terrain_sensor == "cloud" else LASERS
    topics: dict[str, type[r.Record]] = {"joint_states": r.JointState, "imu": r.Imu}
    messages = read_bag(
        bag, topics | {topic_of(name): r.Cloud if name == "cloud" else r.Scan for name in names}
    )
    try:
        recording = read_recording(messages, robot, names)
        fit = _Fit(recording, np.array([robot.mounts[name].position for name in names]))
        doubts = fit.solve()
    except InputError as error:
        raise InputError(f"{bag}: {str(error).removeprefix(f'{bag}: ')}") from None
    found = doubts < fit.first_doubts / 2
    units = np.append(np.tile((1, 1, 1, *np.degrees((1, 1, 1))), len(names)), 1)
    *mounts, offset_s = np.where(found, np.append(fit.mounts, fit.offset_s) * units, 0.0).round(4).tolist()
    values = {f"{name}_correction": mounts[6 * k : 6 * k + 6] for k, name in enumerate(names)}
    parameters: dict[str, object] = {**values} | {"scan_stamp_offset_s": offset_s}
    labels = [f"{name} {axis}" for name in names for axis in _AXES] + ["stamp offset_s"]
    rows = list(zip(labels, [*mounts, offset_s], (doubts * units).round(4).tolist(), strict=True))
    unfound = [label for label, known in zip(labels, found, strict=True) if not known]
    notes = [f"The box is {fit.box[-1]:.2f} m high, and {fit.fitting:.0%} of the returns fit."]
    if unfound:
        notes.append(f"Left as they were: {', '.join(unfound)}. Turn before the box to find more.")
    if recording.friction_nm is None:
        notes.append("To measure the flippers' friction, jog them up and down in the air.")
    else:  # A flipper sinks only while it is pressed harder than its friction.
        touch_nm = max(KenafParams().touch_torque_nm, recording.friction_nm / robot.strength + 1.0)
        parameters["touch_torque_nm"] = round(min(touch_nm, KenafParams.about("touch_torque_nm")["high"]), 2)
        notes.append(f"The flippers' friction is up to {recording.friction_nm:.2f} N m.")
    if out:
        write_new(out, yaml_text({"/**": {"ros__parameters": parameters}}))
        notes.append(f"Wrote {out}; give it to --config, or to ROS as a parameter file.")
    data = {
        "parameters": parameters,
        "not_found": unfound,
        "box_height_m": fit.box[-1],
        "fitting": fit.fitting,
        "flipper_friction_nm": recording.friction_nm,
    }
    table = Table("Corrections, in the root link", ("quantity", "correction", "doubt"), rows)
    return Findings(f"Calibration from {bag}", data, notes[1:], [table], verdict=notes[0])


class _Fit:
    """Attributes:
    mounts: For each sensor, a shift and a rotation vector in the root link.
    box: Its yaw, its two faces along its own x, its two along y, and its height.
    """

    def __init__(self, recording: Recording, places: Array) -> None:
        self._recording, stride = recording, len(recording.arms) // _MOST_POINTS + 1
        self._sensors, self._stamps_s = recording.sensors[::stride], recording.stamps_s[::stride]
        self._arms = recording.arms[::stride]
        self._places, self._scale_error = places, 0.0
        self._travel = recording.positions - recording.positions[0]
        self.mounts, self.offset_s, self.box, self.fitting = np.zeros((len(places), 6)), 0.0, np.zeros(6), 0.0
        self.first_doubts = np.append(np.tile(_MOUNT_DOUBT, len(places)), _STAMP_DOUBT_S)
        times_s = recording.times_s
        self._knots_s = np.linspace(times_s[0], times_s[-1], min(int(np.ptp(times_s) / _KNOT_S) + 2, 250))
        self._slips = _at(self._knots_s, times_s, recording.slips)
        # The robot rolls between two knots if it does so from the one before them to the one after.
        stumbles = np.interp(self._knots_s, times_s, np.cumsum(~recording.rolling))
        self._slip_doubts = np.where(np.convolve(np.diff(stumbles), np.ones(3))[1:-1] > 0, *_SLIP_M[::-1])

    def solve(self) -> Array:
        """Returns the standard deviation of each of `mounts`, and of the offset."""
        for step, scale_m in enumerate(np.geomspace(0.05, 0.012, 16)):
            if step in (0, 4):  # Again once the floor lies level, lest it pass for a part of the box.
                self.box = _first_box(self._points(0.0)[0])
            information = self._step(scale_m, _HOLDING if step < 8 else 1.0)
        if self.fitting < _LEAST_FITTING:
            raise InputError(
                f"only {self.fitting:.0%} of the returns fit a floor and one box; clear the area"
            )
        return np.sqrt(np.diag(np.linalg.inv(information)))[: len(self.first_doubts)]

    def _points(self, later_s: float) -> tuple[Array, Array, Array]:
        """The returns in the world, the robot's rotation at each, and each one's arm from its sensor."""
        recording, times_s = self._recording, self._stamps_s + self.offset_s + later_s
        turns = np.array([geometry.to_matrix(geometry.from_rotvec(mount[3:])) for mount in self.mounts])
        arms = np.einsum("nij,nj->ni", turns[self._sensors], self._arms)
        rotations = _at(times_s, recording.times_s, recording.rotations.reshape(-1, 9)).reshape(-1, 3, 3)
        on_robot = arms + (self._places + self.mounts[:, :3])[self._sensors]
        path = recording.positions + self._scale_error * self._travel
        places = _at(times_s, recording.times_s, path) + _at(times_s, self._knots_s, self._slips)
        return places + np.einsum("nij,nj->ni", rotations, on_robot), rotations, arms

    def _step(self, scale_m: float, holding: float) -> Array:
        """One step, with Cauchy weights of this scale, and `holding` the headings. Returns the Hessian."""
        points, rotations, arms = self._points(0.0)
        distances, normals, by_box = _distances(points, self.box)
        self.fitting = float(np.mean(np.abs(distances) < _FITTING_M))
        count, known, knots = len(points), len(self.first_doubts), len(self._knots_s)
        rows, on_robot = np.arange(count)[:, None], np.einsum("nij,ni->nj", rotations, normals)
        jacobian = np.zeros((count, known + 7 + 3 * knots))
        jacobian[rows, 6 * self._sensors[:, None] + np.arange(6)] = np.hstack(
            (on_robot, np.cross(arms, on_robot))
        )
        velocities = (self._points(0.02)[0] - self._points(-0.02)[0]) / 0.04
        jacobian[:, known - 1], jacobian[:, known : known + 6] = (velocities * normals).sum(axis=1), by_box
        times_s = self._stamps_s + self.offset_s
        jacobian[:, known + 6] = (_at(times_s, self._recording.times_s, self._travel) * normals).sum(axis=1)
        place = np.interp(times_s, self._knots_s, np.arange(knots)).clip(0, knots - 1.001)
        for knot, share in ((place // 1, 1 - place % 1), (place // 1 + 1, place % 1)):
            columns = known + 7 + 3 * knot.astype(int)[:, None] + np.arange(3)
            jacobian[rows, columns] = share[:, None] * normals
        weights = 1 / (_NOISE_M * np.hypot(1, distances / scale_m))
        jacobian *= weights[:, None]

        # The prior: small corrections, a slip that starts at zero, and a box that moves little.
        changes = np.kron(
            (np.eye(knots) - np.eye(knots, k=-1)) / np.append(1e-4, self._slip_doubts)[:, None], np.eye(3)
        )
        prior = np.diag([*(1 / self.first_doubts), *[10.0] * 6, 1 / _SCALE_DOUBT, *np.zeros(3 * knots)])
        prior[known + 7 :, known + 7 :] = changes
        prior[5 : known - 1 : 6] *= holding
        state = np.array(
            [*self.mounts.flat, self.offset_s, *np.zeros(6), self._scale_error, *self._slips.flat]
        )
        information = jacobian.T @ jacobian + prior.T @ prior
        step = -np.linalg.solve(information, jacobian.T @ (weights * distances) + prior.T @ (prior @ state))
        self.mounts += step[: known - 1].reshape(-1, 6)
        self.offset_s += float(step[known - 1])
        self.box += step[known : known + 6]
        self._scale_error += float(step[known + 6])
        self._slips += step[known + 7 :].reshape(-1, 3)
        return information


def _at(times_s: Array, known_s: Array, values: Array) -> Array:
    return np.column_stack([np.interp(times_s, known_s, column) for column in values.T])


def _box_axes(yaw: float) -> Array:
    return geometry.to_matrix(geometry.from_rpy(0.0, 0.0, yaw))


def _first_box(points: Array) -> Array:
    """The smallest upright box round nearly all that stands on the floor."""
    above = points[points[:, 2] > _LOWEST_BOX_M]
    if len(above) < 0.02 * len(points):
        raise InputError(f"the sensors saw no box; drive over one at least {2 * _LOWEST_BOX_M:g} m high")
    height = np.percentile(above[:, 2], 70)
    above = above[above[:, 2] > 0.8 * height]
    yaws = np.radians(np.arange(-45.0, 45.0))
    faces = np.array([np.percentile((above @ _box_axes(yaw))[:, :2], (1, 99), axis=0).T for yaw in yaws])
    best = np.ptp(faces, axis=2).prod(axis=1).argmin()
    return np.array((yaws[best], *faces[best].ravel(), height))


def _distances(points: Array, box: Array) -> tuple[Array, Array, Array]:
    """Each point's distance from its surface, that surface's normal, and its derivatives by `box`."""
    axes, height = _box_axes(box[0]), box[5]
    x, y, z = (points @ axes).T
    offsets = np.column_stack((x - box[1], x - box[2], y - box[3], y - box[4], z - height, z))
    # A point at the height of the floor or of the top says nothing of where a face is.
    apart = np.abs(offsets)
    apart[(z < _EDGE_M) | (z > height - _EDGE_M), :4] = np.inf
    # A face that was never seen is only the edge of what was, and would attract stray points.
    seen = np.bincount(apart.argmin(axis=1), minlength=6) > _LEAST_FACE_SHARE * len(points)
    surface = np.where(seen, apart, np.inf).argmin(axis=1)
    by_box = np.column_stack((np.choose(surface // 2, (y, -x, 0 * z)), -np.eye(6)[surface, :5]))
    return offsets[np.arange(len(points)), surface], axes.T[surface // 2], by_box
