"""The scenarios' operators and judges. Every figure comes from the true state."""

import math
from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np

from auv_control._drivers import HAND_GOAL, HAND_REFERENCE
from auv_control._planning.reference import JOG_SHARE
from auv_control.params import AuvParams
from auv_control.planner import plan_reach
from auv_control.sizing import check_current, reach_motion
from auv_sim._plant.plant import AuvPlant
from auv_sim._situation import goal
from auv_sim._trials import plots
from auv_sim.params import AuvSimParams
from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.errors import InfeasibleError
from fieldbots_core.findings import Plot
from fieldbots_core.geometry import Array
from fieldbots_core.plant import Trial
from fieldbots_core.ports import Output
from fieldbots_core.safety.supervisor import GOAL_STATUS

_START_S = 1.0
_LINGER_S = 2.0
"""From the controller's `reached` to the final measurement."""
_FINAL_ERROR_M, _LARGEST_ERROR_M = 0.005, 0.015


class Free(Trial):
    """No operator. The tip's error is its distance from the controller's reference for the same instant."""

    plant: AuvPlant
    listens: tuple[Output, ...] = (HAND_REFERENCE,)

    def __init__(self, plant: AuvPlant, sim: AuvSimParams, control: AuvParams) -> None:
        self.plant, self._sim, self._control = plant, sim, control
        body = plant
        self._hand = body.vehicle.model.hand(body.truth.configuration)[0]
        self._hands: deque[tuple[float, Array]] = deque(maxlen=25)
        self._judged: r.Record | None = None
        self._error_m = self._largest_m = 0.0
        self._peaks = np.zeros(3)
        self._efforts: list[tuple[Array, Array, Array]] = []
        if control.use_thrusters:
            check_current(body.vehicle, body.truth.configuration, body.setting.current)

    def operate(self, now_s: float, heard: Mapping[str, r.Record]) -> r.Messages:
        body = self.plant
        self._hand = body.vehicle.model.hand(body.truth.configuration)[0]
        self._hands.appendleft((now_s, self._hand))
        reference = heard.get(HAND_REFERENCE.topic)
        if isinstance(reference, r.Pose) and reference is not self._judged:
            self._judged = reference
            then = next((hand for s, hand in self._hands if abs(s - reference.stamp_s) < 1e-3), self._hand)
            self._error_m = math.dist(then.tolist(), reference.position.tolist())
            self._largest_m = max(self._largest_m, self._error_m)
        self._efforts.append((body.thrust, body.truth.torque, body.truth.velocity))
        if len(self._efforts) > 200:
            self._update_peaks()
        return self._orders(now_s, heard)

    def _orders(self, now_s: float, heard: Mapping[str, r.Record]) -> r.Messages:
        return {}

    def _update_peaks(self) -> None:
        """Of every step, gathered in batches because that is quicker."""
        if self._efforts:
            thrust, torque, state = map(np.array, zip(*self._efforts, strict=True))
            parts = self.plant.vehicle.thrusters.load(thrust), torque, state[:, -torque.shape[1] :]
            self._peaks, self._efforts = np.maximum(self._peaks, [np.abs(part).max() for part in parts]), []

    def sample(self) -> dict[str, float]:
        body = self.plant
        names, configuration = body.vehicle.arm.names, body.truth.configuration.tolist()
        angles = map(math.degrees, (*geometry.to_rpy(body.truth.configuration[3:7]), *configuration[7:]))
        row = dict(zip(("x_m", "y_m", "z_m"), configuration, strict=False))
        row |= zip((f"{name}_deg" for name in ("roll", "pitch", "yaw", *names)), angles, strict=True)
        row |= zip(("hand_x_m", "hand_y_m", "hand_z_m"), self._hand.tolist(), strict=True)
        row |= zip((f"{name}_n" for name in body.vehicle.thrusters.names), body.thrust.tolist(), strict=True)
        row |= zip((f"{name}_nm" for name in names), body.truth.torque.tolist(), strict=True)
        return row | {"tip_error_m": self._error_m}

    def summary(self) -> dict[str, Any]:
        self._update_peaks()
        load, torque, speed = self._peaks.tolist()
        return {
            "success": self._judged is not None,
            "max_tip_error_m": self._largest_m,
            "final_tip_error_m": self._error_m,
            "vehicle": "custom" if self._control.urdf else self._control.vehicle,
            "controller": self._control.controller,
            "noise": self._sim.noisy,
            "peak_thruster_load": load,
            "peak_joint_torque_nm": torque,
            "peak_joint_speed_rad_s": speed,
        }

    def plots(self, series: Mapping[str, Array]) -> list[Plot]:
        return plots.run_plots(self.plant.vehicle, series)


class Hold(Free):
    def summary(self) -> dict[str, Any]:
        return super().summary() | {"success": self._judged is not None and self._error_m <= _FINAL_ERROR_M}


