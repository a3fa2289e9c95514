"""Turns the shared flags into validated settings."""

from argparse import Namespace
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from fieldbots_bringup import _registry, robots
from fieldbots_bringup._report import check_writable, new_folder
from fieldbots_core.errors import InputError
from fieldbots_core.files.text import check_new
from fieldbots_core.flags import pairs
from fieldbots_core.params import ControlParams, Params
from fieldbots_core.settings import Settings, read_settings, resolve, split_parameters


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
    if scenario and arguments.config:
        run, _ = read_settings(arguments.config, simulator.robot.params, simulator.params)
        scenario = run.get("scenario") or scenario
    resolved = resolve(
        simulator,
        arguments.scenario or scenario,
        overrides(arguments) | dict(extra or {}),
        seed=arguments.seed,
        duration_s=arguments.duration,
        config=arguments.config,
    )
    if getattr(arguments, "script", True):
        return resolved
    return replace(resolved, scripted=False, duration_s=arguments.duration)


def control_params(arguments: Namespace, extra: Mapping[str, Any] | None = None) -> ControlParams:
    """With no simulator in play. A file shared with one may hold its parameters too; they go unused."""
    models: list[type[Params]] = [robots.robot(arguments.robot).params]
    run, from_file = read_settings(arguments.config, *models) if arguments.config else ({}, {})
    if str(run.get("robot", arguments.robot)).lower() != arguments.robot:
        raise InputError(f"{arguments.config}: these settings are for {run['robot']}, not {arguments.robot}")
    given = [("--set", overrides(arguments) | dict(extra or {}))]
    if from_file.keys() - models[0].model_fields and _registry.has(arguments.robot, "sim", "simulator"):
        simulated = robots.simulator(arguments.robot).params.model_fields
        from_file = {key: value for key, value in from_file.items() if key not in simulated}
    params = split_parameters([(str(arguments.config), from_file), *given], *models)[0]
    assert isinstance(params, ControlParams)
    return params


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
