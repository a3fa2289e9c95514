import shlex
from argparse import Namespace
from pathlib import Path

from fieldbots_bringup import _choices, robots
from fieldbots_bringup._output import Outcome
from fieldbots_bringup._results.folders import check_writable, publish
from fieldbots_core.errors import InputError
from fieldbots_core.files.text import check_new
from fieldbots_core.findings import Findings
from fieldbots_core.simulation.cameras import Cameras
from fieldbots_gazebo.cameras import add_cameras
from fieldbots_gazebo.export import Exportable, export
from fieldbots_gazebo.world import FILE


def run(arguments: Namespace) -> Outcome:
    folder = Path(arguments.out).expanduser()
    check_writable(folder)
    check_new(folder / FILE)
    # Writing a world needs no Gazebo, whichever engine a settings file names.
    settings = _choices.settings(arguments, {"engine": "builtin", "gazebo_window": False})
    simulator = robots.simulator(arguments.robot)
    plant = simulator.build(settings.scenario, settings.sim, settings.control, settings.seed).plant
    if not isinstance(plant, Exportable):
        raise InputError(f"the simulator of {arguments.robot} has no Gazebo world")
    world, measured = plant.gazebo_world(), {port.topic for port in plant.outputs}
    sensors = [
        sensor for sensor in simulator.robot.ports_of(settings.control).sensors if sensor.topic in measured
    ]
    rate_hz = settings.sim.camera_hz
    if rate_hz or "camera_hz" not in _choices.overrides(arguments):
        add_cameras(world, Cameras(world.robot.urdf, rate_hz or 5.0))
    files = export(world, plant.commands, sensors, settings.sim.driver_timeout_s)
    folder.mkdir(parents=True, exist_ok=True)
    publish(folder, files)
    notes = list(dict.fromkeys(world.robot.notes + world.notes))
    data = {"robot": settings.robot, "scenario": settings.scenario, "folder": str(folder)}
    start = f"Start it with `gz sim -r {shlex.quote(str(folder / FILE))}`; docs/gazebo.md has the next steps."
    findings = Findings(f"{settings.robot} {settings.scenario} for Gazebo", data, [*notes, start])
    return Outcome(data | {"files": list(files), "notes": notes}, [findings])
