"""The topics that the omni base's controller, and its simulator, share."""

from fieldbots_core import records as r
from fieldbots_core.estimation.correction import MAP_TO_ODOM
from fieldbots_core.ports import Command, Goal, Output, Ports, Sensor
from omni_control.base import Base
from omni_control.params import OmniParams

PERIOD_S = 0.02
_RATE_HZ = 1 / PERIOD_S
_SPIN_UP_S = 0.1
"""The least time in which a wheel's command may go from rest to top speed."""

RANGES = tuple(
    Sensor(f"range_{end}", r.Range, f"The {end} range sensor.", _RATE_HZ, f"range_{end}_link")
    for end in ("front", "rear")
)
POSE_FIX = Sensor(
    "pose_fix",
    r.PoseEstimate,
    "An outside measurement of the pose, at any rate.",
    1,
    "map",
    required=False,
    occasional=True,
)
ODOM = Output("odom", r.Odometry, "The estimated pose and twist, with covariances.")
BASE_TWIST = Output("base_twist", r.Twist, "The twist asked of the wheels.")
ODOM_IS_MAP = Output(
    "odom_is_map", r.Signal, "Sent while a pose given in `map` has made `odom` coincide with it."
)
MARKERS = Output("markers", r.Markers, "The estimate and its trail, known walls, beams and the route.")
_MESSAGES = {"twist": r.UnstampedTwist, "twist_stamped": r.Twist, "odometry": r.Odometry}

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


def imu(base: Base, scale: float = 1.0) -> Sensor:
    """Only the rate about the body's z axis must be sound."""
    vertical = [axis for axis, share in zip("xyz", base.imu_to_body[2], strict=True) if abs(share) > 1e-3]
    uses = tuple(f"angular_velocity.{axis}" for axis in vertical)
    about = "The gyro's rate of turn. An accelerometer, if there is one, helps to find wrong wiring."
    return Sensor("imu", r.Imu, about, _RATE_HZ, base.imu_link, limit=40 * max(abs(scale), 1), uses=uses)


def wheel_reading(params: OmniParams, base: Base) -> Sensor:
    if params.drive_output != "wheels":
        topic = "driver/odom" if params.drive_feedback == "odometry" else "driver/twist"
        about = "The body's twist, as the driver works it out from its encoders."
        return Sensor(topic, _MESSAGES[params.drive_feedback], about, 10, limit=50)
    wheels = base.wheels * (params.controller != "paper") + params.odometry_wheels(base)[1]
    return joint_states(tuple(wheel.name for wheel in wheels))


def joint_states(names: tuple[str, ...]) -> Sensor:
    about = "The wheels' angles, or their speeds."
    return Sensor("joint_states", r.JointState, about, _RATE_HZ, joints=names, limit=2e3, raw_joints=True)


def command(params: OmniParams, base: Base) -> Command:
    if params.drive_output == "wheels":
        topic, about = "wheel_controller/commands", "The drive wheels' speeds in rad/s."
        names, tops = (
            tuple(wheel.name for wheel in base.wheels),
            [base.max_wheel_speed_radps] * len(base.wheels),
        )
    else:
        topic, about = "driver/cmd_vel", "The body's twist, for a driver that turns the wheels itself."
        names, tops = (
            ("vx", "vy", "wz"),
            (base.max_wheel_speed_radps / abs(base.from_driver).max(axis=0)).tolist(),
        )
    lower, rates = tuple(-top for top in tops), tuple(top / _SPIN_UP_S for top in tops)
    message = _MESSAGES.get(params.drive_output, r.Values)
    return Command(topic, "velocity", about, names, lower, tuple(tops), rates, message=message)


def ports(params: OmniParams) -> Ports:
    base, fused = params.base(), params.controller != "paper"
    sensors = [wheel_reading(params, base)]
    if fused and base.gyro and params.use_gyro:
        # The first sensor sets the pace of the steps, and a driver's twist may come at only 10 Hz.
        sensors.insert(params.drive_output == "wheels", imu(base, params.gyro_scale))
    sensors += RANGES if base.ranges and params.use_ranges and not params.on_stand else ()
    outputs = ODOM, MAP_TO_ODOM, ODOM_IS_MAP, BASE_TWIST, MARKERS
    return Ports(PERIOD_S, (*sensors, *[POSE_FIX] * fused), (command(params, base),), outputs, GOALS)
