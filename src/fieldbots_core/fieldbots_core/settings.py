"""Everything that decides a run: defaults, then the scenario, then a settings file, then `--set`."""

import re
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from fieldbots_core.errors import InputError, unknown
from fieldbots_core.files.text import existing_file
from fieldbots_core.files.yaml_files import check_version, read_yaml
from fieldbots_core.params import ControlParams, Params, SimParams
from fieldbots_core.plugins import controllers, registry
from fieldbots_core.plugins.parameter_files import flatten, node_names
from fieldbots_core.resources import resource
from fieldbots_core.robot import Robot, Simulator

FORMAT_VERSION = 1
LONGEST_S = 1e6
_RUN_KEYS = ("robot", "scenario", "seed", "duration_s")


@dataclass(frozen=True)
class Scenario:
    """An entry of config/ROBOT/scenarios.yaml. With no `duration_s` it runs until it is stopped.

    `fieldbots stress` searches all that end by themselves, except those with `stress: false`. Under `stress`
    a scenario may instead give parameters for that search, such as one that switches the assist on.
    """

    description: str
    duration_s: float | None
    parameters: Mapping[str, Any]
    stress: Mapping[str, Any] | bool = True


def config_folder(robot: Robot) -> Path:
    return robot.config or resource(f"config/{robot.name}")


def scenarios(robot: str) -> dict[str, Scenario]:
    """Those of an installed robot."""
    return _scenarios(config_folder(registry.registered(robot, "control")))


@cache
def _scenarios(folder: Path) -> dict[str, Scenario]:
    path, found = folder / "scenarios.yaml", {}
    for name, entry in read_yaml(path).items():
        if not isinstance(entry, dict) or "description" not in entry:
            raise InputError(f"{path}: scenario {name} needs a `description`")
        found[name] = Scenario(
            entry["description"],
            entry.get("duration_s"),
            entry.get("parameters") or {},
            entry.get("stress", True),
        )
    return found


@dataclass(frozen=True)
class Settings:
    """Without `scripted`, a scenario gives only its world, for a person to drive in."""

    robot: str
    scenario: str
    seed: int
    duration_s: float | None
    control: ControlParams
    sim: SimParams
    scripted: bool = True

    def drawn(self) -> set[str]:
        """The parameters whose values the seed drew."""
        return self.sim.drawn(dict(self.sim), self.scenario, self.seed).keys() - self.sim.model_fields_set

    def document(self) -> dict[str, Any]:
        """The settings file that repeats this run."""
        parameters = self.control.model_dump(mode="json") | self.sim.model_dump(mode="json")
        run = {key: getattr(self, key) for key in _RUN_KEYS}
        return {"format_version": FORMAT_VERSION, **run, "parameters": parameters}


def read_settings(
    path: str | Path, *models: type[Params], nodes: Collection[str] | None = None
) -> tuple[dict[str, Any], dict[str, Any]]:
    """A file's run keys and parameters. It may be flat, a run's settings.yaml, or a ROS parameter file.

    Given the full names of `nodes`, the sections of all other nodes are left alone.
    """
    document = read_yaml(path)
    check_version(document, FORMAT_VERSION, path)
    fields = {key: model for model in models for key in model.model_fields}
    run = {key: document.pop(key) for key in _RUN_KEYS if key in document and key not in fields}
    former = [key for model in models for key in model.former_names()]
    values = flatten(document, path, nodes, [*fields, *former, *_RUN_KEYS])
    run |= {key: values.pop(key) for key in _RUN_KEYS if key in values and key not in fields}
    return run, stored_values(values, path, *models)


def stored_values(values: Mapping[str, Any], path: str | Path, *models: type[Params]) -> dict[str, Any]:
    """A file's parameters under today's names, with the files that they name found from its folder."""
    found, folder = dict(values), Path(path).parent
    for model in models:
        found = model.migrated(found)
        for key in found.keys() & model.model_fields.keys():
            if model.about(key).get("path") and isinstance(found[key], str) and found[key]:
                found[key] = str(existing_file(found[key], folder) or found[key])
    for key in found:
        if str(key).strip().lower() == "controller" and isinstance(found[key], str):
            found[key] = controllers.Stored(found[key].strip())
            found[key].folder = folder
    return found


