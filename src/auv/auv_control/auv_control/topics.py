"""The topics of the control node that are not the drivers' commands."""

from auv_control.params import AuvParams
from fieldbots_core import records as r
from fieldbots_core.ports import Goal, Output, Sensor

PERIOD_S = 0.02
FASTEST = 10.0
"""No believable velocity, in m/s or rad/s, is above this."""
JOG_SHARE = 0.6
"""The share of a joint's top speed at which it is moved by hand."""

HAND_GOAL = Goal(
    "hand_goal",
    r.Pose,
    "Where the hand should go. Its yaw counts only with `use_goal_heading`.",
    ("odom", "map"),
)
GRASP = Goal(
    "grasp", r.Flag, "True takes the hand to `target_pose` and closes the jaw on it. False opens it."
)
TARGET = Sensor(
    "target_pose",
    r.Pose,
    "What to grasp, in the frame of the camera that sees it. Only its position counts.",
    5.0,
    required=False,
    occasional=True,
)
ODOM = Output(
    "odom", r.Odometry, "The base's filtered pose and twist, with the covariances that `nav` states."
)
HAND_REFERENCE = Output("hand_reference", r.Pose, "Where the hand should be now, with the vehicle's heading.")
MARKERS = Output(
    "markers", r.Markers, "The manipulability ellipse, the thrusters' load, the path and the target."
)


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
