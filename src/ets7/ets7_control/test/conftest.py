"""Made-up free-flyers, and a replay of plans that shares no code with the planner."""

import numpy as np
import pinocchio as pin
import pytest


def _made_up(seed, joints=6, kind="revolute", arms=1, base_kg=500.0, slides=False, planar=False):
    """Tilted axes and inertias, the base's centre off its origin, and the elements in any order."""
    random = np.random.default_rng(seed)
    tilt = 0.0 if planar else 1.0

    def text(values):
        return " ".join(f"{value:.4f}" for value in values)

    def link(name, mass, centre, moments, shape=""):
        entries = " ".join(f'i{a}{a}="{moment}"' for a, moment in zip("xyz", moments, strict=True))
        return (
            f'<link name="{name}"><inertial><mass value="{mass}"/>'
            f'<inertia {entries} ixy="0" ixz="0" iyz="0"/>'
            f'<origin xyz="{text(centre)}" rpy="{text(tilt * random.uniform(-1, 1, 3))}"/></inertial>{shape}'
            "</link>"
        )

    box = '<collision><geometry><box size="1.5 1.5 1.5"/></geometry></collision>'
    parts = [link("bus", base_kg, (0.05, -0.08, 0.06 * tilt), base_kg * random.uniform(0.35, 0.55, 3), box)]
    for arm in range(arms):
        parent, place = "bus", (0.75, 0, 0) if planar else (0.2, 0.4 - 0.8 * arm, 0.75)
        for index in range(joints):
            name, mass = f"arm{arm}_{index}", random.uniform(2, 12)
            along = random.uniform(0.2, 0.7) * np.eye(3)[0 if planar else 2]
            axis = np.eye(3)[2 if planar else (2, 1, 1, 2, 0, 2, 1)[index]]
            own, top = ("prismatic", 0.4) if slides and index == 3 else (kind, 2.5)
            parts += [
                f'<joint name="{name}" type="{own}"><parent link="{parent}"/><child link="{name}_link"/>'
                f'<origin xyz="{text(place)}" rpy="{text(tilt * random.uniform(-0.2, 0.2, 3))}"/>'
                f'<axis xyz="{text(axis)}"/><limit lower="{-top}" upper="{top}" effort="1" velocity="0.15"/>'
                "</joint>",
                link(f"{name}_link", mass, along / 2, mass * np.array((0.03, 0.03, 0.01))),
            ]
            parent, place = f"{name}_link", along
    random.shuffle(parts)
    return f'<robot name="made_up">{"".join(parts)}</robot>'


def _base_turn(urdf_text, names, rows):
    """Pinocchio's own URDF parser and mass matrix, and a fourth-order Magnus step along each chord."""
    model = pin.buildModelFromXML(urdf_text, pin.JointModelFreeFlyer())
    data, configuration = model.createData(), pin.neutral(model)
    joints = [model.joints[model.getJointId(name)] for name in names]

    def turn(posture, move):
        for joint, value in zip(joints, posture, strict=True):
            values = (np.cos(value), np.sin(value)) if joint.nq == 2 else value
            configuration[joint.idx_q : joint.idx_q + joint.nq] = values
        upper = np.triu(pin.crba(model, data, configuration))
        mass = upper + np.triu(upper, 1).T
        return -np.linalg.solve(mass[:6, :6], mass[:6, [joint.idx_v for joint in joints]] @ move)[3:]

    attitude = np.eye(3)
    for row, move in zip(rows, np.diff(rows, axis=0), strict=False):
        early, late = (turn(row + (0.5 + side * 3**0.5 / 6) * move, move) for side in (-1, 1))
        attitude = attitude @ pin.exp3((early + late) / 2 + 3**0.5 / 12 * np.cross(early, late))
    return attitude


@pytest.fixture
def made_up(tmp_path):
    def write(seed, **shape):
        path = tmp_path / f"made_up_{seed}.urdf"
        path.write_text(_made_up(seed, **shape))
        return str(path)

    return write


@pytest.fixture
def base_turn():
    return _base_turn
