"""The planner node: estimates the base's pose, and moves the arm for the operator or for a goal."""

import math

import numpy as np

from ets7_control import _topics as topics
from ets7_control import telemetry
from ets7_control._control import goals
from ets7_control._control.adaptive_reorientation import reorient_goal
from ets7_control._control.capture import Capture
from ets7_control._control.resolved_rate import LOST, Servo
from ets7_control._control.target_tracking import TargetTracker
from ets7_control._control.teleoperation import Teleoperation
from ets7_control._control.trajectory_tracking import TrajectoryTracker
from ets7_control._estimation.base_state import odometry
from ets7_control._jobs import Job
from ets7_control._planning.arm import Arm
from ets7_control.model import FreeFlyer
from ets7_control.params import Ets7Params
from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.controller import Controller, Order, Tick
from fieldbots_core.errors import InputError
from fieldbots_core.ports import Goal, Output, Ports, Sensor


def _ports(arm: Arm, params: Ets7Params) -> Ports:
    root, rate_hz = arm.flyer.urdf.root, 1 / params.control_period_s
    about = "The arm's joints; a continuous joint's angle must not wrap."
    sensors = [
        Sensor("joint_states", r.JointState, about, rate_hz, joints=arm.flyer.joints, limit=10.0),
        topics.imu(params, root),
        topics.wheel_states(params),
    ]
    if params.target_camera:
        about = "Where the hand must be to grip the target, stamped when the picture was taken."
        sensors.append(Sensor("target_pose", r.Pose, about, 2.0, root, required=False, coast_s=2.0))
    commands = [topics.arm_command(arm.flyer.joints, arm.lower, arm.upper, arm.top_speed)]
    if params.gripper:
        about = "Whether the gripper holds the target."
        sensors.append(Sensor("gripped", r.Flag, about, min(rate_hz, 10.0), required=False))
        commands.append(topics.GRIPPER)
    outputs = (
        Output("odom", r.Odometry, "The base's pose; the system's centre of mass is fixed in `odom`."),
        Output("attitude_target", r.Values, topics.ATTITUDE_TARGET),
        Output("plan", r.Trajectory, "Each plan as it starts, whole and at 4 Hz.", latched=True),
        Output("markers", r.Markers, "The planned path, the base's attitude and the wheels' momentum."),
    )
    frames = ("odom", root, "world")
    orders = (
        Goal(
            "hand_goal", r.Pose, "Take the hand to a pose: straight if it can, else point to point.", frames
        ),
        Goal("reactionless_goal", r.Pose, "Move the hand towards a pose without turning the base.", frames),
        Goal("joint_goal", r.JointState, "Take the named joints to these positions.", frames),
        Goal("reorient_goal", r.Values, "Turn the base by the arm alone: roll, pitch, yaw, then the joints."),
        Goal("plan_goal", r.Trajectory, "Check a plan made elsewhere, and fly it.", frames),
        Goal(
            "capture",
            r.Signal,
            "Meet the target on `target_pose` and, with a `gripper`, grip it and stop it.",
        ),
        Goal("release", r.Signal, "Open the gripper."),
    )
    return Ports(params.control_period_s, tuple(sensors), tuple(commands), outputs, orders)


