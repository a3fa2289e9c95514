"""A run's folder: settings.yaml, summary.json, series.csv, events.csv, plots/ and report.html."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fieldbots_bringup._results import verdicts
from fieldbots_bringup._results.folders import claims, new_folder
from fieldbots_bringup._results.run_files import FORMAT_VERSION, store
from fieldbots_core.errors import InputError
from fieldbots_core.files.tables import read_sheet
from fieldbots_core.files.text import read_text
from fieldbots_core.files.yaml_files import check_version, read_yaml
from fieldbots_core.findings import Findings
from fieldbots_core.geometry import Array
from fieldbots_core.loop import Run


@dataclass(frozen=True)
class StoredRun:
    settings: dict[str, Any]
    summary: dict[str, Any]
    series: dict[str, Array]


def write_run(folder: str | Path, run: Run) -> Path:
    """Store `run` without overwriting anything, and return the path of its report."""
    settings = run.settings
    title = f"{verdicts.subject(settings)}, seed {settings.seed}"
    opening = Findings(title, None, tables=[verdicts.changed_in(settings)], verdict=verdicts.of_run(run))
    plots = run.trial.plots(run.series) if run.series else []
    with claims():
        where = new_folder(str(folder), settings.robot)
        return store(where, opening, settings.document(), run.summary, run.series, run.events, plots)


def read_run(folder: str | Path) -> StoredRun:
    """Open a folder that this or an earlier release wrote. A value missing from a series is NaN."""
    path = Path(folder) / "summary.json"
    try:
        summary = json.loads(read_text(path))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON ({error})") from None
    if not isinstance(summary, dict):
        raise InputError(f"{path}: should hold a JSON object")
    check_version(summary, FORMAT_VERSION, path)
    series: dict[str, Array] = {}
    if read_text(Path(folder) / "series.csv").strip().count("\n"):
        sheet = read_sheet(Path(folder) / "series.csv")
        series = dict(zip(sheet.header, sheet.grid(holes=True).T, strict=True))
    return StoredRun(read_yaml(Path(folder) / "settings.yaml"), summary, series)
