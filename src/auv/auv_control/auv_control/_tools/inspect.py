"""`fieldbots auv inspect`."""

from argparse import Namespace

from auv_control._tools.vehicle_flags import parameters
from auv_control.vehicle import load_vehicle
from fieldbots_core.findings import Findings, Table


def run(arguments: Namespace) -> Findings:
    vehicle = load_vehicle(parameters(arguments, arguments.xacro))
    vehicle.check_actuators()
    arm, thrusters = vehicle.arm, vehicle.thrusters
    axes = zip(("x", "y", "z", "roll", "pitch", "yaw"), thrusters.driven, strict=True)
    figures = {
        "hull": vehicle.urdf.root,
        "mass_kg": sum(link.mass for link in vehicle.urdf.links.values()),
        "weight_in_water_n": float(vehicle.model.bodies["weight"].sum().round(6)),
        "driven": [name for name, driven in axes if driven],
        "hand": vehicle.hand_link,
        "reach_m": arm.reach_m,
        "wrist": "" if vehicle.wrist is None else arm.names[vehicle.wrist],
        "jaw": [finger.name for finger in vehicle.fingers],
    }
    joints = zip(
        arm.names, *(each.tolist() for each in (arm.lower, arm.upper, arm.speed, arm.torque)), strict=True
    )
    mounts = (
        thrusters.places.round(4) + 0.0,
        thrusters.directions.round(4) + 0.0,
        thrusters.lower,
        thrusters.upper,
    )
    tables = [
        Table("joints", ("name", "lower", "upper", "speed", "effort"), list(joints)),
        Table(
            "thrusters",
            ("name", "position_m", "direction", "reverse_n", "forward_n"),
            list(zip(thrusters.names, *(each.tolist() for each in mounts), strict=True)),
        ),
    ]
    data = {
        table.title: [dict(zip(table.header, row, strict=True)) for row in table.rows] for table in tables
    }
    jaw = "a jaw" if vehicle.jaw else "no jaw"
    return Findings(
        "auv inspect",
        figures | data,
        [*vehicle.notes, *filter(None, [vehicle.trim().capitalize()])],
        [Table("", ("figure", "value"), list(figures.items())), *(table for table in tables if table.rows)],
        verdict=f"It has {len(thrusters.names)} thrusters, {len(arm.names)} arm joints and {jaw}.",
    )
