"""The Gymnasium environments."""

import numpy as np
import pytest

gymnasium = pytest.importorskip("gymnasium")

from gymnasium.utils.env_checker import check_env  # noqa: E402

import fieldbots.envs  # noqa: E402, F401
from fieldbots_bringup import robots  # noqa: E402


@pytest.mark.parametrize("robot", ["kenaf", "rover", "omni", "auv", "ets7"])
def test_gymnasium_accepts_each_robot(robot):
    name = f"fieldbots/{robot}-{robots.simulator(robot).showcase}-v0"
    check_env(gymnasium.make(name, conditions="field").unwrapped)


def test_the_reward_is_progress_and_the_verdict():
    env = gymnasium.make("fieldbots/rover-climb-v0", slope_deg=0)
    outcomes = {}
    for throttle in (0.0, 0.5):
        env.reset(seed=1)
        action, total, ended = np.zeros(env.action_space.shape, np.float32), 0.0, False
        action[:4] = throttle
        while not ended:
            _, reward, terminated, truncated, info = env.step(action)
            total, ended = total + reward, terminated or truncated
        outcomes[throttle] = total, info["success"], env.unwrapped.simulation.truth.position[0]
    assert outcomes[0.0] == pytest.approx((-1.0, False, 0.0), abs=0.05)
    total, success, driven_m = outcomes[0.5]
    assert success and total == pytest.approx(1.0 + driven_m, abs=0.1)


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_they_run_as_a_vector_and_start_again(mode):
    envs = gymnasium.make_vec("fieldbots/omni-course-v0", 2, mode, duration_s=0.2, conditions="field")
    envs.reset(seed=0)
    steps = [envs.step(np.ones(envs.action_space.shape, np.float32)) for _ in range(20)]
    envs.close()
    assert np.any([truncated for *_, truncated, _ in steps], axis=0).all()
    assert not np.array_equal(*steps[3][0]["imu"])
