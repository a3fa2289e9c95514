"""The AUV's simulator, as the rest of fieldbots sees it."""

from auv_control.params import AuvParams
from auv_control.robot import ROBOT
from auv_sim.params import AuvSimParams
from fieldbots_core.plant import Trial
from fieldbots_core.robot import Simulator


def _build(scenario: str, sim: AuvSimParams, control: AuvParams, seed: int) -> Trial:
    from auv_sim._trials.scenarios import build

    return build(scenario, sim, control, seed)


SIMULATOR = Simulator(
    ROBOT,
    AuvSimParams,
    _build,
    showcase="reach",
    headline=("max_tip_error_m", "final_tip_error_m"),
    paper='M. Ishitsuka and K. Ishii, "Development of an AUV with a manipulator"',
)
