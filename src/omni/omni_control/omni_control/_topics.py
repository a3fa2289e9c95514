"""The topics that the omni base's nodes, and its simulator, share."""

from fieldbots_core import records as r
from fieldbots_core.estimation.correction import MAP_TO_ODOM
from fieldbots_core.ports import Command, Goal, Output, Sensor
from omni_control.base import Base, Wheel

PERIOD_S = 0.02
_RATE_HZ = 1 / PERIOD_S
FEEDBACK_AUTHORITY = 0.3
"""The most that speed feedback adds, as a share of the fastest target. A faulty encoder cannot run away."""
_SPIN_UP_S = 0.15
"""The least time in which a wheel's command may go from rest to top speed."""

RANGES = tuple(
    Sensor(f"range_{end}", r.Range, f"The {end} range sensor.", _RATE_HZ, f"range_{end}_link")
    for end in ("front", "rear")
)
ODOM = Sensor("odom", r.Odometry, "The estimated pose and twist, with covariances.", _RATE_HZ, "odom")
BASE_TWIST = Sensor("base_twist", r.Twist, "The twist asked of the wheels.", _RATE_HZ, "base_link", limit=50)
POSE_FIX = Sensor(
    "pose_fix",
    r.PoseEstimate,
    "An outside measurement of the pose, at any rate.",
    1,
    "map",
    required=False,
    occasional=True,
)
ODOM_IN_MAP = Sensor(
    MAP_TO_ODOM.topic, r.Pose, MAP_TO_ODOM.description, 10, "map", required=False, occasional=True
)
ODOM_IS_MAP = Sensor(
    "odom_is_map",
    r.Signal,
    "Sent while a pose given in `map` has made `odom` coincide with it.",
    10,
    required=False,
    occasional=True,
)

_FRAMES = ("odom", "map")
GOAL_POSE = Goal("goal_pose", r.Pose, "Drive straight to this pose, turning on the way.", _FRAMES)
WAYPOINTS = Goal("waypoints", r.Path, "Drive through these poses, and stop at the last.", _FRAMES)
PATH = Goal("path", r.Path, "Follow this dense path smoothly, from where it first passes the robot.", _FRAMES)
SQUARE_UP = Goal("square_up", r.Signal, "Turn until the range sensors face their wall squarely.")
FOLLOW_WALL = Goal("follow_wall", r.Scalar, "Follow that wall for this many metres; backwards if negative.")
PUSH_WALL = Goal("push_wall", r.Signal, "Push against that wall until square, then come back.")
GOALS = (GOAL_POSE, WAYPOINTS, PATH, SQUARE_UP, FOLLOW_WALL, PUSH_WALL)


def output(sensor: Sensor) -> Output:
    return Output(sensor.topic, sensor.type, sensor.description)


def imu(base: Base) -> Sensor:
    """Only the rate about the body's z axis must be sound."""
    vertical = [axis for axis, share in zip("xyz", base.imu_to_body[2], strict=True) if abs(share) > 1e-3]
    uses = tuple(f"angular_velocity.{axis}" for axis in vertical)
    about = "The gyro's rate of turn. An accelerometer, if there is one, helps to find wrong wiring."
    return Sensor("imu", r.Imu, about, _RATE_HZ, base.imu_link, limit=40, uses=uses)


def joint_states(wheels: tuple[Wheel, ...]) -> Sensor:
    names = tuple(wheel.name for wheel in wheels)
    return Sensor(
        "joint_states",
        r.JointState,
        "The wheels' angles, or their speeds.",
        _RATE_HZ,
        joints=names,
        limit=2e3,
        raw_joints=True,
    )


def wheel_command(base: Base) -> Command:
    top, count = base.max_wheel_speed_radps, len(base.wheels)
    return Command(
        "wheel_controller/commands",
        "velocity",
        "The drive wheels' speeds in rad/s.",
        tuple(wheel.name for wheel in base.wheels),
        (-top,) * count,
        (top,) * count,
        (top / _SPIN_UP_S,) * count,
    )
