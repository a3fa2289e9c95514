"""The run loop: a trial and a control node, wired directly or through any other `Wiring`."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from fieldbots_core import provenance
from fieldbots_core.errors import InputError
from fieldbots_core.geometry import Array
from fieldbots_core.plant import Trial
from fieldbots_core.plugins import controllers
from fieldbots_core.records import Messages, Record
from fieldbots_core.robot import Simulator
from fieldbots_core.safety.supervisor import Supervisor
from fieldbots_core.settings import Settings, resolve
from fieldbots_core.simulation.by_hand import Attempt
from fieldbots_core.simulation.runner import TrialRunner
from fieldbots_core.simulation.series import Series

_MOST_EVENTS = 200


@dataclass
class Run:
    """Attributes:
    summary: The trial's figures, with `time_s` and `real_time_factor`, and `notes` if any were made.
    events: Each change of the control node's state, as (time in s, node, plain words).
    """

    settings: Settings
    summary: dict[str, Any]
    series: dict[str, Array]
    events: list[tuple[float, str, str]]
    trial: Trial


class Wiring(ABC):
    """Carries messages between a trial and a control node."""

    rig: TrialRunner
    supervisor: Supervisor

    def step(self) -> bool:
        """Step the plant, and then the control node if it is due. False ends the run early."""
        if not self.advance():
            return False
        if self.due:
            self.control()
        return True

    @property
    def due(self) -> bool:
        return self.supervisor.pace.due(self.rig.now_s)

    @abstractmethod
    def advance(self) -> bool:
        """Step the plant, and deliver its readings and the scripted operator's orders."""

    @abstractmethod
    def control(self) -> None:
        """Step the control node, and deliver what it sends."""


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


class Direct(Wiring):
    """The wiring of `simulate`. If `step_times_s` is a list, the control node's steps are timed into it."""

    def __init__(self, simulator: Simulator, settings: Settings) -> None:
        self.rig = TrialRunner(simulator, settings)
        self.supervisor = Supervisor(simulator.robot, settings.control, strict=True)
        self.bus = Bus([self.rig, self.supervisor])
        self.step_times_s: list[float] | None = None

    def advance(self) -> bool:
        self.bus.deliver(self.rig.step(), self.rig.now_s)
        return True

    def control(self) -> None:
        start_s = time.perf_counter()
        outputs = self.supervisor.step(self.rig.now_s)
        if self.step_times_s is not None:
            self.step_times_s.append(time.perf_counter() - start_s)
        self.bus.deliver(outputs, self.rig.now_s)


class Log:
    """Gathers a time series, and the changes of the control node's state."""

    def __init__(self, supervisor: Supervisor, period_s: float) -> None:
        self.series = Series(period_s)
        self.events: list[tuple[float, str, str]] = []
        self._supervisor = supervisor
        self._state = ("", "")
        self._assist = supervisor.operator.assist

    def add(self, now_s: float, sample: Mapping[str, float]) -> None:
        supervisor = self._supervisor
        state = (supervisor.stop, supervisor.controller.notice)
        if state != self._state and len(self.events) < _MOST_EVENTS:
            self._state = state
            self.events.append((round(now_s, 3), supervisor.name, supervisor.condition(now_s)[1]))
        if supervisor.operator.assist != self._assist:
            self._assist = supervisor.operator.assist
            self.events.append((round(now_s, 3), "operator", f"assist {'on' if self._assist else 'off'}"))
        self.series.add(now_s, {**sample, **supervisor.values(), **sample})


class RunLog(Log):
    """The log of a wiring's trial, which ends as a `Run`."""

    def __init__(self, wiring: Wiring) -> None:
        self._rig, self.trial, self._start_s = wiring.rig, wiring.rig.trial, time.perf_counter()
        super().__init__(wiring.supervisor, self.trial.sample_period_s)

    def observe(self) -> bool:
        """Call it after each step. True if a row was due."""
        if due := self.series.due(self._rig.now_s) or self._rig.done:
            self.add(self._rig.now_s, self.trial.sample())
        return due

    def result(self) -> Run:
        rig, settings = self._rig, self._rig.settings
        summary = {"robot": settings.robot, "scenario": rig.name, "seed": settings.seed}
        if not settings.scripted:
            summary["scripted"] = False
        summary |= {"success": False, "time_s": rig.now_s, **self.trial.summary()}
        summary |= self.trial.review(series := self.series.columns())
        if controllers.is_own(settings.control.controller):
            summary["controller"] = settings.control.controller
        summary["real_time_factor"] = rig.now_s / (time.perf_counter() - self._start_s)
        if notes := provenance.notes():
            summary["notes"] = notes
        return Run(settings, summary, series, self.events, self.trial)


class HandDrivenLog(RunLog):
    """The log of a run that a person drives. It keeps every attempt, on a time that a reset does not stop."""

    def __init__(self, wiring: Wiring) -> None:
        super().__init__(wiring)
        self._earlier: list[dict[str, Any]] = []
        self._attempt, self._begun_s = Attempt(self.trial), 0.0

    def observe(self) -> bool:
        rig, supervisor = self._rig, self._supervisor
        if rig.trial is not self.trial:
            self._earlier.append(self._attempt.summary())
            self._begun_s += self._attempt.time_s
            self.trial, self._attempt = rig.trial, Attempt(rig.trial)
            self.events.append((round(self._begun_s, 3), "operator", "reset"))
        self._attempt.observe(rig.now_s, not supervisor.stop, supervisor.operator.assist)
        if due := self.series.due(self._begun_s + rig.now_s) or rig.done:
            own = {"attempt": len(self._earlier) + 1.0, "assist": float(supervisor.operator.assist)}
            self.add(self._begun_s + rig.now_s, self.trial.sample() | own)
        return due

    def result(self) -> Run:
        """Its figures are those of the last attempt in which the robot was driven."""
        run, attempts = super().result(), [*self._earlier, self._attempt.summary()]
        driven = [each for each in attempts if each["driven_s"]] or attempts
        time_s = self._begun_s + self._attempt.time_s
        run.summary |= driven[-1] | {"time_s": time_s, "attempts": attempts}
        run.summary["real_time_factor"] = time_s / (time.perf_counter() - self._start_s)
        if len(used := {each["assist"] for each in driven}) == 1 and used <= {"on", "off"}:
            run.settings = replace(run.settings, control=run.settings.control.changed(assist="on" in used))
        return run


def log_of(wiring: Wiring) -> RunLog:
    return RunLog(wiring) if wiring.rig.settings.scripted else HandDrivenLog(wiring)


def run(wiring: Wiring, report: Callable[[float], None] | None = None) -> Run:
    """Step until the trial ends or its time is up. `report` is told the simulated time now and then."""
    rig, log = wiring.rig, log_of(wiring)
    while not rig.done and wiring.step():
        if rig.trial is not log.trial and rig.settings.scripted:
            log = RunLog(wiring)
        if log.observe() and report is not None:
            report(rig.now_s)
    return log.result()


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


def time_steps(simulator: Simulator, settings: Settings) -> tuple[Run, list[float]]:
    """A run, and the time in s that each step of the control node took, gate included."""
    wiring = wire(simulator, settings)
    wiring.step_times_s = []
    return run(wiring), wiring.step_times_s
