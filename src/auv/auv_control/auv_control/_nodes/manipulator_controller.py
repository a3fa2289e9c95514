"""The control node: observer, planner, reference and control law, and what each fault does to them."""

import math
from collections.abc import Iterator

import numpy as np

from auv_control import _markers
from auv_control._control.resolved_acceleration import ResolvedAcceleration
from auv_control._drivers import ARM, HAND_REFERENCE, THRUSTERS, is_servoed, ports
from auv_control._estimation.observer import Observer
from auv_control._planning.reference import Reference
from auv_control._task import HAND, YAW
from auv_control._tuning import PERIOD_S, tuning
from auv_control.params import AuvParams
from auv_control.planner import Plan, destination, time_path
from auv_control.vehicle import load_vehicle
from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.controller import Controller, Intent, Order, Tick
from fieldbots_core.errors import InfeasibleError
from fieldbots_core.geometry import Array

_SETTLE_S = 0.5
"""How long `nav` is averaged before the station is fixed."""
_OVERPOWERED_S = 2.0
_IDLE = Intent((0.0,) * 6, True, {}, {}, None)


class WholeBodyController(Controller[AuvParams]):
    def __init__(self, params: AuvParams) -> None:
        super().__init__(params)
        self._vehicle = vehicle = load_vehicle(params)
        vehicle.check_actuators()
        self.ports = ports(vehicle, params)
        self._tuning = tuning(vehicle, params)
        self._begin()
        # Compiles or loads every kernel, so that the first real step is as short as the rest.
        observer, law = self._observer, self._law
        for now_s in (0.0, PERIOD_S):
            observer.take_nav(r.Odometry(np.zeros(3), geometry.identity()), now_s, law.dynamics.mass)
        self._reference.step(PERIOD_S, _IDLE, 1.0)
        thrust, arm = law.commands(observer, self._reference, True, True)
        observer.predict(law.dynamics, law.lag(thrust, PERIOD_S), arm, PERIOD_S)
        self._begin()

    def _begin(self) -> None:
        params, vehicle = self.params, self._vehicle
        self._observer = Observer(
            vehicle.model,
            params.nav_crossover_rad_s,
            self._tuning.observer_rad_s,
            2.5 * math.sqrt(self._tuning.hand_rad_s * params.hand_bandwidth_rad_s),
            is_servoed(vehicle, params),
        )
        self._reference = Reference(vehicle, self._tuning, params.teleop_speed_mps)
        self._law = ResolvedAcceleration(vehicle, self._tuning, params)
        self._goal: Array | None = None
        self._planning: Iterator[Plan | None] | None = None
        self._started = self._halted = False
        self._blind = False
        self._pushed_s = 0.0

    def step(self, tick: Tick) -> r.Messages:
        observer, reference, law = self._observer, self._reference, self._law
        dt_s = max(tick.dt_s, PERIOD_S / 100)
        blind, numb = "nav" in tick.stale, "joint_states" in tick.stale
        self._observe(tick, dt_s, blind, numb)
        # With no operator the arm steadies the hand. After an emergency stop or a lost sensor it is still.
        halted = blind or numb or "estop" in tick.stop
        settling = observer.settled_s < _SETTLE_S and not blind
        order = tick.intent.order
        if observer.jumped and order is not None:
            order.refuse("the robot's position jumped")
        if settling or observer.jumped or (halted and not self._halted) or blind != self._blind:
            drift = geometry.to_matrix(observer.configuration[3:7]) @ observer.velocity[:3]
            reference.anchor(observer.configuration, None if settling or blind else drift)
            self._goal = None
        observer.jumped, self._halted, self._blind = False, halted, blind
        if not settling:
            self._pursue(order)
        pace = 1.0 if self.params.controller == "plain" else min(max(2 - 2 * law.behind, 0.0), 1.0)
        reference.step(dt_s, _IDLE if settling else tick.intent, pace)
        thrust, arm = law.commands(observer, reference, not halted, self.params.use_thrusters and not blind)
        self._explain(dt_s, pace)

        out: r.Messages = {THRUSTERS: r.Values(thrust), ARM: r.Values(arm)}
        if not blind:
            pose, twist = observer.configuration[:7].copy(), observer.velocity[:6].copy()
            root = self._vehicle.urdf.root
            out["odom"] = r.Odometry(
                pose[:3], pose[3:], twist[:3], twist[3:], child_frame=root, frame="odom", stamp_s=tick.now_s
            )
        if not (settling or blind):
            half = reference.task[0, YAW] / 2
            heading = np.array((0.0, 0.0, math.sin(half), math.cos(half)))
            target = reference.task[0, HAND].copy()
            out[HAND_REFERENCE.topic] = r.Pose(target, heading, frame="odom", stamp_s=tick.now_s)
        return out

    def _observe(self, tick: Tick, dt_s: float, blind: bool, numb: bool) -> None:
        observer, law = self._observer, self._law
        thrust, arm = tick.sent.get(THRUSTERS), tick.sent.get(ARM)
        if self._started and isinstance(thrust, r.Values) and isinstance(arm, r.Values):
            observer.predict(law.dynamics, law.lag(thrust.data, dt_s), None if numb else arm.data, dt_s)
        if blind:
            observer.velocity[:6] = 0.0
            observer.restart()
        elif tick.arrived("nav", r.Odometry) or not self._started:
            observer.take_nav(tick.latest("nav", r.Odometry), tick.now_s, law.dynamics.mass)
        if tick.arrived("joint_states", r.JointState) or not self._started:
            observer.take_joints(tick.latest("joint_states", r.JointState), tick.now_s, law.dynamics.mass)
        self._started = True

    def _pursue(self, order: Order | None) -> None:
        """Brake, plan over some steps, follow the plan, and report. The same goal again changes nothing."""
        reference = self._reference
        if order is None or order.outcome:
            self._goal = reference.plan = None
            return
        pose = order.record
        assert isinstance(pose, r.Pose)
        if order.is_new or self._goal is None:
            heading = geometry.to_rpy(pose.orientation)[2] if self.params.use_goal_heading else 0.0
            goal = np.array((*pose.position, math.cos(heading), math.sin(heading)))
            if self._goal is None or math.dist(goal, self._goal) > 1e-4:
                self._goal, reference.plan = goal, None
                self._planning = self._plan(pose.position, heading if self.params.use_goal_heading else None)
        if self._planning is not None:
            try:
                plan = next(self._planning)
            except InfeasibleError as error:
                order.refuse(str(error))
                return
            if plan is not None:
                self._planning = None
                reference.start(plan)
        elif reference.plan is None and self._law.errors[2] <= self.params.goal_tolerance_m:
            order.finish()

    def _plan(self, goal: Array, heading: float | None) -> Iterator[Plan | None]:
        if not self.params.use_thrusters:
            raise InfeasibleError("a goal needs the thrusters, and use_thrusters is false")
        while not self._reference.at_rest:
            yield None
        start = self._reference.task[0].copy()
        end = destination(self._vehicle, start, goal, heading, self.params)
        yield None
        yield from time_path(self._vehicle, start, end, self.params, self._observer.disturbance.copy())

    def _explain(self, dt_s: float, pace: float) -> None:
        law = self._law
        pushed = law.saturated and law.behind > 0.5
        self._pushed_s = min(max(self._pushed_s + (dt_s if pushed else -dt_s), 0.0), 2 * _OVERPOWERED_S)
        if self._pushed_s > _OVERPOWERED_S and law.behind > 1:
            self.notice = "cannot keep station: the current, or another load, is stronger than the thrusters"
        elif pace < 0.8 and not self._reference.at_rest:
            self.notice = (
                "slowed: the thrusters are at their limit" if pushed else "slowed: the hand has fallen behind"
            )
        else:
            self.notice = ""

    def values(self) -> dict[str, float]:
        observer, law = self._observer, self._law
        return {
            "hand_error_mm": 1e3 * law.errors[2],
            "base_error_mm": 1e3 * law.errors[0],
            "thruster_load_percent": 100 * float(self._vehicle.thrusters.load(law.thrust).max()),
            "disturbance_n": math.hypot(*observer.disturbance[:3].tolist()),
            "manipulability": law.manipulability,
        }

    def display(self) -> r.Messages:
        picture = _markers.picture(
            self._vehicle, self._observer.configuration, self._law.thrust, self._reference
        )
        return {"markers": picture}
