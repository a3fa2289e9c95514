"""`fieldbots ets7 inspect`."""

import shlex
from argparse import Namespace

import numpy as np

from ets7_control._tools.plans import planner_for
from fieldbots_core.findings import Findings, Table

_MOUNTS = {"free": "flies freely", "table": "floats on an air table", "fixed": "is fixed to the world"}


def run(arguments: Namespace) -> Findings:
    planner = planner_for(arguments, xacro_arguments=shlex.join(arguments.xacro))
    flyer, arm = planner.flyer, planner.arm
    ready, scale = planner.ready_posture(), 1 / flyer.from_degrees(np.ones(len(flyer.joints)))
    columns = (flyer.lower * scale, flyer.upper * scale, arm.speed * scale, flyer.effort, ready * scale)
    header = ("joint", "lower", "upper", "speed", "effort", "ready")
    rows = [
        (name, *(value if abs(value) < np.inf else None for value in values))
        for name, values in zip(flyer.joints, np.transpose(columns).tolist(), strict=True)
    ]
    depth_m = float(np.linalg.norm(arm.tool.position))
    data = {
        "base": flyer.urdf.root,
        "mount": flyer.mount,
        "mass_kg": None if flyer.mount == "fixed" else flyer.mass,
        "hand": flyer.hand,
        "tool_axis": arm.tool.axis_name,
        "tool_depth_m": depth_m,
        "joints": [dict(zip(header, row, strict=True)) for row in rows],
        "notes": planner.notes,
    }
    tool = (
        f"The tool points along {arm.tool.axis_name} of {flyer.hand!r}, and grips {depth_m:.3f} m from its "
        "origin. To correct that, set `hand` or `tool_axis`."
    )
    return Findings(
        "Robot",
        data,
        [tool, *planner.notes],
        [Table("Joints, in deg, deg/s and N m, or in m, m/s and N", header, rows)],
        verdict=f"{flyer.urdf.root!r} {_MOUNTS[flyer.mount]}, and carries {len(rows)} joints.",
    )
