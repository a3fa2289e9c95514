"""The interface of a simulator's mathematics: the machine, and the trial that it is put through."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

from fieldbots_core.findings import Plot
from fieldbots_core.geometry import Array
from fieldbots_core.ports import Command, Output
from fieldbots_core.records import Markers, Messages, Record


class Plant(ABC):
    """Commands in, sensor readings and `ground_truth` out.

    Attributes:
        period_s: The time that one `step` covers. Each controller's period is a multiple of it.
        commands: The same declarations that the controllers publish.
    """

    period_s: float
    commands: tuple[Command, ...]
    outputs: tuple[Output, ...]

    @abstractmethod
    def step(self, now_s: float, commands: Mapping[str, Record]) -> Messages:
        """Advance by one period, to `now_s`, and return the readings that are due.

        `commands` holds the last sound command on each topic, stamped with its arrival. A topic is missing
        when that command has timed out: act as a safe driver would.
        """

    def world(self) -> Markers:
        """The surroundings in the frame `world`, that of `ground_truth`. Published once."""
        return Markers([], frame="world")

    def display(self) -> Messages:
        """Outputs that only people look at. Asked for a few times a second, under ROS."""
        return {}

    def values(self) -> dict[str, float]:
        """True figures that no sensor gives, for the operator's gauges. They travel on /diagnostics."""
        return {}


class Trial(ABC):
    """A plant, its scripted operator, and the judge. Like a person watching, it may see the truth.

    Attributes:
        sends: The operator's topics that `operate` publishes.
        listens: The controllers' topics that it hears, such as `goal_status` or `odom`.
        finished: Set once the outcome is known; the run then ends.
        by_hand: Set if a person drives. What `operate` returns is then dropped, and it must not give up.
    """

    plant: Plant
    sends: tuple[Output, ...] = ()
    listens: tuple[Output, ...] = ()
    finished = by_hand = False
    sample_period_s = 0.1

    @abstractmethod
    def operate(self, now_s: float, heard: Mapping[str, Record]) -> Messages:
        """After each step of the plant: update the metrics and return what the operator sends."""

    @abstractmethod
    def sample(self) -> dict[str, float]:
        """One row of the time series, from the true state. Names carry their unit."""

    @abstractmethod
    def summary(self) -> dict[str, Any]:
        """The run's figures, with `success`, ready for JSON."""

    def review(self, series: Mapping[str, Array]) -> dict[str, Any]:
        """Figures that compare the controllers' values with the truth. They never decide the verdict."""
        return {}

    def error_m(self) -> float:
        """How far the robot truly is from where its operator wants it. Learning's reward is built on it."""
        return 0.0

    def plots(self, series: Mapping[str, Array]) -> list[Plot]:
        """The report's plots. `series` has `time_s`, the samples and the controllers' values."""
        return []
