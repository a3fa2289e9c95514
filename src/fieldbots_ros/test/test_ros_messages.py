"""Records survive the wire: written by rclpy, and read by both rclpy and `rosbags`."""

import dataclasses

import numpy as np
import pytest
from rosbags.typesys import Stores, get_typestore

from fieldbots_core import records as r
from fieldbots_core.errors import InputError
from fieldbots_core.files.bags import deserialize
from fieldbots_ros.decode import decode
from fieldbots_ros.encode import Encoder, message_class
from fieldbots_ros.naming import name_robot

serialization = pytest.importorskip("rclpy.serialization", reason="ROS 2 is not installed")

STORE = get_typestore(Stores.ROS2_JAZZY)
HEADER = {"stamp_s": 12.25, "frame": "odom"}
_rng = np.random.default_rng(0)


def some(*shape):
    """Numbers that single precision holds exactly."""
    return _rng.integers(-999, 999, shape) / 64


RECORDS = [
    r.Twist(some(3), some(3), **HEADER),
    r.UnstampedTwist(some(3), some(3)),
    r.Pose(some(3), some(4), **HEADER),
    r.Path(some(5, 3), some(5, 4), **HEADER),
    r.Odometry(some(3), some(4), some(3), some(3), some(6, 6), None, "hull", **HEADER),
    r.JointState(("a", "b"), some(2), some(2), **HEADER),
    r.Imu(some(4), some(3), some(3), **HEADER),
    r.Imu(None, some(3), some(3), **HEADER),
    r.Scan(np.array([1.5, np.inf, np.nan]), -1.0, 0.1, 0.02, 4.0, 1e-4, **HEADER),
    r.Range(-np.inf, 0.1, 0.8, **HEADER),
    r.Values(some(4)),
    r.Pressure(151325.0, **HEADER),
    r.Scalar(0.1),
    r.Flag(True),
    r.Text("<b>安全</b>"),
    r.Trajectory(("a", "b"), np.array([0.1, 1 / 3]), some(2, 2), some(2, 2)),
    r.Wrench(some(3), some(3), **HEADER),
    r.UnstampedWrench(some(3), some(3)),
    r.Cloud(some(7, 3), **HEADER),
    r.Joy(some(3), (0, 1), **HEADER),
    r.Markers([r.Marker("path", "line_strip", (1, 2, 3), (1, 0, 0.5, 1), points=some(2, 3), frame="hull")]),
]


@pytest.mark.parametrize("record", RECORDS, ids=lambda record: type(record).__name__)
def test_a_record_comes_back_whole(record):
    naming = name_robot("omni", "left", None, False)
    wire = serialization.serialize_message(Encoder(naming).encode(record, 99.0))
    for message in (
        serialization.deserialize_message(wire, message_class(record.ros_type)),
        deserialize(STORE, wire, record.ros_type),
    ):
        assert not record.frame or message.header.frame_id == "left/odom"
        back = decode(type(record), message, naming.frame_prefix)
        np.testing.assert_equal(dataclasses.asdict(back), dataclasses.asdict(record))


def test_another_encoding_is_refused_and_not_misread():
    with pytest.raises(ValueError, match="not plain CDR"):
        deserialize(STORE, b"\0\7\0\0" + bytes(8), r.Scalar.ros_type)


@pytest.mark.parametrize("namespace", ["2nd", "a b", "a//b", "a__b", "é"])
def test_a_namespace_that_ros_would_refuse_is_refused_in_plain_words(namespace):
    with pytest.raises(InputError, match="letters, digits"):
        name_robot("omni", namespace, None, False)
