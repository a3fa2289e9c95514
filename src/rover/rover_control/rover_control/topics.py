"""The rover's command and sensor topics, which follow from its URDF."""

from fieldbots_core import records as r
from fieldbots_core.estimation.correction import MAP_TO_ODOM
from fieldbots_core.ports import Command, Goal, Output, Ports, Sensor
from rover_control.vehicle import Drive, Vehicle

PERIOD_S = 1 / 16
NAV_PERIOD_S = 1 / 8
WHEELS = "wheel_controller/commands"
STEERING = "steering_controller/commands"
POSTURE = "posture_controller/commands"
_RAMP_S = 0.25
"""The time in which a wheel may go from rest to its top speed."""


def commands(vehicle: Vehicle) -> tuple[Command, ...]:
    """A vehicle without steering or sliders has no topic for them."""

    def positions(topic: str, description: str, drives: tuple[Drive, ...]) -> Command:
        joints, lower, upper, speeds = zip(
            *((d.joint, d.lower, d.upper, d.speed) for d in drives), strict=True
        )
        return Command(topic, "position", description, joints, lower, upper, speeds)

    drives = [wheel.drive for wheel in vehicle.wheels]
    limits = ((d.joint, -d.speed, d.speed, d.speed / _RAMP_S) for d in drives)
    joints, lower, upper, ramps = zip(*limits, strict=True)
    found = [Command(WHEELS, "velocity", "Each wheel's speed, in rad/s.", joints, lower, upper, ramps)]
    if vehicle.steering:
        found.append(positions(STEERING, "Each steering angle, in rad.", vehicle.steering))
    if vehicle.sliders:
        sliders = tuple(slider.drive for slider in vehicle.sliders)
        found.append(positions(POSTURE, "Each posture slider's travel, in m.", sliders))
    return tuple(found)


def ports(vehicle: Vehicle, use_nav: bool, fix_frame: str = "odom") -> Ports:
    outgoing = commands(vehicle)
    joints = tuple(joint for command in outgoing for joint in command.joints)
    fastest = max(10.0, *(wheel.drive.speed for wheel in vehicle.wheels))
    rate_hz = 1 / PERIOD_S
    sensors = [
        Sensor(
            "joint_states",
            r.JointState,
            "The wheels, the steering and the sliders.",
            rate_hz,
            joints=joints,
            limit=5 * fastest,
        ),
        Sensor(
            "imu",
            r.Imu,
            "The body's attitude and angular velocity.",
            rate_hz,
            vehicle.imu_link,
            limit=20.0,
            needs_orientation=True,
            uses=("angular_velocity",),
            upright=True,
        ),
    ]
    if use_nav:
        fix = "A pose fix that does not rely on the wheels, such as visual odometry."
        sensors.append(Sensor("nav", r.Odometry, fix, 1 / NAV_PERIOD_S, fix_frame, limit=20.0))
    outputs = (
        Output("odom", r.Odometry, "The estimated pose, and the velocity with slip taken off."),
        Output("markers", r.Markers, "The wanted line, the driven path and the goal."),
    )
    goals = (
        Goal("goal_pose", r.Pose, "A place and heading to drive to; its height is ignored.", (fix_frame,)),
        Goal("path", r.Path, "A route to follow; its heights and orientations are ignored.", (fix_frame,)),
    )
    corrections = (MAP_TO_ODOM,) if fix_frame == "map" else ()
    return Ports(PERIOD_S, tuple(sensors), outgoing, outputs + corrections, goals)