class Reach(Free):
    """One goal. The final error and the path's straightness are judged without the controller's word."""

    sends = (Output(HAND_GOAL.topic, r.Pose, HAND_GOAL.description),)
    listens = (HAND_REFERENCE, GOAL_STATUS)

    def __init__(self, plant: AuvPlant, sim: AuvSimParams, control: AuvParams) -> None:
        super().__init__(plant, sim, control)
        body = self.plant
        self._goal, self._heading = goal(body.vehicle, body.truth.configuration, sim, control)
        self._line: tuple[Array, Array] | None = None
        self._status, self._end_s, self._deviation_m, self._sent_s = "", math.inf, 0.0, -math.inf
        if body.setting.current.any():
            plan = plan_reach(body.vehicle, body.truth.configuration, self._goal, self._heading, control)
            for _, configuration, _, _ in reach_motion(body.vehicle, plan)[::-40]:
                check_current(body.vehicle, configuration, body.setting.current)

    def _orders(self, now_s: float, heard: Mapping[str, r.Record]) -> r.Messages:
        status = heard.get(GOAL_STATUS.topic)
        if self._line is not None:
            start, across = self._line
            self._deviation_m = max(self._deviation_m, math.hypot(*(across @ (self._hand - start)).tolist()))
            self._status = status.data if isinstance(status, r.Text) else ""
        if self._status not in ("", "active"):
            self._end_s = min(self._end_s, now_s + _LINGER_S)
        self.finished = now_s >= self._end_s
        # Over a network the controller may not be listening yet, so the goal is repeated until it answers.
        if self._status or self._judged is None or now_s < max(_START_S, self._sent_s + 1.0):
            return {}
        if self._line is None:
            along = (self._goal - self._hand) / max(math.dist(self._goal, self._hand), 1e-9)
            self._line = self._hand, np.eye(3) - np.outer(along, along)
        self._sent_s = now_s
        return {
            HAND_GOAL.topic: r.Pose(self._goal.copy(), geometry.from_rpy(0, 0, self._heading), frame="odom")
        }

    def summary(self) -> dict[str, Any]:
        final_m = math.dist(self._hand, self._goal)
        return super().summary() | {
            "success": self._status == "reached"
            and final_m <= _FINAL_ERROR_M
            and self._largest_m <= _LARGEST_ERROR_M,
            "final_tip_error_m": final_m,
            "max_path_deviation_m": self._deviation_m,
            "goal_status": self._status,
            "final_joints_deg": np.degrees(self.plant.truth.configuration[7:]).tolist(),
        }


class Swing(Free):
    """The paper's tank test: the first joint is jogged along a half cosine, and the base turns back."""

    sends = (Output("jog", r.JointState, "The first joint's velocity."),)

    def __init__(self, plant: AuvPlant, sim: AuvSimParams, control: AuvParams) -> None:
        super().__init__(plant, sim, control)
        arm, self._angle = self.plant.vehicle.arm, math.radians(sim.swing_deg)
        self._first = self.plant.truth.configuration.copy()
        if not arm.lower[0] <= self._first[7] + self._angle <= arm.upper[0]:
            raise InfeasibleError(f"swing_deg = {sim.swing_deg:g} takes {arm.names[0]} past its limit")
        self._time_s = max(
            sim.swing_time_s, abs(self._angle) * math.pi / 2 / (JOG_SHARE * float(arm.speed[0]))
        )
        self._start_s, self._yaw, self._turned = math.inf, geometry.to_rpy(self._first[3:7])[2], 0.0

    def _orders(self, now_s: float, heard: Mapping[str, r.Record]) -> r.Messages:
        yaw = geometry.to_rpy(self.plant.truth.configuration[3:7])[2]
        self._turned, self._yaw = self._turned + geometry.wrap(yaw - self._yaw), yaw
        if self._judged is None:
            return {}
        self._start_s, rate = min(self._start_s, now_s), math.pi / self._time_s
        self.finished = now_s - self._start_s >= self._time_s - 1e-9
        # The velocity sent is the one to have by the next step.
        phase = min(rate * (now_s + self.plant.period_s - self._start_s), math.pi)
        speed = np.array([self._angle / 2 * rate * math.sin(phase)])
        return {"jog": r.JointState(self.plant.vehicle.arm.names[:1], velocity=speed)}

    def summary(self) -> dict[str, Any]:
        swung = float(self.plant.truth.configuration[7] - self._first[7])
        figures = {key: value for key, value in super().summary().items() if "tip_error" not in key}
        return figures | {
            "success": self.finished and abs(swung - self._angle) < math.radians(1),
            "base_yaw_deg": math.degrees(self._turned),
            "base_shift_m": math.dist(self.plant.truth.configuration[:3], self._first[:3]),
            "joint_swing_deg": math.degrees(swung),
            "swing_time_s": self._time_s,
        }

    def plots(self, series: Mapping[str, Array]) -> list[Plot]:
        return plots.run_plots(self.plant.vehicle, series, tracks=False)
