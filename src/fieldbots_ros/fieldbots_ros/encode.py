"""Records to ROS messages, in the classes of rclpy or of `rosbags`."""

import array
import importlib
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from fieldbots_core import records as r
from fieldbots_core.geometry import Array, Numbers, identity
from fieldbots_ros.decode import SHAPES
from fieldbots_ros.naming import RosNaming

_DELETE_ALL = 3
_FLOAT32 = 7
_APPENDED = (r.Path, r.Trajectory, r.Cloud, r.Markers, r.Status)
"""Their messages are filled by appending, and so cannot be used again."""


@cache
def message_class(ros_type: str) -> Any:
    module, _, name = ros_type.rpartition("/")
    return getattr(importlib.import_module(module.replace("/", ".")), name)


def set_time(time: Any, seconds: float) -> None:
    time.sec, time.nanosec = divmod(round(seconds * 1e9), 1_000_000_000)


def set_xyz(target: Any, values: Array) -> None:
    target.x, target.y, target.z = map(float, values.tolist())


def set_xyzw(target: Any, values: Array) -> None:
    target.x, target.y, target.z, target.w = map(float, values.tolist())


def _set_pose(pose: Any, position: Array, orientation: Array) -> None:
    set_xyz(pose.position, position)
    set_xyzw(pose.orientation, orientation)


def _set_twist(twist: Any, record: r.Twist | r.Odometry) -> None:
    set_xyz(twist.linear, record.linear)
    set_xyz(twist.angular, record.angular)


def _set_wrench(wrench: Any, record: r.Wrench) -> None:
    set_xyz(wrench.force, record.force)
    set_xyz(wrench.torque, record.torque)


