"""What a study is made of: cases to run, and the figures, claims and plots that are read from them."""

import statistics
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any, Literal

from fieldbots_core.findings import Plot, Table
from fieldbots_core.geometry import Array


@dataclass(frozen=True)
class Case:
    """A scenario at some seeds. `--quick` takes the first tenth of them, and at least one."""

    name: str
    scenario: str
    parameters: Mapping[str, Any] = field(default_factory=dict)
    seeds: Sequence[int] = (0,)
    duration_s: float | None = None


@dataclass(frozen=True)
class Result:
    """One run. `result[key]` is an entry of its summary, or None if it has none."""

    case: str
    seed: int
    summary: dict[str, Any]
    series: dict[str, Array]

    def __getitem__(self, key: str) -> Any:
        return self.summary.get(key)


class Results(list[Result]):
    def of(self, cases: str) -> "Results":
        """The runs of the cases that match a pattern such as `stairs*`."""
        found = Results(run for run in self if run.case == cases or fnmatchcase(run.case, cases))
        if not found:
            raise KeyError(f"no case matches {cases!r}")
        return found

    def one(self, case: str) -> Result:
        return self.of(case)[0]


Value = Callable[[Results], Any]
"""Reads a figure from a study's runs. `Of` is the usual one."""


def percent(marks: Sequence[Any]) -> float:
    return 100 * sum(map(bool, marks)) / len(marks)


def count(marks: Sequence[Any]) -> int:
    return sum(map(bool, marks))


@dataclass(frozen=True)
class Of:
    """A statistic over the runs of the `cases` that match a pattern. It is None if no run has the figure.

    Attributes:
        key: An entry of the summary, or a function of the run.
        statistic: Such as `max`, `percent` or `count`. The median of one run is its value, of any type.
        where: Which of the runs count.
    """

    cases: str
    key: str | Callable[[Result], Any]
    statistic: Callable[[list[Any]], Any] = statistics.median
    scale: float = 1
    where: Callable[[Result], Any] | None = None

    def __call__(self, results: Results) -> Any:
        runs = filter(self.where, results.of(self.cases))
        values = [run[self.key] if isinstance(self.key, str) else self.key(run) for run in runs]
        values = [value if self.scale == 1 else self.scale * value for value in values if value is not None]
        return self.statistic(values) if values else None


@dataclass(frozen=True)
class Figure:
    """A figure of `bench`, with its target. `baseline` is a description and a value from the same study."""

    name: str
    value: Value
    unit: str
    description: str
    at_most: float | None = None
    at_least: float | None = None
    baseline: tuple[str, Value] | None = None


@dataclass(frozen=True)
class Claim:
    """A row of `reproduce`: what a `source` says, beside ours.

    It holds if ours passes `test`, or else is `within` so much of `theirs`, or else is at most `theirs`.
    """

    figure: str
    theirs: Any
    ours: Value
    within: float | None = None
    test: Callable[[Any], Any] | None = None
    source: Literal["paper", "target", "reference"] = "paper"


@dataclass(frozen=True)
class Curves:
    """A plot with a panel for each column in `ys`, and a curve for the first run of each case, by label."""

    title: str
    cases: Mapping[str, str]
    ys: Sequence[str]
    x: str = "time_s"
    caption: str = ""


@dataclass(frozen=True)
class Study:
    """Attributes:
    columns: The summaries' keys for its table, which has a row for each case, with their medians.
    parameters: What all its cases share.
    plots, tables: A function makes one that `Curves` or `columns` cannot.
    """

    title: str
    cases: Sequence[Case]
    columns: Sequence[str] = ()
    parameters: Mapping[str, Any] = field(default_factory=dict)
    figures: Sequence[Figure] = ()
    claims: Sequence[Claim] = ()
    plots: Sequence[Curves | Callable[[Results], Plot]] = ()
    tables: Sequence[Callable[[Results], Table]] = ()
    notes: Sequence[str] = ()
