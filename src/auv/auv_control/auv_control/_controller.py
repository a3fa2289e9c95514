"""The control node: estimate, follow the orders, and command thrusters and arm as one body."""

import dataclasses
import math

import numpy as np

from auv_control import _markers
from auv_control._clearance import Gaps
from auv_control._control.health import Health
from auv_control._control.resolved_acceleration import ResolvedAcceleration
from auv_control._estimation.estimator import Estimator
from auv_control._planning.orders import Orders, Situation
from auv_control._planning.reference import Reference
from auv_control._task import HAND
from auv_control._tuning import Timing, gains, strength
from auv_control.drivers.arm_output import ArmOutput
from auv_control.drivers.channels import ArmChannels, ThrusterChannels
from auv_control.drivers.navigation import NavAxes
from auv_control.params import AuvParams
from auv_control.postures import arm_clearance
from auv_control.topics import GRASP, HAND_GOAL, HAND_REFERENCE, MARKERS, ODOM, PERIOD_S, TARGET, nav_sensor
from auv_control.vehicle import load_vehicle
from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.controller import Controller, Intent, Tick
from fieldbots_core.estimation.correction import MAP_TO_ODOM
from fieldbots_core.estimation.frames import Placement, origin
from fieldbots_core.geometry import Array
from fieldbots_core.ports import Ports

_REVIEW_S = 0.095
_REFERENCE_GAP_M = 0.005
"""The reference keeps this much further from the hull than the arm must, so that the arm can follow it."""
_COASTING_MPS = 0.05
"""How fast the position's deviation grows without `nav`."""
_EVERY_AXIS = np.eye(6)
_SMOOTH = origin()
_VAGUE = 3.0
"""An uncertainty of this many times the goal's tolerance is worth a remark."""
_IDLE = Intent((0.0,) * 6, True, {}, {}, None)


