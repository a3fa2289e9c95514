"""The AUV's simulator, as the rest of fieldbots sees it."""

import math

from auv_control.params import AuvParams
from auv_control.robot import ROBOT
from auv_sim.params import AuvSimParams
from fieldbots_core.plant import Trial
from fieldbots_core.robot import Simulator


def _build(scenario: str, sim: AuvSimParams, control: AuvParams, seed: int) -> Trial:
    from auv_control._postures import given_posture, starting_posture
    from auv_control.manipulability import best_posture
    from auv_control.vehicle import load_vehicle
    from auv_sim._plant import AuvPlant
    from auv_sim._trials import Free, Hold, Reach, Swing

    vehicle = load_vehicle(control)
    vehicle.check_actuators()
    if sim.start_joints_deg:
        joints = given_posture(vehicle, sim.start_joints_deg, "start_joints_deg")
    elif scenario == "swing":
        joints = vehicle.arm.posture_range.mean(axis=0)
    else:
        joints = starting_posture(vehicle)
        joints = joints if scenario == "reach" else best_posture(vehicle, joints)
    configuration = vehicle.model.configuration(joints, yaw=math.radians(sim.heading_deg))
    plant = AuvPlant(vehicle, configuration, sim, control, seed)
    return {"reach": Reach, "swing": Swing, "hold": Hold, "free": Free}[scenario](plant, sim, control)


SIMULATOR = Simulator(ROBOT, AuvSimParams, _build, showcase="reach")
