"""Which runs a sweep is made of."""

import hashlib
import math
import re
from argparse import Namespace
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any

from fieldbots_bringup import _choices, robots
from fieldbots_core.console.flags import pairs
from fieldbots_core.errors import InputError
from fieldbots_core.files.text import read_bytes
from fieldbots_core.settings import Settings, split_parameters

MOST_CASES = 20_000
MOST_RUNS = 10_000_000
_SPAN = re.compile(r"(-?\d{1,9}(?:\.\d+)?) *(?:-|\u2013|:|\.\.+|to) *(-?\d{1,9}(?:\.\d+)?)")
Job = dict[str, Any]


@dataclass(frozen=True)
class Plan:
    """Run `index` is case `index % cases` at the seed `index // cases`, so more seeds only add runs.

    Attributes:
        base: The settings document that the varied values are laid over.
        files: The SHA-256 of each file that a parameter names.
    """

    base: dict[str, Any]
    vary: dict[str, list[Any]]
    seeds: int
    files: dict[str, str]

    @property
    def cases(self) -> int:
        return math.prod(map(len, self.vary.values()))

    @property
    def runs(self) -> int:
        return self.cases * self.seeds

    def levels(self, index: int) -> list[int]:
        """Where each varied value of a run stands in its list. The last key varies fastest."""
        levels: list[int] = []
        for values in reversed(self.vary.values()):
            index, level = divmod(index, len(values))
            levels.insert(0, level)
        return levels

    def values(self, index: int) -> dict[str, Any]:
        return {key: self.vary[key][level] for key, level in zip(self.vary, self.levels(index), strict=True)}

    def seed(self, index: int) -> int:
        return self.base["seed"] + index // self.cases

    def job(self, index: int) -> Job:
        parameters = self.base["parameters"] | self.values(index)
        return self.base | {"seed": self.seed(index), "parameters": parameters}


def _expand(key: str, text: str) -> list[str]:
    where = f"--vary {key}={text[:60]}"
    if span := _SPAN.fullmatch(text):
        low, high = Decimal(span[1]), Decimal(span[2])
        meant = f"{key}={low}:{high}:{((high - low) / 4).normalize():f}"
        raise InputError(f"{where}: a range is FIRST:LAST:STEP; try `--vary {meant}`")
    if text.count(":") != 2 or "," in text:
        values = [value.strip() for value in text.split(",")]
        if not all(values):
            raise InputError(f"{where}: a value is empty; write a,b,c or FIRST:LAST:STEP")
        return values
    try:
        # Decimal steps give 0.3, as typed, and never lose the last value to rounding.
        first, last, step = map(Decimal, text.split(":"))
        steps = (last - first) / step
        if not (steps.is_finite() and step.is_finite()) or steps < 0:
            raise InvalidOperation
    except ArithmeticError:
        raise InputError(f"{where}: should be FIRST:LAST:STEP, the step leading from first to last") from None
    if steps >= MOST_CASES:
        raise InputError(f"{where}: more than the limit of {MOST_CASES} cases")
    return [str(first + n * step) for n in range(int(steps) + 1)]


def _typed(settings: Settings, values: dict[str, str]) -> dict[str, Any]:
    layers = [("settings", settings.document()["parameters"]), ("--vary", values)]
    control, sim = split_parameters(list(layers), type(settings.control), type(settings.sim))
    return control.model_dump(mode="json") | sim.model_dump(mode="json")


def make_plan(arguments: Namespace) -> Plan:
    """Every value is validated before anything runs."""
    typed: dict[str, list[str]] = {}
    for key, text in pairs(arguments.vary, "--vary"):
        if key.lower() == "seed":
            raise InputError("--vary seed: use --seeds N")
        if key.lower() in typed or key.lower() in _choices.overrides(arguments):
            raise InputError(f"--vary {key}: it is given twice")
        typed[key.lower()] = _expand(key, text)
    draft = Plan({}, dict(typed), arguments.seeds, {})
    if draft.cases > MOST_CASES or draft.runs > MOST_RUNS:
        raise InputError(f"{draft.runs} runs: the limit is {MOST_CASES} cases and {MOST_RUNS} runs")
    settings = _choices.settings(arguments)
    if settings.duration_s is None:
        raise InputError(f"scenario {settings.scenario} never ends by itself; give --duration SECONDS")
    vary: dict[str, list[Any]] = {key: [None] * len(texts) for key, texts in typed.items()}
    for case in range(draft.cases):
        parameters = _typed(settings, draft.values(case))
        for key, level in zip(vary, draft.levels(case), strict=True):
            vary[key][level] = parameters[key]
    for key, values in vary.items():
        if len(set(map(str, values))) < len(values):
            raise InputError(f"--vary {key}: a value is given twice")
    base, simulator = settings.document(), robots.simulator(arguments.robot)
    named = [
        value
        for model in (simulator.robot.params, simulator.params)
        for key in model.model_fields
        if model.about(key).get("path")
        for value in vary.get(key, [base["parameters"][key]])
    ]
    files = {file: hashlib.sha256(read_bytes(file)).hexdigest() for file in named if Path(file).is_file()}
    return Plan(base, vary, arguments.seeds, files)
