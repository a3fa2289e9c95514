"""The AUV's simulator, as the rest of fieldbots sees it."""

from auv_control.params import AuvParams
from auv_control.robot import ROBOT
from auv_sim.params import AuvSimParams
from fieldbots_core.plant import Trial
from fieldbots_core.robot import Simulator


def _build(scenario: str, sim: AuvSimParams, control: AuvParams, seed: int) -> Trial:
    from auv_control.vehicle import load_vehicle
    from auv_sim._plant.plant import AuvPlant
    from auv_sim._situation import first_configuration
    from auv_sim._trials.trials import Free, Hold, Reach, Swing

    vehicle = load_vehicle(control)
    vehicle.check_actuators()
    plant = AuvPlant(vehicle, first_configuration(vehicle, scenario, sim), sim, control, seed)
    return {"reach": Reach, "swing": Swing, "hold": Hold, "free": Free}[scenario](plant, sim, control)


SIMULATOR = Simulator(
    ROBOT, AuvSimParams, _build, showcase="reach", headline=("max_tip_error_m", "final_tip_error_m")
)
