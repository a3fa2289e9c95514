"""A file for each command."""

from argparse import ArgumentParser


def parameter_arguments(parser: ArgumentParser, example: str) -> None:
    """`--set` and `--config`, as `simulate` has them."""
    parser.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help=f"a parameter, such as {example}"
    )
    parser.add_argument("--config", metavar="FILE", help="a YAML file of parameters")
