"""What the commands share: parameters from `--set` and `--config`."""

from argparse import ArgumentParser, Namespace
from typing import Any

from fieldbots_core.console.flags import pairs
from fieldbots_core.params import Params
from fieldbots_core.settings import read_settings, split_parameters


def parameter_arguments(parser: ArgumentParser, example: str) -> None:
    """`--set` and `--config`, as `simulate` has them."""
    parser.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help=f"a parameter, such as {example}"
    )
    parser.add_argument("--config", metavar="FILE", help="a YAML file of parameters")


def given_parameters(arguments: Namespace, *models: type[Params], **flags: Any) -> list[Any]:
    """An instance of each model. `flags` are parameters that have a flag of their own."""
    stored = read_settings(arguments.config, *models)[1] if arguments.config else {}
    given = dict(pairs(arguments.set, "--set"))
    return split_parameters([(str(arguments.config), stored), ("--set", given), ("flags", flags)], *models)
