"""Who drives, and for how long a command counts. It knows no ROS and no sockets."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from fieldbots_cockpit._driving.latency import GRACE_S
from fieldbots_core import records as r
from fieldbots_core.teleop import DIRECT_S, TWIST_COMPONENTS, Teleop, speed_share

_CUT_S = 0.3
"""After a lease has been over for so long, the robot is at rest, and a key that is still held is void."""
_COAST_S = 1.0
"""How long zeros follow the last input. After that we are silent, and other sources may drive."""
_GOAL_ANSWER_S = 1.0
_ABANDONED_S = 1.0
_STALLED = "the link to the driver's page stalled"


class Seat:
    """One client drives. The robot is halted when that client goes while it is being moved from here.

    A command counts from when we sent the tick that it answers, for the usual round trip and `GRACE_S`.
    That also voids commands that sat in a queue, and those of a driver who hears nothing.

    Attributes:
        driver: The client in the seat.
        halted: Why the last motion was cut short, until the next one starts.
    """

    def __init__(self, teleop: Teleop, send: Callable[[r.Messages], None]) -> None:
        self.driver: int | None = None
        self.halted = ""
        self._teleop, self._send = teleop, send
        self._armed = self._focused = False
        self._lease_s = self._coast_s = -math.inf
        self._goal_s: float | None = None
        self._jogging: set[str] = set()

    def is_open(self, now_s: float) -> bool:
        """Whether a watcher may take over: nobody drives, or the driver is looking elsewhere."""
        return self.driver is None or not self._focused or now_s > self._lease_s + _ABANDONED_S

    def take(self, client: int, now_s: float) -> bool:
        if client != self.driver and self.is_open(now_s):
            self.halt("another page took control", now_s)
            self.driver, self._focused, self._lease_s = client, True, now_s + GRACE_S
        return client == self.driver

    def leave(self, client: int, now_s: float) -> None:
        if client == self.driver:
            self.halt("the driver left", now_s)
            self.driver = None

    def look_away(self, client: int, now_s: float) -> None:
        if client == self.driver:
            self._focused = False
            self.halt("the driver's page lost focus", now_s)

    def command(
        self,
        client: int,
        axes: Sequence[float],
        jogs: Sequence[float],
        tick_s: float,
        now_s: float,
        round_trip_s: float,
    ) -> None:
        """Take a client's controls, each from -1 to 1, in answer to the tick sent at `tick_s`."""
        lease_s = tick_s + round_trip_s + GRACE_S
        if client != self.driver or not tick_s <= now_s < lease_s:
            return
        if now_s > self._lease_s + _CUT_S or round_trip_s > DIRECT_S:
            self.halt("the link is too slow" if round_trip_s > DIRECT_S else _STALLED, now_s)
        self._focused, self._lease_s = True, lease_s
        if not any(axes) and not any(jogs):
            self._armed = True
        elif not self._armed:
            return
        else:
            self._coast_s, self.halted = now_s + _COAST_S, ""
        if self._is_moving(now_s):
            share = speed_share(round_trip_s)
            self._publish([share * value for value in axes], [share * value for value in jogs])

    @property
    def is_driven(self) -> bool:
        """Whether the driver's controls have lately asked for motion."""
        return self._lease_s < self._coast_s

    def set_goal(self, client: int, topic: str, goal: r.Record, now_s: float) -> bool:
        """Send a goal that the driver watches over: it ends if the driver goes."""
        if client != self.driver or not self._focused or now_s > self._lease_s:
            return False
        self._goal_s, self.halted = now_s, ""
        self._send({topic: goal})
        return True

    def fall_silent(self) -> None:
        """Send no more zeros, so that the goal which follows runs through gaps in the link."""
        self._coast_s, self._goal_s, self.halted = -math.inf, None, ""

    def watch(self, now_s: float, goal_is_active: bool) -> None:
        """Call often: this is what notices a dropped connection."""
        if self._goal_s is not None and not goal_is_active and now_s - self._goal_s > _GOAL_ANSWER_S:
            self._goal_s = None
        if now_s > self._lease_s and self._is_moving(now_s):
            self._brake(_STALLED)

    def halt(self, cause: str, now_s: float) -> None:
        """Stop what was started here. Nothing moves again until the controls have been let go."""
        self._armed = False
        if self._is_moving(now_s):
            self._brake(cause)

    def _is_moving(self, now_s: float) -> bool:
        # A driver who is gone sent no zeros, however long ago the last input was.
        return self._goal_s is not None or min(now_s, self._lease_s) < self._coast_s

    def _brake(self, cause: str) -> None:
        self._coast_s, self._goal_s, self.halted = -math.inf, None, cause
        self._publish([0.0] * len(self._teleop.axes), [0.0] * len(self._teleop.jogs))
        self._send({"cancel_goal": r.Signal()})

    def _publish(self, axes: Sequence[float], jogs: Sequence[float]) -> None:
        twist = np.zeros(6)
        for axis, value in zip(self._teleop.axes, axes, strict=True):
            twist[TWIST_COMPONENTS.index(axis.component)] = value * axis.limit
        messages: r.Messages = {"teleop_vel": r.Twist(twist[:3], twist[3:])}
        # A joint that is let go gets one zero, and then the assist may have it back.
        speeds = dict.fromkeys(sorted(self._jogging), 0.0)
        self._jogging = set()
        for jog, value in zip(self._teleop.jogs, jogs, strict=True):
            if value:
                speeds |= dict.fromkeys(jog.joints, value * jog.speed)
                self._jogging.update(jog.joints)
        if speeds:
            messages["teleop_jog"] = r.JointState(tuple(speeds), velocity=np.array(list(speeds.values())))
        self._send(messages)
