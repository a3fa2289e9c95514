"""One run of a sweep, wherever it is done. Jobs and results are plain data."""

from typing import Any

from fieldbots_bringup import robots
from fieldbots_bringup._output import plain
from fieldbots_bringup._sweep.plan import Job
from fieldbots_core.errors import FieldbotsError
from fieldbots_core.loop import simulate

Result = dict[str, Any]


def failure(reason: str) -> Result:
    return {"success": False, "error": " ".join(reason.split())[:300]}


def work(job: Job) -> Result:
    """A run that fails is a result too."""
    simulator = robots.simulator(job["robot"])
    try:
        run = simulate(
            simulator, job["scenario"], job["parameters"], seed=job["seed"], duration_s=job["duration_s"]
        )
    except Exception as error:
        return failure(str(error) if isinstance(error, FieldbotsError) else repr(error))
    return {
        key: value for key, value in plain(run.summary).items() if key not in ("robot", "scenario", "seed")
    }
