"""What the robots share: shipped files, file formats, flags and plots."""

import io

import numpy as np
import pytest
from matplotlib.figure import Figure

from fieldbots_core.console.flags import pairs, plain_numbers
from fieldbots_core.console.plotting import draw_columns
from fieldbots_core.errors import InputError
from fieldbots_core.files.yaml_files import read_format
from fieldbots_core.params import Params, param
from fieldbots_core.resources import library, locate
from fieldbots_core.settings import read_settings, split_parameters


def test_a_name_is_a_shipped_file_or_else_the_users(tmp_path, monkeypatch):
    soils = library("config/rover/soils")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "mine").touch()
    assert locate("soil", " Toyoura-Fitted", soils) == soils["toyoura_fitted"]
    assert locate("soil", "mine", soils).samefile(tmp_path / "mine")
    assert locate("soil", "~/mine", soils) == tmp_path / "mine"
    with pytest.raises(InputError, match=r"did you mean 'toyoura'.*path of a soil file"):
        locate("soil", "toyura", soils)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [("wals: 1", "did you mean 'walls'"), ("format_version: 2\nwalls: 1", "reads up to 1")],
)
def test_a_format_refuses_strange_keys_and_later_versions(tmp_path, text, complaint):
    path = tmp_path / "field.yaml"
    path.write_text("format_version: 1\nWalls: 1")
    assert read_format(path, 1, ["walls"]) == {"walls": 1}
    path.write_text(text)
    with pytest.raises(InputError, match=complaint):
        read_format(path, 1, ["walls"])


@pytest.mark.parametrize("name", ["a" * 300, "~no-such-user/ground.csv"], ids=["too long", "unknown home"])
def test_an_impossible_file_name_is_bad_input(tmp_path, name):
    class Ground(Params):
        terrain: str = param("", "A file.", path=True)

    (tmp_path / "run.yaml").write_text(f"terrain: {name}")
    (ground,) = split_parameters([("file", read_settings(tmp_path / "run.yaml", Ground)[1])], Ground)
    with pytest.raises(InputError, match="cannot read it"):
        read_format(locate("terrain", ground.terrain, {}), 1, [])


def test_flags_are_read_as_people_type_them():
    assert pairs([" gain: = a=b "], "--set") == [("gain", "a=b")]
    assert plain_numbers("\u22121,5°;\uff12") == "-1.5 2"
    for text in ("gain", "=1"):
        with pytest.raises(InputError, match=r"--hold .*KEY=VALUE"):
            pairs([text], "--hold")


def test_a_users_name_in_a_legend_is_no_formula():
    figure = Figure()
    axes = figure.subplots()
    series = {"time_s": np.arange(3.0), "depth_m": np.ones(3)}
    assert draw_columns(axes, series, {"wheel$^$": "depth_m", "never filled": "slip"}, 1e3) == 1
    assert list(axes.lines[0].get_ydata()) == [1e3] * 3
    axes.legend()
    figure.savefig(io.BytesIO(), format="png")
