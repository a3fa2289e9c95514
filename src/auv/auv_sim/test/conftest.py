"""A simulation that a test operates by hand."""

import numpy as np
import pytest

from auv_sim.simulator import SIMULATOR
from fieldbots_core import geometry
from fieldbots_core.loop import Direct, simulate
from fieldbots_core.settings import resolve


def _summary(scenario, seed=0, duration_s=None, **overrides):
    return simulate(SIMULATOR, scenario, overrides, seed=seed, duration_s=duration_s).summary


class Pool:
    """The scenario `free`, with the test as its operator."""

    def __init__(self, **overrides):
        self.wiring = Direct(SIMULATOR, resolve(SIMULATOR, "free", overrides))
        self.plant, self.node = self.wiring.rig.trial.plant, self.wiring.supervisor
        self.body = self.plant.engine
        self.model = self.body.vehicle.model
        self.run(1.5)

    def run(self, duration_s, **messages):
        """Returns the hand's travel."""
        start = self.hand
        for _ in range(round(duration_s / self.wiring.rig.period_s)):
            self.wiring.bus.deliver(messages, self.wiring.rig.now_s)
            self.wiring.step()
        return self.hand - start

    def lose(self, topic, duration_s):
        bus, deliver = self.wiring.bus, self.wiring.bus.deliver
        bus.deliver = lambda messages, now_s: deliver(
            {t: m for t, m in messages.items() if t != topic}, now_s
        )
        self.run(duration_s)
        bus.deliver = deliver

    def flow(self, current):
        self.body.through_water[:3] -= (current - self.body.current) @ geometry.to_matrix(
            self.body.state[3:7]
        )
        self.body.current = np.array(current, float)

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
    def hand(self):
        return self.model.hand(self.body.configuration)[0]


@pytest.fixture
def summary():
    return _summary


@pytest.fixture
def dive():
    return Pool
