"""A simulation as a Python user meets it: by the robot's name, with parameters as keywords."""

from pathlib import Path
from typing import Any

from fieldbots._orders import as_record
from fieldbots_bringup import robots
from fieldbots_bringup.run_folder import write_run
from fieldbots_core import loop, provenance
from fieldbots_core import records as r
from fieldbots_core.errors import FieldbotsError, unknown
from fieldbots_core.ports import Ports
from fieldbots_core.robot import Simulator
from fieldbots_core.settings import control_parameters, resolve


class Run(loop.Run):
    """A finished run: its `summary`, its time `series`, its `events` and its `settings`."""

    def save(self, folder: str | Path) -> Path:
        """Write it into a new folder, as `--out` does. Returns the report's path."""
        return write_run(folder, self)


class Simulation:
    """A robot in a scenario, stepped by you. Keywords are parameters; `fieldbots describe` lists them.

    Attributes:
        latest: The newest record on each topic.
        wiring: The plant and the control node, for what this class does not offer.
    """

    def __init__(
        self,
        robot: str | Simulator,
        scenario: str | None = None,
        *,
        seed: int | None = None,
        duration_s: float | None = None,
        config: str | Path | None = None,
        **parameters: Any,
    ) -> None:
        simulator = robots.simulator(robot) if isinstance(robot, str) else robot
        with provenance.watch() as self._provenance:
            self.settings = resolve(
                simulator, scenario, parameters, seed=seed, duration_s=duration_s, config=config
            )
            self.wiring = loop.Direct(simulator, self.settings)
        self.latest: r.Messages = {}
        self.wiring.bus.tap = lambda messages, _: self.latest.update(messages)
        self._flies = any(
            axis.component == "vz" for axis in simulator.robot.teleop(self.settings.control).axes
        )
        self._log = loop.RunLog(self.wiring)
        self._advance()

    @property
    def time_s(self) -> float:
        return self.wiring.rig.now_s

    @property
    def done(self) -> bool:
        """Whether the scenario has been judged, or its time is up."""
        return self.wiring.rig.done

    @property
    def truth(self) -> r.Odometry:
        """The true pose and velocity of the robot's root link."""
        if all(port.topic != "ground_truth" for port in self.wiring.rig.outputs):
            raise FieldbotsError("this plant publishes no ground_truth")
        while "ground_truth" not in self.latest:
            self.step()
        return self.latest["ground_truth"]  # type: ignore[return-value]

    @property
    def stop_reason(self) -> str:
        """Why the robot is in its safe state, or empty."""
        return self.wiring.supervisor.stop

    @property
    def goal_status(self) -> str:
        return self.wiring.supervisor.operator.goal_status

    def step(self, **orders: Any) -> None:
        """Send these as the operator, by topic, and advance by one period of the controller."""
        wiring = self.wiring
        if orders:
            inputs = wiring.supervisor.inputs
            for topic in orders.keys() - inputs.keys():
                raise unknown("topic", topic, inputs)
            sent = {t: as_record(t, inputs[t], value, self._flies) for t, value in orders.items()}
            wiring.bus.deliver(wiring.rig.over_link(sent), self.time_s)
        if wiring.due:
            wiring.control()
        self._log.observe()
        self._advance()

    def reset_estop(self) -> None:
        self.wiring.supervisor.operator.release()

    def result(self) -> Run:
        """The run so far, as the judge sees it."""
        with provenance.watch(self._provenance):
            return Run(**vars(self._log.result()))

    def _advance(self) -> None:
        """Up to the readings that the controller's next step will see."""
        wiring, was_done = self.wiring, self.done
        while wiring.advance() and not wiring.due and self.done == was_done:
            self._log.observe()
        if self.done and not was_done:
            if wiring.due:  # The last row is that of `simulate`.
                wiring.control()
            self._log.observe()


def simulate(
    robot: str | Simulator,
    scenario: str | None = None,
    *,
    seed: int | None = None,
    duration_s: float | None = None,
    config: str | Path | None = None,
    **parameters: Any,
) -> Run:
    """Run a scenario to its end, as fast as it goes. The same arguments give the same run."""
    simulator = robots.simulator(robot) if isinstance(robot, str) else robot
    with provenance.watch():
        settings = resolve(simulator, scenario, parameters, seed=seed, duration_s=duration_s, config=config)
        return Run(**vars(loop.run(loop.wire(simulator, settings))))


def ports(robot: str, **parameters: Any) -> Ports:
    """A robot's sensors, commands, goals and outputs, with their joints and limits."""
    found = robots.robot(robot)
    return found.ports_of(control_parameters(found, [("parameters", parameters)]))
