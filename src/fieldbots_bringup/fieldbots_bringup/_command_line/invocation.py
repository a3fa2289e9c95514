"""The command line that is being carried out, for reports to quote."""

import shlex
from collections.abc import Sequence
from contextvars import ContextVar

COMMAND: ContextVar[str] = ContextVar("command", default="")


def quoted(words: Sequence[str]) -> str:
    """As it would be typed, but without the cockpit's token, since reports are passed on."""
    kept = [
        word
        for before, word in zip(["", *words], words, strict=False)
        if "--token" not in (before, word.partition("=")[0])
    ]
    return shlex.join(["fieldbots", *kept])
