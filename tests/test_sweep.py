import csv
import json
import random
import shutil
import sys
import time
from pathlib import Path

import psutil
import pytest
from scipy.stats import binomtest

from fieldbots_bringup import robots
from fieldbots_bringup._command_line.parser import parse
from fieldbots_bringup._output import plain
from fieldbots_bringup._sweep import work
from fieldbots_bringup._sweep.plan import Plan, make_plan
from fieldbots_bringup._sweep.summary import summarise, wilson
from fieldbots_bringup.cli import main
from fieldbots_core.errors import InputError
from fieldbots_core.loop import simulate
from fieldbots_core.settings import resolve

SWEEP = ["sweep", "omni", "course", "--vary", "controller=paper,fused", "--duration", 4]
CASES = Path(__file__).parent / "cases/files"


def rows(folder):
    with (folder / "results.csv").open() as file:
        return [row | {"real_time_factor": ""} for row in csv.DictReader(file)]


def recorded(folder):
    record = folder / "runs.jsonl"
    return record.read_text().splitlines(keepends=True) if record.exists() else []


def wait_for_runs(process, folder, count):
    while len(recorded(folder)) < count:
        assert process.poll() is None, process.said()
        time.sleep(0.01)


@pytest.mark.parametrize(("successes", "runs"), [(0, 1), (0, 20), (7, 20), (38, 40), (20, 20)])
def test_the_interval_is_scipys(successes, runs):
    assert wilson(successes, runs) == pytest.approx(binomtest(successes, runs).proportion_ci(method="wilson"))


def test_seeds_that_change_nothing_are_pointed_out():
    plan = Plan({"robot": "omni", "scenario": "course"}, {}, 3, {})
    for spread in (0, 1):
        results = [(n, {"success": True, "x_m": spread * n, "real_time_factor": n}) for n in range(3)]
        assert ("same run" in summarise(plan, results).notes[-1]) == (not spread)


def test_each_row_is_the_run_that_simulate_gives(fieldbots, tmp_path):
    extra = ["--vary", "sensor_timeout_s=0.1:0.3:0.1", "--seeds", 2, "--seed", 5]
    result = fieldbots(*SWEEP, *extra, "--out", "s", "--json").json
    table = rows(tmp_path / "s")
    assert [(row["controller"], row["sensor_timeout_s"], row["seed"]) for row in table] == [
        (controller, timeout, seed)
        for controller in ("paper", "fused")
        for timeout in ("0.1", "0.2", "0.3")
        for seed in "56"
    ]
    alone = simulate(robots.simulator("omni"), "course", {"controller": "paper"}, seed=6, duration_s=4)
    assert float(table[1]["final_error_m"]) == alone.summary["final_error_m"]
    assert result["runs"] == 12 and len(result["cases"]) == 6
    assert "data:image/png" in (tmp_path / "s/report.html").read_text()
    assert (
        "another sweep (duration_s"
        in fieldbots(*SWEEP, *extra, "--duration", 9, "--out", "s", expect=2).stderr
    )


def other_value(model, key, value, chance):
    """As it would be typed, or None where there is no general way to draw one."""
    about = model.about(key)
    if about["choices"]:
        return chance.choice([choice for choice in about["choices"] if choice != value] or [None])
    if isinstance(value, bool):
        return str(not value)
    if isinstance(value, int | float):
        above = value + 1 if isinstance(value, int) else value * chance.uniform(1.01, 1.2) + 0.001
        return str(above if about["high"] is None or above <= about["high"] else type(value)(value * 0.9))
    return None


