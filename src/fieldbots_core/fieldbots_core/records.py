"""What controllers and plants exchange: one plain record for each standard ROS message in use.

Units are SI and quaternions (x, y, z, w). A record is not changed, nor its arrays reused, once sent.
A `stamp_s` of zero means "now": the sender's host or the receiver's guard fills it in.
"""

from array import array
from dataclasses import dataclass, field
from typing import ClassVar, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fieldbots_core.geometry import Array, identity


def _zeros() -> Array:
    return np.zeros(3)


def _empty() -> Array:
    return np.empty(0)


@dataclass(slots=True, eq=False)
class Record:
    ros_type: ClassVar[str]
    stamp_s: float = field(default=0.0, kw_only=True)
    frame: str = field(default="", kw_only=True)


Messages: TypeAlias = dict[str, Record]
"""Records by topic name."""


@dataclass(slots=True, eq=False)
class Twist(Record):
    ros_type = "geometry_msgs/msg/TwistStamped"
    linear: Array = field(default_factory=_zeros)
    angular: Array = field(default_factory=_zeros)


@dataclass(slots=True, eq=False)
class UnstampedTwist(Twist):
    ros_type = "geometry_msgs/msg/Twist"


@dataclass(slots=True, eq=False)
class Pose(Record):
    ros_type = "geometry_msgs/msg/PoseStamped"
    position: Array
    orientation: Array = field(default_factory=identity)


@dataclass(slots=True, eq=False)
class PoseEstimate(Record):
    """A pose with its 6 x 6 covariance, or None if the sender states none."""

    ros_type = "geometry_msgs/msg/PoseWithCovarianceStamped"
    position: Array
    orientation: Array = field(default_factory=identity)
    covariance: Array | None = None


@dataclass(slots=True, eq=False)
class Path(Record):
    """Poses in order: `positions` is N x 3 and `orientations` N x 4."""

    ros_type = "nav_msgs/msg/Path"
    positions: Array
    orientations: Array


@dataclass(slots=True, eq=False)
class Odometry(Record):
    """The pose of `child_frame` in `frame`, and its velocity in its own axes. Covariances are 6 x 6."""

    ros_type = "nav_msgs/msg/Odometry"
    position: Array
    orientation: Array
    linear: Array = field(default_factory=_zeros)
    angular: Array = field(default_factory=_zeros)
    pose_covariance: Array | None = None
    twist_covariance: Array | None = None
    child_frame: str = "base_link"


@dataclass(slots=True, eq=False)
class JointState(Record):
    """Each array has one entry a name, or is empty."""

    ros_type = "sensor_msgs/msg/JointState"
    names: tuple[str, ...]
    position: Array = field(default_factory=_empty)
    velocity: Array = field(default_factory=_empty)
    effort: Array = field(default_factory=_empty)

    def only(self, names: tuple[str, ...]) -> "JointState":
        rows = [self.names.index(name) for name in names]
        parts = (each[rows] if len(each) else each for each in (self.position, self.velocity, self.effort))
        return JointState(names, *parts, stamp_s=self.stamp_s, frame=self.frame)


@dataclass(slots=True, eq=False)
class Imu(Record):
    """`orientation` is None for a sensor that estimates none. At rest the acceleration points up."""

    ros_type = "sensor_msgs/msg/Imu"
    orientation: Array | None
    angular_velocity: Array
    linear_acceleration: Array


@dataclass(slots=True, eq=False)
class Scan(Record):
    """A laser scan in its sensor's x-y plane. The stamp is that of the first beam."""

    ros_type = "sensor_msgs/msg/LaserScan"
    ranges: NDArray[np.float32]
    angle_min: float
    angle_increment: float
    range_min: float
    range_max: float
    time_increment: float = 0.0

    def __post_init__(self) -> None:
        # The message has single precision; rounding here makes both wirings see the same numbers.
        self.ranges = np.asarray(self.ranges, dtype=np.float32)
        self.angle_min, self.angle_increment, self.range_min, self.range_max, self.time_increment = np.array(
            (self.angle_min, self.angle_increment, self.range_min, self.range_max, self.time_increment),
            dtype=np.float32,
        ).tolist()


NARROW_BEAM = 0.05
"""The field of view of a range sensor that states none, in rad. RViz and Nav2 make nothing of a zero."""


