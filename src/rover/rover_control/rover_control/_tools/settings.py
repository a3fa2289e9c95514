"""What the commands share: parameters from `--set` and `--config`, and the caution about a soil."""

from argparse import Namespace
from typing import Any

from fieldbots_core.console.flags import pairs
from fieldbots_core.params import Params
from fieldbots_core.settings import read_settings, split_parameters
from rover_terramechanics.soil_files import SoilFile


def given_parameters(arguments: Namespace, *models: type[Params], **flags: Any) -> list[Any]:
    """An instance of each model. `flags` are parameters that have a flag of their own."""
    stored = read_settings(arguments.config, *models)[1] if arguments.config else {}
    given = dict(pairs(arguments.set, "--set"))
    return split_parameters([(str(arguments.config), stored), ("--set", given), ("flags", flags)], *models)


def soil_cautions(name: str, file: SoilFile) -> list[str]:
    return [f"{name}: {file.caution}, so take these figures as rough."] if file.caution else []