@pytest.mark.parametrize("robot", robots.NAMES)
def test_any_parameter_is_swept_as_simulate_would_set_it(robot, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    chance, simulator = random.Random(robot), robots.simulator(robot)
    usual, swept = resolve(simulator), []
    for params in (usual.control, usual.sim):
        for key, value in params:
            other = other_value(type(params), key, value, chance)
            if other is None or key in ("conditions", "sensor_delay_s"):
                continue
            # A value that is given stays, even if it is the default under the other conditions.
            given = ["--set", "sensor_delay_s=0", "--duration", "0.2"]
            command = ["sweep", robot, *given, "--vary", f"{key}={other}", "--vary", "conditions=lab,field"]
            try:
                plan = make_plan(parse(command))
            except InputError:
                with pytest.raises(InputError):
                    for conditions in ("lab", "field"):
                        resolve(simulator, None, {key: other, "conditions": conditions})
                continue
            for case, conditions in enumerate(("lab", "field")):
                seed, values = (
                    chance.randrange(9),
                    {"sensor_delay_s": 0, key: other, "conditions": conditions},
                )
                run = resolve(simulator, None, plan.job(case)["parameters"], seed=seed)
                assert run.document() == resolve(simulator, None, values, seed=seed).document(), key
            swept += [(command, f"{key}={other}")] * isinstance(value, float)
    command, value = chance.choice(swept)
    assert main([*command, "--workers", "1", "--seed", "3", "--out", "s"]) == 0
    for line, conditions in zip(recorded(tmp_path / "s"), ("lab", "field"), strict=True):
        capfd.readouterr()
        values = [*given, "--set", value, "--set", f"conditions={conditions}", "--seed", "3"]
        assert main(["simulate", robot, *values, "--json"]) == 0
        alone, row = json.loads(capfd.readouterr().out), json.loads(line)["result"]
        assert (row | {"real_time_factor": 0}).items() <= plain(alone | {"real_time_factor": 0}).items()


def test_a_changed_include_is_refused_and_nothing_is_rewritten(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(shutil.copytree(CASES / "sweep_include", tmp_path / "robot"))
    command = [
        "sweep",
        "rover",
        "climb",
        "--set",
        "vehicle=rover.urdf.xacro",
        "--set",
        "grouser_count=0",
        "--duration",
        "0.1",
        "--workers",
        "1",
        "--out",
        "s",
    ]
    assert main(command) == 0
    before = {file: file.read_bytes() for file in Path("s").iterdir()}
    Path("payload.xacro").write_text(Path("payload.xacro").read_text() + "<!-- heavier -->")
    assert main([*command, "--seeds", "2"]) == 2
    assert "payload.xacro differs" in capfd.readouterr().err
    assert before == {file: file.read_bytes() for file in Path("s").iterdir()}


def test_a_changed_controller_is_refused(fieldbots, tmp_path):
    source = (
        "import fieldbots\nclass Idle(fieldbots.Controller):\n    def step(self, tick):\n        return {}\n"
    )
    command = [
        "sweep",
        "omni",
        "--set",
        "controller=mine:Idle",
        "--duration",
        0.1,
        "--workers",
        1,
        "--out",
        "s",
    ]
    (tmp_path / "mine.py").write_text(source)
    assert fieldbots(*command, "--json").json["errors"] == 0
    (tmp_path / "mine.py").write_text(source + "# tuned\n")
    assert "mine.py differs" in fieldbots(*command, "--seeds", 2, expect=2).stderr


def test_a_sweep_stops_when_a_file_changes_and_a_second_one_touches_nothing(start, refused, tmp_path):
    field = Path(shutil.copy(Path(__file__).parent / "released/325864b/field.yaml", tmp_path))
    command = [*SWEEP, "--set", "field=field.yaml", "--workers", 1, "--out", "s"]
    process = start(*command, "--seeds", 5000)
    wait_for_runs(process, tmp_path / "s", 1)
    assert "another sweep is running" in refused(*command, "--seeds", 6000)
    assert json.loads((tmp_path / "s/sweep.json").read_text())["seeds"] == 5000
    field.write_text(field.read_text() + "# moved\n")
    assert process.wait() == 2 and "field.yaml changed during the sweep" in process.said()


@pytest.mark.parametrize("fault", [MemoryError(), OSError(28, "No space left on device")])
def test_a_fault_of_the_machine_is_no_row_and_is_tried_again(fault, tmp_path, monkeypatch):
    def short_of_room(*arguments, seed, **options):
        if seed == 1:
            raise fault
        return simulate(*arguments, seed=seed, **options)

    command = f"sweep omni course --duration 0.1 --seeds 3 --workers 1 --out {tmp_path}".split()
    with monkeypatch.context() as patch:
        patch.setattr(work, "simulate", short_of_room)
        assert main(command) == 1
    assert [row["seed"] for row in rows(tmp_path)] == ["0", "2"]
    assert main(command) == 0
    assert [(row["seed"], row["error"]) for row in rows(tmp_path)] == [("0", ""), ("1", ""), ("2", "")]


def test_a_killed_sweep_resumes_with_nothing_lost_or_run_twice(start, fieldbots, tmp_path):
    folder = tmp_path / "s"
    process = start(*SWEEP, "--seeds", 20, "--out", "s")
    wait_for_runs(process, folder, 3)
    workers = psutil.Process(process.pid).children()
    process.kill()
    process.wait()
    _, alive = psutil.wait_procs(workers, 2)
    assert all(worker.status() == psutil.STATUS_ZOMBIE for worker in alive)
    before = recorded(folder)
    with (folder / "runs.jsonl").open("a") as record:
        record.write('{"run": 39, "res')
    assert fieldbots(*SWEEP, "--seeds", 20, "--out", "s", "--json").json["resumed"] == len(before) < 40
    after = recorded(folder)
    assert after[: len(before)] == before
    assert sorted(json.loads(line)["run"] for line in after) == list(range(40))
    assert fieldbots(*SWEEP, "--seeds", 21, "--out", "s", "--json").json["resumed"] == 40
    assert len(rows(folder)) == 42


def test_a_dead_local_worker_costs_no_run(start, tmp_path):
    process = start(*SWEEP, "--seeds", 15, "--workers", 2, "--out", "s")
    wait_for_runs(process, tmp_path / "s", 2)
    psutil.Process(process.pid).children()[-1].kill()
    assert process.wait() == 0, process.said()
    assert [row["error"] for row in rows(tmp_path / "s")] == [""] * 30


def test_a_failed_run_is_a_row_and_a_formula_stays_text(fieldbots, tmp_path):
    fieldbots("sweep", "rover", "traverse", "--vary", "terrain==1+1.csv,@x.csv", "--out", "s")
    table = rows(tmp_path / "s")
    assert [row["terrain"] for row in table] == ["'=1+1.csv", "'@x.csv"]
    assert all(row["success"] == "false" and row["error"].startswith("'") for row in table)


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ("sensor_timeout_s=1:0:1", "FIRST:LAST:STEP"),
        ("sensor_timeout_s=0:1:0", "FIRST:LAST:STEP"),
        ("sensor_timeout_s=0:1:1e-9", "limit"),
        ("sensor_timeout_s=1,99", "between"),
        ("sensor_timeout_s=1,1.0", "twice"),
        ("sensor_timeout=1", "did you mean"),
    ],
)
def test_a_bad_value_is_refused_before_anything_runs(vary, message, refused, tmp_path):
    assert message in refused(*SWEEP, "--vary", vary, "--out", "s")
    assert not (tmp_path / "s").exists()