@dataclass(slots=True, eq=False)
class Range(Record):
    """One distance along the sensor's x axis; +inf is no return and -inf too close (REP-117)."""

    ros_type = "sensor_msgs/msg/Range"
    range: float
    min_range: float
    max_range: float
    field_of_view: float = NARROW_BEAM

    def __post_init__(self) -> None:
        self.field_of_view = array("f", (self.field_of_view,))[0]
        self.range, self.min_range, self.max_range = array("f", (self.range, self.min_range, self.max_range))


@dataclass(slots=True, eq=False)
class Pressure(Record):
    ros_type = "sensor_msgs/msg/FluidPressure"
    pascals: float


@dataclass(slots=True, eq=False)
class Values(Record):
    ros_type = "std_msgs/msg/Float64MultiArray"
    data: Array


@dataclass(slots=True, eq=False)
class Scalar(Record):
    ros_type = "std_msgs/msg/Float64"
    data: float


@dataclass(slots=True, eq=False)
class Flag(Record):
    ros_type = "std_msgs/msg/Bool"
    data: bool


@dataclass(slots=True, eq=False)
class Text(Record):
    ros_type = "std_msgs/msg/String"
    data: str


@dataclass(slots=True, eq=False)
class Signal(Record):
    ros_type = "std_msgs/msg/Empty"


@dataclass(slots=True, eq=False)
class Trajectory(Record):
    """Joint positions (points x joints) at rising `times_s`, which count from arrival."""

    ros_type = "trajectory_msgs/msg/JointTrajectory"
    names: tuple[str, ...]
    times_s: Array
    positions: Array
    velocities: Array | None = None

    def __post_init__(self) -> None:
        self.times_s = np.rint(self.times_s * 1e9) / 1e9  # The message counts nanoseconds.


@dataclass(slots=True, eq=False)
class Wrench(Record):
    ros_type = "geometry_msgs/msg/WrenchStamped"
    force: Array
    torque: Array


@dataclass(slots=True, eq=False)
class UnstampedWrench(Wrench):
    ros_type = "geometry_msgs/msg/Wrench"


@dataclass(slots=True, eq=False)
class Cloud(Record):
    """N x 3 points."""

    ros_type = "sensor_msgs/msg/PointCloud2"
    points: Array


@dataclass(slots=True, eq=False)
class Image(Record):
    """`data` has a row of bytes for each row of pixels, which may end in padding."""

    ros_type = "sensor_msgs/msg/Image"
    width: int
    encoding: str
    data: NDArray[np.uint8]
    is_bigendian: bool = False


@dataclass(slots=True, eq=False)
class CompressedImage(Record):
    ros_type = "sensor_msgs/msg/CompressedImage"
    data: bytes
    format: str = "jpeg"


@dataclass(slots=True, eq=False)
class CameraInfo(Record):
    """A pinhole camera's 3 x 3 `matrix`, and the five coefficients of the `plumb_bob` distortion."""

    ros_type = "sensor_msgs/msg/CameraInfo"
    width: int
    height: int
    matrix: Array
    distortion: Array = field(default_factory=_empty)


@dataclass(slots=True, eq=False)
class Joy(Record):
    ros_type = "sensor_msgs/msg/Joy"
    axes: Array
    buttons: tuple[int, ...]


Shape: TypeAlias = Literal[
    "arrow", "cube", "sphere", "cylinder", "line_strip", "line_list", "sphere_list", "points", "triangle_list"
]


@dataclass(slots=True, eq=False)
class Marker:
    """One drawing, with the meaning that RViz gives to each shape's `scale` and `points` (N x 3).

    `name` is shown to the operator as its label. An empty `frame` is that of the enclosing `Markers`.
    """

    name: str
    shape: Shape
    scale: tuple[float, float, float]
    color: tuple[float, float, float, float]
    position: Array = field(default_factory=_zeros)
    orientation: Array = field(default_factory=identity)
    points: Array | None = None
    frame: str = ""


@dataclass(slots=True, eq=False)
class Markers(Record):
    """A whole picture: it replaces the last one on its topic."""

    ros_type = "visualization_msgs/msg/MarkerArray"
    markers: list[Marker]


OK, WARN, ERROR = 0, 1, 2


@dataclass(slots=True, eq=False)
class Status(Record):
    """One node's line on /diagnostics. `level` is OK, WARN or ERROR."""

    ros_type = "diagnostic_msgs/msg/DiagnosticArray"
    name: str
    level: int
    message: str
    values: dict[str, str]
