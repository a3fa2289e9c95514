"""`fieldbots auv model`."""

from argparse import Namespace
from typing import TYPE_CHECKING, Any

from auv_control.paper import ellipsoid, manipulability
from auv_control.postures import best_posture, given_posture, typed_units
from auv_control.vehicle import load_vehicle
from auv_sim._tools.flags import read_flags
from auv_sim._trials.plots import draw_ellipse, draw_robot, views
from fieldbots_core.findings import Findings, Plot, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def run(arguments: Namespace) -> Findings:
    control, _, flags = read_flags(arguments, "reach")
    vehicle = load_vehicle(control)
    model, arm, units = vehicle.model, vehicle.arm, typed_units(vehicle)
    best = best_posture(vehicle)
    typed = flags.joints_deg
    joints = given_posture(vehicle, typed, "--joints-deg", within_limits=False) if typed else best
    configuration = model.configuration(joints)
    names = [("x", "y", "z", "roll", "pitch", "yaw", *arm.names)[index] for index in model.free]
    mass = model.mass_matrix(configuration)
    lengths, _ = ellipsoid(model, configuration)
    figures: dict[str, Any] = {
        "joints_deg": list(typed or joints * units),
        "manipulability": manipulability(model, configuration),
        "semi_axes_mps2_per_nm": lengths,
        "hand_m": model.hand(configuration)[0].round(12) + 0.0,
        "best_joints_deg": best * units,
        "weight_in_water_n": float(model.bodies["weight"].sum().round(6)),
        "best_manipulability": manipulability(model, model.configuration(best)),
    }
    parts = {
        "hand": vehicle.hand_link,
        "jaw": vehicle.jaw.name if vehicle.jaw else "",
        "thrusters": list(vehicle.thrusters.names),
    }
    figures |= parts
    notes = [
        f"{name} cannot go to {value * unit:.4g}: it moves from {low * unit:.4g} to {high * unit:.4g}."
        for name, value, low, high, unit in zip(arm.names, joints, arm.lower, arm.upper, units, strict=True)
        if not low - 1e-9 <= value <= high + 1e-9
    ]

    remarks = [*notes, *vehicle.notes, *filter(None, [vehicle.trim().capitalize()])]

    def draw(figure: "Figure") -> None:
        for axes, upward in views(figure, vehicle):
            draw_robot(axes, vehicle, configuration, "C0", upward=upward)
            draw_ellipse(axes, vehicle, configuration, 0.4 * arm.reach_m / (lengths[0] or 1.0), "C1", upward)

    rows = [(name, *row) for name, row in zip(names, (mass.round(9) + 0.0).tolist(), strict=True)]
    return Findings(
        "auv model",
        {"coordinates": names, "mass_matrix": mass, **figures, "within_limits": not notes, "notes": remarks},
        remarks,
        [
            Table("", ("figure", "value"), list(figures.items())),
            Table("Mass matrix at zero yaw, rigid plus added (kg, kg m, kg m2)", ("", *names), rows),
        ],
        [Plot("Dynamic manipulability", draw, "The hand's accelerations for joint torques of unit length.")]
        if arguments.out
        else [],
        verdict=f"The manipulability in this posture is {figures['manipulability']:.4g}, and "
        f"{figures['best_manipulability']:.4g} in the best.",
    )
