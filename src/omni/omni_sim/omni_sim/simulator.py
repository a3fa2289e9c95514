"""The omni base's simulator."""

from fieldbots_core.plant import Trial
from fieldbots_core.robot import Simulator
from omni_control.params import OmniParams
from omni_control.robot import ROBOT
from omni_sim._plant.plant import OmniPlant
from omni_sim._trials.by_hand import ByHand
from omni_sim._trials.scenarios import AlongPath, AlongWall, Course, Free
from omni_sim.params import OmniSimParams


def _build(scenario: str, sim: OmniSimParams, control: OmniParams, seed: int) -> Trial:
    plant = OmniPlant(sim, control, seed)
    if scenario == "free":
        return Free(plant, sim)
    if scenario in ("by_hand", "creep"):
        return ByHand(plant, sim, seed)
    if scenario == "wall":
        return AlongWall(plant, sim, control)
    if scenario == "path":
        return AlongPath(plant, sim, control.fix_frame)
    return Course(plant, sim, control.fix_frame, stops=scenario in ("drift", "kit"))


SIMULATOR = Simulator(
    robot=ROBOT,
    params=OmniSimParams,
    build=_build,
    showcase="course",
    headline=("distance_m", "final_error_m"),
    paper="Kazuya Okuhara, a school report on position control of a four-wheel omnidirectional robot",
)
