"""Does a stress test's runs on the sweep's workers, and keeps them in the sweep's record."""

import dataclasses
import json
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fieldbots_bringup._output import plain
from fieldbots_bringup._stress.space import Draw, Space
from fieldbots_bringup._sweep.cluster import Cluster
from fieldbots_bringup._sweep.local import Local
from fieldbots_bringup._sweep.record import Manifest, Record, differs
from fieldbots_bringup._sweep.work import Result

MOST_RUNS = 20_000
MOST_TRIES = 24
"""The runs that shrinking may spend on one failure."""


@dataclass(frozen=True)
class Run:
    draw: Draw
    result: Result

    @property
    def broken(self) -> str:
        """The promise that it broke. If its judge names none, any failure counts."""
        if self.result["success"] or "error" in self.result:
            return ""
        return str(self.result.get("broken", "failed"))


class Runs(Record):
    """The search's runs have their own numbers. Those of shrinking follow them, and are found by draw."""

    def __init__(self, folder: Path, space: Space, workers: Local | Cluster) -> None:
        self._space, self._workers = space, workers
        super().__init__(folder / "stress.json", MOST_RUNS * (1 + MOST_TRIES), self._manifest_after)
        self._spare = (index for index in self.pending() if index >= MOST_RUNS)
        self._known: dict[str, int] = {}
        index = 0
        while len(self._known) < self.done and index < MOST_RUNS * (1 + MOST_TRIES):
            if run := self.run(index):
                self._known[_key(run.draw)] = index
            index += 1

    def run(self, index: int) -> Run | None:
        result = self.result(index)
        return None if result is None else Run(Draw(**result.pop("draw")), result)

    def do(self, draws: Iterable[tuple[int, Draw]], report: Callable[[], None] = lambda: None) -> None:
        wanted = {index: draw for index, draw in draws if self.result(index) is None}
        jobs = ((index, self._space.job(draw)) for index, draw in wanted.items())
        for index, result in self._workers.results(jobs):
            if self.add(index, result | {"draw": dataclasses.asdict(wanted[index])}):
                self._known[_key(wanted[index])] = index
            report()
        self.check_faults()

    def of(self, draws: Sequence[Draw]) -> list[Run]:
        """Does those that have not been done."""
        new = {_key(draw): draw for draw in draws if _key(draw) not in self._known}
        self.do((next(self._spare), draw) for draw in new.values())
        return [run for draw in draws if (run := self.run(self._known[_key(draw)]))]

    def _manifest_after(self, earlier: Manifest | None) -> Manifest:
        space = self._space
        ranges = {
            name: {key: span.span for key, span in spans.items()} for name, spans in space.ranges.items()
        }
        today: Manifest = plain(
            {"scenarios": list(space.ranges), "settings": space.nominal, "ranges": ranges}
        )
        for key in today if earlier else ():
            if earlier and (what := _difference(earlier[key], today[key], key)):
                raise differs(self.folder, what)
        return today


def _key(draw: Draw) -> str:
    return json.dumps(dataclasses.asdict(draw), sort_keys=True)


def _difference(before: Any, now: Any, name: str) -> str:
    """The name of the first entry that differs, at any depth."""
    if isinstance(before, dict) and isinstance(now, dict):
        found = (_difference(before.get(key), now.get(key), key) for key in before | now)
        return next(filter(None, found), "")
    return "" if before == now else name
