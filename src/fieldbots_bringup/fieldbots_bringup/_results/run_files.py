"""Writes the files of a run or of a replay."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fieldbots_bringup._output import figures, json_text
from fieldbots_bringup._results.report import write_report
from fieldbots_core import provenance
from fieldbots_core.files.tables import csv_text
from fieldbots_core.files.yaml_files import yaml_text
from fieldbots_core.findings import Findings, Plot, Table
from fieldbots_core.geometry import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1
_MOST_PANELS = 8


def store(
    folder: Path,
    opening: Findings,
    settings: Mapping[str, Any],
    summary: Mapping[str, Any],
    series: Mapping[str, Array],
    events: Sequence[tuple[float, str, str]],
    plots: list[Plot],
) -> Path:
    """`opening` gives the report its title, its verdict and the table of changed parameters."""
    title = opening.title
    opening.notes = list(dict.fromkeys([*summary.get("notes", ()), *provenance.notes()]))
    summary = {**summary, "notes": opening.notes} if opening.notes else summary
    columns = [column.tolist() for column in series.values()]
    log = Table("What the nodes said", ("time_s", "node", "state"), events)
    files = {
        "settings.yaml": yaml_text(settings),
        "summary.json": json_text({"format_version": FORMAT_VERSION, **summary}),
        "series.csv": csv_text(list(series), zip(*columns, strict=True)),
        "events.csv": csv_text(log.header, events),
    }
    if not plots and len(series) > 1:
        plots = [Plot("Time series", partial(_draw_series, series), size_in=(9.0, 7.0))]
    parameters = Table("Every parameter", ("parameter", "value"), list(settings["parameters"].items()))
    findings = Findings(title, summary, [], [figures("Figures", summary), log, parameters], plots)
    return write_report(folder, title, [findings], files, opening)


def _draw_series(series: Mapping[str, Array], figure: "Figure") -> None:
    keys = [key for key in series if key != "time_s"][:_MOST_PANELS]
    panels = figure.subplots(len(keys), sharex=True, squeeze=False)[:, 0]
    for key, axes in zip(keys, panels, strict=True):
        axes.plot(series["time_s"], series[key])
        axes.set_title(key, loc="left", fontsize=9)
    panels[-1].set_xlabel("time (s)")
