"""The run loop: a rig and its controllers, wired directly or through any other `Wiring`."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

from fieldbots_core import provenance
from fieldbots_core.errors import InputError
from fieldbots_core.geometry import Array
from fieldbots_core.plant import Trial
from fieldbots_core.records import Messages, Record
from fieldbots_core.robot import Simulator
from fieldbots_core.safety.supervisor import Supervisor
from fieldbots_core.settings import Settings, resolve
from fieldbots_core.simulation.runner import TrialRunner
from fieldbots_core.simulation.series import Series

_MOST_EVENTS = 200


@dataclass
class Run:
    """Attributes:
    summary: The trial's figures, with `time_s` and `real_time_factor`, and `notes` if any were made.
    events: Each change of a node's state, as (time in s, node, plain words).
    """

    settings: Settings
    summary: dict[str, Any]
    series: dict[str, Array]
    events: list[tuple[float, str, str]]
    trial: Trial


class Wiring(Protocol):
    rig: TrialRunner
    supervisors: list[Supervisor]

    def step(self) -> bool:
        """Step the rig, then each controller that is due. False ends the run early."""


class Bus:
    """Hands records from senders to receivers with no middleware between them. `tap` sees them all."""

    def __init__(self, receivers: list[TrialRunner | Supervisor]) -> None:
        self.tap: Callable[[Messages, float], None] | None = None
        self._routes: dict[str, list[Callable[[str, Record, float], bool]]] = {}
        for receiver in receivers:
            for topic in receiver.inputs:
                self._routes.setdefault(topic, []).append(receiver.receive)

    def deliver(self, messages: Messages, now_s: float) -> None:
        if self.tap is not None:
            self.tap(messages, now_s)
        for topic, record in messages.items():
            for receive in self._routes.get(topic, ()):
                receive(topic, record, now_s)


class Direct:
    """The wiring of `simulate`. If `step_times_s` is a dictionary, each node's steps are timed into it."""

    def __init__(self, simulator: Simulator, settings: Settings) -> None:
        robot = simulator.robot
        self.rig = TrialRunner(simulator, settings)
        self.supervisors = [Supervisor(robot, node, settings.control, strict=True) for node in robot.nodes]
        self.bus = Bus([self.rig, *self.supervisors])
        self.step_times_s: dict[str, list[float]] | None = None

    def step(self) -> bool:
        readings = self.rig.step()
        now_s = self.rig.now_s
        self.bus.deliver(readings, now_s)
        for supervisor in self.supervisors:
            if supervisor.due(now_s):
                if self.step_times_s is None:
                    outputs = supervisor.step(now_s)
                else:
                    start_s = time.perf_counter()
                    outputs = supervisor.step(now_s)
                    self.step_times_s.setdefault(supervisor.node.name, []).append(
                        time.perf_counter() - start_s
                    )
                self.bus.deliver(outputs, now_s)
        return True


class Log:
    """Gathers a run's time series and the changes of its nodes' states."""

    def __init__(self, supervisors: list[Supervisor], period_s: float) -> None:
        self.series = Series(period_s)
        self.events: list[tuple[float, str, str]] = []
        self._supervisors = supervisors
        self._states = [("", "")] * len(supervisors)

    def add(self, now_s: float, sample: Mapping[str, float]) -> None:
        row: dict[str, float] = {}
        for index, supervisor in enumerate(self._supervisors):
            row |= supervisor.values()
            state = (supervisor.stop, supervisor.controller.notice)
            if state != self._states[index] and len(self.events) < _MOST_EVENTS:
                self._states[index] = state
                self.events.append((round(now_s, 3), supervisor.node.name, supervisor.condition(now_s)[1]))
        self.series.add(now_s, {**sample, **{key: v for key, v in row.items() if key not in sample}})


def run(wiring: Wiring, report: Callable[[float], None] | None = None) -> Run:
    """Step until the trial ends or its time is up. `report` is told the simulated time now and then."""
    rig = wiring.rig
    trial = rig.trial
    log = Log(wiring.supervisors, trial.sample_period_s)
    start_s = time.perf_counter()
    while not rig.done and wiring.step():
        if rig.trial is not trial:
            trial, start_s = rig.trial, time.perf_counter()
            log = Log(wiring.supervisors, trial.sample_period_s)
        if log.series.due(rig.now_s) or rig.done:
            log.add(rig.now_s, trial.sample())
            if report is not None:
                report(rig.now_s)
    factor = rig.now_s / (time.perf_counter() - start_s)
    settings = rig.settings
    summary = {"robot": settings.robot, "scenario": rig.name, "seed": settings.seed}
    if not settings.scripted:
        summary["scripted"] = False
    summary |= {"success": False, "time_s": rig.now_s, **trial.summary(), "real_time_factor": factor}
    if notes := provenance.notes():
        summary["notes"] = notes
    return Run(settings, summary, log.series.columns(), log.events, trial)


def wire(simulator: Simulator, settings: Settings) -> Direct:
    """The direct wiring for a run that ends by itself."""
    if settings.duration_s is None:
        raise InputError(f"scenario {settings.scenario} never ends by itself; give --duration SECONDS")
    return Direct(simulator, settings)


def simulate(
    simulator: Simulator,
    scenario: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    seed: int = 0,
    duration_s: float | None = None,
) -> Run:
    """Run a scenario without ROS, as fast as it goes. The same arguments give the same run."""
    with provenance.watch():
        return run(wire(simulator, resolve(simulator, scenario, overrides, seed=seed, duration_s=duration_s)))


def time_steps(simulator: Simulator, settings: Settings) -> tuple[Run, dict[str, list[float]]]:
    """A run, and the time in s that each step of each node took, gate included."""
    wiring = wire(simulator, settings)
    wiring.step_times_s = {}
    return run(wiring), wiring.step_times_s
