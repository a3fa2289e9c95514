"""The rover's simulator as fieldbots sees it."""

from fieldbots_core.plant import Trial
from fieldbots_core.robot import Simulator
from rover_control.params import RoverParams
from rover_control.robot import ROBOT
from rover_sim.params import RoverSimParams

_PAPER = (
    "Emoto, Inotsume, Sutoh, Nagatani and Yoshida, Development of Planetary Rover Simulator in case of "
    "Traversing Loose Soil (2013)"
)


def _build(scenario: str, sim: RoverSimParams, control: RoverParams, seed: int) -> Trial:
    from rover_sim._trials.assembly import assemble  # MuJoCo and Numba are slow to import.

    return assemble(scenario, sim, control, seed)


SIMULATOR = Simulator(
    ROBOT, RoverSimParams, _build, showcase="crater", headline=("max_cross_track_m", "slip"), paper=_PAPER
)
