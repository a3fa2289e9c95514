"""The controller manager's process: started, restarted, and ended only once the hardware is at rest."""

import fcntl
import hashlib
import os
import select
import signal
import subprocess
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from fieldbots_bringup._processes import die_with_parent
from fieldbots_core.errors import InputError

_PATIENCE_S = 8.0
"""How long hardware may take to deactivate."""


def _deaf_to_sigterm() -> None:
    """A service manager sends SIGTERM to every process at once, and the hardware would go before the stop."""
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGTERM})


class Manager:
    """It has a session of its own, which Ctrl-C does not reach, and it outlives a kill of this process.

    It holds a lock on `record`, so that the next process finds it.

    Attributes:
        alike: Whether the one that was found running has the same `setup`.
        ready: Whether all its controllers were started.
    """

    def __init__(self, command: Sequence[str], spawner: Sequence[str], setup: str, record: Path) -> None:
        self._command, self._spawner, self._record = command, spawner, record
        self._digest = hashlib.sha256(f"{command}{spawner}{setup}".encode()).hexdigest()
        self._child: subprocess.Popen[bytes] | None = None
        self._spawning: subprocess.Popen[bytes] | None = None
        self._handle: int | None = None
        self.alike = self.ready = False
        with record.open("a+") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                pid, digest, state = [*record.read_text().split(), "", "", ""][:3]
                with suppress(ProcessLookupError, ValueError):
                    self._handle, self.alike = os.pidfd_open(int(pid)), digest == self._digest
                    self.ready = self.alike and state == "ready"

    @property
    def running(self) -> bool:
        return not self._has_ended(0.0)

    def start(self) -> None:
        self.stop()
        with self._record.open("w") as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            # SIGPIPE stays ignored, since the launch that reads its output may end first.
            self._child = subprocess.Popen(
                self._command,
                stdin=subprocess.DEVNULL,
                start_new_session=True,
                restore_signals=False,
                preexec_fn=_deaf_to_sigterm,
                pass_fds=[file.fileno()],
            )
            file.write(f"{self._child.pid} {self._digest}")
        self._handle = os.pidfd_open(self._child.pid)
        self._spawning = subprocess.Popen(
            self._spawner, stdin=subprocess.DEVNULL, start_new_session=True, preexec_fn=die_with_parent
        )

    def watch(self) -> None:
        """Starts it again if it or its spawner was killed. One that fails as it starts raises an error."""
        spawner = self._spawning.poll() if self._spawning else None
        if spawner == 0 and self.running:
            self._spawning, self.ready = None, True
            with self._record.open("a") as file:
                file.write(" ready")
        elif spawner is not None or not self.running:
            code = spawner or (self._child.poll() if self._child else None)
            if not self.ready and code not in (-signal.SIGKILL, 0, None):
                who = "a controller could not be started" if spawner else "the controller manager ended"
                raise InputError(f"{who}; its own message is above")
            self.start()

    def stop(self) -> None:
        if self._spawning is not None:
            self._spawning.kill()
            self._spawning.wait()
        for number in (signal.SIGINT, signal.SIGKILL):
            if self._handle is not None and self.running:
                signal.pidfd_send_signal(self._handle, number)
                self._has_ended(_PATIENCE_S)
        if self._child is not None:
            self._child.wait()
        if self._handle is not None:
            os.close(self._handle)
        self._child, self._spawning, self._handle, self.ready = None, None, None, False

    def _has_ended(self, within_s: float) -> bool:
        return self._handle is None or bool(select.select([self._handle], [], [], within_s)[0])
