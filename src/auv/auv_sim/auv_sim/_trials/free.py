"""What every scenario records. Every figure comes from the true state."""

import copy
import math
from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np

from auv_control.drivers.navigation import tilt_deg
from auv_control.params import AuvParams
from auv_control.sizing import check_current
from auv_control.topics import HAND_REFERENCE
from auv_sim._plant.plant import AuvPlant
from auv_sim._trials import plots
from auv_sim.params import AuvSimParams
from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.findings import Plot
from fieldbots_core.geometry import Array
from fieldbots_core.plant import Trial
from fieldbots_core.ports import Output
from fieldbots_core.safety.supervisor import GOAL_STATUS, STOP_REASON
from fieldbots_core.simulation.judging import verdict

STICK = Output("cmd_vel", r.Twist, "The operator's velocity. One of zero asks the vehicle to keep station.")
_START_S = 1.0
_LEVEL_DEG, _TIPPED_DEG = 20.0, 45.0
"""No scenario succeeds if the vehicle ends up tilted by more than the first, or ever is by the second."""
_ASTRAY_M = 0.5
"""A hand that is this far from where its task puts it has run away."""


class Free(Trial):
    """No operator. The tip's error is its distance from the controller's reference for the same instant.

    That measures tracking, and is reported. A scenario's `success` rests on the order that was given.
    """

    plant: AuvPlant
    listens: tuple[Output, ...] = (HAND_REFERENCE, STOP_REASON)

    def __init__(self, plant: AuvPlant, sim: AuvSimParams, control: AuvParams, seed: int) -> None:
        self.plant, self._sim, self._control, self._vehicle = plant, sim, control, plant.vehicle
        self._hand, self._first_hand, self._now_s, self._peak_tilt_deg = plant.hand, plant.hand, 0.0, 0.0
        self._astray_m, self._grounded = 0.0, False
        self._hands: deque[tuple[float, Array, Array]] = deque(maxlen=25)
        self._reference: r.Record | None = None
        self._error_m = self._largest_m = 0.0
        self._cut: tuple[float, float, str] | None = None
        self._peaks = np.zeros(3)
        self._efforts: list[tuple[Array, Array, Array]] = []
        joints, thrusters = plant.vehicle.arm.names, plant.vehicle.thrusters.names
        self._columns = ["x_m", "y_m", "z_m", *(f"{name}_deg" for name in ("roll", "pitch", "yaw", *joints))]
        self._columns += ["hand_x_m", "hand_y_m", "hand_z_m", *(f"{name}_n" for name in thrusters)]
        self._columns += [*(f"{name}_nm" for name in joints), "tip_error_m"]
        if control.use_thrusters:
            check_current(plant.vehicle, plant.truth.configuration, plant.setting.current)

    def operate(self, now_s: float, heard: Mapping[str, r.Record]) -> r.Messages:
        plant, truth, stop = self.plant, self.plant.truth, heard.get(STOP_REASON.topic)
        self._hand, self._now_s = plant.hand, now_s
        self._peak_tilt_deg = max(self._peak_tilt_deg, tilt_deg(truth.configuration[3:7]))
        self._grounded |= plant.surroundings.grounded
        self._error_m = self._error(now_s, heard.get(HAND_REFERENCE.topic))
        self._largest_m = max(self._largest_m, self._error_m)
        if self._cut is None and isinstance(stop, r.Text) and stop.data.startswith("thrust is cut"):
            self._cut = now_s, math.dist(truth.configuration[:3], plant.setting.configuration[:3]), stop.data
        self._efforts.append((plant.thrust, truth.torque, truth.velocity[6:]))
        if len(self._efforts) > 200:
            self._update_peaks()
        return self._orders(now_s, heard)

    def _error(self, now_s: float, reference: r.Record | None) -> float:
        """In the frame of `nav`, so that its drift is left aside. Either side of a jump will do."""
        navigation = self.plant.navigation
        self._hands.appendleft((now_s, navigation.sees(self._hand), navigation.jumps))
        if not isinstance(reference, r.Pose) or reference is self._reference:
            return self._error_m
        self._reference = reference
        then = next(
            (hand for s, hand, _ in self._hands if abs(s - reference.stamp_s) < 1e-3), self._hands[0][1]
        )
        if self._control.fix_frame == "map" or not self._sim.usbl_jump_m:
            return math.dist(then.tolist(), reference.position.tolist())
        return min(math.dist(then + self._hands[end][2], reference.position) for end in (0, -1))

    def _orders(self, now_s: float, heard: Mapping[str, r.Record]) -> r.Messages:
        return {}

    def error_m(self) -> float:
        return self._error_m

    def _failure(self) -> str:
        """Why the task was not done, in a few words, or empty if it was."""
        return ""

    def _broken(self) -> str:
        promises = {
            "tipped": self._peak_tilt_deg > _TIPPED_DEG,
            "ran_away": self._astray_m > _ASTRAY_M,
            "touched": self._grounded and bool(self.sends),
        }
        return next((word for word, broken in promises.items() if broken), "")

    def _update_peaks(self) -> None:
        """Of every step, gathered in batches because that is quicker."""
        if self._efforts:
            thrust, torque, speed = map(np.array, zip(*self._efforts, strict=True))
            peaks = [
                np.abs(part).max(initial=0.0)
                for part in (self._vehicle.thrusters.load(thrust), torque, speed)
            ]
            self._peaks, self._efforts = np.maximum(self._peaks, peaks), []

    def sample(self) -> dict[str, float]:
        (configuration, _, torque), hand, thrust = self.plant.truth, self._hand, self.plant.thrust
        angles = map(math.degrees, (*geometry.to_rpy(configuration[3:7]), *configuration[7:].tolist()))
        row = *configuration[:3].tolist(), *angles, *hand.tolist(), *thrust.tolist(), *torque.tolist()
        return dict(zip(self._columns, (*row, self._error_m), strict=True))

    def summary(self) -> dict[str, Any]:
        self._update_peaks()
        load, torque, speed = self._peaks.tolist()
        cut = dict(zip(("cut_time_s", "cut_distance_m", "cut_cause"), self._cut or (), strict=False))
        tilted_deg, broken = tilt_deg(self.plant.truth.configuration[3:7]), self._broken()
        failure = (
            (self._cut[2].partition(" (estop)")[0] if self._cut else "")
            or broken.replace("_", " ")
            or "no thrust was commanded" * (not self.plant.commanded and bool(self.sends))
            or "it ended tilted" * (tilted_deg > _LEVEL_DEG)
            or self._failure()
        )
        outcome = "; ".join(filter(None, (failure or "done", self._vehicle.trim())))
        margin = 1 - max(self._peak_tilt_deg / _TIPPED_DEG, self._astray_m / _ASTRAY_M)
        return {
            **verdict(outcome, not failure, broken=broken, needless_stop=True, margin=margin),
            "max_tip_error_m": self._largest_m,
            "final_tip_error_m": self._error_m,
            "final_tilt_deg": tilted_deg,
            "peak_tilt_deg": self._peak_tilt_deg,
            "nav_drift_m": math.hypot(*self.plant.navigation.drift),
            "vehicle": "custom" if self._control.urdf else self._control.vehicle,
            "controller": self._control.controller,
            "noise": self._sim.noisy,
            "peak_thruster_load": load,
            "peak_joint_torque_nm": torque,
            "peak_joint_speed_rad_s": speed,
            "thrust_cut": self._cut is not None,
            **cut,
        }

    def plots(self, series: Mapping[str, Array]) -> list[Plot]:
        return plots.run_plots(self._vehicle, series)