def test_a_cluster_that_loses_a_worker_gives_the_local_results(start, fieldbots, tmp_path):
    pytest.importorskip("distributed", reason="Dask is not installed")
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    scheduler = start(*local, "--port", 0, program=(sys.executable, "-m", "distributed.cli.dask_scheduler"))
    scheduler.wait_to_say("Scheduler at:")
    address = scheduler.said().split("Scheduler at:")[1].split()[0]
    program = (sys.executable, "-m", "distributed.cli.dask_worker")
    workers = [start(address, *local, "--no-nanny", "--nthreads", 1, program=program) for _ in range(2)]
    for worker in workers:
        worker.wait_to_say("Registered to")
    process = start(*SWEEP, "--seeds", 12, "--scheduler", address, "--out", "cluster")
    wait_for_runs(process, tmp_path / "cluster", 4)
    workers[0].kill()
    assert len(recorded(tmp_path / "cluster")) < 24
    assert process.wait() == 0, process.said()
    fieldbots(*SWEEP, "--seeds", 12, "--out", "local")
    assert rows(tmp_path / "cluster") == rows(tmp_path / "local")
    stress = ("stress", "kenaf", "step", "--runs", 28, "--duration", 0.3, "--json")
    on_cluster = fieldbots(*stress, "--scheduler", address).json
    assert on_cluster == fieldbots(*stress, "--workers", 1).json and not on_cluster["errors"]
