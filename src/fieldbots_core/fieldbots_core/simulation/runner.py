"""Runs a trial behind its topics, timing commands out as a driver would. Both wirings drive this object."""

from fieldbots_core import records as r
from fieldbots_core.errors import InputError
from fieldbots_core.plant import Trial
from fieldbots_core.robot import Simulator
from fieldbots_core.safety.arbiter import STREAMS
from fieldbots_core.safety.plausible import problem
from fieldbots_core.settings import Settings
from fieldbots_core.simulation.cameras import WANTED, Cameras
from fieldbots_core.simulation.conditions import Conditions
from fieldbots_core.simulation.link import Link
from fieldbots_core.urdf import parse_urdf


class TrialRunner:
    def __init__(self, simulator: Simulator, settings: Settings) -> None:
        self.settings = settings
        self._simulator = simulator
        # The showcase is named for its ground, and is only a default once the user has given their own.
        own_ground = getattr(settings.sim, "terrain", "") and settings.scenario == simulator.showcase
        self.name = "terrain" if own_ground else settings.scenario
        self.now_s = 0.0
        self._steps = 0
        self._cameras: Cameras | None = None
        if settings.sim.engine == "gazebo" and settings.sim.camera_hz:
            self._cameras = Cameras(
                parse_urdf(simulator.robot.urdf(settings.control)), settings.sim.camera_hz
            )
        self.reset()
        plant = self.trial.plant
        self.period_s = plant.period_s
        self._period_ns = round(plant.period_s * 1e9)
        self._declared = {command.topic: command for command in plant.commands}
        self.inputs = {command.topic: command.type for command in plant.commands}
        self.inputs |= {port.topic: port.type for port in self.trial.listens}
        self.sends = self.trial.sends if settings.scripted else ()
        self.outputs = plant.outputs + self.sends + (self._cameras.outputs if self._cameras else ())

    def reset(self) -> None:
        """Start the trial again. Time starts again too, which tells the controllers to do the same."""
        settings = self.settings
        WANTED.set(self._cameras)
        self.trial: Trial = self._simulator.build(
            settings.scenario, settings.sim, settings.control, settings.seed
        )
        if settings.sim.engine == "gazebo" and not hasattr(self.trial.plant, "gazebo_world"):
            raise InputError(f"engine = 'gazebo': the simulator of {settings.robot} has no Gazebo world")
        self.now_s, self._steps = 0.0, 0
        self._conditions = Conditions(settings.sim, settings.seed)
        self.trial.by_hand = not settings.scripted
        sim = settings.sim
        self._has_link = bool(sim.link_delay_s or sim.link_loss)
        # To see the robot late by half the round trip, and be obeyed late by the other half, is the same as
        # to see it now and be obeyed late by the whole. So no scripted operator need know of the link.
        self._link: Link[tuple[str, r.Record]] = Link(
            sim.link_delay_s, sim.link_delay_s, sim.link_loss, settings.seed
        )
        self._commands: r.Messages = {}
        self._heard: r.Messages = {}

    @property
    def done(self) -> bool:
        limit_s = self.settings.duration_s
        judged = self.trial.finished and self.settings.scripted
        return judged or (limit_s is not None and self.now_s >= limit_s - 1e-9)

    @property
    def timed_out(self) -> list[str]:
        """The command topics on which the drivers have stopped by themselves."""
        return [topic for topic in self._declared if topic not in self._commands]

    def receive(self, topic: str, record: r.Record, now_s: float) -> bool:
        """Take a command, or a message for the scripted operator. False if it was refused."""
        command = self._declared.get(topic)
        if problem(record, 1e6):
            return False
        if command is None:
            self._heard[topic] = record
            return True
        if isinstance(record, r.Values) and len(record.data) != len(command.joints):
            return False
        if isinstance(record, r.Trajectory) and record.names != command.joints:
            if sorted(record.names) != sorted(command.joints):
                return False
            order = [record.names.index(name) for name in command.joints]
            velocities = None if record.velocities is None else record.velocities[:, order]
            record = r.Trajectory(command.joints, record.times_s, record.positions[:, order], velocities)
        if self._conditions.delays_commands:
            self._conditions.send_command(topic, record, now_s)
        else:
            record.stamp_s = now_s
            self._commands[topic] = record
        return True

    def over_link(self, orders: r.Messages) -> r.Messages:
        """Send an operator's orders. Returns those that arrive now, of these and of earlier ones."""
        if not self._has_link:
            return orders
        for topic, record in orders.items():
            self._link.send((topic, record), self.now_s, streamed=topic in STREAMS)
        return dict(self._link.arrivals(self.now_s))

    def step(self) -> r.Messages:
        """Advance one period. Returns the operator's messages, then the readings."""
        if self._conditions.delays_commands:
            # A command acts from the start of the step that is nearest to its arrival.
            self._commands |= self._conditions.commands(self.now_s + self.period_s / 2)
        self._steps += 1
        now_s = self.now_s = self._steps * self._period_ns / 1e9
        oldest_s = now_s - self.settings.sim.driver_timeout_s
        for topic, record in list(self._commands.items()):
            # Like joint_trajectory_controller, a driver runs a trajectory to its end.
            if record.stamp_s < oldest_s and (
                not isinstance(record, r.Trajectory) or record.stamp_s + record.times_s[-1] < oldest_s
            ):
                del self._commands[topic]
        readings = self.trial.plant.step(now_s, self._commands)
        for record in readings.values():
            record.stamp_s = record.stamp_s or now_s
        orders: r.Messages = {}
        if not self.settings.scripted:
            # It still keeps its figures and disturbs the plant. What it would hear is not about its orders.
            self.trial.operate(now_s, {})
        elif not self.trial.finished:
            orders = self.trial.operate(now_s, self._heard)
        readings = self._conditions.readings(readings, now_s)
        return self.over_link(orders) | readings | (self._cameras.take() if self._cameras else {})
