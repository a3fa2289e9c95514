"""The topics that the two nodes and the drivers share."""

from ets7_control.params import Ets7Params
from fieldbots_core import records as r
from fieldbots_core.geometry import Array
from fieldbots_core.ports import Command, Sensor

WHEELS = ("wheel_x", "wheel_y", "wheel_z")
ARM_COMMAND = "arm_controller/joint_trajectory"
WHEEL_COMMAND = "wheel_controller/commands"
GRIPPER = Command(
    "gripper_controller/commands",
    "effort",
    "1 closes the gripper and -1 opens it. At 0, and in silence, it stays as it is.",
    ("gripper",),
    (-1.0,),
    (1.0,),
    (1e3,),
)
ATTITUDE_TARGET = (
    "For the attitude controller: 1 to hold the base or 0 to let it drift, the attitude to hold as a "
    "rotation vector in `odom` (rad), and the arm's angular momentum to feed forward, in the base's axes "
    "(N m s)."
)


def arm_command(joints: tuple[str, ...], lower: Array, upper: Array, speed: Array) -> Command:
    about = "The joints' next half second, ending at rest."
    lows, highs, speeds = (tuple(values.tolist()) for values in (lower, upper, speed))
    return Command(ARM_COMMAND, "trajectory", about, joints, lows, highs, speeds)


def wheel_command(params: Ets7Params) -> Command:
    top = params.wheel_torque_nm
    return Command(
        WHEEL_COMMAND,
        "effort",
        "The torque on each reaction wheel, about the base's x, y and z, in N m.",
        WHEELS,
        (-top,) * 3,
        (top,) * 3,
        (2 * top / params.control_period_s,) * 3,
        runs_on=("imu", "wheel_states"),
    )


def imu(params: Ets7Params, root: str) -> Sensor:
    about = "The base's attitude in `odom`, and its angular velocity against the stars."
    rate_hz, uses = 1 / params.control_period_s, ("angular_velocity",)
    return Sensor("imu", r.Imu, about, rate_hz, root, limit=2.0, needs_orientation=True, uses=uses)


def wheel_states(params: Ets7Params) -> Sensor:
    about = "The reaction wheels' speeds."
    limit = max(3 * params.wheel_momentum_nms / params.wheel_inertia_kgm2, 10.0)
    rate_hz = 1 / params.control_period_s
    return Sensor("wheel_states", r.JointState, about, rate_hz, joints=WHEELS, limit=limit)
