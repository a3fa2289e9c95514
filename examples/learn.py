"""Learns which way each of the omni base's wheels must turn, from rewards alone. It needs the extra [gym].

The policy is a matrix from the direction of the goal to the four wheels. A random search improves it, and
the learning curve goes to learning.png.
"""

import sys

import gymnasium
import matplotlib.pyplot as plt
import numpy as np

import fieldbots.envs  # noqa: F401  It registers the environments.

ROUNDS = int(sys.argv[1]) if len(sys.argv) > 1 else 20
random = np.random.default_rng(0)
envs = [
    gymnasium.make("fieldbots/omni-course-v0", conditions="field", field="none", waypoints=goal, duration_s=1)
    for goal in ((3, 0, 0), (0, 3, 0))
]


def progress_m(weights, seed):
    """How much nearer to its goal the policy gets in a second, on average."""
    total = 0.0
    for env in envs:
        observation, _ = env.reset(seed=seed)
        ended = False
        while not ended:
            direction = observation["goal"][-1, :2] / 3
            observation, reward, terminated, truncated, _ = env.step(np.tanh(weights @ direction))
            ended = terminated or truncated
            total += 0.0 if ended else reward  # The last reward holds the verdict, and a second is too short.
    return total / len(envs)


weights, curve = np.zeros((4, 2)), []
for seed in range(ROUNDS):
    tries = random.normal(0.0, 0.2, (3, *weights.shape))
    gains = [progress_m(weights + each, seed) - progress_m(weights - each, seed) for each in tries]
    weights += np.tensordot(gains, tries, 1) / (np.linalg.norm(gains) + 1e-9)
    curve.append(progress_m(weights, seed + 1000))  # On a machine that it has not learned on.
    print(f"round {seed + 1}: {curve[-1]:.2f} m")

plt.plot(range(1, ROUNDS + 1), curve, marker=".")
plt.xlabel("round, of 12 episodes")
plt.ylabel("progress towards the goal in 1 s (m)")
plt.savefig("learning.png", dpi=80)
