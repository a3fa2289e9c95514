"""Finds the wheels, steering, posture sliders and suspension of any wheeled URDF, by their geometry.

With every joint at zero, and the root link's x forward and z up:

- a wheel is a joint that turns without end about a sideways axis, and carries no other moving joint;
- steering is a joint with a vertical axis that carries exactly one wheel;
- a slider is a vertical prismatic joint that carries wheels of one side;
- a rocker or bogie is a joint with a level axis that carries several wheels. It swings freely. Two rockers
  that carry every wheel between them are joined by a differential, even if neither mimics the other;
- an arm with one wheel that turns about the same axis as a rocker is part of that rocker;
- every other joint is held at zero.
"""

from pathlib import Path

from fieldbots_core.errors import InputError
from fieldbots_core.resources import locate, resource
from fieldbots_core.urdf import read_urdf, xacro_arguments
from rover_control._description.overrides import VehicleParams
from rover_control._description.parts import MOVING, NO_LIMIT, Drive, Slider, Vehicle, Wheel
from rover_control._description.survey import survey

__all__ = ["MOVING", "NO_LIMIT", "VEHICLES", "Drive", "Slider", "Vehicle", "Wheel", "load_vehicle"]

VEHICLES = {
    "el_dorado": "urdf/rover.urdf.xacro",
    "rocker_bogie": "urdf/rover_rocker_bogie.urdf.xacro",
    "skid": "urdf/rover_skid.urdf.xacro",
}


def load_vehicle(
    name: str | Path, wheel_radius_m: float = 0.0, wheel_width_m: float = 0.0, **overrides: str
) -> Vehicle:
    """A shipped vehicle or a URDF file. Sizes above zero replace those of every wheel.

    Args:
        overrides: What was inferred wrongly, by the names of the control parameters, such as `locked_joints`.
    """
    path = locate("vehicle", name, {key: resource(file) for key, file in VEHICLES.items()})
    sizes = {"wheel_radius": wheel_radius_m, "wheel_width": wheel_width_m}
    arguments = xacro_arguments(overrides.get("xacro_arguments", ""))
    urdf = read_urdf(path, {k: v for k, v in sizes.items() if v} | arguments)
    try:
        given = {"vehicle": str(name), "wheel_radius_m": wheel_radius_m, "wheel_width_m": wheel_width_m}
        return survey(urdf, VehicleParams.parse(given | overrides))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
