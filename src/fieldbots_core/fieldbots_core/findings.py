"""What a command has to say. The command line turns it into text, JSON and an HTML report."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Plot:
    """`draw` fills an empty Matplotlib figure. It is called only if a report is written."""

    title: str
    draw: Callable[["Figure"], None]
    caption: str = ""
    size_in: tuple[float, float] = (9.0, 4.0)


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]


@dataclass
class Findings:
    """`data` is what `--json` prints. `notes` are sentences for the reader, and `verdict` the first one."""

    title: str
    data: Any
    notes: list[str] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    plots: list[Plot] = field(default_factory=list)
    verdict: str = ""


@dataclass(frozen=True)
class Measurement:
    """One figure of `fieldbots bench`, beside its target and a baseline from the same run."""

    name: str
    value: float
    unit: str
    description: str
    at_most: float | None = None
    at_least: float | None = None
    baseline: float | None = None
    baseline_description: str = ""

    @property
    def met(self) -> bool | None:
        if self.at_most is not None:
            return bool(self.value <= self.at_most)
        return None if self.at_least is None else bool(self.value >= self.at_least)


@dataclass
class Benchmark:
    measurements: list[Measurement]
    tables: list[Table] = field(default_factory=list)
