import importlib.util
import os
import subprocess
import tempfile
import time

from fieldbots_bringup import robots
from fieldbots_bringup._bench.process import measure
from fieldbots_bringup._processes import FIELDBOTS, child, reason
from fieldbots_core.errors import FieldbotsError
from fieldbots_core.findings import Benchmark, Measurement


def bench(quick: bool) -> Benchmark:
    def median_s(*arguments: str) -> float:
        measure(*arguments)  # The first may compile.
        times_s = sorted(measure(*arguments)[0] for _ in range(1 if quick else 3))
        return times_s[len(times_s) // 2]

    figures = [Measurement("help_s", median_s("--help"), "s", "`fieldbots --help`", at_most=0.3)]
    for name in robots.NAMES:
        elapsed_s = median_s("simulate", name, "--duration=0.2", "--json")
        about = f"a second `fieldbots simulate {name}` of 0.2 s, from start to exit"
        figures.append(Measurement(f"{name}_simulate_start_s", elapsed_s, "s", about, at_most=2.0))
        figures += _first_drive(name) if importlib.util.find_spec("rclpy") else []
    return Benchmark(figures)


def _first_drive(name: str) -> list[Measurement]:
    """With an empty cache of compiled kernels, as a new user has."""
    command = [*FIELDBOTS, "drive", name, "--no-browser", "--port=0", f"--namespace=bench_{os.getpid()}"]
    heard_s, said = {}, ""
    with tempfile.TemporaryDirectory() as cache:
        start_s, environment = time.monotonic(), os.environ | {"NUMBA_CACHE_DIR": cache}
        with child(command, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
            for said in process.stderr or ():
                heard_s[said.partition(" ")[0]] = time.monotonic() - start_s
                if "Running" in heard_s:
                    break
            else:
                raise FieldbotsError(f"drive {name}: {reason(said)}")
    about = f"a first `fieldbots drive {name}`, until"
    return [
        Measurement(
            f"{name}_address_s", heard_s["Cockpit:"], "s", f"{about} it prints its address", at_most=3.0
        ),
        Measurement(f"{name}_first_start_s", heard_s["Running"], "s", f"{about} its nodes run", at_most=13.0),
    ]