class WholeBodyController(Controller[AuvParams]):
    def __init__(self, params: AuvParams) -> None:
        super().__init__(params)
        self._vehicle = vehicle = load_vehicle(params)
        vehicle.check_actuators()
        self._thrusters, self._arm = ThrusterChannels(vehicle, params), ArmChannels(vehicle, params)
        self._servoed, self._in_map = self._arm.kind != "effort", params.fix_frame == "map"
        self.ports = Ports(
            PERIOD_S,
            (*self._arm.sensors, nav_sensor(params), TARGET),
            self._thrusters.commands + self._arm.commands,
            (ODOM, HAND_REFERENCE, MARKERS, *([MAP_TO_ODOM] if self._in_map else [])),
            (HAND_GOAL if self._in_map else dataclasses.replace(HAND_GOAL, frames=("odom",)), GRASP),
        )
        self._strong, self._clearance = strength(vehicle), arm_clearance(vehicle, params.clearance_m)
        self._axes = NavAxes(vehicle.urdf, params.nav_axes == "ned")
        self._begin()
        # Compiles or loads every kernel, so that the first real step is as short as the rest.
        for now_s in (PERIOD_S, 2 * PERIOD_S):
            self._estimator.take_nav(dataclasses.replace(self._nav, stamp_s=now_s), now_s, self._gains)
        self._reference.step(PERIOD_S, _IDLE, 1.0)
        self._law.commands(self._estimator, self._reference, self._gains, None, 0.0, True, True)
        self._begin()

    def _begin(self) -> None:
        params, vehicle, strong = self.params, self._vehicle, self._strong
        self._estimator, self._health = Estimator(vehicle, params, self._servoed), Health(vehicle, strong)
        self._reference = Reference(vehicle, strong, Gaps(self._clearance, _REFERENCE_GAP_M))
        self._orders = Orders(vehicle, self._reference, self._clearance)
        self._law = ResolvedAcceleration(vehicle, strong, params, self._servoed, Gaps(self._clearance))
        self._output = ArmOutput(vehicle, self._arm)
        self._nav = r.Odometry(np.zeros(3), geometry.identity())
        self._started = self._halted = self._cut = False
        self._reviewed_s, self._unknown_frame, self._reached_within_m = -math.inf, "", 0.0
        self._uncertainty_m = 0.0
        self._prompt_gains = gains(strong, params, vehicle.thrusters.lag_s, self._servoed, Timing())
        self._retune()

    def step(self, tick: Tick) -> r.Messages:
        params, estimator, reference, law = self.params, self._estimator, self._reference, self._law
        dt_s, observer = max(tick.dt_s, PERIOD_S / 100), estimator.observer
        blind, numb, estop = (
            params.nav_topic in tick.stale,
            "joint_states" in tick.stale,
            "estop" in tick.stop,
        )
        cut = tick.tripped or (estop and params.estop_cuts_thrust)
        arm_sent = self._output.sent(tick.sent, dt_s)
        self._observe(tick, None if numb else arm_sent, dt_s, blind, params.use_thrusters and not cut)
        self._choose_station(numb or estop, cut)
        intent = _IDLE if observer.starting else tick.intent
        if blind:
            self._orders.pause()
        else:
            self._obey(intent, tick.now_s, dt_s)
        pace = 1.0 if params.controller == "plain" else min(max(2 - 2 * law.behind, 0.0), 1.0)
        reference.step(dt_s, intent, pace, params.max_hand_speed_mps)
        # With no operator the arm steadies the hand. After an emergency stop or a lost sensor it is still.
        thrusts = params.use_thrusters and not (blind or cut)
        thrust, arm = law.commands(
            estimator, reference, self._gains, arm_sent, tick.now_s, not self._halted, thrusts
        )
        # It waits for a step in which the estimator has no fit to update, so that no step is long.
        if tick.now_s - self._reviewed_s > _REVIEW_S * (1 + (estimator.fitted_s == tick.now_s)):
            self._review(tick.now_s, pace < 0.8 and not reference.at_rest, not thrusts)
        out = self._thrusters.pack(thrust) | self._output.pack(arm, self._orders.jaw_direction, dt_s)
        return out if blind else out | self._outputs(tick.now_s)

    def _observe(self, tick: Tick, arm_sent: Array | None, dt_s: float, blind: bool, thrusts: bool) -> None:
        estimator, now_s, nav_topic = self._estimator, tick.now_s, self.params.nav_topic
        if self._started:
            estimator.advance(self._thrusters.unpack(tick.sent), arm_sent, now_s, dt_s)
        if self._arm.sensors and (tick.arrived("joint_states", r.JointState) or not self._started):
            state = tick.latest("joint_states", r.JointState)
            estimator.take_joints(*self._output.read(state), state.stamp_s, now_s, self._gains)
        if blind and self._started:
            estimator.observer.go_blind()
        elif tick.arrived(nav_topic, r.Odometry) or not self._started:
            self._nav = self._axes.read(tick.latest(nav_topic, r.Odometry))
            estimator.take_nav(self._nav, now_s, self._gains)
            if thrusts:
                self.trip = self._health.trip(estimator, self._nav, self.params.max_tilt_deg)
            else:
                estimator.monitor.forget()
        for sighting in tick.arrived(TARGET.topic, r.Pose):
            camera = tick.locate(sighting.frame) if sighting.frame else origin()
            self._unknown_frame = "" if camera else sighting.frame[:40]
            if camera and not blind:
                base = estimator.observer.pose_at(sighting.stamp_s, now_s)
                self._orders.target.take(
                    base.then(camera).then((sighting.position, sighting.orientation))[0], now_s
                )
        self._started = True

    def _choose_station(self, halted: bool, cut: bool) -> None:
        """It is where the vehicle started, until a stop makes it the present place. A dropout keeps it."""
        estimator, observer = self._estimator, self._estimator.observer
        if cut or self._cut or estimator.joints_jumped or (halted and not self._halted):
            self._orders.drop()
            drift = geometry.to_matrix(observer.configuration[3:7]) @ observer.velocity[:3]
            self._reference.anchor(observer.configuration, None if cut else drift)
        elif observer.starting:
            self._reference.anchor(observer.start)
        if cut:
            observer.disturbance[:6] = 0.0
        estimator.joints_jumped, self._halted, self._cut = False, halted, cut

    def _obey(self, intent: Intent, now_s: float, dt_s: float) -> None:
        order, observer = intent.order, self._estimator.observer
        if any(intent.twist) or any(intent.jog_velocity.values()) or intent.jog_position:
            self._orders.drop()
            self._reached_within_m = 0.0
        in_nav = order is not None and (order.record.frame == "map" or not self._in_map)
        now = Situation(
            now_s,
            dt_s,
            self.params,
            observer.disturbance,
            self._law.miss,
            observer.scatter_m,
            self._uncertainty_m,
            self._output.jaw_opening,
            self._gains.base / self._prompt_gains.base,
        )
        self._orders.step(order, observer.nav_frame if in_nav else _SMOOTH, now)
        if order is not None:
            reached = order.outcome == "reached" and order.topic == HAND_GOAL.topic
            self._reached_within_m = self._uncertainty_m if reached else 0.0

    def _retune(self) -> None:
        timing, caution = self._estimator.timing, self._health.oscillation.caution
        self._gains = gains(
            self._strong, self.params, self._vehicle.thrusters.lag_s, self._servoed, timing, caution
        )
        self._reference.retune(self.params.teleop_speed_mps, self._gains.base)

    def _review(self, now_s: float, slowed: bool, adrift: bool) -> None:
        since_s, self._reviewed_s = min(now_s - self._reviewed_s, 1.0), now_s
        steered = adrift or (self._reference.plan is None and not self._reference.at_rest)
        self._health.review(self._estimator, self._law, self._gains.base, slowed, steered, now_s, since_s)
        self._retune()
        variances = np.maximum(self._covariance(now_s).diagonal(), 0.0)
        self._uncertainty_m = math.sqrt(variances[:3].sum() + self._strong.lever_m**2 * variances[3:].sum())
        remarks = [self._health.notice, self._orders.waiting]
        if self._unknown_frame:
            remarks.append(f"target_pose: its frame {self._unknown_frame!r} is in neither the URDF nor TF")
        if self._reached_within_m > _VAGUE * self.params.goal_tolerance_m:
            remarks.append(
                f"reached, but only to the {1e3 * self._reached_within_m:.0f} mm that nav is sure of"
            )
        self.notice = "; ".join(filter(None, remarks))

    def _covariance(self, now_s: float) -> Array:
        """What `nav` states, or else its scatter, which leaves out drift. It grows while `nav` is silent."""
        stated, coasted_m = self._nav.pose_covariance, _COASTING_MPS * self._estimator.nav_age_s(now_s)
        if stated is None or not np.count_nonzero(stated):
            stated = self._estimator.observer.scatter_m**2 / 3 * _EVERY_AXIS
        return stated + coasted_m**2 * _EVERY_AXIS if coasted_m else stated

    def _published(self) -> Placement | None:
        """The observer's frame in `odom`, unless they are the same."""
        observer = self._estimator.observer
        return observer.nav_frame.inverse() if observer.jumps and not self._in_map else None

    def _outputs(self, now_s: float) -> r.Messages:
        observer, frame = self._estimator.observer, self._published()
        pose, twist, covariance = (
            observer.configuration[:7].copy(),
            observer.velocity[:6].copy(),
            self._covariance(now_s),
        )
        base, hand = (pose[:3], pose[3:]), (self._reference.task[0, HAND].copy(), self._reference.pose[3:])
        if frame is not None:
            base, hand = frame.then(base), frame.then(hand)
        stated, root = self._nav.twist_covariance, self._vehicle.urdf.root
        out: r.Messages = {
            ODOM.topic: r.Odometry(
                *base, twist[:3], twist[3:], covariance, stated, root, frame="odom", stamp_s=now_s
            )
        }
        if not observer.starting:
            out[HAND_REFERENCE.topic] = r.Pose(*hand, frame="odom", stamp_s=now_s)
        if self._in_map:
            out[MAP_TO_ODOM.topic] = r.Pose(*observer.nav_frame.inverse(), frame="map")
        return out

    def values(self) -> dict[str, float]:
        estimator, law, timing = self._estimator, self._law, self._estimator.timing
        return {
            "hand_error_mm": 1e3 * law.hand_error_m,
            "base_error_mm": 1e3 * law.base_error_m,
            "hand_uncertainty_mm": 1e3 * self._uncertainty_m,
            "thruster_load_percent": 100 * float(self._vehicle.thrusters.load(estimator.thrust).max()),
            "disturbance_n": math.hypot(*estimator.observer.disturbance[:3].tolist()),
            "manipulability": law.manipulability,
            "measured_thrust_delay_s": timing.thrust_s,
            "measured_arm_delay_s": timing.arm_s,
            "base_gain_rad_s": self._gains.base,
        }

    def display(self) -> r.Messages:
        estimator = self._estimator
        picture = _markers.picture(
            self._vehicle,
            estimator.observer.configuration,
            estimator.thrust,
            self._reference,
            self._orders.goal if self._orders.grasping else None,
        )
        return {MARKERS.topic: _markers.placed(picture, self._published())}
