"""The rover's control node: steering and wheel speeds, the lean, and the assist's choice between them."""

import math
from collections import deque

import numpy as np

from fieldbots_core import records as r
from fieldbots_core.controller import Controller, Intent, Tick
from fieldbots_core.geometry import Array, wrap
from rover_control import topics
from rover_control._control.goal_approach import Journey
from rover_control._control.hazards import Hazards
from rover_control._control.line_tracking import Line, hold
from rover_control._estimation.estimator import Estimator
from rover_control._steering import Motion, Steering
from rover_control.params import RoverParams
from rover_control.vehicle import Vehicle

_STRAIGHT = 0.02
"""The curvature, in 1/m, and the swing of the stick, in rad, below which the operator means the same line."""
_LEAN_BAND = math.radians(0.3)
"""The sliders rest while the posture is this near its target."""
_LEAN_PACE = 0.4
"""The most lean, in rad, while the rover drives by its own reach. Leaning swings the body off the line."""
_LOST_M = 1.0
_TRAIL_M = 0.05


class RoverController(Controller[RoverParams]):
    def __init__(self, params: RoverParams, vehicle: Vehicle) -> None:
        super().__init__(params)
        self.ports = topics.ports(vehicle, params.use_nav)
        self._vehicle = vehicle
        self._steering = Steering(vehicle)
        self._state = Estimator(vehicle, self._steering)
        self._hazards = Hazards(self._steering, vehicle.wheels[0].radius)
        self._line: Line | None = None
        self._journey: Journey | None = None
        self._ramps = self.ports.commands[0].max_rate
        self._trail: deque[Array] = deque(maxlen=400)

    def step(self, tick: Tick) -> r.Messages:
        state, intent, wheels = self._state, tick.intent, self._vehicle.wheels
        if not tick.stale & {"joint_states", "imu"}:
            joints, imu = tick.latest("joint_states", r.JointState), tick.latest("imu", r.Imu)
            state.advance(tick.now_s, tick.dt_s, joints, imu)
        for fix in tick.arrived("nav", r.Odometry):
            if state.correct(fix, tick.now_s, self.params.nav_sigma_m):
                self._line = None
            elif self._line is not None and state.realigned:
                # The line is the way that the rover faced, so a better idea of that heading moves it too.
                self._line = self._line.turned(state.realigned)
        motion = self._steering.feasible(self._motion(intent))
        angles, speeds = self._steering.wheels(motion, state.angles)
        out: r.Messages = {topics.WHEELS: r.Values(self._ramp(speeds, tick)), "odom": state.odometry()}
        steering = [w.steering.sign * angle for w, angle in zip(wheels, angles, strict=True) if w.steering]
        if steering:
            # Commanding the measured angle would let a loaded wheel creep round.
            held = None if any(motion) else tick.sent.get(topics.STEERING)
            out[topics.STEERING] = held or r.Values(np.array(steering))
        if self._vehicle.sliders:
            lean = math.tan(self._lean(tick, math.hypot(motion.vx, motion.vy)))
            out[topics.POSTURE] = r.Values(np.array([s.lever * lean for s in self._vehicle.sliders]))
        return out

    def _motion(self, intent: Intent) -> Motion:
        state, params, order = self._state, self.params, intent.order
        if order is None:
            self._journey = None
            wanted = Motion(intent.twist[0], intent.twist[1], intent.twist[5])
        else:
            if order.is_new or self._journey is None:
                self._journey = Journey(order, state, self._steering)
            self._line = None
            wanted = self._journey.step(params)
        # Nobody is at the stick on the way to a goal, so there the stops hold even without the assist.
        if not intent.assist and order is None:
            self._hazards.clear()
            self._line, self.notice = None, ""
            return wanted
        allowed = self._hazards.allows(wanted, state, params)
        self.notice = self._hazards.notice(state, params)
        if not allowed:
            if order is not None:
                order.refuse(self._hazards.cause)
            return Motion()
        return self._keep_line(wanted) if order is None and params.use_nav else wanted

    def _keep_line(self, wanted: Motion) -> Motion:
        """The line starts where the operator last turned, and outlasts a pause or a reversal."""
        state, line = self._state, self._line
        speed = math.hypot(wanted.vx, wanted.vy)
        if abs(wanted.wz) > _STRAIGHT * speed:
            self._line = None
        if abs(wanted.wz) >= _STRAIGHT * speed:
            return wanted
        x, y, _ = state.filter.position.tolist()
        bearing = math.atan2(wanted.vy, wanted.vx)
        if line is not None and abs(wrap(line.heading + bearing - line.course - math.pi)) < _STRAIGHT:
            line = Line(line.x, line.y, line.course + math.pi, line.heading)
        if line is None or abs(line.place(x, y)[1]) > _LOST_M or abs(wrap(line.heading - state.yaw)) > 1.2:
            line = Line(x, y, state.yaw + bearing, state.yaw)
        elif abs(wrap(line.heading + bearing - line.course)) > _STRAIGHT:
            line = Line(x, y, line.heading + bearing, line.heading)
        self._line = line
        vx, vy, wz = hold(line, speed, state, self._steering, self.params.lookahead_m)
        return Motion(vx, vy, max(-self.params.max_turn_rate_radps, min(self.params.max_turn_rate_radps, wz)))

    def _ramp(self, rim_speeds: list[float], tick: Tick) -> Array:
        """Joint speeds that move towards `rim_speeds` together, so that no wheel drags while they change."""
        sent = tick.sent.get(topics.WHEELS)
        last = sent.data.tolist() if isinstance(sent, r.Values) else [0.0] * len(rim_speeds)
        changes = [
            speed * wheel.drive.sign / wheel.radius - before
            for speed, wheel, before in zip(rim_speeds, self._vehicle.wheels, last, strict=True)
        ]
        needed_s = max([abs(change) / ramp for change, ramp in zip(changes, self._ramps, strict=True)])
        share = tick.dt_s / needed_s if needed_s > tick.dt_s else 1.0
        return np.array([before + share * change for before, change in zip(last, changes, strict=True)])

    def _lean(self, tick: Tick, speed: float) -> float:
        """The posture to command: the operator's if jogged, else the assist's, else the one it has."""
        state, intent, sliders = self._state, tick.intent, self._vehicle.sliders
        sent = tick.sent.get(topics.POSTURE)
        posture = math.atan(sent.data[0] / sliders[0].lever) if isinstance(sent, r.Values) else state.posture
        target = posture
        if intent.assist:
            target = self.params.lean_ratio * state.cross_slope
            target = max(target - _LEAN_BAND, min(target + _LEAN_BAND, posture))
            if speed:
                most = _LEAN_PACE * speed * tick.dt_s / self._steering.reach
                target = max(posture - most, min(posture + most, target))
        for slider in reversed(sliders):
            name = slider.drive.joint
            if name in intent.jog_velocity:
                target = math.atan(math.tan(posture) + intent.jog_velocity[name] * tick.dt_s / slider.lever)
            elif name in intent.jog_position:
                target = math.atan(intent.jog_position[name] / slider.lever)
        return max(-self._vehicle.max_posture, min(self._vehicle.max_posture, target))

    def values(self) -> dict[str, float]:
        state = self._state
        line = self._journey.line if self._journey else self._line
        x, y, _ = state.filter.position.tolist()
        values = {
            "estimated_slip": state.slip,
            "estimated_side_slip_deg": math.degrees(state.filter.side_slip),
            "line_offset_m": line.place(x, y)[1] if line else 0.0,
            "cross_slope_deg": math.degrees(state.cross_slope),
            "posture_deg": math.degrees(state.posture),
        }
        for wheel, slip in zip(self._vehicle.wheels, state.wheel_slips(), strict=True):
            values[f"{wheel.link}_slip"] = slip
        return values

    def display(self) -> r.Messages:
        state, journey = self._state, self._journey
        here = state.filter.position
        if not self._trail or math.dist(here, self._trail[-1]) > _TRAIL_M:
            self._trail.append(here)
        thin = (0.012, 0.0, 0.0)
        path = np.array([*self._trail, here])
        markers = [r.Marker("driven path", "line_strip", thin, (1.0, 0.45, 0.1, 1.0), points=path)]
        if line := journey.line if journey else self._line:
            along = line.place(here[0], here[1])[0]
            end = line.place(journey.x, journey.y)[0] if journey else along + 1.5
            spans = np.array((max(0.0, along - 0.5), end))
            xs, ys = line.x + spans * math.cos(line.course), line.y + spans * math.sin(line.course)
            points = np.column_stack((xs, ys, np.full(2, here[2])))
            markers.append(r.Marker("wanted line", "line_strip", thin, (0.1, 0.8, 0.4, 1.0), points=points))
        if journey:
            goal = np.array((journey.x, journey.y, here[2]))
            markers.append(r.Marker("goal", "cylinder", (0.04, 0.04, 1.0), (0.1, 0.8, 0.4, 0.8), goal))
        return {"markers": r.Markers(markers, frame="odom")}
