from fieldbots_core import records as r
from fieldbots_core.ports import Ports, Sensor
from fieldbots_core.safety.pace import Pace

PERIOD_S = 0.02


def causes(has_joints, ticks=200):
    """What starts each step, if the clock and then an IMU come just ahead of the joints."""
    pace, found = Pace(Ports(PERIOD_S, (Sensor("joint_states", r.JointState, "", 50.0),))), []
    for tick in range(ticks):
        now_s = tick * PERIOD_S
        for topic in ["imu", *["joint_states"] * has_joints(tick)]:
            if pace.prompts(topic, now_s) or pace.overdue(now_s):
                pace.stepped(now_s)
                found.append(topic)
    return found


def test_steps_follow_the_first_sensor_again_after_it_has_paused():
    assert set(causes(lambda tick: not 50 <= tick < 60)[-130:]) == {"joint_states"}


def test_the_rate_is_kept_while_the_first_sensor_is_slow():
    for every in (2, 3, 10):
        assert len(causes(lambda tick, every=every: tick % every == 0)) >= 198
