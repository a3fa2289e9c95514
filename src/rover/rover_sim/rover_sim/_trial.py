"""The scripted operator, who drives a straight course, and the judge of how that went."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.findings import Plot
from fieldbots_core.geometry import Array
from fieldbots_core.plant import Trial
from fieldbots_core.ports import Output
from fieldbots_core.safety.supervisor import GOAL_STATUS
from rover_sim import _plots
from rover_sim._ground import Course
from rover_sim._plant import RoverPlant
from rover_terramechanics.contact import SPIN, VELOCITY

_JUDGE_EVERY = 4
_STEADY_RADII = 5.0
"""The rim travel after which the shear and the digging have built up."""
_STUCK_RADII, _STUCK_SLIP = 5.0, 0.95
_HELD_S = 5.0


class Watch(Trial):
    """Measures, and leaves the driving to somebody else."""

    plant: RoverPlant
    sample_period_s = 0.25

    def __init__(self, plant: RoverPlant, course: Course) -> None:
        self.plant, self._dynamics = plant, plant.dynamics
        x, y = self._dynamics.qpos[:2].tolist()
        self.course = Course(x, y, course.heading, course.length)
        self.outcome = ""
        self._radii = self._dynamics.parts.wheels[:, 0].tolist()
        self._steps = 0
        self._along = self._across = self._most_across = self._most_sunk = self._most_tilt = (
            self._side_slip
        ) = 0.0
        self._rolled = 0.0
        self._sums = np.zeros(6)
        """Of the wheels' rim and ground speeds, the body's speeds ahead and right, sinkage, and samples."""
        self._unsteady: Array | None = None

    def operate(self, now_s: float, heard: Mapping[str, r.Record]) -> r.Messages:
        self._steps += 1
        if self._steps % _JUDGE_EVERY == 1:
            self._measure(_JUDGE_EVERY * self.plant.period_s)
            return self._drive(now_s, heard)
        return {}

    def _drive(self, now_s: float, heard: Mapping[str, r.Record]) -> r.Messages:
        return {}

    def _measure(self, dt_s: float) -> None:
        dynamics, count = self._dynamics, len(self._radii)
        rim = gained = 0.0
        for radius, motion in zip(self._radii, dynamics.motions.tolist(), strict=True):
            rim += abs(motion[SPIN]) * radius / count
            gained += math.copysign(1.0, motion[SPIN]) * motion[VELOCITY] / count
        depths = dynamics.sinkages()
        sunk, self._most_sunk = sum(depths) / count, max(self._most_sunk, *depths)
        axes, velocity = dynamics.axes, dynamics.qvel[:3]
        normal = dynamics.frames[:, 6:9].sum(axis=0)
        right = geometry.skew(axes[:, 0].tolist()) @ normal
        ahead, aside = float(velocity @ axes[:, 0]), float(velocity @ right) / (math.hypot(*right) or 1.0)
        self._side_slip = math.atan2(aside, abs(ahead)) if math.hypot(ahead, aside) > 5e-4 else 0.0
        self._sums += (rim, gained, abs(ahead), aside, sunk, 1.0)
        self._rolled += rim * dt_s
        if self._unsteady is None and self._rolled > min(
            _STEADY_RADII * max(self._radii), self.course.length / 2
        ):
            self._unsteady = self._sums - (rim, gained, abs(ahead), aside, sunk, 1.0)
        self._along, self._across = self.course.place(*dynamics.qpos[:2].tolist())
        self._most_across = max(self._most_across, abs(self._across))
        self._most_tilt = max(self._most_tilt, math.acos(min(axes[2, 2], 1.0)))

    def sample(self) -> dict[str, float]:
        dynamics = self._dynamics
        x, y, z = dynamics.qpos[:3].tolist()
        roll, pitch, yaw = geometry.to_rpy(geometry.from_wxyz(dynamics.qpos[3:7].tolist()))
        slips, depths = self.plant.slips(), dynamics.sinkages()
        row = {"x_m": x, "y_m": y, "z_m": z, "along_m": self._along, "cross_track_m": self._across}
        row |= {
            "roll_deg": math.degrees(roll),
            "pitch_deg": math.degrees(pitch),
            "yaw_deg": math.degrees(yaw),
        }
        row |= {"slip": sum(slips) / len(slips), "sinkage_m": sum(depths) / len(depths)}
        row["side_slip_deg"] = math.degrees(self._side_slip)
        for wheel, slip, depth, wrench in zip(
            dynamics.vehicle.wheels, slips, depths, dynamics.wrenches.tolist(), strict=True
        ):
            row[f"{wheel.link}_true_slip"], row[f"{wheel.link}_sinkage_m"] = slip, depth
            row[f"{wheel.link}_drawbar_n"], row[f"{wheel.link}_side_n"], row[f"{wheel.link}_load_n"] = wrench[
                :3
            ]
        return row

    def summary(self) -> dict[str, Any]:
        sums = self._sums if self._unsteady is None else self._sums - self._unsteady
        rim, gained, ahead, aside, sunk, count = sums.tolist()
        moved = max(rim, math.hypot(ahead, aside)) > 1e-4 * count
        yaw = geometry.to_rpy(geometry.from_wxyz(self._dynamics.qpos[3:7].tolist()))[2]
        outcome = self._dynamics.wreck or self.outcome or self._unfinished()
        return {
            "success": outcome in ("arrived", "upright"),
            "outcome": outcome,
            "side_slip_deg": math.degrees(math.atan2(aside, ahead)) if moved else 0.0,
            "slip": min((rim - gained) / max(rim, gained, 1e-12), 1.0) if moved else 0.0,
            "sinkage_m": sunk / max(count, 1.0),
            "max_sinkage_m": self._most_sunk,
            "max_cross_track_m": self._most_across,
            "along_m": self._along,
            "heading_change_deg": math.degrees(geometry.wrap(yaw - self.course.heading)),
            "max_tilt_deg": math.degrees(self._most_tilt),
            "physics_step_s": self._dynamics.timestep_s,
        }

    def _unfinished(self) -> str:
        return "upright"

    def plots(self, series: Mapping[str, Array]) -> list[Plot]:
        links = [wheel.link for wheel in self._dynamics.vehicle.wheels]
        return _plots.of_run(series, self._dynamics.ground, self.course, links)


class Drive(Watch):
    """Holds the stick straight ahead at `speed_mps`, or with none sends the course's end as a goal."""

    def __init__(self, plant: RoverPlant, course: Course, speed_mps: float | None, corridor_m: float) -> None:
        super().__init__(plant, course)
        self._speed_mps, self._corridor_m = speed_mps, corridor_m or math.inf
        self.sends = (Output("cmd_vel", r.Twist, "The scripted operator's velocity."),)
        if speed_mps is None:
            self.sends = (Output("goal_pose", r.Pose, "The end of the course."),)
            self.listens = (GOAL_STATUS,)
        self._ordered_s = -math.inf
        self._progress = self._turning = (0.0, 0.0)

    def _drive(self, now_s: float, heard: Mapping[str, r.Record]) -> r.Messages:
        status = record.data if isinstance(record := heard.get(GOAL_STATUS.topic), r.Text) else ""
        self.outcome = self._judge(now_s, status)
        self.finished = bool(self.outcome)
        if self._speed_mps is not None:
            return {"cmd_vel": r.Twist(np.array((0.0 if self.finished else self._speed_mps, 0.0, 0.0)))}
        if self.finished or status == "active" or now_s - self._ordered_s < 1.0:
            return {}
        self._ordered_s = now_s
        x, y = self.course.point(self.course.length)
        place = np.array((x, y, self._dynamics.ground.height(x, y)))
        return {"goal_pose": r.Pose(place, geometry.from_rpy(0.0, 0.0, self.course.heading), frame="odom")}

    def _judge(self, now_s: float, status: str) -> str:
        if self._dynamics.wreck:
            return self._dynamics.wreck
        if self._most_sunk > max(self._radii):
            return "dug in"
        if self._most_across > self._corridor_m:
            return "off course"
        if status == "reached" or (self._speed_mps is not None and self._along >= self.course.length):
            return "arrived"
        if status.startswith("refused"):
            return f"goal {status}"
        if max(abs(self._across) - self.course.length, -self._along) > 1.0:
            return "slid away"
        rolled, along = self._progress
        if self._rolled - rolled > _STUCK_RADII * max(self._radii):
            if self._speed_mps is not None and self._along - along < (1 - _STUCK_SLIP) * (
                self._rolled - rolled
            ):
                return "stuck"
            self._progress = self._rolled, self._along
        if self._rolled > self._turning[0] + 1e-3:
            self._turning = self._rolled, now_s
        # Over ROS the controller may start late, so before the wheels first turn the wait is longer.
        return "stopped" if now_s - self._turning[1] > _HELD_S * (1 if self._turning[0] else 6) else ""

    def _unfinished(self) -> str:
        return "out of time"
