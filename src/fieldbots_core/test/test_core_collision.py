import numpy as np
import pytest
import trimesh

from fieldbots_core import geometry
from fieldbots_core.collision.clearance import Clearance
from fieldbots_core.collision.shapes import Shape
from fieldbots_core.urdf import read_urdf

MASS = '<inertial><mass value="9"/><inertia ixx="1" iyy="1" izz="1"/></inertial>'


def solid(shape, xyz="0 0 0", tag="collision"):
    return f'<{tag}><origin xyz="{xyz}"/><geometry>{shape}</geometry></{tag}>'


CUBE, BALL = solid('<box size="1 1 1"/>'), solid('<sphere radius="0.1"/>', "1 0 0")


def arm(folder, body=CUBE, tip=BALL):
    """Two links of 1 m that turn about y, from 1 m above the body's centre."""
    joints = "".join(
        f'<joint name="{child}" type="continuous"><parent link="{parent}"/><child link="{child}"/>'
        f'<origin xyz="{xyz}"/><axis xyz="0 1 0"/></joint>'
        for parent, child, xyz in (("body", "upper", "0 0 1"), ("upper", "fore", "1 0 0"))
    )
    links = f'<link name="body">{MASS}{body}</link><link name="upper"/><link name="fore">{tip}</link>'
    (folder / "arm.urdf").write_text(f"<robot>{links}{joints}</robot>")
    return Clearance(read_urdf(folder / "arm.urdf"), ("upper", "fore"), 0.05)


def tip_at(posture):
    angles = np.cumsum(posture)
    return np.array((np.cos(angles).sum(), 0.0, 1 - np.sin(angles).sum()))


def tip_gap(clearance, posture, other="body"):
    gaps = clearance.gaps(np.array(posture))
    return min(gap for pair, gap in enumerate(gaps) if clearance.names(pair) == ("fore", other))


@pytest.mark.parametrize("name", ["", "cube.stl", "package://robot/meshes/cube.stl", "visual"])
def test_a_ball_and_a_cube_are_as_far_apart_as_geometry_says(name, tmp_path):
    for folder in ("urdf", "meshes"):
        (tmp_path / folder).mkdir()
        trimesh.creation.box((2, 2, 2)).export(tmp_path / folder / "cube.stl")
    mesh = solid(f'<mesh filename="{name}" scale="0.5 0.5 0.5"/>')
    body = {"": CUBE, "visual": CUBE.replace("collision", "visual")}.get(name, mesh)
    clearance = arm(tmp_path / "urdf", body)
    for posture in np.random.default_rng(0).uniform(-3, 3, (60, 2)):
        beyond = np.abs(tip_at(posture)) - 0.5
        expected = np.linalg.norm(np.maximum(beyond, 0)) + min(beyond.max(), 0) - 0.1
        assert tip_gap(clearance, posture) == pytest.approx(expected, abs=1e-4)


def test_gradients_match_differences(tmp_path):
    clearance = arm(tmp_path, tip=solid('<box size="0.6 0.1 0.2"/>', "0.7 0.1 0"))
    for posture in np.random.default_rng(1).uniform(-3, 3, (20, 2)):
        near = clearance.near(posture, np.inf)
        slopes = [
            (clearance.gaps(posture + step) - clearance.gaps(posture - step)) / 2e-4
            for step in 1e-4 * np.eye(2)
        ]
        np.testing.assert_allclose(near.gradients, np.transpose(slopes)[near.pairs], atol=0.02)


def test_a_thin_plate_between_two_rows_is_seen(tmp_path):
    clearance = arm(tmp_path, CUBE + solid('<box size="1 1 0.001"/>', "2 0 1"))
    rows = np.array(((-0.5, 0.0), (0.5, 0.0)))
    floor = clearance.floor(*rows)
    assert floor.min() > 0.04
    assert clearance.names(clearance.blocked(rows, floor)) == ("fore", "body")
    assert clearance.blocked(np.array(((-0.5, 0.0), (-1.5, 0.3))), floor) is None


def test_a_clear_path_is_clear_all_along(tmp_path):
    clearance, verdicts = arm(tmp_path), set()
    for rows in np.random.default_rng(2).uniform(-2.5, 2.5, (40, 2, 2)):
        clear = clearance.blocked(rows, clearance.margins) is None
        least = np.min([clearance.gaps(row) / clearance.margins for row in np.linspace(*rows, 200)])
        assert least >= 0.8 if clear else least < 1.2
        verdicts.add(clear)
    assert verdicts == {True, False}


def test_the_hollow_of_a_mesh_stays_free(tmp_path):
    paddle = trimesh.creation.box((3, 1, 0.02)).apply_translation((2, 0, -0.4))
    trimesh.util.concatenate(trimesh.creation.box((1, 1, 1)), paddle).export(tmp_path / "bus.stl")
    clearance, posture = arm(tmp_path, solid('<mesh filename="bus.stl"/>')), (0.0, np.pi / 2)
    assert tip_gap(clearance, posture) == pytest.approx(0.29, abs=0.03)


def test_what_is_missing_is_named(tmp_path):
    notes = " ".join(arm(tmp_path, "", solid('<mesh filename="gone.stl"/>')).notes)
    assert "gone.stl" in notes and "'upper', 'fore': taken as thin rods" in notes
    assert "'body' has no shape" in notes


def test_an_outside_body_goes_where_it_is_placed(tmp_path):
    clearance = arm(tmp_path).with_body([Shape("body", "sphere", np.array([0.2]))], "target")
    for x in (4.0, 2.5):
        clearance.place(np.array((x, 0.0, 1.0)), np.eye(3))
        assert tip_gap(clearance, (0.0, 0.0), "target") == pytest.approx(x - 2.3, abs=1e-5)


def test_a_gap_that_is_not_measured_again_is_never_overstated(tmp_path):
    rod = [Shape("body", "box", np.array((2.0, 0.1, 0.1)), np.array((1.0, 0.0, 0.0)))]
    lazy, exact = (arm(tmp_path).with_body(rod, "target") for _ in range(2))
    for angle in np.linspace(0, np.pi, 60):
        for clearance in (lazy, exact):
            turn = geometry.to_matrix(geometry.from_rpy(0.0, 0.0, angle))
            clearance.place(np.array((4.0 - angle / 10, 0.0, 1.0)), turn)
        gaps = exact.gaps(np.zeros(2))
        assert np.minimum(lazy.gaps(np.zeros(2), 0.3), 0.3) == pytest.approx(np.minimum(gaps, 0.3), abs=1e-5)
    assert gaps[exact.outside].min() < 0
