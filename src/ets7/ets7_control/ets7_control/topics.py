"""The topics of the planner and the attitude controller, which the drivers share."""

from dataclasses import replace

import numpy as np

from ets7_control.model import FreeFlyer
from ets7_control.params import WHEELS, Ets7Params
from fieldbots_core import records as r
from fieldbots_core.ports import Command, Goal, Output, Ports, Sensor

ARM_COMMAND = "arm_controller/joint_trajectory"
ARM_TORQUE_COMMAND = "arm_effort_controller/commands"
WHEEL_COMMAND = "wheel_controller/commands"
THRUSTER_COMMAND = "thruster_controller/commands"
THRUSTS = tuple(f"thrust_{kind}_{axis}" for kind in ("force", "torque") for axis in "xyz")
GRIPPER = Command(
    "gripper_controller/commands",
    "effort",
    "The jaw closes at its full speed at 1, and opens at -1. At 0, and in silence, it stays as it is.",
    ("gripper",),
    (-1.0,),
    (1.0,),
    (1e3,),
)
HOLD, DRIFT, UNLOAD = 1.0, 0.0, -1.0
_ATTITUDE_TARGET = (
    "For the attitude controller: 1 to hold the base, 0 to let it drift or -1 to run the wheels down, the "
    "attitude to hold as a rotation vector in `odom` (rad), and the arm's angular momentum to feed forward, "
    "in the base's axes (N m s)."
)
LONGEST_STOP_S = 30.0
_OWN_STATE = ("joint_states", "imu", "wheel_states")


def ports(params: Ets7Params) -> Ports:
    flyer = FreeFlyer.of(params)
    return Ports.together([planner_ports(flyer, params), attitude_ports(flyer, params)])


def planner_ports(flyer: FreeFlyer, params: Ets7Params) -> Ports:
    root, rate_hz = flyer.urdf.root, 1 / params.control_period_s
    joints = flyer.joints + (params.jaw_joint,) * bool(params.gripper and params.jaw_joint)
    about = "The arm's joints; a continuous joint's angle must not wrap."
    sensors = [Sensor("joint_states", r.JointState, about, rate_hz, joints=joints, limit=10.0)]
    sensors += _base_sensors(flyer, params)
    commands, frames = [_arm_command(flyer, params)], ("odom", root, "world")
    goals = [
        Goal(
            "hand_goal", r.Pose, "Take the hand to a pose: straight if it can, else point to point.", frames
        ),
        Goal("reactionless_goal", r.Pose, "Move the hand towards a pose without turning the base.", frames),
        Goal("joint_goal", r.JointState, "Take the named joints to these positions.", frames),
        Goal("reorient_goal", r.Values, "Turn the base by the arm alone: roll, pitch, yaw, then the joints."),
        Goal("plan_goal", r.Trajectory, "Check a plan made elsewhere, and fly it.", frames),
        Goal(
            "capture", r.Signal, "Meet the target on `target_pose` and, with a `gripper`, grip and stop it."
        ),
        Goal("release", r.Signal, "Open the gripper."),
        Goal("jaw", r.Scalar, "Take `jaw_joint` to this position.", joint=params.jaw_joint),
        Goal("approach", r.Signal, "With `thrusters`, fly to just outside the arm's reach of the target."),
        Goal("unload", r.Signal, "With `thrusters`, stop the base and run the wheels down."),
    ]
    if params.target_camera:
        about = "Where the tool must be to grip the target, stamped when the picture was taken."
        sensors.append(Sensor("target_pose", r.Pose, about, 2.0, root, required=False, coast_s=2.0))
    if params.gripper:
        about = "Whether the gripper holds the target."
        sensors.append(Sensor("gripped", r.Flag, about, min(rate_hz, 10.0), required=False))
        commands.append(GRIPPER)
    if params.thrusters:
        about = "The force in N and the torque in N m on the base, in its axes and about its origin."
        top = flyer.thrust_limits(params)
        thrust = _effort(THRUSTER_COMMAND, about, THRUSTS, top.tolist(), params)
        commands.append(replace(thrust, runs_on=_OWN_STATE))
    outputs = (
        Output("odom", r.Odometry, "The base's pose. `odom` travels with the system's centre of mass."),
        Output("attitude_target", r.Values, _ATTITUDE_TARGET),
        Output("plan", r.Trajectory, "Each plan as it starts, whole and at 4 Hz.", latched=True),
        Output("markers", r.Markers, "The planned path, the base's attitude and the wheels' momentum."),
    )
    return Ports(params.control_period_s, tuple(sensors), tuple(commands), outputs, tuple(goals))


def attitude_ports(flyer: FreeFlyer, params: Ets7Params) -> Ports:
    period_s = params.control_period_s
    target = Sensor("attitude_target", r.Values, _ATTITUDE_TARGET, 1 / period_s, required=False, size=7)
    about = "The torque on each reaction wheel, about the base's x, y and z, in N m."
    wheels = _effort(WHEEL_COMMAND, about, WHEELS, [params.wheel_torque_nm] * 3, params)
    sensors = (*_base_sensors(flyer, params), target)
    return Ports(period_s, sensors, (replace(wheels, runs_on=("imu", "wheel_states")),))


def _arm_command(flyer: FreeFlyer, params: Ets7Params) -> Command:
    if params.arm_interface == "effort":
        about = "Each joint's torque in N m, or its force in N. All zeros, or silence, apply the brakes."
        return _effort(ARM_TORQUE_COMMAND, about, flyer.joints, flyer.effort.clip(0, 1e4).tolist(), params)
    limits = (*flyer.travel, np.minimum(flyer.speed, params.joint_speed_radps))
    lower, upper, speed = (tuple(values.tolist()) for values in limits)
    about = "The joints' next step, and then a stop within their torque."
    command = Command(ARM_COMMAND, "trajectory", about, flyer.joints, lower, upper, speed)
    # With no operator the arm still gets out of a target's way.
    return replace(command, stop_s=LONGEST_STOP_S, runs_on=_OWN_STATE if params.target_camera else None)


def _effort(topic: str, about: str, joints: tuple[str, ...], top: list[float], params: Ets7Params) -> Command:
    rates = tuple(2 * most / params.control_period_s for most in top)
    return Command(topic, "effort", about, joints, tuple(-most for most in top), tuple(top), rates)


def _base_sensors(flyer: FreeFlyer, params: Ets7Params) -> list[Sensor]:
    about = "The base's attitude in `odom`, and its angular velocity against the stars."
    rate_hz, uses = 1 / params.control_period_s, ("angular_velocity",)
    limit = max(3 * params.wheel_momentum_nms / params.wheel_inertia_kgm2, 10.0)
    return [
        Sensor("imu", r.Imu, about, rate_hz, flyer.urdf.root, limit=2.0, needs_orientation=True, uses=uses),
        Sensor("wheel_states", r.JointState, "The reaction wheels.", rate_hz, joints=WHEELS, limit=limit),
    ]
