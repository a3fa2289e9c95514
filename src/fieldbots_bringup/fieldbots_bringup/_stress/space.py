"""What a stress test varies, and how one draw from that becomes a run or a command line."""

import random
import shlex
from argparse import Namespace
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from fieldbots_bringup import _choices, robots
from fieldbots_bringup._output import plain
from fieldbots_core.errors import InputError
from fieldbots_core.numerics.ranges import Range
from fieldbots_core.settings import Settings, resolve, robot_settings, scenarios

_SEEDS = 1_000_000
_MOST_TRIES = 100


@dataclass(frozen=True)
class Draw:
    """One run: its scenario and seed, and the values in which it differs from the nominal one."""

    scenario: str
    seed: int
    values: dict[str, Any]


class Space:
    """Attributes:
    ranges: For each scenario, those of the parameters that the user has not set.
    """

    def __init__(self, arguments: Namespace) -> None:
        self._arguments, self.robot = arguments, arguments.robot
        simulator, first = robots.simulator(self.robot), _choices.settings(arguments)
        self.seed = first.seed
        models = simulator.robot.params, simulator.params
        run, from_file = robot_settings(arguments.config, simulator.robot, None, *models)
        if "seed" in run:
            # A stored run lists every parameter. Its user chose only those that are not as usual.
            conditions: dict[str, Any] = {
                key: from_file[key] for key in ("conditions", "field_machine") if key in from_file
            }
            usual = resolve(simulator, run.get("scenario"), conditions, seed=run["seed"]).document()
            from_file = {k: v for k, v in from_file.items() if v != usual["parameters"].get(k)}
        self._typed = _choices.overrides(arguments)
        given = {*self._typed, *(str(key).strip().lower() for key in from_file)}
        known = scenarios(self.robot)
        names = [name for name, each in known.items() if each.stress is not False and each.duration_s]
        if arguments.scenario or run.get("scenario") or getattr(first.sim, "terrain", "") or not names:
            names = [first.scenario]
        self._base: dict[str, dict[str, Any]] = {}
        self.ranges: dict[str, dict[str, Range]] = {}
        for name in names:
            extra, preset = known[name].stress, known[name].parameters
            # Each run names its own machine, so that shrinking can put a value back to the nominal one.
            base = {
                "conditions": "field",
                "field_machine": "nominal",
                **(extra if isinstance(extra, dict) else {}),
            }
            self._base[name] = {k: v for k, v in base.items() if k not in given - {"field_machine"}}
            self.ranges[name] = {
                key: span
                for key, span in simulator.params.ranges(name).items()
                if key not in given and not (span.kind == "machine" and key in preset)
            }
        self.nominal = {name: self.job(Draw(name, self.seed, {})) for name in names}
        if self.nominal[names[0]]["duration_s"] is None:
            raise InputError(f"scenario {names[0]} never ends by itself; give --duration SECONDS")

    def draw(self, index: int, scenario: str, share: Callable[[str, Range, int], float]) -> Draw:
        """`share` places each entry of each parameter in its range."""
        values = {
            key: span.at(lambda entry: share(key, span, entry))  # noqa: B023
            for key, span in self.ranges[scenario].items()
        }
        return Draw(scenario, random.Random(f"{self.seed} {index} seed").randrange(_SEEDS), plain(values))

    def unsteered(self, index: int) -> Draw:
        """Uniform over the scenarios, and over the values that the parameters accept."""
        stream = random.Random(f"{self.seed} {index}")
        scenario = stream.choice(list(self.ranges))
        for _ in range(_MOST_TRIES):
            if self.accepts(draw := self.draw(index, scenario, lambda *_: stream.random())):
                return draw
        self.settings(draw)
        raise AssertionError("the line above refuses it")

    def accepts(self, draw: Draw) -> bool:
        try:
            self.settings(draw)
        except InputError:
            return False
        return True

    def settings(self, draw: Draw) -> Settings:
        chosen = Namespace(**vars(self._arguments) | {"scenario": draw.scenario, "seed": draw.seed})
        return _choices.settings(chosen, self._base[draw.scenario] | draw.values)

    def job(self, draw: Draw) -> dict[str, Any]:
        return self.settings(draw).document()

    def command(self, draw: Draw) -> str:
        arguments, nominal = self._arguments, self.nominal[draw.scenario]["parameters"]
        words = ["fieldbots", "simulate", self.robot, draw.scenario, "--seed", str(draw.seed)]
        words += ["--config", arguments.config] if arguments.config else []
        words += ["--duration", str(arguments.duration)] if arguments.duration else []
        typed = {key: nominal[key] for key in self._typed}
        for key, value in (typed | self._base[draw.scenario] | draw.values).items():
            words += ["--set", f"{key}={','.join(map(str, value)) if isinstance(value, list) else value}"]
        return shlex.join(words)
