"""Where the thrusters take the satellite, so that the grasp point comes to the hand.

A leg is planned from the base: the target's centre moves from where it is to where it is wanted, while the
base turns. So the base circles the target as it turns, and only that one path decides what could touch.
"""

import math
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from ets7_control import paper
from ets7_control._estimation.target_filter import TargetState
from ets7_control._model import stacks
from ets7_control._planning import detumbling, rendezvous
from ets7_control._planning.inverse_kinematics import HandGoal, descend
from ets7_control._planning.rendezvous import Start
from ets7_control.arm import Arm
from ets7_control.jobs import Job, chunks
from ets7_control.params import Ets7Params
from fieldbots_core.collision.shapes import Shape
from fieldbots_core.errors import InfeasibleError
from fieldbots_core.geometry import Array

_POSTURES, _TRIES, _JOINT_ROOM = 2000, 60, 0.3
_GRIPS_S = np.arange(20.0, 150.0, 2.0)
_PEAK_SPEED, _PEAK_ACCELERATION = 1.875, 5.8
"""Of a quintic from rest to rest, over a unit of distance in a unit of time."""
_THRUST_SHARE, _SPEED_SHARE, _EASY_SHARE = 0.7, 0.8, 0.5
_BODY_GAP_M = 0.25
"""The base steers less exactly than the arm, and keeps this much more from the target."""
_WATCHING_S = 6.5
"""The base coasts this much longer than the arm needs, since thrust blurs the estimate of the target."""
_LEAD_S, _SECONDS_A_METRE = 13.0, 15.0
_CHECKS = 30
_BINOMIALS, _POWERS = np.array((1.0, 5, 10, 10, 5, 1)), np.arange(6)


@dataclass(frozen=True, eq=False)
class Leg:
    """A quintic Bezier curve, after which the target's centre goes straight on.

    Attributes:
        points: Each holds the target's centre from the robot's, in the base's axes; the base's turn from
            `attitude`, as a rotation vector; and the joints.
    """

    start_s: float
    end_s: float
    attitude: Array
    points: Array

    def at(self, times_s: Array) -> tuple[Array, Array, Array]:
        """The target's centres from the robot's in `odom`, the base's rotations, and the joints."""
        share = (times_s[:, None] - self.start_s) / (self.end_s - self.start_s)
        done, points = share.clip(0.0, 1.0), self.points
        rows = (_BINOMIALS * done**_POWERS * (1 - done) ** _POWERS[::-1]) @ points
        rows += 5 * np.maximum(share - 1, 0.0) * (points[5] - points[4])
        attitudes = self.attitude @ np.array([pin.exp3(turn) for turn in rows[:, 3:6]])
        return stacks.apply(attitudes, rows[:, :3]), attitudes, rows[:, 6:]


class Meeting(NamedTuple):
    """After `leg` the satellite coasts, and the hand enters at `entry_s` near the posture `grip`."""

    leg: Leg
    entry_s: float
    grip: Array


