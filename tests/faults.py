"""What sensors, drivers and clocks do to a robot on a stand, directly or over DDS."""

import copy
import dataclasses
import itertools
import math
from functools import partial

import numpy as np

from fieldbots_core import geometry
from fieldbots_core import records as r
from stands import READINGS

SAFE_WITHIN_S = 0.5 + 0.5


def spoiled(record, keys=None, raw_joints=False):
    """Copies of `record`, each wrong in one way."""
    for key in sorted(keys or READINGS[type(record)]):
        value = getattr(record, key)
        if value is None:
            continue
        # An infinite range is a valid reading, and ros2_control sends NaN for velocities that it lacks.
        valid = {"range": math.inf, "velocity": math.nan}.get(key)
        wrong = [np.full_like(value, bad) for bad in (math.nan, math.inf, 1e30) if bad is not valid]
        wrong += [value * 0] if key == "orientation" else []
        if key in ("ranges", "data") or (key == "position" and isinstance(record, r.JointState)):
            wrong += [value[:0], value[: min(3, len(value) - 1)]]
        # A robot that can do with velocities alone misses its positions only if those are gone too.
        whole = (
            dataclasses.replace(record, velocity=value[:0]) if raw_joints and key == "position" else record
        )
        yield from (dataclasses.replace(whole, **{key: bad}) for bad in wrong)


def endure(stand, tamper, cause, stops=True):
    stand.run(SAFE_WITHIN_S + getattr(stand.ports.get(cause), "coast_s", 0.0), tamper)
    stand.catch_up()
    said = "; ".join(stand.states.values())
    assert cause in said and "failed" not in said, (cause, stand.states)
    if stops:
        assert not stand.moving(), (cause, stand.states)
        stand.sent.clear()
        stand.run(max(0.15, 3 * stand.supervisor.ports.period_s), tamper)
        for topic, command in stand.commands.items():
            sent = np.array(stand.sent[topic])
            if command.kind in ("position", "trajectory") and command.runs_on is None:
                assert not np.ptp(sent, axis=0).any(), (cause, topic)
            elif command.runs_on is None or cause in command.runs_on:
                assert not sent.any(), (cause, topic)
    stand.recover()


def replacing(topic, records):
    cycle = itertools.cycle(records)
    return lambda messages: messages | ({topic: copy.deepcopy(next(cycle))} if topic in messages else {})


def try_faults(stand, grouped):
    """`grouped` cuts a topic's spoiled records into the lists that are sent as one fault."""
    for topic, required in {"cmd_vel": True, **stand.sensors}.items():
        endure(stand, lambda m, topic=topic: {t: v for t, v in m.items() if t != topic}, topic, required)
        if topic != "cmd_vel":
            endure(stand, replacing(topic, [stand.latest[topic]]), topic, required)
        raw_joints = getattr(stand.ports.get(topic), "raw_joints", False)
        for records in grouped(list(spoiled(stand.latest[topic], stand.fields.get(topic), raw_joints))):
            endure(stand, replacing(topic, records), topic, required)
    strays = {
        "joy": [r.Joy(np.full(8, math.nan), (1,) * 11)],
        "jog": [r.JointState(()), r.JointState(("x",))],
    }
    strays |= {goal.topic: list(spoiled(r.Pose(np.zeros(3)))) for goal in stand.goals if goal.type is r.Pose}
    for topic, records in strays.items():
        cycle = itertools.cycle(records)

        def instead(messages, topic=topic, cycle=cycle):
            return {topic: next(cycle)} | {t: v for t, v in messages.items() if t != "cmd_vel"}

        endure(stand, instead, topic)
    stand.rig.reset()
    stand.clock_offset_s = 0.0
    said = set()
    for _ in range(round(0.45 / stand.rig.period_s)):
        stand.step()
        said |= set(stand.states.values())
    assert any("time jumped back" in state for state in said)
    stand.recover(2.0)


def untidy(stand, messages):
    """Zero stamps, and the joints shuffled and split over two messages."""
    messages = {topic: dataclasses.replace(record, stamp_s=0.0) for topic, record in messages.items()}
    if (whole := messages.pop("joint_states", None)) is not None:
        order = np.random.default_rng(len(stand.sent) + round(stand.rig.now_s * 1e3)).permutation(
            len(whole.names)
        )
        first, last = (
            r.JointState(tuple(whole.names[i] for i in part), whole.position[part], whole.velocity[part])
            for part in np.array_split(order, 2)
        )
        stand.deliver({"joint_states": first})
        messages["joint_states"] = last
    return messages


