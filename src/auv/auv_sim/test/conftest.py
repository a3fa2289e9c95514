"""A simulation that a test operates by hand."""

from dataclasses import replace

import numpy as np
import pytest

from auv_sim._plant.engine import Push
from auv_sim.simulator import SIMULATOR
from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.loop import Direct, simulate
from fieldbots_core.settings import resolve


def _summary(scenario, seed=0, duration_s=None, **overrides):
    return simulate(SIMULATOR, scenario, overrides, seed=seed, duration_s=duration_s).summary


class Pool:
    """The scenario `free`, with the test as its operator."""

    def __init__(self, asks=True, scenario="free", **overrides):
        self.wiring = Direct(SIMULATOR, replace(resolve(SIMULATOR, scenario, overrides), scripted=False))
        self.plant, self.node = self.wiring.rig.trial.plant, self.wiring.supervisor
        self.body = self.plant.engine
        self.model = self.body.vehicle.model
        self.run(1.5, **({"cmd_vel": r.Twist()} if asks else {}))
        self.run(0.6)

    def run(self, duration_s, **messages):
        """Returns the hand's travel."""
        start = self.hand
        for _ in range(round(duration_s / self.wiring.rig.period_s)):
            self.wiring.bus.deliver(messages, self.wiring.rig.now_s)
            self.wiring.step()
        return self.hand - start

    def lose(self, topics, duration_s):
        bus, deliver = self.wiring.bus, self.wiring.bus.deliver
        bus.deliver = lambda messages, now_s: deliver(
            {t: m for t, m in messages.items() if t not in topics.split()}, now_s
        )
        self.run(duration_s)
        bus.deliver = deliver

    def flow(self, current):
        self.body.through_water[:3] -= (current - self.body.current) @ geometry.to_matrix(
            self.body.state[3:7]
        )
        self.body.current = np.array(current, float)

    def order(self, most_s, **goal):
        """Returns how it ends."""
        self.run(0.02, **goal)
        while self.status == "active" and (most_s := most_s - 0.1) > 0:
            self.run(0.1)
        return self.status

    def push(self, force):
        """From now on `force(hand, its velocity)` acts on the hand. Returns a list that gathers its sizes."""
        sizes = []

        def push(truth, servos):
            hand, jacobian = self.model.hand(truth.configuration)
            wrench = np.r_[force(hand, jacobian @ truth.velocity), 0, 0, 0]
            sizes.append(np.linalg.norm(wrench))
            return Push(np.zeros(6), wrench)

        self.plant.surroundings.push = push
        return sizes

    def alter(self, topic, change):
        """From now on, `change` makes each message on `topic` into the one that is delivered."""
        deliver = self.wiring.bus.deliver
        self.wiring.bus.deliver = lambda messages, now_s: deliver(
            {t: change(m) if t == topic else m for t, m in messages.items()}, now_s
        )

    @property
    def status(self):
        return self.node.operator.goal_status

    @property
    def notice(self):
        return self.node.controller.notice

    @property
    def joints(self):
        return self.body.configuration[7:].copy()

    @property
    def hand(self):
        return self.model.hand(self.body.configuration)[0]


@pytest.fixture
def summary():
    return _summary


@pytest.fixture
def dive():
    return Pool
