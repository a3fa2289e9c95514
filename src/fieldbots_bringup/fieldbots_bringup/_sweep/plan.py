"""Which runs a sweep is made of."""

import math
import re
from argparse import Namespace
from dataclasses import dataclass, field, replace
from decimal import Decimal, InvalidOperation
from typing import Any

from fieldbots_bringup import _choices, robots
from fieldbots_bringup._sweep.work import GONE, Job, digests
from fieldbots_core import provenance
from fieldbots_core.console.flags import pairs
from fieldbots_core.errors import InputError
from fieldbots_core.settings import robot_settings

MOST_CASES = 20_000
MOST_RUNS = 10_000_000
_SPAN = re.compile(r"(-?\d{1,9}(?:\.\d+)?) *(?:-|\u2013|:|\.\.+|to) *(-?\d{1,9}(?:\.\d+)?)")


@dataclass(frozen=True)
class Plan:
    """Run `index` is case `index % cases` at the seed `index // cases`, so more seeds only add runs.

    Attributes:
        base: The settings document that the varied values are laid over.
        files: The SHA-256 of each of the user's files that the runs read.
        implied: For each case, the other parameters that its values change, as `conditions` does.
        given: The names of the parameters that the command or its settings file gives.
    """

    base: dict[str, Any]
    vary: dict[str, list[Any]]
    seeds: int
    files: dict[str, str]
    implied: list[dict[str, Any]] = field(default_factory=list)
    given: list[str] = field(default_factory=list)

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

    def parameters(self, index: int) -> dict[str, Any]:
        """None stands for a value that each seed draws."""
        implied = self.implied[index % self.cases] if self.implied else {}
        return dict(self.base["parameters"] | self.values(index) | implied)

    def job(self, index: int) -> Job:
        parameters = {key: value for key, value in self.parameters(index).items() if value is not None}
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


def _document(arguments: Namespace, varied: dict[str, str]) -> dict[str, Any]:
    try:
        settings = _choices.settings(arguments, varied)
    except InputError as error:
        if set(str(error).split()[:2]) & set(varied) or not _choices.overrides(arguments):
            raise InputError(re.sub("^--set", "--vary", str(error))) from None
        raise
    document = settings.document()
    document["parameters"] |= dict.fromkeys(settings.drawn())
    return document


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
    vary: dict[str, list[Any]] = {key: [None] * len(texts) for key, texts in typed.items()}
    base = _document(arguments, draft.values(0))
    if base["duration_s"] is None:
        raise InputError(f"scenario {base['scenario']} never ends by itself; give --duration SECONDS")
    implied = []
    for case in range(draft.cases):
        # As `simulate` resolves them, since one value may change the defaults of others.
        parameters = _document(arguments, draft.values(case))["parameters"]
        for key, level in zip(vary, draft.levels(case), strict=True):
            vary[key][level] = parameters[key]
        implied.append({k: v for k, v in parameters.items() if k not in vary and v != base["parameters"][k]})
    for key, values in vary.items():
        if len(set(map(str, values))) < len(values):
            raise InputError(f"--vary {key}: a value is given twice")
    simulator = robots.simulator(arguments.robot)
    models = simulator.robot.params, simulator.params
    _, from_file = robot_settings(arguments.config, simulator.robot, None, *models)
    given = sorted({*_choices.overrides(arguments), *from_file})
    plan = Plan(base, vary, arguments.seeds, {}, implied if any(implied) else [], given)
    return replace(plan, files=_named_files(plan))


def _named_files(plan: Plan) -> dict[str, str]:
    """Each run adds the files that these lead to, such as includes and meshes."""
    simulator = robots.simulator(plan.base["robot"])
    with provenance.watch() as found:
        for model in (simulator.robot.params, simulator.params):
            for key in model.model_fields:
                if model.about(key).get("path"):
                    for value in plan.vary.get(key, [plan.base["parameters"][key]]):
                        provenance.reading(value)
    return {file: digest for file, digest in digests(found).items() if digest != GONE}
