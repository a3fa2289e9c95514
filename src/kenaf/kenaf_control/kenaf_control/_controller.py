"""Kenaf's control node: the operator drives the tracks, and a strategy moves the flippers."""

import math

import numpy as np

from fieldbots_core import records as r
from fieldbots_core.controller import Controller, Tick
from fieldbots_core.geometry import Array
from fieldbots_core.ports import Output, Ports, Sensor
from kenaf_control._assist.strategy import AssistStrategy
from kenaf_control._baselines import FixedStrategy, ManualStrategy
from kenaf_control._estimator import Estimator, compile_kernels
from kenaf_control._interface import (
    FLIPPER_COMMANDS,
    PERIOD_S,
    SCAN_PERIOD_S,
    TRACK_COMMANDS,
    commands,
)
from kenaf_control._paper import PaperStrategy
from kenaf_control._scans import PlacedScan
from kenaf_control._strategy import Plan, Situation, Strategy
from kenaf_control.dimensions import FLIPPERS, LASERS, TRACKS, dimensions
from kenaf_control.params import KenafParams

_STRATEGIES: dict[str, type[Strategy]] = {
    "assist": AssistStrategy,
    "paper": PaperStrategy,
    "paper_two_lasers": PaperStrategy,
    "fixed": FixedStrategy,
    "manual": ManualStrategy,
}
_LEAD = 0.2
"""How far, in rad, a command may run ahead of a stalled flipper."""
_ANGLE_KEYS = tuple(name.replace("_joint", "_deg") for name in FLIPPERS)
_OUTPUTS = (
    Output("odom", r.Odometry, "Gyro odometry, with its height corrected by the side scans."),
    Output("terrain_cloud", r.Cloud, "The scanned ground around the robot, in `odom`."),
    Output("contacts", r.Cloud, "Where the planned posture touches the ground, in `odom`."),
    Output("stability_margin", r.Scalar, "The NE stability margin of the planned posture, in m."),
    Output("markers", r.Markers, "The contacts and the stability margin."),
)


