import csv
import json
import sys
import time

import psutil
import pytest
from scipy.stats import binomtest

from fieldbots_bringup import robots
from fieldbots_bringup._sweep.plan import Plan
from fieldbots_bringup._sweep.summary import summarise, wilson
from fieldbots_core.loop import simulate

SWEEP = ["sweep", "omni", "course", "--vary", "controller=paper,fused", "--duration", 4]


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
