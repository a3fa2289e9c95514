"""Turns the shared flags into validated settings."""

from argparse import Namespace
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from fieldbots_bringup import robots
from fieldbots_bringup._results.folders import check_writable, new_folder
from fieldbots_core.console.flags import pairs
from fieldbots_core.errors import InputError, unknown
from fieldbots_core.files.text import check_new
from fieldbots_core.params import ControlParams
from fieldbots_core.settings import Settings, control_parameters, parameter_models, resolve, robot_settings


def overrides(arguments: Namespace) -> dict[str, Any]:
    values: dict[str, Any] = {key.lower(): value for key, value in pairs(arguments.set, "--set")}
    ground = {"terrain": getattr(arguments, "terrain", None), "cell_m": getattr(arguments, "cell", None)}
    ground = {key: value for key, value in ground.items() if value is not None}
    if ground and "terrain" not in robots.simulator(arguments.robot).params.model_fields:
        raise InputError(f"--terrain and --cell do not apply to {arguments.robot}")
    if getattr(arguments, "window", False):
        values |= {"engine": "gazebo", "gazebo_window": True}
    if getattr(arguments, "engine", None):
        values["engine"] = arguments.engine
    return values | ground


def settings(arguments: Namespace, extra: Mapping[str, Any] | None = None, scenario: str = "") -> Settings:
    """`scenario` stands in for the robot's showcase if neither the command nor its file names one."""
    simulator = robots.simulator(arguments.robot)
    robot, namespace = simulator.robot, getattr(arguments, "namespace", None)
    if scenario:
        run, _ = robot_settings(arguments.config, robot, namespace, robot.params, simulator.params)
        scenario = run.get("scenario") or scenario
    resolved = resolve(
        simulator,
        arguments.scenario or scenario,
        overrides(arguments) | dict(extra or {}),
        seed=arguments.seed,
        duration_s=arguments.duration,
        config=arguments.config,
        namespace=namespace,
    )
    if getattr(arguments, "script", True):
        return resolved
    return replace(resolved, scripted=False, duration_s=arguments.duration)


def control_params(arguments: Namespace, extra: Mapping[str, Any] | None = None) -> ControlParams:
    """With no simulator in play. Its parameters are refused by `--set`, but may stand unused in a file."""
    robot, typed = robots.robot(arguments.robot), overrides(arguments)
    for key in typed.keys() - robot.params.model_fields:
        raise InputError(f"--set: {unknown('parameter', key, robot.params.model_fields)}")
    from_file: dict[str, Any] = {}
    if arguments.config:
        namespace = getattr(arguments, "namespace", None)
        _, from_file = robot_settings(arguments.config, robot, namespace, *parameter_models(robot))
    layers = [(str(arguments.config), from_file), ("--set", typed), ("--ros-args", extra or {})]
    return control_parameters(robot, layers)


def run_folders(arguments: Namespace) -> tuple[Path | None, Path | None]:
    """Where the run and its bag go, if anywhere. Both are checked before the run starts."""
    wanted = getattr(arguments, "out", None) is not None or arguments.record == ""
    folder = new_folder(getattr(arguments, "out", None), arguments.robot) if wanted else None
    if arguments.record is None:
        return folder, None
    bag = Path(arguments.record).expanduser() if arguments.record or folder is None else folder / "bag"
    if folder is not None and bag.resolve() == folder.resolve():
        bag /= "bag"
    check_new(bag)
    check_writable(bag)
    return folder, bag
