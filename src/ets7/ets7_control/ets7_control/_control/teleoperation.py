"""The operator's velocity moves the hand in inertial space; the assist takes the reaction out."""

import numpy as np

from ets7_control._control.resolved_rate import Servo, Weights
from fieldbots_core.controller import Intent
from fieldbots_core.geometry import Array

_NOTICED_REACTION_RADPS = np.radians(0.004)
_PLAIN, _POSITION_ALONE = Weights(1.0, 0.5, 0.0, 0.004), Weights(1.0, 0.0, 0.0, 0.004)
_ASSISTED, _ASSISTED_TURNING = Weights(8.0, 0.002, 0.5, 0.005), Weights(1.0, 0.5, 0.05, 0.004)


class Teleoperation:
    """With the assist, the hand's attitude gives way unless it is commanded too: six joints have no other
    freedom to cancel the reaction with. The hand's path comes first, and the wheels get what is left.
    """

    def __init__(self, servo: Servo) -> None:
        self._servo, self._way_in = servo, np.zeros(6)

    def step(self, intent: Intent, margins: Array) -> str:
        """Set the servo's wanted rates, and return why they are not what was asked, if they are not."""
        servo, twist = self._servo, intent.twist
        if intent.jog_position or any(intent.jog_velocity.values()):
            notice = self._jog(intent)
        elif any(twist):
            if any(twist[3:]):
                weights = _ASSISTED_TURNING if intent.assist else _PLAIN
            else:
                plain = _PLAIN if servo.arm.flyer.tree.chain.sum() >= 6 else _POSITION_ALONE
                weights = _ASSISTED if intent.assist else plain
            share, shortfall, reaction_radps = servo.resolve(np.array(twist), weights)
            notice = ""
            if shortfall <= 0.15:
                self._way_in = np.array(twist)
            if shortfall > 0.15 and self._way_in @ twist >= 0:
                # Going on would carry the hand off the line that was asked for. The way back stays open.
                servo.wanted *= max(0.0, 1 - (shortfall - 0.15) / 0.25)
                notice = "the hand is at the end of its reach: a joint limit or a singular posture"
            elif intent.assist and reaction_radps > _NOTICED_REACTION_RADPS:
                notice = "the assist cannot take out all of the reaction in this direction"
            elif share < 0.9:
                notice = "slowed to the joints' speed limits"
        else:
            return ""
        if servo.pace < 1:
            servo.wanted *= servo.pace
            notice = "slowed: the joints lag behind their command"
        if near := servo.keep_clear(margins):
            notice = f"held: {near}"
        return notice

    def _jog(self, intent: Intent) -> str:
        servo, arm = self._servo, self._servo.arm
        wanted = np.array([intent.jog_velocity.get(name, 0.0) for name in arm.flyer.joints])
        lower, upper = arm.lower.copy(), arm.upper.copy()
        for name, position in intent.jog_position.items():
            index = arm.flyer.joints.index(name)
            lower[index] = upper[index] = np.clip(position, lower[index], upper[index])
            wanted[index] = np.sign(position - servo.reference[index]) * arm.speed[index]
        room = np.abs(np.where(wanted > 0, upper, lower) - servo.reference)
        allowed = np.minimum(arm.speed, np.minimum(np.sqrt(arm.acceleration * room), servo.gain * room))
        servo.wanted = wanted.clip(-allowed, allowed)
        held = intent.jog_velocity and ((wanted != 0) & (room < 1e-3) & (lower < upper)).any()
        return "a joint is at its limit" if held else ""
