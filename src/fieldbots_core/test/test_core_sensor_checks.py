"""Sound sensors are believed, and those that contradict the physics are not."""

import math

import numpy as np
import pytest

from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.ports import Sensor
from fieldbots_core.safety.guard import guard

TIMES_S = np.arange(1.0, 9.0, 0.02)
TILT_FROM_GRAVITY = Sensor("imu", r.Imu, "", 50, upright=True)
TILT_FROM_ORIENTATION = Sensor(
    "imu", r.Imu, "", 50, upright=True, needs_orientation=True, uses=("angular_velocity",)
)


def admitted(sensor, reading):
    watcher = guard(sensor)
    return [watcher.admit(reading(now_s - 1.0), now_s) for now_s in TIMES_S], watcher.why_stale(TIMES_S[-1])


@pytest.mark.parametrize(("step_m", "waits_s"), [(0.01, 0.0), (0.001, 0.0), (0.0254, 1.0), (0.00488, 1.0)])
def test_a_coarse_ranger_is_not_frozen_when_the_robot_stands(step_m, waits_s):
    def reading(time_s):
        distance_m = 3.9 - 1.5 * min(max(time_s - waits_s, 0.0), 2.0)
        return r.Range(round(distance_m / step_m) * step_m, 0.02, 4.0)

    assert all(admitted(Sensor("range", r.Range, "", 50), reading)[0])


def test_a_noisy_ranger_that_repeats_itself_is_frozen():
    noise = np.random.default_rng(0).normal(0, 0.003, 51)
    taken, why = admitted(
        Sensor("range", r.Range, "", 50), lambda t: r.Range(1 + noise[min(round(t * 50), 50)], 0, 4)
    )
    assert not any(taken[52:]) and "frozen" in why


def climbing(gravity=9.81, orientation=None, gyro_scale=1.0, bias=0.0, rate=0.1):
    """An IMU that pitches up, with noise."""
    random = np.random.default_rng(1)

    def reading(time_s):
        true = geometry.from_rpy(0.0, -rate * time_s, 0.0)
        felt = gravity * (geometry.to_matrix(true)[2] + random.normal(0, 0.02, 3))
        gyro = gyro_scale * np.array([0.0, -rate, 0.0]) + bias + random.normal(0, 0.002, 3)
        return r.Imu(true if orientation is None else orientation.copy(), gyro, felt)

    return reading


@pytest.mark.parametrize("gravity", [9.81, 1.0])
def test_acceleration_arrives_in_si_units(gravity):
    taken, _ = admitted(TILT_FROM_GRAVITY, climbing(gravity))
    assert [math.hypot(*imu.linear_acceleration) for imu in taken] == pytest.approx(
        [9.81] * len(taken), abs=1.0
    )


@pytest.mark.parametrize("gravity", [0.01, 1000.0])
def test_an_accelerometer_that_does_not_feel_gravity_is_refused(gravity):
    taken, why = admitted(TILT_FROM_GRAVITY, climbing(gravity))
    assert not any(taken[25:]) and "gravity" in why


@pytest.mark.parametrize("gravity", [9.81, 3.71, 1.62])
def test_a_sound_imu_with_a_biased_gyro_is_believed_on_any_planet(gravity):
    assert all(admitted(TILT_FROM_ORIENTATION, climbing(gravity, bias=0.02))[0])


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"orientation": geometry.identity()}, "tilt"),
        ({"gyro_scale": 57.3}, "rad/s"),
        ({"gyro_scale": -1}, "rad/s"),
    ],
)
def test_an_orientation_that_the_other_readings_contradict_is_refused(fault, words):
    taken, why = admitted(TILT_FROM_ORIENTATION, climbing(**fault))
    assert not any(taken[125:]) and words in why