class ArmPlanner(Controller[Ets7Params]):
    def __init__(self, params: Ets7Params) -> None:
        super().__init__(params)
        self._arm = arm = Arm(FreeFlyer.load(params.urdf, params.hand), params)
        self.ports = _ports(arm, params)
        self._servo = servo = Servo(arm, params)
        self._tracker, self._teleoperation = TrajectoryTracker(servo, params), Teleoperation(servo)
        self._target = TargetTracker(servo, params) if params.target_camera else None
        self._order: Order | None = None
        self._task: Job[None] | None = None
        self._started = False
        positions, rates = telemetry.joint_columns(arm.flyer.joints)
        self._columns = (*positions, *rates, *telemetry.ATTITUDE_COLUMNS, *telemetry.GYRO_COLUMNS)
        self._columns += (*telemetry.WHEEL_COLUMNS, "hand_error_mm")

    def step(self, tick: Tick) -> r.Messages:
        servo, tracker, params = self._servo, self._tracker, self.params
        joints, imu = tick.latest("joint_states", r.JointState), tick.latest("imu", r.Imu)
        tracker.now_s, tracker.params, order = tick.now_s, params, tick.intent.order
        arm = self._arm
        arm.speed, clearance = np.minimum(arm.top_speed, params.joint_speed_radps), arm.clearance
        if tick.stop or not self._started:
            # The gate has the arm; carry on later from where it holds it.
            sent = tick.sent.get(topics.ARM_COMMAND)
            held = self._started and isinstance(sent, r.Trajectory)
            servo.restart(sent.positions[-1] if held else joints.position)  # type: ignore[union-attr]
            self._started = True
        servo.observe(joints, imu, tick.now_s, tick.dt_s)
        self.fault = ""
        if servo.lag > LOST:
            servo.restart(joints.position)
            servo.observe(joints, imu, tick.now_s, 0.0)
            if servo.lag > LOST:
                self.fault = "a joint is beyond its limit; check the URDF and the encoders' zeros"
            if order is not None and not order.is_new:
                order.refuse("stopped on the way: the joints left their command")
        tracker.wheels = tick.latest("wheel_states", r.JointState).velocity * params.wheel_inertia_kgm2
        if self._target is not None:
            self._target.update(tick)
        if arm.clearance is not clearance and order is not None and order.topic not in ("capture", "release"):
            order.refuse("stopped on the way: the gripper's load changed")

        if order is not None and (tick.intent.jog_position or any(tick.intent.jog_velocity.values())):
            order.refuse("the operator is jogging a joint")
        if order is not self._order:
            self._begin(order)
        if order is None:
            self.notice = self._teleoperation.step(tick.intent)
        elif not order.outcome:
            self._continue(order)

        target = np.zeros(7)
        target[0] = params.attitude_mode != "free_drift" and not tracker.drifting
        target[1:4] = tracker.attitude_target()
        if params.attitude_mode == "feedforward":
            target[4:] = servo.base.arm_momentum
        out: r.Messages = {
            topics.ARM_COMMAND: servo.command(),
            "attitude_target": r.Values(target),
            "odom": odometry(
                arm.flyer, servo.base, servo.imu.variance + math.radians(params.attitude_bias_deg) ** 2
            ),
        }
        if params.gripper:
            out[topics.GRIPPER.topic] = r.Values(np.array([tracker.gripper]))
        if tracker.announced is not None:
            out["plan"], tracker.announced = tracker.announced.trajectory(), None
        return out

    def values(self) -> dict[str, float]:
        """The telemetry that `identify` reads, and the hand's distance from where it should be."""
        servo, tracker = self._servo, self._tracker
        angles = np.degrees(geometry.to_rpy(geometry.from_matrix(servo.base.attitude)))
        row = np.concatenate((servo.joints.position, servo.joints.velocity, angles, servo.imu.gyro)).tolist()
        return dict(zip(self._columns, (*row, *tracker.wheels.tolist(), tracker.error_m * 1e3), strict=True))

    def display(self) -> r.Messages:
        tracker, size, base = self._tracker, self._servo.size_m, self._servo.base
        thin, arrow = (size / 120, 0.0, 0.0), (size / 50, size / 20, 0.0)
        drawn = []
        if len(tracker.path) > 1:
            drawn.append(
                r.Marker("planned path", "line_strip", thin, (0.2, 0.85, 0.45, 1.0), points=tracker.path)
            )
        if self._target is not None and self._target.now is not None:
            ball, place = (size / 30,) * 3, self._target.now.position
            drawn.append(r.Marker("target estimate", "sphere", ball, (1.0, 0.3, 0.3, 0.9), place))
        axes, held = base.attitude, geometry.from_rotvec(tracker.attitude_target())
        wheels = axes @ tracker.wheels / self.params.wheel_momentum_nms
        for name, matrix, color in (
            ("base attitude", axes, (0.3, 0.65, 1.0, 1.0)),
            ("wanted attitude", geometry.to_matrix(held), (0.8, 0.8, 0.8, 0.6)),
        ):
            ends = np.repeat(1.6 * size * matrix.T, 2, axis=0) * np.tile((0.0, 1.0), 3)[:, None]
            drawn.append(r.Marker(name, "line_list", thin, color, points=base.position + ends))
        if wheels @ wheels > 1e-4:
            tail = base.position + axes[:, 0] * 1.6 * size
            points = np.array((tail, tail + size * wheels))
            drawn.append(r.Marker("wheel momentum", "arrow", arrow, (1.0, 0.7, 0.1, 1.0), points=points))
        return {"markers": r.Markers(drawn, frame="odom")}

    def _begin(self, order: Order | None) -> None:
        if self._order is not None and self._order.outcome != "reached":
            self._tracker.offset = None
        self._tracker.reset()
        self._order, self._task = order, None if order is None else self._obey(order)

    def _continue(self, order: Order) -> None:
        assert self._task is not None
        try:
            next(self._task)
        except StopIteration:
            order.finish()
        except InputError as refusal:
            self._servo.wanted = 0 * self._servo.rate
            order.refuse(str(refusal))
        self.notice = self._tracker.notice

    def _obey(self, order: Order) -> Job[None]:
        tracker = self._tracker
        yield from tracker.rest()
        if order.topic == "capture":
            yield from Capture(tracker, self._target).run()
        elif order.topic == "release":
            yield from goals.release(tracker, self._target)
        else:
            task = reorient_goal if order.topic == "reorient_goal" else getattr(goals, order.topic)
            yield from task(tracker, order.record)  # type: ignore[arg-type]
