"""The `fieldbots` command. It exits 0 if the command ran, 2 for bad input and 1 for any other failure."""

import importlib
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout

from fieldbots_bringup._command_line.invocation import COMMAND, quoted
from fieldbots_bringup._command_line.parser import parse
from fieldbots_bringup._results.folders import claims
from fieldbots_core import provenance
from fieldbots_core.console.exits import exit_code


def main(argv: Sequence[str] | None = None) -> int:
    return exit_code(lambda: _run(sys.argv[1:] if argv is None else list(argv)))


def _run(argv: list[str]) -> int:
    arguments = parse(argv)
    COMMAND.set(quoted(argv))
    with _stdout_reserved(), provenance.watch(), claims():
        from fieldbots_bringup._output import show

        outcome = importlib.import_module(f"fieldbots_bringup.{arguments.module}").run(arguments)
    show(outcome, arguments.json)
    return outcome.exit_code


@contextmanager
def _stdout_reserved() -> Iterator[None]:
    """Send whatever a library prints, from Python or from C, to standard error."""
    sys.stdout.flush()
    original = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        import ctypes

        ctypes.CDLL(None).fflush(None)
        os.dup2(original, 1)
        os.close(original)