def robot_settings(
    path: str | Path | None, robot: Robot, namespace: str | None, *models: type[Params]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """What a file, if there is one, has for this robot in this namespace."""
    if not path:
        return {}, {}
    nodes = node_names(robot.name if namespace is None else namespace, robot.node_names)
    run, values = read_settings(path, *models, nodes=nodes)
    if str(run.get("robot", robot.name)).lower() != robot.name:
        raise InputError(f"{path}: these settings are for {run['robot']}, not {robot.name}")
    return run, values


def split_parameters(
    layers: Iterable[tuple[str, Mapping[str, Any]]], *models: type[Params], run: tuple[str, int] | None = None
) -> list[Params]:
    """Validate layers of (source, values), later over earlier, into one instance of each model.

    Given the scenario and the seed of a `run`, the machine is drawn where no layer sets it.
    """
    known = [key for model in models for key in model.model_fields]
    merged: dict[str, Any] = {}
    origin: dict[str, str] = {}
    for source, values in layers:
        layer = {}
        for key, value in values.items():
            name = str(key).strip().lower()
            if name not in known:
                raise InputError(f"{source}: {unknown('parameter', str(key), known)}")
            layer[name], origin[name] = value, source
        merged = models[-1].layered(merged, layer)
    parsed = []
    for model in models:
        own = {key: value for key, value in merged.items() if key in model.model_fields}
        drawn = {k: v for k, v in model.drawn(own, *run).items() if k not in own} if run else {}
        for key, value in own.items():
            if model.about(key).get("path") and isinstance(value, str | Path):
                own[key] = str(existing_file(value) or value)
        try:
            parsed.append(model.parse(drawn | own))
            parsed[-1].model_fields_set.difference_update(drawn)
        except InputError as error:
            source = origin.get(str(error).split(" ")[0], "parameters")
            raise InputError(f"{source}: {error}") from None
    return parsed


def parameter_models(robot: Robot) -> list[type[Params]]:
    """The robot's, and its simulator's if that is installed."""
    simulated = robot.name in registry.ROBOTS and registry.simulated(robot.name)
    return [robot.params, registry.registered(robot.name, "sim").params] if simulated else [robot.params]


def control_parameters(robot: Robot, layers: Iterable[tuple[str, Mapping[str, Any]]]) -> ControlParams:
    """With no simulator in play. What is shared with one may hold its parameters too; they go unused."""
    own, kept = robot.params.model_fields, []
    for source, values in layers:
        unused = parameter_models(robot)[-1].model_fields.keys() - own if values.keys() - own else set()
        kept.append((source, {key: value for key, value in values.items() if key not in unused}))
    params = split_parameters(kept, robot.params)[0]
    assert isinstance(params, ControlParams)
    return params


def _seed(seed: Any) -> int:
    if isinstance(seed, str | float) and re.fullmatch(r"\s*[0-9]{1,19}(\.0*)?\s*", str(seed)):
        seed = int(str(seed).partition(".")[0])
    if type(seed) is not int or not 0 <= seed < 2**63:
        raise InputError(f"seed = {seed!r}: should be a whole number from 0")
    return seed


def _replaced_controller(robot: Robot) -> dict[str, Any]:
    """A run of an installed robot with another class for its node is stored under that class's name."""
    if robot.name not in registry.ROBOTS or robot.nodes == registry.registered(robot.name, "control").nodes:
        return {}
    build = robot.nodes[0].build
    return {"controller": build} if len(robot.nodes) == 1 and isinstance(build, type) else {}


def resolve(
    simulator: Simulator,
    scenario: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    seed: int | None = None,
    duration_s: float | None = None,
    config: str | Path | None = None,
    namespace: str | None = None,
) -> Settings:
    """Validated settings, or an InputError that names the source and the key.

    `namespace` picks the sections of a ROS parameter file. By default it is the robot's name.
    """
    robot = simulator.robot
    run, from_file = robot_settings(config, robot, namespace, robot.params, simulator.params)
    known = _scenarios(config_folder(robot))
    name = str(scenario or run.get("scenario") or simulator.showcase).lower()
    if name not in known:
        raise unknown(f"{robot.name} scenario", name, known)
    seed = _seed(run.get("seed", 0) if seed is None else seed)
    if "seed" in run:
        stored_scenario = str(run.get("scenario", name)).lower()
        from_file = simulator.params.without_draws(from_file, stored_scenario, _seed(run["seed"]))
    layers = [
        (f"scenario {name}", {**known[name].parameters, **_replaced_controller(robot)}),
        (str(config), from_file),
        ("--set", overrides or {}),
    ]
    control, sim = split_parameters(layers, robot.params, simulator.params, run=(name, seed))
    assert isinstance(control, ControlParams) and isinstance(sim, SimParams)
    if duration_s is None:
        same_scenario = str(run.get("scenario", name)).lower() == name
        duration_s = (
            run.get("duration_s") if same_scenario and "duration_s" in run else known[name].duration_s
        )
    if isinstance(duration_s, str):
        with suppress(ValueError):
            duration_s = float(duration_s)
    if duration_s is not None and not (isinstance(duration_s, int | float) and 0 < duration_s <= LONGEST_S):
        raise InputError(f"duration = {duration_s!r}: should be above 0 and at most {LONGEST_S:g} s")
    return Settings(robot.name, name, seed, duration_s, control, sim)