class Ordered(Free):
    """Asks for station, and then gives one order. It hears how that ends only to catch a false `reached`."""

    listens = (*Free.listens, GOAL_STATUS)
    _status, _sent_s, _ended_s = "", -math.inf, math.inf

    def _send(self, now_s: float, heard: Mapping[str, r.Record], topic: str, order: r.Record) -> r.Messages:
        """Over a network the controller may not be listening yet, so it is repeated until it is answered."""
        if self._sent_s == -math.inf and not (self.plant.commanded and now_s >= _START_S):
            return {STICK.topic: r.Twist()}
        if self._sent_s > -math.inf and isinstance(status := heard.get(GOAL_STATUS.topic), r.Text):
            self._status = status.data
        if self._status not in ("", "active"):
            self._ended_s = min(self._ended_s, now_s)
        if self._status or now_s < self._sent_s + 1.0:
            return {}
        self._sent_s = now_s
        return {topic: copy.deepcopy(order)}

    def _stray(self, *ends: Array) -> None:
        """Note how far the hand is outside the sphere that has the task's points in it."""
        middle = np.mean(ends, axis=0)
        self._astray_m = max(
            self._astray_m, math.dist(self._hand, middle) - max(math.dist(end, middle) for end in ends)
        )

    def summary(self) -> dict[str, Any]:
        figures = super().summary() | {"goal_status": self._status}
        if not figures["success"] and self._status.startswith(("refused", "cancelled")):
            figures["outcome"] += f" ({self._status})"
        return figures
