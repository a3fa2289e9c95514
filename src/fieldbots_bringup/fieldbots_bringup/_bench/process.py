"""The time and memory of another process."""

import subprocess
import tempfile
import time

from fieldbots_bringup._processes import FIELDBOTS, child, reason
from fieldbots_core.console.host import resident_mib
from fieldbots_core.errors import FieldbotsError


def measure(*arguments: str) -> tuple[float, float]:
    """Run a fieldbots command to its end. Returns its wall time in s, and its peak memory in MiB."""
    start_s = time.perf_counter()
    with (
        tempfile.TemporaryFile("w+") as log,
        child([*FIELDBOTS, *arguments], stdout=subprocess.DEVNULL, stderr=log) as process,
    ):
        peak_mib = 0.0
        # The kernel's own peak would count the memory of this process, from before the child's exec.
        while process.poll() is None:
            peak_mib = max(peak_mib, resident_mib(process.pid))
            time.sleep(0.01)
        if process.returncode:
            log.seek(0)
            raise FieldbotsError(f"fieldbots {' '.join(arguments)}: {reason(log.read())}")
    return time.perf_counter() - start_s, peak_mib
