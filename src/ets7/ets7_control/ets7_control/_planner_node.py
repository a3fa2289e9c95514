"""The planner node: estimates the base's pose, and moves the arm for the operator or for a goal."""

import math

import numpy as np

from ets7_control import _estimation as estimation
from ets7_control import _orders, telemetry
from ets7_control import _topics as topics
from ets7_control._arm import Arm
from ets7_control._capture import Target, capture
from ets7_control._jobs import Job
from ets7_control._pilot import Pilot
from ets7_control._reorienting import reorient_goal
from ets7_control._servo import LOST, Servo
from ets7_control._teleoperation import Teleoperation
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
        about = "Where the hand must be to grip the target, seen from the base."
        sensors.append(Sensor("target_pose", r.Pose, about, min(rate_hz, 10.0), root, required=False))
    outputs = (
        Output("odom", r.Odometry, "The base's pose; the system's centre of mass is fixed in `odom`."),
        Output("attitude_target", r.Values, topics.ATTITUDE_TARGET),
        Output("plan", r.Trajectory, "Each plan as it starts, whole and at 4 Hz.", latched=True),
        Output("markers", r.Markers, "The planned path, the base's attitude and the wheels' momentum."),
    )
    frames = ("odom", root, "world")
    goals = (
        Goal(
            "hand_goal", r.Pose, "Take the hand to a pose: straight if it can, else point to point.", frames
        ),
        Goal("reactionless_goal", r.Pose, "Move the hand towards a pose without turning the base.", frames),
        Goal("joint_goal", r.JointState, "Take the named joints to these positions.", frames),
        Goal("reorient_goal", r.Values, "Turn the base by the arm alone: roll, pitch, yaw, then the joints."),
        Goal("plan_goal", r.Trajectory, "Check a plan made elsewhere, and fly it.", frames),
        Goal("capture", r.Signal, "Meet the target on `target_pose` and move with it."),
    )
    return Ports(params.control_period_s, tuple(sensors), (topics.arm_command(arm),), outputs, goals)


class ArmPlanner(Controller[Ets7Params]):
    def __init__(self, params: Ets7Params) -> None:
        super().__init__(params)
        self._arm = arm = Arm(FreeFlyer.load(params.urdf, params.hand), params)
        self.ports = _ports(arm, params)
        self._servo = servo = Servo(arm, params)
        self._pilot, self._teleoperation = Pilot(servo, params), Teleoperation(servo)
        self._target = Target(servo) if params.target_camera else None
        self._order: Order | None = None
        self._task: Job[None] | None = None
        self._started = False
        positions, rates = telemetry.joint_columns(arm.flyer.joints)
        self._columns = (*positions, *rates, *telemetry.ATTITUDE_COLUMNS, *telemetry.GYRO_COLUMNS)
        self._columns += (*telemetry.WHEEL_COLUMNS, "hand_error_mm")

    def step(self, tick: Tick) -> r.Messages:
        servo, pilot, params = self._servo, self._pilot, self.params
        joints, imu = tick.latest("joint_states", r.JointState), tick.latest("imu", r.Imu)
        pilot.now_s, pilot.params, order = tick.now_s, params, tick.intent.order
        if tick.stop or not self._started:
            # The gate has the arm; carry on later from where it holds it.
            sent = tick.sent.get(topics.ARM_COMMAND)
            held = self._started and isinstance(sent, r.Trajectory)
            servo.restart(sent.positions[-1] if held else joints.position)  # type: ignore[union-attr]
            self._started = True
        servo.observe(joints, imu, tick.dt_s)
        self.fault = ""
        if servo.lag > LOST:
            servo.restart(joints.position)
            servo.observe(joints, imu, 0.0)
            if servo.lag > LOST:
                self.fault = "a joint is beyond its limit; check the URDF and the encoders' zeros"
            if order is not None and not order.is_new:
                order.refuse("stopped on the way: the joints left their command")
        pilot.wheels = tick.latest("wheel_states", r.JointState).velocity * params.wheel_inertia_kgm2
        if self._target is not None:
            self._target.update(tick.now_s, tick.dt_s, tick.arrived("target_pose", r.Pose))

        if order is not None and (tick.intent.jog_position or any(tick.intent.jog_velocity.values())):
            order.refuse("the operator is jogging a joint")
        if order is not self._order:
            self._begin(order)
        if order is None:
            self.notice = self._teleoperation.step(tick.intent)
        elif not order.outcome:
            self._continue(order)

        target = np.zeros(7)
        target[0] = params.attitude_mode != "free_drift" and not pilot.drifting
        target[1:4] = pilot.attitude_target()
        if params.attitude_mode == "feedforward":
            target[4:] = servo.seen[estimation.ARM_MOMENTUM : estimation.ARM_MOMENTUM + 3]
        out: r.Messages = {
            topics.ARM_COMMAND: servo.command(),
            "attitude_target": r.Values(target),
            "odom": servo.odometry(),
        }
        if pilot.announced is not None:
            out["plan"], pilot.announced = pilot.announced.trajectory(), None
        return out

    def values(self) -> dict[str, float]:
        """The telemetry that `identify` reads, and the hand's distance from where it should be."""
        servo, pilot = self._servo, self._pilot
        angles = map(math.degrees, geometry.to_rpy(servo.seen[estimation.ATTITUDE : estimation.ATTITUDE + 4]))
        row = (*servo.position.tolist(), *servo.velocity.tolist(), *angles, *servo.gyro.tolist())
        return dict(zip(self._columns, (*row, *pilot.wheels.tolist(), pilot.error_m * 1e3), strict=True))

    def display(self) -> r.Messages:
        pilot, size, base = self._pilot, self._servo.size_m, self._servo.odometry()
        thin, arrow = (size / 120, 0.0, 0.0), (size / 50, size / 20, 0.0)
        drawn = []
        if len(pilot.path) > 1:
            drawn.append(
                r.Marker("planned path", "line_strip", thin, (0.2, 0.85, 0.45, 1.0), points=pilot.path)
            )
        if self._target is not None and self._target.in_sight(pilot.now_s):
            ball, place = (size / 30,) * 3, self._target.state[:3].copy()
            drawn.append(r.Marker("target estimate", "sphere", ball, (1.0, 0.3, 0.3, 0.9), place))
        axes, held = geometry.to_matrix(base.orientation), geometry.from_rotvec(pilot.attitude_target())
        wheels = axes @ pilot.wheels / self.params.wheel_momentum_nms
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
            self._pilot.offset = None
        self._pilot.release()
        self._order, self._task = order, None if order is None else self._obey(order)

    def _continue(self, order: Order) -> None:
        assert self._task is not None
        try:
            next(self._task)
        except StopIteration:
            order.finish()
        except InputError as refusal:
            self._servo.wanted[:] = 0.0
            order.refuse(str(refusal))
        self.notice = self._pilot.notice

    def _obey(self, order: Order) -> Job[None]:
        pilot = self._pilot
        yield from pilot.rest()
        if order.topic == "capture":
            yield from capture(pilot, self._target)
        else:
            task = reorient_goal if order.topic == "reorient_goal" else getattr(_orders, order.topic)
            yield from task(pilot, order.record)  # type: ignore[arg-type]
