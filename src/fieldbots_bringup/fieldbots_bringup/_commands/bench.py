import dataclasses
import importlib
import os
import platform
from argparse import Namespace
from pathlib import Path

from fieldbots_bringup._output import Outcome, say, spelled
from fieldbots_bringup._results.report import destination, write_findings
from fieldbots_bringup._results.verdicts import of_comparisons
from fieldbots_core.errors import FieldbotsError, unknown
from fieldbots_core.findings import Benchmark, Findings, Measurement, Table
from fieldbots_core.plugins import registry

_SHARED = {
    "startup": "fieldbots_bringup._bench.startup",
    "sweep": "fieldbots_bringup._bench.sweep",
    "gym": "fieldbots.bench",
    "ros": "fieldbots_bringup._bench.ros",
    "cockpit": "fieldbots_cockpit.bench",
    "engines": "fieldbots_bringup._bench.engines",
}
_HEADER = ("figure", "value", "target", "met", "baseline", "what")


def run(arguments: Namespace) -> Outcome:
    known = [*registry.ROBOTS, *_SHARED]
    for part in arguments.parts:
        if part not in known:
            raise unknown("part", part, known)
    where = destination(arguments.out, "bench")
    machine = _machine()
    data: dict[str, object] = {"machine": machine, "quick": arguments.quick}
    findings = Findings("fieldbots bench", data, [spelled(machine)])
    # The engines are compared only on request, since that measures agreement and needs Gazebo.
    for part in dict.fromkeys(arguments.parts or [part for part in known if part != "engines"]):
        say(f"Measuring {part}")
        try:
            result = _measure(part, arguments.quick, extended=bool(arguments.parts))
        except FieldbotsError as error:
            if arguments.parts:
                raise
            data[part] = {"skipped": str(error)}
            findings.notes.append(f"{part} was skipped: {error}")
            continue
        data[part] = {
            "figures": {m.name: dataclasses.asdict(m) | {"met": m.met} for m in result.measurements},
            "tables": {
                t.title: [dict(zip(t.header, row, strict=True)) for row in t.rows] for t in result.tables
            },
        }
        findings.tables += [Table(part, _HEADER, list(map(_row, result.measurements))), *result.tables]
    findings.verdict = of_comparisons(findings.tables)
    return Outcome(data, [findings], write_findings(where, findings.title, [findings], data))


def _measure(part: str, quick: bool, extended: bool) -> Benchmark:
    shared = _SHARED.get(part)
    module = importlib.import_module(shared) if shared else registry.load(part, "sim", "bench")
    result: Benchmark = module.bench(quick)
    if extended and hasattr(module, "extended"):
        more = module.extended(quick)
        return Benchmark(result.measurements + more.measurements, result.tables + more.tables)
    return result


def _row(m: Measurement) -> tuple[object, ...]:
    bounds = [
        f"{sign} {spelled(end)}" for sign, end in (("<=", m.at_most), (">=", m.at_least)) if end is not None
    ]
    baseline = None if m.baseline is None else f"{spelled(m.baseline)} ({m.baseline_description})"
    return m.name, f"{spelled(m.value)} {m.unit}".strip(), bounds or None, m.met, baseline, m.description


def _machine() -> dict[str, object]:
    info = Path("/proc/cpuinfo")
    models = [line for line in info.read_text().splitlines() if "model name" in line] if info.exists() else []
    processor = models[0].partition(":")[2].strip() if models else platform.machine()
    return {"processor": processor, "cores": os.cpu_count(), "python": platform.python_version()}