def try_untidy_drivers(stand):
    for _ in range(round(2.0 / stand.rig.period_s)):
        stand.step(partial(untidy, stand))
        assert stand.moving(), stand.states


def keeps_running(stand, tamper, duration_s=SAFE_WITHIN_S):
    for _ in range(round(duration_s / stand.rig.period_s)):
        stand.step(tamper)
        assert stand.moving(), stand.states


def stamped(stand, offset_s, scale=1.0):
    """The operator's commands, from a sender whose stamps are `offset_s` from our time."""

    def tamper(messages):
        twist = messages["cmd_vel"]
        stamp_s = stand.now_s + offset_s
        return messages | {"cmd_vel": r.Twist(twist.linear * scale, twist.angular * scale, stamp_s=stamp_s)}

    return tamper


def try_stale_commands(stand):
    keeps_running(stand, stamped(stand, 1000.0), 0.7)
    endure(stand, stamped(stand, 995.0), "cmd_vel: stale")
    stand.run(0.1, stamped(stand, 500.0, scale=0.0))
    keeps_running(stand, stamped(stand, 500.0), 0.7)
    stand.step(lambda messages: messages | {"joy": r.Joy(np.zeros(8), (0,) * 5)})
    joy = r.Joy(0.2 * np.eye(8)[stand.axis.joy_axis], (0, 0, 0, 0, 1), stamp_s=stand.now_s)

    def one_joy(messages):
        return {"joy": copy.deepcopy(joy)} | {t: v for t, v in messages.items() if t != "cmd_vel"}

    keeps_running(stand, one_joy, 0.3)
    endure(stand, one_joy, "joy: stale")


def imu_with(**fields):
    return lambda m: m | ({"imu": dataclasses.replace(m["imu"], **fields)} if "imu" in m else {})


def turned_imu(frame):
    """As from a unit that is rolled upside down, and whose messages name `frame`."""
    roll = geometry.from_rpy(math.pi, 0, 0)

    def tamper(messages):
        if (imu := messages.get("imu")) is None:
            return messages
        attitude = None if imu.orientation is None else geometry.multiply(imu.orientation, roll)
        rates, force = imu.angular_velocity * (1, -1, -1), imu.linear_acceleration * (1, -1, -1)
        return messages | {
            "imu": r.Imu(attitude, rates, force, stamp_s=imu.stamp_s, frame=frame or imu.frame)
        }

    return tamper


def try_imus(stand):
    if "imu" not in stand.sensors:
        return
    unused = {"orientation": 4, "angular_velocity": 3, "linear_acceleration": 3}
    unused = {key: size for key, size in unused.items() if key not in stand.fields["imu"]}
    for value in (math.nan, 0.0) if unused else ():
        keeps_running(stand, imu_with(**{key: np.full(size, value) for key, size in unused.items()}), 0.7)
        assert "imu" not in "".join(stand.states.values())
    if stand.settings.robot in ("kenaf", "rover"):
        endure(stand, turned_imu(""), "upside down")
    if stand.settings.robot == "rover":
        on_a_slope = 9.8 * np.array([math.sin(0.6), 0.0, math.cos(0.6)])
        never_set = imu_with(orientation=geometry.identity(), linear_acceleration=on_a_slope)
        stand.until(lambda: "does not have the tilt" in stand.state and not stand.moving(), never_set)
        stand.recover(8.0)


def try_a_clock_step(stand, step_s=-0.2):
    stand.run(2.0 - stand.rig.now_s % 6 + 6 * (stand.rig.now_s % 6 > 2))
    before, said = drift(stand), set()
    stand.clock_offset_s += step_s
    for _ in range(round(0.45 / stand.rig.period_s)):
        stand.step()
        said |= set(stand.states.values())
    assert any("time jumped back" in state for state in said) == (step_s < 0)
    stand.recover(2.0)
    assert np.linalg.norm(drift(stand) - before) < 0.02


def drift(stand):
    return stand.heard["odom"].position - stand.latest["ground_truth"].position
