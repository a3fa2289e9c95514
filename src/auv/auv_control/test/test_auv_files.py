"""The hydrodynamics file, and the example for ros2_control."""

import numpy as np
import pytest

from auv_control.params import AuvParams
from auv_control.vehicle import load_vehicle
from fieldbots_core.errors import InputError
from fieldbots_core.resources import resource

SHIPPED = resource("config/auv/twin_burger.yaml").read_text()
HULL = "[320.1, 191.9, 350, 12, 35, 29.4]"
LOPSIDED = (np.eye(6) + np.eye(6, k=1)).tolist()
INDEFINITE = (np.eye(6) + 2 * np.eye(6, k=1) + 2 * np.eye(6, k=-1)).tolist()


def loaded(tmp_path, text, encoding="utf-8"):
    (tmp_path / "water.yaml").write_bytes(text.encode(encoding))
    return load_vehicle(AuvParams(hydrodynamics=str(tmp_path / "water.yaml")))


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("320.1", "-320.1", "base_link: added_mass is not positive definite"),
        (HULL, str(INDEFINITE), "not positive definite"),
        (HULL, str(LOPSIDED), "not symmetric"),
        (HULL, "[1, 2, 3]", "6 numbers"),
        ("320.1", ".nan", "added_mass"),
        ("quadratic_drag", "quadratc_drag", "did you mean 'quadratic_drag'"),
        ("base_link", "base_lnk", "did you mean 'base_link'"),
        ("[-40, 40]", "[40, -40]", "lowest value, then the highest"),
        ("format_version: 1", "format_version: 2", "format_version"),
        ("planar: true", "planar: false", "only 3 of the base's 6 directions"),
        ("hand: hand", "hand: base_link", "no joint moves"),
    ],
)
def test_a_bad_file_gets_a_clear_message(tmp_path, right, wrong, message):
    with pytest.raises(InputError, match=message):
        loaded(tmp_path, SHIPPED.replace(right, wrong)).check_actuators()


def test_a_link_without_mass_is_named(tmp_path):
    text = load_vehicle().urdf.text.replace('<mass value="6.0"/>', '<mass value="0"/>')
    (tmp_path / "light.urdf").write_text(text.replace('izz="0.19', 'izz="0.0" was="'))
    (tmp_path / "water.yaml").write_text("planar: true\nlinks: {base_link: {volume_m3: 0.12}}")
    with pytest.raises(InputError, match="not positive definite: nothing resists joint_"):
        load_vehicle(AuvParams(urdf=str(tmp_path / "light.urdf"), hydrodynamics=str(tmp_path / "water.yaml")))


def test_a_file_as_people_save_it_reads_the_same(tmp_path):
    full = str(np.diag((320.1, 191.9, 350, 12, 35, 29.4)).tolist())
    text = SHIPPED.replace(HULL, full).replace("base_link", "Base_Link").replace("150,", "1.5e2,")
    theirs, ours = loaded(tmp_path, text.replace("\n", "\r\n"), "utf-16").model, load_vehicle().model
    state = ours.configuration((0.3, 0.9)), np.ones(8), np.ones(8)
    assert theirs.inverse_dynamics(*state) == pytest.approx(ours.inverse_dynamics(*state))
