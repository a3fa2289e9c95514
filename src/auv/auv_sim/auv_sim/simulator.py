"""The AUV's simulator, as the rest of fieldbots sees it."""

from auv_control.params import AuvParams
from auv_control.robot import ROBOT
from auv_sim.params import AuvSimParams
from fieldbots_core.plant import Trial
from fieldbots_core.robot import Simulator


def _build(scenario: str, sim: AuvSimParams, control: AuvParams, seed: int) -> Trial:
    from auv_control.vehicle import load_vehicle
    from auv_sim._plant.plant import AuvPlant
    from auv_sim._situation import first_configuration, from_hand
    from auv_sim._trials.free import Free
    from auv_sim._trials.grasp import Grasp
    from auv_sim._trials.hold import Hold
    from auv_sim._trials.reach import Reach
    from auv_sim._trials.swing import Swing

    vehicle = load_vehicle(control)
    vehicle.check_actuators()
    start = first_configuration(vehicle, scenario, sim)
    handle = from_hand(vehicle, start, sim.handle_offset_m) if scenario == "grasp" else None
    trial = {"reach": Reach, "swing": Swing, "hold": Hold, "grasp": Grasp, "free": Free}[scenario]
    return trial(AuvPlant(vehicle, start, sim, control, seed, handle), sim, control)


SIMULATOR = Simulator(
    ROBOT,
    AuvSimParams,
    _build,
    showcase="reach",
    headline=("max_tip_error_m", "final_tip_error_m"),
    paper='M. Ishitsuka and K. Ishii, "Development of an AUV with a manipulator"',
)
