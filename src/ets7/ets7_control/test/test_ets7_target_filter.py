import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from ets7_control._estimation.target_filter import TargetFilter

MOMENTS, CENTRE, VELOCITY = (
    np.array((3.0, 4.0, 5.5)),
    np.array((0.3, 0.05, -0.04)),
    np.array((2e-3, -1e-3, 0)),
)


def tumble(spin):
    """The grasp point's pose at a time, by SciPy's integrator."""

    def slope(_, state):
        turn, spin = state[:9].reshape(3, 3), state[9:]
        return np.append(turn @ np.cross(np.eye(3), spin), np.cross(MOMENTS * spin, spin) / MOMENTS)

    solved = solve_ivp(slope, (0, 130), np.append(np.eye(3), spin), dense_output=True, rtol=1e-9, atol=1e-11)

    def pose(time_s):
        turn = solved.sol(time_s)[:9].reshape(3, 3)
        return VELOCITY * time_s - turn @ CENTRE, turn

    return pose


def watch(kalman, pose, times_s, noise_m, random):
    for time_s in times_s:
        (position, turn), (shift, tilt) = pose(time_s), random.normal(0, noise_m, (2, 3))
        kalman.update(time_s, position + shift, turn @ Rotation.from_rotvec(2 * tilt).as_matrix())


def fresh():
    return TargetFilter(np.array((0.25, 0, 0)), 4 * np.eye(3), np.zeros(3), 0.0)


@pytest.mark.parametrize("noise_m", [0.001, 0.02])
def test_it_learns_the_centre_the_inertia_and_the_noise(noise_m):
    kalman, pose = fresh(), tumble(np.radians((5, -4, 6)))
    watch(kalman, pose, np.arange(0, 100, 0.5), noise_m, np.random.default_rng(0))
    assert kalman.noise == pytest.approx((noise_m, 2 * noise_m), rel=0.25)
    assert kalman.state.centre == pytest.approx(CENTRE, abs=2e-3 + noise_m)
    moments = np.linalg.eigvalsh(kalman.state.inertia)
    assert moments / moments.sum() == pytest.approx(MOMENTS / MOMENTS.sum(), abs=0.02)
    assert kalman.state.at(110.0).position == pytest.approx(pose(110.0)[0], abs=3e-3 + noise_m)


def test_its_stated_doubt_is_its_real_error():
    ratios, pose = [], tumble(np.radians((2, -1, 2)))
    for seed in range(20):
        kalman = fresh()
        watch(kalman, pose, np.arange(0, 15, 0.5), 0.005, np.random.default_rng(seed))
        ratios.append(np.linalg.norm(kalman.state.at(15.0).position - pose(15.0)[0]) / kalman.doubt_m(15.0))
    assert np.sqrt(np.mean(np.square(ratios))) == pytest.approx(1, abs=0.3)


def test_one_wild_sighting_is_ignored_and_a_lasting_change_starts_afresh():
    kalman, pose, random = fresh(), tumble(np.radians((2, -1, 2))), np.random.default_rng(0)

    def shifted(time_s):
        return pose(time_s)[0] + 0.2, pose(time_s)[1]

    watch(kalman, pose, np.arange(0, 20, 0.5), 0.005, random)
    watch(kalman, shifted, [20.0], 0.005, random)
    assert kalman.since_s == 0 and kalman.state.at(20.0).position == pytest.approx(pose(20.0)[0], abs=0.01)
    watch(kalman, shifted, np.arange(20.5, 30, 0.5), 0.005, random)
    assert kalman.since_s > 20 and kalman.state.at(30.0).position == pytest.approx(shifted(30.0)[0], abs=0.02)
