"""The topics that the controller and the drivers, or the simulator, share."""

from auv_control._tuning import FASTEST, PERIOD_S
from auv_control.params import AuvParams
from auv_control.vehicle import Vehicle
from fieldbots_core import records as r
from fieldbots_core.ports import Command, Goal, Output, Ports, Sensor

THRUSTERS, ARM = "thruster_controller/commands", "arm_controller/commands"
HAND_GOAL = Goal(
    "hand_goal", r.Pose, "Where the hand should go. Its yaw counts only with `use_goal_heading`."
)
HAND_REFERENCE = Output("hand_reference", r.Pose, "Where the hand should be now, with the vehicle's heading.")


def is_servoed(vehicle: Vehicle, params: AuvParams) -> bool:
    """Whether the joints are sent velocities rather than torques."""
    return not vehicle.model.planar if params.arm_command == "auto" else params.arm_command == "velocity"


def commands(vehicle: Vehicle, params: AuvParams) -> tuple[Command, ...]:
    """Both go on in the safe state, which is to keep station, for as long as their own sensor is fresh."""
    arm, thrusters, above = vehicle.arm, vehicle.thrusters, vehicle.urdf.above
    servoed = is_servoed(vehicle, params)
    top, unit = (arm.speed, "velocity in rad/s") if servoed else (arm.torque, "torque in N m")
    return (
        Command(
            THRUSTERS,
            "effort",
            "Each thruster's force in N.",
            tuple(above[name].name if name in above else name for name in thrusters.names),
            tuple(thrusters.lower.tolist()),
            tuple(thrusters.upper.tolist()),
            tuple(((thrusters.upper - thrusters.lower) / (2 * PERIOD_S)).tolist()),
            runs_on=("nav",),
        ),
        Command(
            ARM,
            "velocity" if servoed else "effort",
            f"Each joint's {unit}.",
            arm.names,
            tuple((-top).tolist()),
            tuple(top.tolist()),
            tuple((top / PERIOD_S).tolist()),
            runs_on=("joint_states",),
        ),
    )


def ports(vehicle: Vehicle, params: AuvParams) -> Ports:
    joints = vehicle.arm.names
    return Ports(
        PERIOD_S,
        (
            Sensor(
                "joint_states", r.JointState, "The arm's joints.", 1 / PERIOD_S, joints=joints, limit=FASTEST
            ),
            Sensor(
                "nav",
                r.Odometry,
                "The base's pose, and its twist over ground.",
                10.0,
                "odom",
                limit=FASTEST / 2,
            ),
        ),
        commands(vehicle, params),
        (
            Output("odom", r.Odometry, "The base's filtered pose and twist."),
            HAND_REFERENCE,
            Output(
                "markers", r.Markers, "The manipulability ellipse, the thrusters' load and the planned path."
            ),
        ),
        (HAND_GOAL,),
    )
