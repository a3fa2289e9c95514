"""Sets each scenario up."""

import numpy as np

from auv_control.params import AuvParams
from auv_control.vehicle import load_vehicle
from auv_sim import _situation
from auv_sim._plant.plant import AuvPlant
from auv_sim._plant.surroundings import Thing
from auv_sim._trials.free import Free
from auv_sim._trials.hold import Hold
from auv_sim._trials.jobs import Carry, Grasp, Valve
from auv_sim._trials.reach import Reach
from auv_sim._trials.swing import Swing
from auv_sim._trials.transit import Transit
from auv_sim.params import AuvSimParams
from fieldbots_core import geometry
from fieldbots_core.errors import InputError

_JOBS = {"grasp": Grasp, "carry": Carry, "valve": Valve}
_OTHERS = {"reach": Reach, "swing": Swing, "hold": Hold, "transit": Transit, "free": Free}


def build(scenario: str, sim: AuvSimParams, control: AuvParams, seed: int) -> Free:
    vehicle = load_vehicle(control)
    vehicle.check_actuators()
    start = _situation.first_configuration(vehicle, scenario, sim)
    if scenario in _OTHERS:
        return _OTHERS[scenario](AuvPlant(vehicle, start, sim, control, seed), sim, control, seed)
    if vehicle.jaw is None:
        raise InputError(f"the scenario {scenario} needs a jaw; name it in jaw_joint")
    job, place = _JOBS[scenario], None
    thing = Thing(job.kind, *_situation.handle(vehicle, start, sim))
    if job is Carry:
        place = thing.position + geometry.to_matrix(start[3:7]) @ (np.array(sim.carry_offset_m) * (1, 1, 0))
    return job(AuvPlant(vehicle, start, sim, control, seed, thing, place), sim, control, seed)