class KenafController(Controller[KenafParams]):
    def __init__(self, params: KenafParams) -> None:
        super().__init__(params)
        self._body = dimensions()
        self._lasers = LASERS[1:] if params.flippers == "paper_two_lasers" else LASERS
        sensors = (
            Sensor(
                "joint_states",
                r.JointState,
                "Track and flipper encoders.",
                1 / PERIOD_S,
                joints=TRACKS + FLIPPERS,
                limit=100.0,
            ),
            Sensor(
                "imu",
                r.Imu,
                "Gyro and accelerometer, in the body's axes.",
                1 / PERIOD_S,
                "imu_link",
                limit=35.0,
            ),
            *(
                Sensor(
                    f"scan_{name}",
                    r.Scan,
                    f"The {name} laser.",
                    1 / SCAN_PERIOD_S,
                    f"laser_{name}",
                    required=False,
                )
                for name in self._lasers
            ),
        )
        self.ports = Ports(PERIOD_S, sensors, commands(params), _OUTPUTS)
        compile_kernels()
        self._estimator = Estimator(params, self._lasers)
        self.strategy = _STRATEGIES[params.flippers](params)
        self._plan = Plan(self._body.travel_angles)
        self._planned_s = -math.inf
        self._planned_for: tuple[object, ...] = ()
        self._scans: list[PlacedScan] = []
        self._angles = self._body.travel_angles
        self._released_s = [-math.inf] * 4

    def step(self, tick: Tick) -> r.Messages:
        estimator = self._estimator
        self._scans += estimator.update(tick)
        joints = tick.latest("joint_states", r.JointState)
        self._angles = joints.position[2:]
        intent = tick.intent
        for index, name in enumerate(FLIPPERS):
            if name in intent.jog_velocity or name in intent.jog_position:
                self._released_s[index] = tick.now_s + self.params.takeover_hold_s
        lost = frozenset(name for name in self._lasers if f"scan_{name}" in tick.stale)
        self.fault = ""
        if lost and intent.assist and self.strategy.blinded_by(lost):
            topics = ", ".join(f"scan_{name}" for name in sorted(lost))
            self.fault = f"{topics}: stale, so the flippers are blind; switch the assist off to drive by hand"
        out: r.Messages = {}
        if self._replan(tick, joints, lost):
            out["contacts"] = r.Cloud(self._plan.contacts, frame="odom")
            if self._plan.margin_m is not None:
                out["stability_margin"] = r.Scalar(self._plan.margin_m)
        self.notice = self._plan.notice if intent.assist else ""
        out[TRACK_COMMANDS] = r.Values(self._drive(tick))
        out[FLIPPER_COMMANDS] = r.Values(self._move_flippers(tick, joints))
        out["odom"] = r.Odometry(
            estimator.position,
            estimator.odometry.orientation,
            np.array((estimator.speed_mps, 0.0, 0.0)),
            estimator.odometry.angular_velocity,
            frame="odom",
        )
        return out

    def _replan(self, tick: Tick, joints: r.JointState, lost: frozenset[str]) -> bool:
        speed, turn = tick.intent.twist[0], tick.intent.twist[5]
        active = tick.intent.assist and not tick.stop and not self.fault
        purpose = (speed > 0, speed < 0, active)
        # Planning follows the scans, and goes on without them.
        wait_s = SCAN_PERIOD_S * (0.9 if self._scans else 1.5)
        if tick.now_s - self._planned_s < wait_s and purpose == self._planned_for:
            refined = self.strategy.refine()
            self._plan = refined or self._plan
            return refined is not None
        self._planned_s, self._planned_for = tick.now_s, purpose
        estimator = self._estimator
        scans, self._scans = self._scans, []
        self.strategy.params = self.params
        self._plan = self.strategy.plan(
            Situation(
                now_s=tick.now_s,
                position=estimator.position,
                rotation=estimator.odometry.rotation,
                angular_velocity=estimator.odometry.angular_velocity,
                speed_mps=estimator.speed_mps,
                angles=self._angles,
                efforts=joints.effort[2:],
                wanted_speed_mps=speed,
                wanted_turn_radps=turn,
                scans=scans,
                cloud=estimator.cloud,
                lost_lasers=lost,
                taken_over=tuple(tick.now_s <= released_s for released_s in self._released_s),
                active=active,
            )
        )
        return True

    def _drive(self, tick: Tick) -> Array:
        speed, turn, plan = tick.intent.twist[0], tick.intent.twist[5], self._plan
        if tick.intent.assist:
            speed = min(max(speed, -plan.reverse_mps), plan.forward_mps)
            turn = min(max(turn, -plan.turn_radps), plan.turn_radps)
        spread = turn * self.params.effective_gauge_m / 2
        # Both tracks slow together at their limit, which keeps the curve.
        scale = max(self._body.wheel_radius, (abs(speed) + abs(spread)) / self._body.track_speed_radps)
        return np.array(((speed - spread) / scale, (speed + spread) / scale))

    def _move_flippers(self, tick: Tick, joints: r.JointState) -> Array:
        sent, intent, plan = tick.sent.get(FLIPPER_COMMANDS), tick.intent, self._plan
        angles = self._angles.tolist()
        wanted = sent.data.tolist() if isinstance(sent, r.Values) else list(angles)
        rates = self.strategy.rates(self._angles, joints.effort[2:], tick.dt_s)
        for index, name in enumerate(FLIPPERS):
            last, angle = wanted[index], angles[index]
            if name in intent.jog_velocity:
                moved = last + intent.jog_velocity[name] * tick.dt_s
            elif name in intent.jog_position:
                moved = intent.jog_position[name]
            elif not intent.assist or tick.now_s <= self._released_s[index]:
                continue
            elif rates is not None:
                moved = last + rates[index] * tick.dt_s
            else:
                target = float(plan.angles[index])
                if plan.speeds is None:  # Eq. 12.
                    speed = self.params.flipper_gain * abs(target - angle) / self.params.lookahead_s
                else:
                    speed = float(plan.speeds[index])
                moved = min(max(target, last - speed * tick.dt_s), last + speed * tick.dt_s)
            wanted[index] = min(max(moved, min(last, angle - _LEAD)), max(last, angle + _LEAD))
        return np.array(wanted)

    def values(self) -> dict[str, float]:
        values = dict(zip(_ANGLE_KEYS, map(math.degrees, self._angles.tolist()), strict=True))
        values["track_speed_mps"] = self._estimator.speed_mps
        if self._plan.margin_m is not None:
            values["stability_margin_m"] = self._plan.margin_m
        return values | self.strategy.values()

    def display(self) -> r.Messages:
        points, plan = self._estimator.cloud.points(), self._plan
        markers = []
        if len(plan.contacts):
            safe = plan.margin_m is None or plan.margin_m >= self.params.stability_threshold_m
            color = (0.2, 0.8, 0.3, 1.0) if safe else (0.9, 0.2, 0.2, 1.0)
            offsets = plan.contacts - plan.contacts.mean(axis=0)
            order = np.argsort(np.arctan2(offsets[:, 1], offsets[:, 0]))
            outline = plan.contacts[np.append(order, order[0])]
            markers += [
                r.Marker(
                    "contacts", "sphere_list", (0.04, 0.04, 0.04), (1.0, 0.85, 0.1, 1.0), points=plan.contacts
                ),
                r.Marker("stability margin", "line_strip", (0.008, 0.0, 0.0), color, points=outline),
            ]
        return {
            "terrain_cloud": r.Cloud(points, frame="odom"),
            "markers": r.Markers(markers + self.strategy.markers(), frame="odom"),
        }
