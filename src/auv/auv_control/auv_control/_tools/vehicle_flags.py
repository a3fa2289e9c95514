"""Turns the flags that name a vehicle into parameters."""

import shlex
from argparse import Namespace

from auv_control.params import AuvParams
from auv_control.robot import ROBOT
from fieldbots_core.console.flags import pairs
from fieldbots_core.settings import control_parameters, parameter_models, robot_settings


def parameters(arguments: Namespace, xacro_words: list[str]) -> AuvParams:
    """--config, then --set, then the other flags."""
    values = {key.lower(): value for key, value in pairs(arguments.set, "--set")}
    values |= {
        key: given for key in ("vehicle", "urdf", "hydrodynamics") if (given := getattr(arguments, key))
    }
    if xacro_words:
        values["xacro_arguments"] = shlex.join(xacro_words)
    stored = robot_settings(arguments.config, ROBOT, None, *parameter_models(ROBOT))[1]
    params = control_parameters(ROBOT, [(str(arguments.config), stored), ("--set", values)])
    assert isinstance(params, AuvParams)
    return params
