"""Robot and field files, the description made from them, and the ros2_control example."""

from xml.etree import ElementTree

import pytest

from fieldbots_core.errors import InputError
from fieldbots_core.files.yaml_files import yaml_text
from omni_control.base import Base
from omni_control.field import read_field
from omni_control.params import OmniParams
from omni_control.robot import ROBOT


@pytest.mark.parametrize("name", ["okuhara", "optiodom3", "optiodom4"])
def test_a_robot_survives_its_file_and_has_its_joints_in_the_urdf(name, tmp_path):
    base, path = Base.read(name), tmp_path / "robot.yaml"
    path.write_text(yaml_text(base.document()), encoding="utf-16")
    assert Base.read(path) == base
    urdf = ElementTree.fromstring(ROBOT.urdf(OmniParams(robot_file=str(path))))
    for wheel in base.wheels + base.measuring_wheels:
        place = urdf.find(f"joint[@name='{wheel.name}']/origin").get("xyz").split()
        assert list(map(float, place)) == pytest.approx([wheel.x_m, wheel.y_m, wheel.diameter_m / 2])


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda d: d.update(wheel=[]), "wheels"),
        (lambda d: d.update(wheels=d["wheels"][:2]), "at least 3"),
        (lambda d: d.update(wheels=7), "should be a list"),
        (lambda d: d.update(format_version=99), "format_version"),
        (lambda d: d.pop("range_rear"), "or neither"),
        (lambda d: d["range_rear"].update(direction_deg=0), "the same way"),
        (lambda d: d["wheels"][1].update(diameter_m=48), "entry 2: diameter_m"),
        (lambda d: d["wheels"][1].pop("x_m"), "entry 2: x_m"),
        (lambda d: d["wheels"][1].pop("counts_per_turn"), "needs a counts_per_turn"),
        (lambda d: d["wheels"][1].update(name="rear_left_wheel"), "two wheels are named"),
        (lambda d: d["wheels"][1].update(name="${1}"), "should start with a letter"),
        (lambda d: [wheel.update(direction_deg=0) for wheel in d["wheels"]], "every direction"),
    ],
)
def test_a_bad_robot_file_is_refused_by_name(spoil, words, tmp_path):
    document = Base.read("okuhara").document()
    spoil(document)
    (tmp_path / "robot.yaml").write_text(yaml_text(document))
    with pytest.raises(InputError, match=f"robot.yaml.*{words}"):
        Base.read(tmp_path / "robot.yaml")


def test_a_misspelt_robot_gets_the_nearest_name():
    with pytest.raises(InputError, match="okuhara"):
        Base.read("okuhra")


@pytest.mark.parametrize(
    "walls", ["[[0, 0, 1]]", "[[0, 0, 0, 0]]", "[[0, 0, .nan, 1]]", "[[a, 0, 1, 1]]", "3"]
)
def test_a_bad_field_is_refused(walls, tmp_path):
    (tmp_path / "field.yaml").write_text(f"walls_m: {walls}\n")
    with pytest.raises(InputError, match=r"field.yaml: wall.*\[x1, y1, x2, y2\]"):
        read_field(tmp_path / "field.yaml")


def test_the_paper_needs_measuring_wheels():
    with pytest.raises(InputError, match="controller=fused"):
        OmniParams.parse({"robot_file": "optiodom3", "controller": "paper"})
