"""Shrinks each failure to the few settings that matter, by making the others nominal again."""

from collections.abc import Generator, Iterable, Sequence
from dataclasses import replace

import numpy as np

from fieldbots_bringup._stress.runs import MOST_TRIES, Run, Runs
from fieldbots_bringup._stress.search import is_steered
from fieldbots_bringup._stress.space import Draw, Space
from fieldbots_core.console.progress import progress

_Shrinking = Generator[Draw, Run, Run]
"""Yields the draws to try, is sent each one's run, and returns the smallest run that still fails."""

_FIRST_TRIES = ((1, 0), (2, 0), (4, 0), (4, 1), (4, 2), (8, 0), (16, 0))
"""How many suspects to keep, and what to add to the seed. Any change reshuffles a chaotic run anyway."""


def shrink(space: Space, runs: Runs, found: Sequence[Run]) -> list[Run]:
    """The failures among `found`, in order. They are shrunk side by side, to keep the workers busy."""
    fair = [run for n, run in enumerate(found) if not is_steered(n)]
    failures = [run for run in found if run.broken]
    active = {n: _shrinking(space, run, _suspects(space, run, fair)) for n, run in enumerate(failures)}
    answers: dict[int, Run] = {}
    with progress("failures shrunk", len(failures)) as report:
        while active:
            asked = {}
            for n, steps in list(active.items()):
                try:
                    asked[n] = steps.send(answers[n]) if n in answers else next(steps)
                except StopIteration as end:
                    failures[n] = end.value
                    del active[n]
            answers = dict(zip(asked, runs.of(list(asked.values())), strict=True))
            report(len(failures) - len(active))
    return failures


def _suspects(space: Space, run: Run, fair: Sequence[Run]) -> list[str]:
    """Its settings, first those in which the failures stand furthest from the other unsteered runs."""
    scenario, values = run.draw.scenario, run.draw.values
    others = [each for each in fair if each.draw.scenario == scenario and each is not run]
    failed = np.array([True, *(bool(each.broken) for each in others)])

    def suspicion(key: str) -> float:
        span, drawn = space.ranges[scenario][key], [each.draw.values[key] for each in (run, *others)]
        shares = np.array(
            [[value == values[key]] if span.is_choice else span.shares(value) for value in drawn]
        )
        deviations = (shares[failed].mean(axis=0) - shares.mean(axis=0)) / (shares.std(axis=0) + 1e-9)
        # With little evidence, the course and the operator are the likelier causes.
        return float(np.abs(deviations).max() * np.sqrt(failed.sum()) + (span.kind != "machine"))

    nominal = space.nominal[scenario]["parameters"]
    return sorted((key for key in values if values[key] != nominal[key]), key=suspicion, reverse=True)


def _shrinking(space: Space, run: Run, suspects: list[str]) -> _Shrinking:
    """Keeps ever more suspects until it fails again. Then it drops groups, halving those that it cannot."""

    def only(keys: Iterable[str], other_seed: int = 0) -> Draw:
        kept = set(keys)
        values = {key: value for key, value in run.draw.values.items() if key in kept}
        return Draw(run.draw.scenario, run.draw.seed + other_seed, values)

    run, tries = replace(run, draw=only(suspects)), 0
    for count, other_seed in _FIRST_TRIES:
        if count < len(suspects) and space.accepts(draw := only(suspects[:count], other_seed)):
            tries += 1
            if (tried := (yield draw)).broken == run.broken:
                run = tried
                break
    groups = [[key for key in reversed(suspects) if key in run.draw.values]]
    while groups and run.draw.values and tries < MOST_TRIES:
        keys, tries = groups.pop(0), tries + 1
        draw = only(run.draw.values.keys() - keys)
        if space.accepts(draw) and (tried := (yield draw)).broken == run.broken:
            run = tried
        elif len(keys) > 1:
            groups += [keys[: len(keys) // 2], keys[len(keys) // 2 :]]
    return run
