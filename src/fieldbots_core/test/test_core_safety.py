"""The gate and the guards alone. fieldbots_bringup tests them in each robot, under every fault."""

import numpy as np
import pytest

from fieldbots_core import records as r
from fieldbots_core.ports import Command, Sensor
from fieldbots_core.safety.gate import BRAKE_S, UnsafeCommandError, gate
from fieldbots_core.safety.guard import guard

JOINTS = ("a", "b")
DT_S = 0.02


def command(kind):
    return Command("drive", kind, "", JOINTS, (-1.0, -2.0), (1.0, 2.0), (0.5, 4.0))


def state(*position):
    return r.JointState(JOINTS, np.array(position), np.zeros(2))


@pytest.mark.parametrize("kind", ["velocity", "position", "effort"])
def test_no_wish_gets_past_the_bounds_or_the_rate(kind):
    rng, limits, door = np.random.default_rng(1), command(kind), gate(command(kind))
    door.start_from(state(0.0, 0.0))
    wishes = np.repeat(rng.normal(size=(20, 2)) * 10.0 ** rng.integers(-1, 9, (20, 1)), 150, axis=0)
    sent = np.array([np.zeros(2), *(door.admit(r.Values(wish), 0, DT_S, None).data for wish in wishes)])
    assert np.abs(sent).max(axis=0).tolist() == list(limits.upper)
    np.testing.assert_allclose(np.abs(np.diff(sent, axis=0)).max(axis=0) / DT_S, limits.max_rate)


@pytest.mark.parametrize("wish", [[np.nan, 0], [np.inf, -np.inf], [0.0], []])
def test_a_wish_that_cannot_be_clamped_is_refused(wish):
    with pytest.raises(UnsafeCommandError):
        gate(command("velocity")).admit(r.Values(np.array(wish)), 0, DT_S, None)


@pytest.mark.parametrize(
    ("halted", "found", "held"), [(True, 0.03, 0), (True, 0.5, 0.5), (False, 0.03, 0.03)]
)
def test_after_a_gap_a_halted_joint_is_held_as_before_unless_it_has_moved_far(halted, found, held):
    door = gate(command("position"))
    door.start_from(state(0.0, 0.0))
    door.start_from(state(found, 0.0), halted)
    assert door.safe(0, DT_S).data[0] == held


def test_the_safe_state_brakes_along_the_path():
    door = gate(command("velocity"))
    door.admit(r.Values(np.array([1.0, -0.5])), 0, 10.0, None)
    sent = np.array([door.safe(0, DT_S).data for _ in range(int(BRAKE_S / DT_S) + 1)])
    assert sent[0, 0] > 0.9 and not sent[-1].any()
    np.testing.assert_allclose(sent[:, 1], -0.5 * sent[:, 0])


@pytest.mark.parametrize(
    ("points", "words"),
    [([0, 1.1], "joint limits"), ([0, 0.6], "faster"), ([0.3, 0.3], "starts away"), ([0, np.nan], "finite")],
)
def test_a_trajectory_is_refused_whole(points, words):
    plan = r.Trajectory(JOINTS, np.array([0.0, 1.0]), np.column_stack([points, [0, 0]]))
    with pytest.raises(UnsafeCommandError, match=words):
        gate(command("trajectory")).admit(plan, 0, DT_S, state(0.0, 0.0))


def test_split_joint_states_are_merged_and_their_velocities_estimated():
    watcher = guard(Sensor("joint_states", r.JointState, "", 50, joints=JOINTS))
    for now_s in (1.0, 1.1):
        assert watcher.admit(r.JointState(("other", "b"), np.array([9.0, -3 * now_s])), now_s) is None
        merged = watcher.admit(r.JointState(("a",), np.array([2 * now_s])), now_s)
    assert merged.names == JOINTS and merged.stamp_s == 1.1
    np.testing.assert_allclose([merged.position, merged.velocity], [[2.2, -3.3], [2, -3]])


def test_a_noisy_sensor_that_repeats_itself_is_frozen_and_a_still_one_is_not():
    noisy, still = (guard(Sensor("imu", r.Imu, "", 50)) for _ in range(2))
    for step in range(1, 40):
        noisy.admit(r.Imu(None, np.array([0, 0, 0.01 * min(step, 20)]), np.zeros(3)), step * DT_S)
        still.admit(r.Imu(None, np.zeros(3), np.zeros(3)), step * DT_S)
    assert (noisy.fresh_s, still.fresh_s) == (20 * DT_S, 39 * DT_S)
    assert "frozen" in noisy.why_stale(39 * DT_S)


@pytest.mark.parametrize(("message", "count"), [(r.Scalar, 1), (r.UnstampedWrench, 6)])
def test_a_command_in_another_message_passes_the_same_gate(message, count):
    one = (1.0,) * count
    limits = Command(
        "push", "effort", "", tuple("abcdef"[:count]), (-2.0,) * count, one, one, message=message
    )
    door = gate(limits)
    sent = door.admit(limits.pack(np.full(count, -9.0)), 0, 5.0, None)
    assert type(sent) is message and limits.unpack(sent).tolist() == [-2.0] * count
    assert limits.unpack(door.safe(0, DT_S)).tolist() == [0.0] * count
    for wrong in (r.Values(np.zeros(count)), limits.pack(np.full(count, np.nan))):
        with pytest.raises(UnsafeCommandError):
            door.admit(wrong, 0, DT_S, None)
