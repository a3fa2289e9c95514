"""ROS messages to records. It reads rclpy's messages and those of `rosbags` alike, and imports neither."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fieldbots_core import records as r
from fieldbots_core.geometry import Array
from fieldbots_ros.naming import RosNaming

SHAPES: dict[r.Shape, int] = {
    "arrow": 0,
    "cube": 1,
    "sphere": 2,
    "cylinder": 3,
    "line_strip": 4,
    "line_list": 5,
    "sphere_list": 7,
    "points": 8,
    "triangle_list": 11,
}


def seconds(time: Any) -> float:
    return (time.sec * 1_000_000_000 + time.nanosec) / 1e9


def _xyz(v: Any) -> Array:
    return np.array((v.x, v.y, v.z), dtype=float)


def _xyzw(q: Any) -> Array:
    return np.array((q.x, q.y, q.z, q.w), dtype=float)


def _floats(values: Any) -> Array:
    return np.array(values, dtype=float)


def _covariance(values: Any) -> Array | None:
    return _floats(values).reshape(6, 6) if values.any() else None


def _odometry(m: Any) -> r.Odometry:
    pose, twist = m.pose.pose, m.twist.twist
    return r.Odometry(
        _xyz(pose.position),
        _xyzw(pose.orientation),
        _xyz(twist.linear),
        _xyz(twist.angular),
        _covariance(m.pose.covariance),
        _covariance(m.twist.covariance),
        m.child_frame_id,
    )


def _path(m: Any) -> r.Path:
    poses = [stamped.pose for stamped in m.poses]
    return r.Path(_floats([_xyz(p.position) for p in poses]), _floats([_xyzw(p.orientation) for p in poses]))


def _imu(m: Any) -> r.Imu:
    orientation = None if m.orientation_covariance[0] == -1 else _xyzw(m.orientation)
    return r.Imu(orientation, _xyz(m.angular_velocity), _xyz(m.linear_acceleration))


def _trajectory(m: Any) -> r.Trajectory:
    count = len(m.joint_names)

    def table(rows: list[Any]) -> Array:
        return _floats(rows) if all(len(row) == count for row in rows) else np.empty((0, 0))

    speeds = [point.velocities for point in m.points]
    return r.Trajectory(
        tuple(m.joint_names),
        _floats([seconds(point.time_from_start) for point in m.points]),
        table([point.positions for point in m.points]),
        table(speeds) if any(len(row) for row in speeds) else None,
    )


def _cloud(m: Any) -> r.Cloud:
    """One with no floating-point x, y and z, or with less data than it says, has no points."""
    fields, kinds = {field.name: field for field in m.fields}, {7: "f4", 8: "f8"}
    try:
        axes = [
            np.ndarray(
                (m.height, m.width),
                "<>"[bool(m.is_bigendian)] + kinds[fields[axis].datatype],
                m.data,
                fields[axis].offset,
                (m.row_step or m.width * m.point_step, m.point_step),
            ).ravel()
            for axis in "xyz"
        ]
    except (KeyError, TypeError, ValueError):
        return r.Cloud(np.empty((0, 3)))
    return r.Cloud(np.column_stack(axes).astype(float))


def _image(m: Any) -> r.Image:
    """One with less data than it says has no rows."""
    data, size = np.frombuffer(m.data, np.uint8), m.height * m.step
    rows = data[:size].reshape(m.height, m.step) if len(data) >= size else np.empty((0, 0), np.uint8)
    return r.Image(m.width, m.encoding, rows, bool(m.is_bigendian))


def _camera_info(m: Any) -> r.CameraInfo:
    matrix, distortion = (m.k, m.d) if hasattr(m, "k") else (m.K, m.D)  # ROS 1 has capitals.
    distortion = distortion if m.distortion_model == "plumb_bob" else ()
    return r.CameraInfo(m.width, m.height, _floats(matrix).reshape(3, 3), _floats(distortion))


def _markers(m: Any) -> r.Markers:
    shapes = {number: shape for shape, number in SHAPES.items()}
    return r.Markers(
        [
            r.Marker(
                k.ns,
                shapes[k.type],
                (k.scale.x, k.scale.y, k.scale.z),
                (k.color.r, k.color.g, k.color.b, k.color.a),
                _xyz(k.pose.position),
                _xyzw(k.pose.orientation),
                _floats([(p.x, p.y, p.z) for p in k.points]) if len(k.points) else None,
                k.header.frame_id,
            )
            for k in m.markers
            if k.action == 0 and k.type in shapes
        ]
    )


def statuses(m: Any) -> list[r.Status]:
    """Every line of a DiagnosticArray, with names as they were sent (`NAMESPACE/NODE` for ours)."""
    return [
        r.Status(
            s.name,
            s.level[0] if isinstance(s.level, bytes) else int(s.level),
            s.message,
            {pair.key: pair.value for pair in s.values},
        )
        for s in m.status
    ]


_DECODERS: dict[type[r.Record], Callable[[Any], r.Record]] = {
    r.Twist: lambda m: r.Twist(_xyz(m.twist.linear), _xyz(m.twist.angular)),
    r.UnstampedTwist: lambda m: r.UnstampedTwist(_xyz(m.linear), _xyz(m.angular)),
    r.Pose: lambda m: r.Pose(_xyz(m.pose.position), _xyzw(m.pose.orientation)),
    r.PoseEstimate: lambda m: r.PoseEstimate(
        _xyz(m.pose.pose.position), _xyzw(m.pose.pose.orientation), _covariance(m.pose.covariance)
    ),
    r.Path: _path,
    r.Odometry: _odometry,
    r.JointState: lambda m: r.JointState(
        tuple(m.name), _floats(m.position), _floats(m.velocity), _floats(m.effort)
    ),
    r.Imu: _imu,
    r.Scan: lambda m: r.Scan(
        m.ranges, m.angle_min, m.angle_increment, m.range_min, m.range_max, m.time_increment
    ),
    r.Range: lambda m: r.Range(m.range, m.min_range, m.max_range, m.field_of_view),
    r.Values: lambda m: r.Values(_floats(m.data)),
    r.Pressure: lambda m: r.Pressure(m.fluid_pressure),
    r.Scalar: lambda m: r.Scalar(m.data),
    r.Flag: lambda m: r.Flag(m.data),
    r.Text: lambda m: r.Text(m.data),
    r.Signal: lambda m: r.Signal(),
    r.Trajectory: _trajectory,
    r.Wrench: lambda m: r.Wrench(_xyz(m.wrench.force), _xyz(m.wrench.torque)),
    r.UnstampedWrench: lambda m: r.UnstampedWrench(_xyz(m.force), _xyz(m.torque)),
    r.Cloud: _cloud,
    r.Image: _image,
    r.CompressedImage: lambda m: r.CompressedImage(bytes(m.data), m.format),
    r.CameraInfo: _camera_info,
    r.Joy: lambda m: r.Joy(_floats(m.axes), tuple(map(int, m.buttons))),
    r.Markers: _markers,
}


def decode(kind: type[r.Record], message: Any, frame_prefix: str | RosNaming = "") -> r.Record:
    """The record of `message`. It may still be implausible.

    Its frames lose `frame_prefix`. Given a `RosNaming` instead, they also get the names that controllers use.
    """
    inner = (frame_prefix if isinstance(frame_prefix, RosNaming) else RosNaming("", frame_prefix)).inner_frame
    record = _DECODERS[kind](message)
    header = getattr(message, "header", None)
    if header is not None:
        record.stamp_s, record.frame = seconds(header.stamp), inner(header.frame_id)
    if isinstance(record, r.Odometry):
        record.child_frame = inner(record.child_frame)
    elif isinstance(record, r.Markers):
        for marker in record.markers:
            marker.frame = inner(marker.frame)
    return record
