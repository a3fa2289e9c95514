"""Other teams' robots: described in their own way, understood by geometry, and driven."""

import math

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.spatial.transform import Rotation

from fieldbots_core.errors import InputError
from fieldbots_core.loop import simulate
from kenaf_control._tools.inspect import inspect
from kenaf_control.description import robot_of
from kenaf_control.params import KenafParams
from kenaf_sim.simulator import SIMULATOR


def link(name, kg, *shapes, centre="0 0 0"):
    inertia = f'<inertia ixx="{kg / 50}" iyy="{kg / 50}" izz="{kg / 50}" ixy="0" ixz="0" iyz="0"/>'
    solids = "".join(
        f'<collision><origin xyz="{at}"/><geometry><box size="{size}"/></geometry></collision>'
        for at, size in shapes
    )
    mass = f'<inertial><origin xyz="{centre}"/><mass value="{kg}"/>{inertia}</inertial>'
    return f'<link name="{name}">{mass}{solids}</link>'


def joint(name, kind, parent, child, xyz, axis="0 1 0", limit='effort="60" velocity="10"'):
    ends = f'<parent link="{parent}"/><child link="{child}"/><origin xyz="{xyz}"/>'
    return f'<joint name="{name}" type="{kind}">{ends}<axis xyz="{axis}"/><limit {limit}/></joint>'


def parts(ends=(1, -1), tracks=True):
    """Its root is on the floor and off centre, its flippers point up at zero, and their axes are mirrored."""
    belts = [(f"0.1 {y} 0.08", "0.66 0.1 0.16") for y in (0.17, -0.17)]
    found = {
        "hull": link("ground", 22, ("0.1 0 0.15", "0.5 0.24 0.16"), *belts * tracks, centre="0.1 0 0.12"),
        "battery": link("battery", 4) + joint("bolt", "fixed", "ground", "battery", "0.05 0 0.25"),
    }
    for side in (1, -1):
        for end in ends:
            name, place = f"a{end + 1}{side + 1}", f"{0.1 + 0.25 * end} {0.26 * side} 0.08"
            arm = link(f"{name}_link", 1.5, ("0 0 0.11", "0.16 0.06 0.38"), centre="0 0 0.1")
            found[name] = arm + joint(name, "continuous", "ground", f"{name}_link", place, f"0 {side} 0")
        motor = joint(
            f"m{side + 1}", "continuous", "ground", f"w{side + 1}", f"0 {0.17 * side} 0.08", f"0 {side} 0"
        )
        found[f"m{side + 1}"] = link(f"w{side + 1}", 0.1) + motor
    return found


@pytest.fixture
def saved(tmp_path):
    def save(found):
        path = tmp_path / f"robot{len(list(tmp_path.iterdir()))}.urdf"
        path.write_text(f'<robot name="theirs">{"".join(found.values())}</robot>')
        return str(path)

    return save


def test_a_robot_is_found_by_its_geometry(saved):
    robot = robot_of(KenafParams(urdf=saved(parts())))
    assert [flipper.joint for flipper in robot.flippers] == ["a22", "a20", "a02", "a00"]
    assert robot.tracks == pytest.approx((-0.15, 0.35, 0.17, 0.08, 0.08, 0.1))
    assert [(each.joint, each.radius) for each in robot.sprockets] == [("m2", 0.08), ("m0", -0.08)]
    assert robot.each("spacing") + robot.each("tip_radius") == pytest.approx(0.3)
    assert robot.mass.kg == pytest.approx(26.2)
    for angles in np.random.default_rng(0).uniform(-1.5, 1.5, (5, 4)):
        positions = dict(zip(robot.joints[2:], robot.positions(angles), strict=True))
        moment = np.zeros(3)
        for name, part in robot.urdf.links.items():
            position, orientation = robot.urdf.pose(name, positions)
            moment += part.mass * (position + Rotation.from_quat(orientation).apply(part.centre_of_mass))
        assert robot.centre_of_mass(angles) == pytest.approx(moment / 32.2, abs=1e-6)
        assert robot.angles(robot.positions(angles)) == pytest.approx(angles)


@pytest.mark.parametrize(
    ("shape", "sensor", "speed_mps"),
    [({}, "cloud", -0.3), ({"ends": (1,)}, "lasers", 0.3), ({"tracks": False}, "cloud", 0.3)],
)
def test_it_climbs_a_step(saved, shape, sensor, speed_mps):
    values = {
        "urdf": saved(parts(**shape)),
        "terrain_sensor": sensor,
        "speed_mps": speed_mps,
        "patience_s": 5,
        "field_machine": "nominal",
    }
    run = simulate(
        SIMULATOR,
        "step",
        values | {"conditions": "field", "step_height_m": 0.08 if "ends" in shape else 0.15},
    )
    assert run.summary["outcome"] == "crossed"
    assert run.summary["deepest_contact_m"] < 0.01


@pytest.mark.parametrize(
    ("found", "values", "words"),
    [
        ({k: v for k, v in parts().items() if k != "a00"}, {}, "two or four flippers and has 3"),
        ({k: v for k, v in parts().items() if k != "m0"}, {}, "no joint drives the right track"),
        ({k: v for k, v in parts().items() if k not in ("a00", "a22")}, {}, "no left and right pair"),
        (parts((1,), tracks=False), {}, "two flippers need main tracks"),
        (parts() | {"hull": link("ground", 22)}, {}, "the body has no shape"),
        (parts(), {"flipper_joints": "a22, a2O"}, "unknown joint 'a2O'"),
        (parts(), {"track_joints": "bolt"}, "'bolt' does not turn"),
        (parts(), {"cloud_frame": "lidar"}, "unknown link 'lidar'"),
    ],
)
def test_what_is_missing_is_named(saved, found, values, words):
    with pytest.raises(InputError, match=words):
        robot_of(KenafParams(urdf=saved(found), **values))


def test_inspect_lists_and_draws_it(saved):
    findings = inspect(KenafParams(urdf=saved(parts((-1,)))))
    assert [row["corner"] for row in findings.data["flippers"]] == ["rear_left", "rear_right"]
    assert findings.data["mass_kg"] == pytest.approx(29.2)
    assert math.isclose(findings.data["flippers"][0]["zero_deg"], 90)
    figure = Figure()
    findings.plots[0].draw(figure)
    assert len(figure.axes[0].patches) == 5
