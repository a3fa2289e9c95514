"""The search. Half of its runs are unsteered, and give the rates. The rest go toward near misses.

A run depends only on those numbered before its batch. So the number of workers changes nothing, and a
larger `--runs` continues a smaller one.
"""

import random
from collections import Counter
from typing import Any

from fieldbots_bringup._stress.runs import Run, Runs
from fieldbots_bringup._stress.space import Draw, Space
from fieldbots_core.console.progress import progress
from fieldbots_core.numerics.ranges import Range

_FIRST_STEERED = 24
_ENOUGH = 4
"""After so many failures of one kind in one scenario, the search looks elsewhere."""


def is_steered(index: int) -> bool:
    return index >= _FIRST_STEERED and index % 2 == 1


def search(space: Space, runs: Runs, count: int) -> list[Run]:
    def found(end: int) -> list[Run]:
        return [run for index in range(end) if (run := runs.run(index))]

    with progress("runs", count) as show:

        def report() -> None:
            show(min(runs.done, count))

        runs.do(((index, space.unsteered(index)) for index in range(count) if not is_steered(index)), report)
        start = _FIRST_STEERED
        while start < count:
            end = start + max(16, start // 4)
            batch = list(filter(is_steered, range(start, min(end, count))))
            if any(runs.result(index) is None for index in batch):
                runs.do(_steered(space, found(start), batch), report)
            start = end
    return found(count)


def _steered(space: Space, earlier: list[Run], batch: list[int]) -> list[tuple[int, Draw]]:
    """Optuna's tree-structured Parzen estimator proposes where the judge's margin may be least."""
    import optuna
    from optuna.distributions import CategoricalDistribution, FloatDistribution

    def distribution(span: Range) -> Any:
        return CategoricalDistribution(span.span) if span.is_choice else FloatDistribution(0, 1)

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    seed = random.Random(f"{space.seed} {batch[0]} sampler").getrandbits(32)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed, constant_liar=True))
    kinds = Counter((run.draw.scenario, run.broken) for run in earlier)
    for run in earlier:
        params: dict[str, Any] = {"scenario": run.draw.scenario}
        shapes: dict[str, Any] = {"scenario": CategoricalDistribution(list(space.ranges))}
        for key, span in space.ranges[run.draw.scenario].items():
            value = run.draw.values[key]
            for entry, share in enumerate([value] if span.is_choice else span.shares(value)):
                params[_name(key, span, entry)], shapes[_name(key, span, entry)] = share, distribution(span)
        score = run.result.get("margin", 1.0)
        if run.broken:
            score = -1.0 if kinds[run.draw.scenario, run.broken] < _ENOUGH else 1.0
        study.add_trial(optuna.trial.create_trial(params=params, distributions=shapes, value=score))

    def propose(index: int) -> Draw:
        trial = study.ask()

        def share(key: str, span: Range, entry: int) -> float:
            if span.is_choice:
                return span.shares(trial.suggest_categorical(_name(key, span, entry), span.span))[0]
            return trial.suggest_float(_name(key, span, entry), 0, 1)

        draw = space.draw(index, str(trial.suggest_categorical("scenario", list(space.ranges))), share)
        return draw if space.accepts(draw) else space.unsteered(index)

    return [(index, propose(index)) for index in batch]


def _name(key: str, span: Range, entry: int) -> str:
    """Scenarios that give a parameter the same range share what is learnt of it."""
    return f"{key} {span} {entry}"
