"""Shrinks each failure to the few settings that matter, by making the others nominal again."""

from collections.abc import Generator, Iterable, Sequence
from dataclasses import replace

from fieldbots_bringup._stress.runs import MOST_TRIES, Run, Runs
from fieldbots_bringup._stress.space import Draw, Space
from fieldbots_core.console.progress import progress

_Shrinking = Generator[Draw, Run, Run]
"""Yields the draws to try, is sent each one's run, and returns the smallest run that still fails."""


def shrink(space: Space, runs: Runs, failures: Sequence[Run]) -> list[Run]:
    """The first failure of each kind in each scenario goes first, as a guess for the rest."""
    first = {(run.draw.scenario, run.broken): n for n, run in reversed(list(enumerate(failures)))}
    shrunk: dict[int, Run] = {}
    with progress("failures shrunk", len(failures)) as report:
        for wave in (sorted(first.values()), sorted(set(range(len(failures))) - set(first.values()))):
            likely = {kind: list(shrunk[n].draw.values) for kind, n in first.items() if n in shrunk}
            active = {
                n: _shrinking(space, failures[n], likely.get((failures[n].draw.scenario, failures[n].broken)))
                for n in wave
            }
            answers: dict[int, Run] = {}
            while active:
                asked = {}
                for n, steps in list(active.items()):
                    try:
                        asked[n] = steps.send(answers[n]) if n in answers else next(steps)
                    except StopIteration as end:
                        shrunk[n] = end.value
                        del active[n]
                answers = dict(zip(asked, runs.of(list(asked.values())), strict=True))
                report(len(shrunk))
    return [shrunk[n] for n in range(len(failures))]


def _shrinking(space: Space, run: Run, likely: list[str] | None) -> _Shrinking:
    """Drops whole groups of settings, and halves each group that it cannot drop."""
    ranges, nominal = space.ranges[run.draw.scenario], space.nominal[run.draw.scenario]["parameters"]

    def without(keys: Iterable[str]) -> Draw:
        gone = set(keys)
        return replace(run.draw, values={k: v for k, v in run.draw.values.items() if k not in gone})

    idle = [key for key, value in run.draw.values.items() if value == nominal[key]]
    run = replace(run, draw=without(idle))
    kinds = [
        [k for k in run.draw.values if ranges[k].kind == kind] for kind in ("machine", "operator", "course")
    ]
    guess = [] if likely is None else [key for key in run.draw.values if key not in likely]
    groups, tries = [guess, *kinds], 0
    while groups and tries < MOST_TRIES - 2:
        group = groups.pop(0)
        keys = [key for key in group if key in run.draw.values]
        if not keys:
            continue
        # Any change reshuffles a chaotic run, so the largest steps are also tried at two other seeds.
        for other in range(3 if group is kinds[0] else 1):
            draw = replace(without(keys), seed=run.draw.seed + other)
            tries += 1
            if space.accepts(draw) and (tried := (yield draw)).broken == run.broken:
                run = tried
                break
        else:
            if len(keys) > 1 and group is not guess:
                groups += [keys[: len(keys) // 2], keys[len(keys) // 2 :]]
    return run
