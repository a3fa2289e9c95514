"""The soil library and users' soil files."""

import pytest

from fieldbots_core.errors import InputError
from rover_terramechanics.gravity import gravity_mps2
from rover_terramechanics.soil_files import load_soil, read_soil_file, soil_names


@pytest.mark.parametrize("name", soil_names())
def test_library_soils_have_sources_and_survive_writing(name, tmp_path):
    file = read_soil_file(name)
    (tmp_path / "soil.yaml").write_text(file.text())
    assert file.use.source
    assert read_soil_file(tmp_path / "soil.yaml") == file


def test_moduli_are_in_the_units_of_their_sources():
    assert load_soil("Moon").modulus(0.1, 1.62) == pytest.approx(1400 / 0.1 + 820_000)
    assert load_soil("mars sand").modulus(0.2, 3.71) == pytest.approx(
        (200 * 9.1 + 1650 * 3.71 * 0.2 * 500.8) / 0.2**1.4
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("n: 1\nkphi: -820\nfriction_angle_deg: 30", "kphi = '-820': should be between 0"),
        ("n: 1\nkphi: 0\nfriction_angle_deg: 30", "carries no load"),
        ("n: 1\nkphi: 820\nfriction_angle_deg: 30\nshear_modulus_m: -0.02", "shear_modulus_m"),
        ("n: 1\nkphi: 820\nfriction_angle: 30", "did you mean 'friction_angle_deg'"),
        ("n: 1\nfriction_angle_deg: 30", "kphi is missing"),
        ("format_version: 2", "upgrade"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(text, message, tmp_path):
    (tmp_path / "soil.yaml").write_text(text)
    with pytest.raises(InputError, match=f"soil.yaml.*{message}"):
        load_soil(str(tmp_path / "soil.yaml"))


def test_unknown_names_offer_the_known_ones():
    with pytest.raises(InputError, match="did you mean 'toyoura'"):
        load_soil("toyura")
    for wrong in ("venus", "-1", "nan"):
        with pytest.raises(InputError, match="earth, moon, mars"):
            gravity_mps2(wrong)
