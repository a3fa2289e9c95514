"""What users stored with each earlier release still opens whole."""

import csv
import json
import shutil
from pathlib import Path

import pytest
import yaml

from fieldbots_bringup import robots
from fieldbots_bringup.cli import main
from fieldbots_bringup.run_folder import read_run
from fieldbots_core.settings import resolve

CHANGELOG = (Path(__file__).parents[1] / "CHANGELOG.md").read_text()
RELEASES = sorted((Path(__file__).parent / "released").iterdir())


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def stored(request, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(request.param, tmp_path / "stored"))
    return Path()


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_a_run_keeps_its_series_its_summary_and_its_parameters(stored):
    for folder in stored.glob("run_*"):
        run, rows = read_run(folder), rows_of(folder / "series.csv")
        assert {name: len(values) for name, values in run.series.items()} == dict.fromkeys(rows[0], len(rows))
        assert json.loads((folder / "summary.json").read_text()) == run.summary | {"format_version": 1}
        settings = resolve(robots.simulator(run.summary["robot"]), config=folder / "settings.yaml")
        before = yaml.safe_load((folder / "settings.yaml").read_text())["parameters"]
        former = settings.control.former_names() | settings.sim.former_names()
        today = settings.document()["parameters"]
        assert {key: today.get(key) for key in before if key not in former} == {
            key: value for key, value in before.items() if key not in former
        }
        assert all(key in CHANGELOG for key in before.keys() & former.keys())


@pytest.mark.parametrize(
    "command",
    [
        "replay omni recorded --duration 1 --out replayed",
        "simulate omni course --duration 0.2 --set robot_file=robot.yaml --set field=field.yaml",
        "simulate rover traverse --duration 0.2 --set soil=soil.yaml",
        "auv model --vehicle bluerov2 --hydrodynamics hydrodynamics.yaml --json",
    ],
)
def test_a_recording_and_each_kind_of_file_is_still_taken(command, stored):
    assert main(command.split()) == 0


def test_a_sweep_resumes(stored, fieldbots):
    command = "sweep omni drift --duration 1 --vary controller=paper,fused --seeds 2 --workers 1 --json"
    assert fieldbots(*command.split(), "--out", "stored/sweep").json["resumed"] > 0
    assert len(rows_of(stored / "sweep/results.csv")) == 4
