"""Turns a tool's flags into validated parameters."""

from argparse import Namespace
from collections.abc import Mapping

from auv_control.params import AuvParams
from auv_sim.params import AuvSimParams
from auv_sim.simulator import SIMULATOR
from fieldbots_core.console.flags import pairs, plain_numbers
from fieldbots_core.errors import InputError
from fieldbots_core.params import Params, param
from fieldbots_core.settings import resolve

_VEHICLE = ("vehicle", "modules", "arm", "urdf", "hydrodynamics")
_SHORTHANDS = {
    "goal_m": "goal_offset_m",
    "turn_deg": "goal_turn_deg",
    "from_deg": "start_joints_deg",
    "current_mps": "current_mps",
    "current_direction_deg": "current_direction_deg",
}


class Flags(Params):
    """The flags that stand for no parameter."""

    joints_deg: tuple[float, ...] = param((), "The posture.", unit="deg", low=-720, high=720)
    to_deg: tuple[float, ...] = param((), "A swing's last posture.", unit="deg", low=-720, high=720)
    duration: float = param(0.0, "Of the motion.", unit="s", low=0.01, high=1e5)


def flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def read_flags(arguments: Namespace, scenario: str) -> tuple[AuvParams, AuvSimParams, Flags]:
    """The parameters of `scenario`, then --config, --set and the other flags, later over earlier."""
    overrides = {key.lower(): value for key, value in pairs(arguments.set, "--set")}
    files = {name: getattr(arguments, name) for name in _VEHICLE if getattr(arguments, name) is not None}
    try:
        settings = resolve(SIMULATOR, scenario, overrides | files, config=arguments.config)
    except InputError as error:
        named = next((name for name in files if str(error).startswith(f"--set: {name} ")), None)
        raise InputError(str(error).replace("--set: ", "--", 1) if named else str(error)) from None
    control, sim = settings.control, settings.sim
    assert isinstance(control, AuvParams) and isinstance(sim, AuvSimParams)
    shorthands = _given(arguments, AuvSimParams, _SHORTHANDS)
    own = _given(arguments, Flags, {name: name for name in Flags.model_fields})
    return control, sim.changed(**shorthands), Flags.parse(own)


def _given(arguments: Namespace, model: type[Params], keys: Mapping[str, str]) -> dict[str, str]:
    values = {}
    for name, key in keys.items():
        if (typed := getattr(arguments, name, None)) is None:
            continue
        values[key] = plain_numbers(typed)
        try:
            parsed = model.parse({key: values[key]})
        except InputError as error:
            raise InputError(flag(name) + str(error).removeprefix(key)) from None
        if getattr(parsed, key) == ():
            raise InputError(f"{flag(name)} is empty; give numbers with commas between")
    return values
