"""The topics between the controller and its drivers, real or simulated."""

from fieldbots_core import records as r
from fieldbots_core.ports import Command, Output, Ports, Sensor
from kenaf_control.description import robot_of
from kenaf_control.model import LASERS, FlipperRobot
from kenaf_control.params import KenafParams

PERIOD_S = 0.02
SCAN_PERIOD_S = 0.1
TRACK_COMMANDS = "track_controller/commands"
TRACK_TWIST = "track_controller/cmd_vel"
FLIPPER_COMMANDS = "flipper_controller/commands"
_ENDLESS = 1e6
_OUTPUTS = (
    Output("odom", r.Odometry, "Gyro odometry, corrected for lift and slip by the map."),
    Output("terrain_cloud", r.Cloud, "The elevation map, a point for each cell, in `odom`."),
    Output("contacts", r.Cloud, "Where the planned posture touches the ground, in `odom`."),
    Output("stability_margin", r.Scalar, "The NE stability margin of the planned posture, in m."),
    Output("markers", r.Markers, "The contacts and the stability margin."),
)


def topic_of(sensor: str) -> str:
    """For `cloud` or one of the lasers."""
    return "points" if sensor == "cloud" else f"scan_{sensor}"


def commands(params: KenafParams) -> tuple[Command, Command]:
    robot = robot_of(params)
    joints = [robot.urdf.joints[name] for name in robot.flipper_joints]
    flippers = Command(
        FLIPPER_COMMANDS,
        "position",
        "Flipper joint positions in rad. On Kenaf, zero is straight out and up is positive.",
        robot.flipper_joints,
        tuple(max(joint.lower, -_ENDLESS) for joint in joints),
        tuple(min(joint.upper, _ENDLESS) for joint in joints),
        tuple(min(joint.velocity, params.max_flipper_speed_radps) for joint in joints),
    )
    tops = tuple(sprocket.speed_radps for sprocket in robot.sprockets)
    rates = tuple(params.max_acceleration_mps2 / abs(sprocket.radius) for sprocket in robot.sprockets)
    about = "Sprocket speeds in rad/s. On Kenaf, positive drives forward."
    tracks = Command(
        TRACK_COMMANDS, "velocity", about, robot.track_joints, tuple(-t for t in tops), tops, rates
    )
    if not robot.track_joints:
        tops, rates = ((each[0], each[0], each[0] / robot.gauge_m) for each in (tops, rates))
        about, lower = (
            "The speed and the turn, for a driver that runs the tracks itself.",
            tuple(-t for t in tops),
        )
        tracks = Command(
            TRACK_TWIST, "velocity", about, ("vx", "vy", "wz"), lower, tops, rates, message=r.Twist
        )
    return tracks, flippers


def _sensors(robot: FlipperRobot, ranging: tuple[str, ...]) -> tuple[Sensor, ...]:
    rate_hz, imu = 1 / PERIOD_S, robot.mounts["imu"].frame
    sensors = [
        Sensor(
            "joint_states",
            r.JointState,
            "Track and flipper encoders.",
            rate_hz,
            joints=robot.joints,
            limit=100.0,
        ),
        Sensor("imu", r.Imu, "Gyro and accelerometer.", rate_hz, imu, limit=35.0, upright=True),
    ]
    for name in ranging:
        kind, what = (
            (r.Cloud, "A 3-D lidar or depth camera.") if name == "cloud" else (r.Scan, f"The {name} laser.")
        )
        frame = robot.mounts[name].frame if robot.mounts[name].frame in robot.urdf.links else ""
        sensors.append(Sensor(topic_of(name), kind, what, 1 / SCAN_PERIOD_S, frame, required=False))
    return tuple(sensors)


def range_sensors(params: KenafParams) -> tuple[str, ...]:
    if params.terrain_sensor == "cloud":
        return ("cloud",)
    return LASERS[1:] if params.flippers == "paper_two_lasers" else LASERS


def ports(params: KenafParams) -> Ports:
    return Ports(PERIOD_S, _sensors(robot_of(params), range_sensors(params)), commands(params), _OUTPUTS)
