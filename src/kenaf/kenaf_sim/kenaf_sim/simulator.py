"""Kenaf's simulator, as the command line and the ROS nodes find it."""

from fieldbots_core.plant import Trial
from fieldbots_core.robot import Simulator
from kenaf_control.params import KenafParams
from kenaf_control.robot import ROBOT
from kenaf_sim.params import KenafSimParams


def _build(scenario: str, params: KenafSimParams, control: KenafParams, seed: int) -> Trial:
    from kenaf_sim._trials.trial import KenafTrial  # MuJoCo is slow to import.

    return KenafTrial(scenario, params, control, seed)


SIMULATOR = Simulator(
    robot=ROBOT,
    params=KenafSimParams,
    build=_build,
    paper="Okada, Nagatani and Yoshida, Traversing Assist System for Tracked Vehicles on Rough Terrain "
    "Based on Continuous Three-Dimensional Terrain-Scanning",
    showcase="rubble",
    headline=("max_pitch_deg", "peak_shock_mps2"),
)