class Transit:
    """Plans for a satellite that is at rest beside the `target` at the `start`."""

    def __init__(self, arm: Arm, params: Ets7Params, start: Start, target: TargetState) -> None:
        self._arm, self._params, self._start, self._target = arm, params, start, target
        flyer, self._radius_m = arm.flyer, arm.drawing.swept_radius_m(target.centre)
        ball = Shape(flyer.urdf.root, "sphere", np.array([self._radius_m]))
        self._sweep = sweep = arm.alone.with_body([ball], "the tumbling target", flies=True)
        self._body = arm.body_pairs(sweep)
        self._floor = np.where(sweep.outside, arm.target_gap_m, sweep.margins) + _BODY_GAP_M * self._body
        centre = (target.centre_position - flyer.home_centre) @ start.attitude
        self._first = np.concatenate((centre, np.zeros(3), start.joints))
        top = _THRUST_SHARE * flyer.thrust_limits(params)
        self._push = top[0] / flyer.mass
        self._turn = top[3] / np.linalg.eigvalsh(flyer.momentum_matrices(start.joints).base)[2]

    def to_station(self, station: Array) -> Job[Leg]:
        """To rest with the target's centre at `station` in the base, round whatever is in the way."""
        arm, start = self._arm, self._start
        last = np.concatenate((station - arm.flyer.centre_of_mass(start.joints), self._first[3:]))
        distance_m = math.dist(last, self._first)
        detours = [size * side for size in (2.0, 5.0, 12.0) for side in (*np.eye(3), *-np.eye(3))]
        for bulge in (np.zeros(3), *sorted(detours, key=lambda d: math.hypot(*d) - d @ last[:3] / 1e3)):
            duration_s = max(float(self._needed_s(np.array(distance_m + math.hypot(*bulge)))), 5.0)
            for slower in (1.0, 1.4, 2.0, 4.0):
                leg = self._leg(start.time_s + slower * duration_s, last, np.zeros(3), bulge)
                if not (obstacle := self._haste(leg)):
                    obstacle = yield from self._obstacle(leg, leg.end_s)
                    break
            if not obstacle:
                return leg
        raise InfeasibleError(f"found no way round the target: {obstacle}")

    def to_meeting(self) -> Job[Meeting]:
        """Each posture and time of the grip fixes the base's pose. The cheapest that works is taken."""
        arm, start, targets = self._arm, self._start, [self._target]
        postures = arm.sample(start.joints, _POSTURES, _JOINT_ROOM)
        places, hands, by_arm, with_base = yield from self._survey(postures)
        for index, after_s in enumerate(_GRIPS_S * start.slowness):
            targets.append(targets[-1].at(start.time_s + after_s))
            if index % 16 == 15:
                yield
        del targets[0]
        spins = np.array([target.turning @ target.rotation for target in targets])
        twists = np.column_stack((np.cross(self._target.centre, spins), spins)).T
        turns = np.array([(start.attitude.T @ target.rotation).ravel() for target in targets])
        centres = places + hands @ self._target.centre
        after_s, costs = _GRIPS_S * start.slowness, np.empty((len(postures), len(targets)))
        flybys = np.empty((len(postures), 3, len(targets)))
        for part in chunks(len(postures)):
            # The base flies by only as fast as the joints need it to.
            alone, shared = by_arm[part] @ twists, with_base[part] @ twists
            helped = (np.abs(alone).max(axis=1, keepdims=True) / _EASY_SHARE - 1).clip(0.0, 1.0)
            effort = np.abs(alone + helped * (shared[:, :-3] - alone)).max(axis=1)
            flybys[part] = helped * shared[:, -3:] * self._params.approach_speed_mps / 2
            flyby = np.linalg.norm(flybys[part], axis=1)
            angle = np.arccos(((hands[part].reshape(-1, 9) @ turns.T - 1) / 2).clip(-1.0, 1.0))
            distance = angle * np.linalg.norm(centres[part], axis=1)[:, None] + flyby * after_s / 3
            distance += np.linalg.norm(centres[part] - self._first[:3], axis=1)[:, None]
            moving_s = _PEAK_SPEED * (np.abs(postures[part] - start.joints) / start.speed).max(axis=1)
            turning_s = np.sqrt(_PEAK_ACCELERATION * angle / self._turn)
            needed_s = np.maximum(self._needed_s(0.8 * distance), np.maximum(turning_s, moving_s[:, None]))
            late = np.maximum(needed_s + _LEAD_S - after_s, 0.0)
            hasty = np.maximum(effort - _SPEED_SHARE, 0.0)
            costs[part] = after_s + _SECONDS_A_METRE * distance + 50 * effort + 20 * late + 1e3 * hasty
            yield
        reasons: list[InfeasibleError] = []
        for count, row in enumerate(costs.min(axis=1).argsort()):
            if len(reasons) >= _TRIES:
                break
            if count % 4 == 0:
                yield
            self._place(centres[row], postures[row])
            gaps, held = self._sweep.gaps(postures[row], self._floor), arm.loaded_clearance
            if (gaps < self._floor)[self._body].any() or (held.floor(postures[row]) < held.margins).any():
                continue
            then = targets[column := int(costs[row].argmin())]
            attitude = then.rotation @ hands[row].T
            position, velocity = attitude @ places[row], then.rotation @ -flybys[row, :, column]
            then = then._replace(position=arm.flyer.home_centre + position, velocity=velocity)
            try:
                return (yield from self._meeting(postures[row], attitude, then))
            except InfeasibleError as refusal:
                reasons.append(refusal)
        usual = Counter(map(str, reasons))
        raise max(
            reasons,
            key=lambda reason: (isinstance(reason, detumbling.TooHeavyError), usual[str(reason)]),
            default=InfeasibleError("the target is too large to hold in any posture"),
        )

    def _survey(self, postures: Array) -> Job[tuple[Array, Array, Array, Array]]:
        """At each posture: the hand's pose from the centre of mass, and the shares of their top speeds that
        give it a unit twist in its own axes, for the joints alone and for them and the base's velocity.
        """
        tree, parts = self._arm.flyer.tree, []
        for part in chunks(len(postures)):
            found = [[each.copy() for each in tree.survey(posture)] for posture in postures[part]]
            maps, centres, poses, jacobians = map(np.array, zip(*found, strict=True))
            hands = poses[:, :3, :3]
            jacobians = paper.generalized_jacobian(maps, jacobians)[..., tree.columns]
            own = stacks.transposed(hands)[:, None] @ jacobians.reshape(len(hands), 2, 3, -1)
            alone = own.reshape(len(hands), 6, -1) * self._start.speed * tree.chain
            base = np.broadcast_to(np.eye(6, 3) * self._params.approach_speed_mps / 2, (len(hands), 6, 3))
            inverses = [
                stacks.transposed(np.linalg.solve(each @ stacks.transposed(each) + 1e-9 * np.eye(6), each))
                for each in (alone, np.concatenate((alone, base), axis=2))
            ]
            parts.append((poses[:, :3, 3] - centres, hands, *inverses))
            yield
        places, hands, by_arm, with_base = map(np.concatenate, zip(*parts, strict=True))
        return places, hands, by_arm, with_base

    def _meeting(self, grip: Array, attitude: Array, then: TargetState) -> Job[Meeting]:
        """The arm waits outside the space that the target sweeps, and darts in while the base coasts."""
        arm, start = self._arm, self._start
        entry = then.at(then.time_s - start.knot_s * 2)
        outside_m = max(self._radius_m - float((then.centre - arm.tool.position) @ arm.tool.axis), 0.0)
        back = (outside_m + 3 * arm.target_gap_m) * entry.rotation @ arm.tool.axis
        posture = yield from descend(arm, grip, HandGoal(entry.position, entry.rotation), attitude, 16)
        waiting = yield from descend(
            arm, posture, HandGoal(entry.position - back, entry.rotation), attitude, 16
        )
        coast_s = entry.time_s - (np.abs(waiting - posture) / start.speed).max() - _WATCHING_S
        if coast_s < start.time_s + 5.0:
            raise InfeasibleError("the grasp point comes round too soon")
        first, coasting = then.at(coast_s), Start(coast_s, waiting, attitude, start.speed)
        centre = (first.centre_position - arm.flyer.home_centre) @ attitude
        last = np.concatenate((centre, pin.log3(start.attitude.T @ attitude), waiting))
        for bulge in (np.zeros(3), self._first[:3] / 3):
            leg = self._leg(coast_s, last, first.velocity @ attitude, bulge)
            # If the grip is missed, the base must have room to brake.
            braked_s = then.time_s + 5.0 + math.hypot(*first.velocity) / self._push
            if not (obstacle := self._haste(leg) or (yield from self._obstacle(leg, braked_s))):
                break
        else:
            raise InfeasibleError(obstacle)
        way = yield from rendezvous.approach(arm, coasting, posture, first, entry.time_s, _SPEED_SHARE + 0.05)
        heavy = detumbling.heaviest(arm, self._params, then)
        detumbling.check_joints(arm.holding(heavy, grip), grip, way.last_rates)
        return Meeting(leg, entry.time_s, way.postures[-1])

    def _needed_s(self, distance_m: Array) -> Array:
        cruising_s = _PEAK_SPEED * distance_m / self._params.approach_speed_mps
        return np.maximum(np.sqrt(_PEAK_ACCELERATION * distance_m / self._push), cruising_s)

    def _leg(self, end_s: float, last: Array, velocity: Array, bulge: Array) -> Leg:
        start, steps = self._start, np.arange(3)[:, None] * (end_s - self._start.time_s) / 5
        arriving = last - steps[::-1] * np.pad(velocity, (0, len(last) - 3))
        points = np.vstack((np.tile(self._first, (3, 1)), arriving))
        points[2:4, :3] += bulge
        return Leg(start.time_s, end_s, start.attitude, points)

    def _haste(self, leg: Leg) -> str:
        step_s = (leg.end_s - leg.start_s) / (_CHECKS - 1)
        centres, _, joints = leg.at(np.linspace(leg.start_s, leg.end_s, _CHECKS))
        speeds = np.linalg.norm(np.diff(centres, axis=0), axis=1) / step_s
        if speeds.max() > 1.05 * self._params.approach_speed_mps:
            return "the satellite would exceed approach_speed_mps"
        if np.linalg.norm(np.diff(centres, 2, axis=0), axis=1).max() > 1.1 * self._push * step_s**2:
            return "the thrusters are too weak"
        return "the joints are too slow" * bool(
            (np.abs(np.diff(joints, axis=0)) > self._start.speed * step_s).any()
        )

    def _obstacle(self, leg: Leg, until_s: float) -> Job[str]:
        """What would touch on the leg, or would touch the base if it coasted on after it."""
        count = _CHECKS + int(
            np.linalg.norm(np.diff(leg.points[:, :3], axis=0), axis=1).sum() / self._radius_m
        )
        times_s = np.append(np.linspace(leg.start_s, leg.end_s, count), np.linspace(leg.end_s, until_s, 4))
        centres, attitudes, joints = leg.at(times_s)
        centres = stacks.apply(stacks.transposed(attitudes), centres)
        self._place(centres[0], joints[0])
        roomy = self._floor + _BODY_GAP_M * (self._sweep.outside & ~self._body)
        roomy = np.minimum(roomy, 0.9 * self._sweep.gaps(joints[0], roomy / 0.9))
        # The end is the likeliest to fail.
        for index in reversed(range(len(times_s))):
            self._place(centres[index], joints[index])
            # The arm keeps as far off as the body does, until the base slows down at the end.
            floor = np.minimum(roomy, self._floor + _BODY_GAP_M * max(1 - index / count, 0.0) ** 2 * 4)
            short = self._sweep.gaps(joints[index], floor) < floor
            if (short := short & self._body if index >= count else short).any():
                return self._arm.too_near(int(short.argmax()), self._sweep)
            if index % 10 == 0:
                yield
        pair = self._arm.alone.blocked(joints[[0, -1]], self._arm.alone.floor(joints[0], joints[-1]))
        return "" if pair is None else self._arm.too_near(pair, self._arm.alone)

    def _place(self, centre: Array, joints: Array) -> None:
        self._sweep.place(centre + self._arm.flyer.centre_of_mass(joints), np.eye(3))
