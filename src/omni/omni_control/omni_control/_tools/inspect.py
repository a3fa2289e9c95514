"""`fieldbots omni inspect`."""

from argparse import Namespace

from fieldbots_core.files.text import write_new
from fieldbots_core.files.yaml_files import yaml_text
from fieldbots_core.findings import Findings, Table
from omni_control.base import Base

_COLUMNS = ("name", "x_m", "y_m", "direction_deg", "roller_deg", "diameter_m")


def inspect_robot(arguments: Namespace) -> Findings:
    base, out = (
        Base.read(arguments.robot, " ".join((arguments.xacro_args, *arguments.xacro)).strip()),
        arguments.out,
    )
    tables = [
        Table(title, _COLUMNS, [[getattr(wheel, key) for key in _COLUMNS] for wheel in wheels])
        for title, wheels in (
            ("Drive wheels, in the order of the commands", base.wheels),
            ("Measuring wheels", base.measuring_wheels),
        )
        if wheels
    ]
    gyro = f"The gyro is on {base.imu_link}." if base.gyro else "It has no gyro."
    body = f"The body is {base.length_m:g} m by {base.width_m:g} m."
    motors = f"A wheel's top speed is {base.max_wheel_speed_radps:g} rad/s."
    if out is not None:
        remarks = "".join(f"# {line}\n" for line in ("Written by fieldbots omni inspect.", *base.notes))
        write_new(out, remarks + yaml_text(base.document()))
    advice = f"Wrote {out}" if out else "To correct any of this, give --out robot.yaml and edit that file."
    return Findings(
        "Robot",
        {"robot": base.document(), "notes": base.notes, "out": out},
        [body, motors, gyro, advice],
        tables,
        verdict=f"It has {len(base.wheels)} drive wheels.",
    )
