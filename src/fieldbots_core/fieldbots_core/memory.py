"""The memory of a process, for benchmarks."""

from pathlib import Path


def resident_mib(pid: int) -> float:
    """Zero once the process has ended."""
    try:
        lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    except OSError:
        return 0.0
    return next((int(line.split()[1]) / 1024 for line in lines if line.startswith("VmRSS")), 0.0)
