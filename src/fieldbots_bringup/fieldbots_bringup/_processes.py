"""Child processes that end when we do."""

import ctypes
import signal
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

FIELDBOTS = (sys.executable, "-P", "-m", "fieldbots_bringup")
"""With -P, a folder that is named like a robot's package cannot hide it."""
_PR_SET_PDEATHSIG = 1
_libc = ctypes.CDLL(None)


def die_with_parent() -> None:
    """Ask Linux for SIGTERM when the thread that started this process ends, even by SIGKILL."""
    if sys.platform == "linux":
        _libc.prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)


@contextmanager
def child(command: Sequence[str], **options: Any) -> Iterator["subprocess.Popen[str]"]:
    """It has a session of its own, so that Ctrl-C reaches it once, from us, and never during its start."""
    process = subprocess.Popen(
        command,
        text=True,
        stdin=subprocess.DEVNULL,
        start_new_session=True,
        preexec_fn=die_with_parent,
        **options,
    )
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(10)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def reason(errors: str) -> str:
    """The last line that a failed child wrote."""
    return (errors.strip().splitlines() or ["it ended without a word"])[-1].removeprefix("fieldbots: ")
