"""The errors that a user is meant to read: one line each, with no traceback."""

import difflib
from collections.abc import Iterable


class FieldbotsError(Exception):
    """A failure that the message explains in full. The command exits 1."""


class MachineError(FieldbotsError):
    """A failure of this computer, such as a full disk or an engine that died. Trying again may help."""


class InputError(FieldbotsError, ValueError):
    """Bad input. The message names the file, key or row, the fault and the remedy. The command exits 2."""


class InfeasibleError(InputError):
    """A well-formed request that physics cannot meet, such as a goal out of reach."""


def unknown(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, offering the nearest one."""
    choices, name = list(known), name[:200]
    if len(choices) <= 1:
        return InputError(f"unknown {kind} {name!r}; known: {', '.join(choices) or 'none'}")
    nearest = difflib.get_close_matches(name.lower(), choices, n=1, cutoff=0.0)[0]
    listing = f" (known: {', '.join(choices)})" if len(choices) <= 12 else ""
    return InputError(f"unknown {kind} {name!r}; did you mean {nearest!r}?{listing}")