class Encoder:
    """Makes rclpy's messages. A subclass overrides `new`, `sequence` and `byte` for other classes."""

    def __init__(self, naming: RosNaming) -> None:
        self._naming = naming
        self._spare: dict[type[r.Record], Any] = {}
        self._fill: dict[type[r.Record], Callable[[Any, Any], None]] = {
            r.Twist: lambda record, m: _set_twist(m.twist, record),
            r.UnstampedTwist: lambda record, m: _set_twist(m, record),
            r.Pose: lambda record, m: _set_pose(m.pose, record.position, record.orientation),
            r.PoseEstimate: self._pose_estimate,
            r.Path: self._path,
            r.Odometry: self._odometry,
            r.JointState: self._joint_state,
            r.Imu: self._imu,
            r.Scan: self._scan,
            r.Range: self._range,
            r.Pressure: lambda record, m: setattr(m, "fluid_pressure", float(record.pascals)),
            r.Values: lambda record, m: setattr(m, "data", self.sequence("d", record.data)),
            r.Scalar: lambda record, m: setattr(m, "data", float(record.data)),
            r.Flag: lambda record, m: setattr(m, "data", bool(record.data)),
            r.Text: lambda record, m: setattr(m, "data", record.data),
            r.Signal: lambda record, m: None,
            r.Trajectory: self._trajectory,
            r.Wrench: lambda record, m: _set_wrench(m.wrench, record),
            r.UnstampedWrench: lambda record, m: _set_wrench(m, record),
            r.Cloud: self._cloud,
            r.Image: self._image,
            r.CompressedImage: self._compressed_image,
            r.CameraInfo: self._camera_info,
            r.Joy: self._joy,
            r.Markers: self._markers,
            r.Status: self._status,
        }

    def new(self, ros_type: str) -> Any:
        return message_class(ros_type)()

    def sequence(self, code: str, values: Any) -> Any:
        return array.array(code, np.asarray(values, dtype=code).tobytes())

    def byte(self, value: int) -> Any:
        return bytes([value])

    def encode(self, record: r.Record, now_s: float) -> Any:
        """The message holds until the next call, since making a new one costs more than sending it."""
        message = self._spare.get(type(record))
        if message is None:
            message = self.new(record.ros_type)
            if not isinstance(record, _APPENDED):
                self._spare[type(record)] = message
        # A trajectory's zero stamp tells joint_trajectory_controller to start it on arrival.
        if hasattr(message, "header") and not isinstance(record, r.Trajectory):
            self.set_header(message.header, record.stamp_s or now_s, record.frame)
        self._fill[type(record)](record, message)
        return message

    def set_header(self, header: Any, stamp_s: float, frame: str) -> None:
        set_time(header.stamp, stamp_s)
        header.frame_id = self._naming.outer_frame(frame)

    def _pose_estimate(self, record: r.PoseEstimate, m: Any) -> None:
        _set_pose(m.pose.pose, record.position, record.orientation)
        m.pose.covariance[:] = 0.0 if record.covariance is None else record.covariance.ravel()

    def _path(self, record: r.Path, m: Any) -> None:
        for position, orientation in zip(record.positions, record.orientations, strict=True):
            stamped = self.new("geometry_msgs/msg/PoseStamped")
            stamped.header = m.header
            _set_pose(stamped.pose, position, orientation)
            m.poses.append(stamped)

    def _odometry(self, record: r.Odometry, m: Any) -> None:
        m.child_frame_id = self._naming.outer_frame(record.child_frame)
        _set_pose(m.pose.pose, record.position, record.orientation)
        _set_twist(m.twist.twist, record)
        m.pose.covariance[:] = 0.0 if record.pose_covariance is None else record.pose_covariance.ravel()
        m.twist.covariance[:] = 0.0 if record.twist_covariance is None else record.twist_covariance.ravel()

    def _joint_state(self, record: r.JointState, m: Any) -> None:
        m.name = list(record.names)
        m.position = self.sequence("d", record.position)
        m.velocity = self.sequence("d", record.velocity)
        m.effort = self.sequence("d", record.effort)

    def _imu(self, record: r.Imu, m: Any) -> None:
        m.orientation_covariance[0] = -1.0 if record.orientation is None else 0.0
        set_xyzw(m.orientation, identity() if record.orientation is None else record.orientation)
        set_xyz(m.angular_velocity, record.angular_velocity)
        set_xyz(m.linear_acceleration, record.linear_acceleration)

    def _scan(self, record: r.Scan, m: Any) -> None:
        m.angle_min, m.angle_increment = record.angle_min, record.angle_increment
        m.angle_max = record.angle_min + record.angle_increment * (len(record.ranges) - 1)
        m.range_min, m.range_max, m.time_increment = record.range_min, record.range_max, record.time_increment
        m.ranges = self.sequence("f", record.ranges)

    def _range(self, record: r.Range, m: Any) -> None:
        m.radiation_type = 1  # Infrared; the field has no value for "unknown".
        m.range, m.min_range, m.max_range = record.range, record.min_range, record.max_range
        m.field_of_view = record.field_of_view

    def _trajectory(self, record: r.Trajectory, m: Any) -> None:
        m.joint_names = list(record.names)
        for index, time_s in enumerate(record.times_s.tolist()):
            point = self.new("trajectory_msgs/msg/JointTrajectoryPoint")
            set_time(point.time_from_start, time_s)
            point.positions = self.sequence("d", record.positions[index])
            if record.velocities is not None:
                point.velocities = self.sequence("d", record.velocities[index])
            m.points.append(point)

    def _cloud(self, record: r.Cloud, m: Any) -> None:
        for index, axis in enumerate("xyz"):
            field = self.new("sensor_msgs/msg/PointField")
            field.name, field.offset, field.datatype, field.count = axis, 4 * index, _FLOAT32, 1
            m.fields.append(field)
        m.height, m.width, m.point_step, m.is_dense = 1, len(record.points), 12, True
        m.row_step = m.width * m.point_step
        m.data = self.sequence("B", np.frombuffer(record.points.astype("<f4").tobytes(), np.uint8))

    def _image(self, record: r.Image, m: Any) -> None:
        m.width, (m.height, m.step), m.encoding = record.width, record.data.shape, record.encoding
        m.is_bigendian, m.data = int(record.is_bigendian), self.sequence("B", record.data.ravel())

    def _compressed_image(self, record: r.CompressedImage, m: Any) -> None:
        m.format, m.data = record.format, self.sequence("B", np.frombuffer(record.data, np.uint8))

    def _camera_info(self, record: r.CameraInfo, m: Any) -> None:
        m.width, m.height, m.distortion_model = record.width, record.height, "plumb_bob"
        m.d = self.sequence("d", record.distortion if len(record.distortion) else np.zeros(5))
        m.k[:], m.r[:] = record.matrix.ravel(), np.eye(3).ravel()
        m.p[:] = (record.matrix @ np.eye(3, 4)).ravel()

    def _joy(self, record: r.Joy, m: Any) -> None:
        m.axes, m.buttons = self.sequence("f", record.axes), self.sequence("i", record.buttons)

    def _markers(self, record: r.Markers, m: Any) -> None:
        clear = self.new("visualization_msgs/msg/Marker")
        clear.action = _DELETE_ALL
        self.set_header(clear.header, 0.0, record.frame or "odom")
        m.markers.append(clear)
        for number, marker in enumerate(record.markers, 1):
            k = self.new("visualization_msgs/msg/Marker")
            # A zero stamp and a locked frame make RViz draw it at the newest transform.
            self.set_header(k.header, 0.0, marker.frame or record.frame or "odom")
            k.ns, k.id, k.type, k.frame_locked = marker.name, number, SHAPES[marker.shape], True
            _set_pose(k.pose, marker.position, marker.orientation)
            k.scale.x, k.scale.y, k.scale.z = map(float, marker.scale)
            k.color.r, k.color.g, k.color.b, k.color.a = map(float, marker.color)
            k.points = [] if marker.points is None else [self._point(p) for p in marker.points.tolist()]
            m.markers.append(k)

    def _point(self, values: Numbers) -> Any:
        point = self.new("geometry_msgs/msg/Point")
        point.x, point.y, point.z = map(float, values)
        return point

    def _status(self, record: r.Status, m: Any) -> None:
        status = self.new("diagnostic_msgs/msg/DiagnosticStatus")
        status.name, status.hardware_id = self._naming.topic(record.name), self._naming.namespace.lstrip("/")
        status.level, status.message = self.byte(record.level), record.message
        for key, value in record.values.items():
            pair = self.new("diagnostic_msgs/msg/KeyValue")
            pair.key, pair.value = key, value
            status.values.append(pair)
        m.status.append(status)
