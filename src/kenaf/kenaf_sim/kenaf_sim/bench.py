"""Kenaf's speed figures, and its table of lanes."""

import os

from fieldbots_core.console.host import resident_mib
from fieldbots_core.console.progress import track
from fieldbots_core.findings import Benchmark, Measurement
from fieldbots_core.loop import Direct
from fieldbots_core.settings import resolve
from fieldbots_core.studies.runner import measure, speed
from fieldbots_core.studies.study import Case
from kenaf_control.topics import PERIOD_S
from kenaf_sim._studies import LANES, RANDOM_COURSES
from kenaf_sim.simulator import SIMULATOR

_DENSE_CLOUD: dict[str, object] = {"terrain_sensor": "cloud", "cloud_beams": 42_000}


def bench(quick: bool) -> Benchmark:
    modes: dict[str, dict[str, object]] = {"": {}, "paper_": {"flippers": "paper"}, "cloud_": _DENSE_CLOUD}
    cases = [
        Case(name, "rubble", {"conditions": "field", **values}, range(3), 20.0)
        for name, values in modes.items()
    ]
    measurements = [figure for case in cases for figure in speed("kenaf", case, PERIOD_S, quick)]
    return Benchmark([*measurements, _memory_at_rest(1 if quick else 60)])


def extended(quick: bool) -> Benchmark:
    """The lanes and the random courses, which take minutes: only `fieldbots bench kenaf` runs them."""
    return measure("kenaf", (LANES, RANDOM_COURSES), quick)


def _memory_at_rest(minutes: int) -> Measurement:
    wiring = Direct(SIMULATOR, resolve(SIMULATOR, "rubble", {"speed_mps": 0.0}))
    held_mib = []
    for _ in track(range(minutes + 1), "minutes at rest"):
        for _ in range(round(60 / wiring.rig.period_s)):
            wiring.step()
        held_mib.append(resident_mib(os.getpid()))
    about = f"Growth of simulator and controller over {minutes} simulated minutes at rest, after a first"
    return Measurement("rest_memory_growth_mib", held_mib[-1] - held_mib[0], "MiB", about, at_most=2.0)
