"""The topics of the control node that are not the drivers' commands."""

from dataclasses import replace
from functools import partial

from auv_control.params import AuvParams
from fieldbots_core import records as r
from fieldbots_core.ports import Goal, Output, Sensor
from fieldbots_core.urdf import Joint

PERIOD_S = 0.02
FASTEST = 10.0
"""No believable velocity, in m/s or rad/s, is above this."""
JOG_SHARE = 0.6
"""The share of a joint's top speed at which it is moved by hand."""

MODES = ("fly", "hand")

MODE = Goal("mode", r.Text, "What the sticks move: `fly` the vehicle with its arm parked, or the `hand`.")
HAND_GOAL = Goal(
    "hand_goal",
    r.Pose,
    "Where the hand should go, and its orientation unless that is the identity. See `use_goal_heading`.",
    ("odom", "map"),
    may_lack_orientation=True,
)
JOINT_TRAJECTORY = Goal(
    "joint_trajectory", r.Trajectory, "Moves the arm's joints while the hull keeps station."
)
JAW = Goal("jaw", r.Scalar, "The position to take the jaw's joint to. It also ends by closing on something.")
GRASP = Goal(
    "grasp", r.Flag, "True takes the hand to `target_pose` and closes the jaw on it. False opens it."
)
CARRY = Goal("carry", r.Pose, "Picks up `target_pose`, and sets it down at this position.", ("odom", "map"))
VALVE = Goal(
    "valve", r.Scalar, "Takes the handle at `target_pose`, and turns it by this many rad about its z."
)
GOALS = (HAND_GOAL, MODE, JOINT_TRAJECTORY, JAW, GRASP, CARRY, VALVE)

_OPTIONAL = partial(Sensor, required=False, occasional=True)
TARGET = _OPTIONAL(
    "target_pose",
    r.Pose,
    "What to grip, in the camera's frame. For a valve, x is along the handle and z points into the panel.",
    5.0,
)
PLACE = _OPTIONAL(
    "place_pose", r.Pose, "The place of `carry`, if the camera sees it. Then drift does not count.", 5.0
)
IMU = _OPTIONAL(
    "imu", r.Imu, "The hull's rates; and, without `nav`, its tilt and heading.", 20.0, limit=FASTEST
)
PRESSURE = _OPTIONAL(
    "pressure", r.Pressure, "The water's pressure, which gives the depth without `nav`.", 5.0
)
ODOM = Output(
    "odom", r.Odometry, "The base's filtered pose and twist, with the covariances that `nav` states."
)
HAND_REFERENCE = Output("hand_reference", r.Pose, "Where the hand should be now, with the vehicle's heading.")
MARKERS = Output(
    "markers", r.Markers, "The manipulability ellipse, the thrusters' load, the path and the target."
)


def jaw_speed(jaw: Joint) -> float:
    """A jaw takes at least 2 s from open to closed."""
    return min(jaw.velocity, (jaw.upper - jaw.lower) / 2)


def inertial_sensors(params: AuvParams, root: str) -> tuple[Sensor, Sensor]:
    return replace(IMU, topic=params.imu_topic, frame=root), replace(PRESSURE, topic=params.pressure_topic)


def nav_sensor(params: AuvParams) -> Sensor:
    return Sensor(
        params.nav_topic,
        r.Odometry,
        "The base's pose, and its twist over ground.",
        5.0,
        "odom",
        limit=FASTEST / 2,
        coast_s=params.nav_coast_s,
        keeps_goal=True,
    )
