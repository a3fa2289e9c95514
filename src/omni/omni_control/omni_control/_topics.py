"""The topics that the omni base's nodes, and its simulator, share."""

from fieldbots_core import records as r
from fieldbots_core.ports import Command, Goal, Sensor
from omni_control.base import Base, Wheel

PERIOD_S = 0.02
_RATE_HZ = 1 / PERIOD_S
_SPIN_UP_S = 0.15
"""The least time in which a wheel's command may go from rest to top speed."""

IMU = Sensor("imu", r.Imu, "The gyro; only the rate about z is read.", _RATE_HZ, "imu_link", limit=40)
RANGES = tuple(
    Sensor(f"range_{end}", r.Range, f"The {end} range sensor.", _RATE_HZ, f"range_{end}_link")
    for end in ("front", "rear")
)
ODOM = Sensor("odom", r.Odometry, "The estimated pose and twist, with covariances.", _RATE_HZ, "odom")
BASE_TWIST = Sensor("base_twist", r.Twist, "The twist asked of the wheels.", _RATE_HZ, "base_link", limit=50)

GOAL_POSE = Goal("goal_pose", r.Pose, "Drive straight to this pose, turning on the way.")
WAYPOINTS = Goal("waypoints", r.Path, "Drive through these poses, and stop at the last.")
SQUARE_UP = Goal("square_up", r.Signal, "Turn until the range sensors face their wall squarely.")
FOLLOW_WALL = Goal("follow_wall", r.Scalar, "Follow that wall for this many metres; backwards if negative.")
PUSH_WALL = Goal("push_wall", r.Signal, "Push against that wall until square, then come back.")
GOALS = (GOAL_POSE, WAYPOINTS, SQUARE_UP, FOLLOW_WALL, PUSH_WALL)


def joint_states(wheels: tuple[Wheel, ...]) -> Sensor:
    names = tuple(wheel.name for wheel in wheels)
    return Sensor("joint_states", r.JointState, "The wheels' angles.", _RATE_HZ, joints=names, limit=2e3)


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
