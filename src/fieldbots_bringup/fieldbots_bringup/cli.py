"""The `fieldbots` command. It exits 0 if the command ran, 2 for bad input and 1 for any other failure."""

import importlib
import os
import sys
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout

from fieldbots_bringup._parser import parse
from fieldbots_core.errors import FieldbotsError, InputError


def main(argv: Sequence[str] | None = None) -> int:
    # The matrices here are small, and idle BLAS threads would spin on the cores that other nodes need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        return _run(sys.argv[1:] if argv is None else list(argv))
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        return 1
    except FieldbotsError as error:
        _complain(str(error))
        return 2 if isinstance(error, InputError) else 1
    except Exception as error:
        if os.environ.get("FIELDBOTS_DEBUG"):
            raise
        if isinstance(error.__cause__ or error.__context__, KeyboardInterrupt):
            return 130  # A compiled module reports Ctrl-C during its import as its own failure.
        frame = traceback.extract_tb(error.__traceback__)[-1]
        _complain(f"{error!r} at {frame.filename}:{frame.lineno}; FIELDBOTS_DEBUG=1 shows more")
        return 1


def _run(argv: list[str]) -> int:
    arguments = parse(argv)
    with _stdout_reserved():
        from fieldbots_bringup._output import show

        outcome = importlib.import_module(f"fieldbots_bringup._commands.{arguments.module}").run(arguments)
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


def _complain(message: str) -> None:
    line = "".join(c if c.isprintable() else " " for c in message)
    print(f"fieldbots: {line}", file=sys.stderr)
