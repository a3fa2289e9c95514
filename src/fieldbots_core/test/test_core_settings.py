"""YAML files, and the parameters in them."""

import random
from typing import Literal

import pytest

from fieldbots_core.errors import InputError
from fieldbots_core.files.yaml_files import read_yaml
from fieldbots_core.params import Params, param
from fieldbots_core.settings import read_settings, split_parameters


class Example(Params):
    speed_mps: float = param(1.0, "Speed.", unit="m/s", low=0.0, high=10.0)
    count: int = param(2, "Count.")
    orbit: Literal["on", "off", "auto"] = param("auto", "Orbit.")
    goal_m: tuple[float, ...] = param((0.0, 0.0), "Goal.", unit="m", low=-5.0, high=5.0)
    soil: str = param("sand", "Soil.", path=True)


def load(path):
    return split_parameters([(str(path), read_settings(path, Example)[1])], Example)[0]


def test_any_way_of_saving_gives_the_same_parameters(tmp_path):
    wanted = Example(speed_mps=0.001, count=10, orbit="off", goal_m=(1.0, -2.5))
    spellings = {
        "speed_mps": ["0.001", "1e-3", "1.0E-3", "'0.001'", ".001  # 速さ"],
        "count": ["10", "010", "10.0", '"10"'],
        "orbit": ["off", "OFF", "'Off'"],
        "goal_m": ["[1, -2.5]", "1, -2.5", "[1.0, -25e-1]"],
    }
    for seed in range(150):
        rng = random.Random(seed)
        indent = rng.choice(["  ", "    ", "\t"])
        above = rng.choice([[], ["parameters:"], ["/**:", f"{indent}ros__parameters:"]])
        lines = [
            f"{indent * len(above)}{rng.choice([key, key.upper()])}: {rng.choice(values)}"
            for key, values in rng.sample(list(spellings.items()), 4)
        ]
        text = rng.choice(["\n", "\r\n", "\n\n"]).join([*rng.choice([[], ["---"]]), *above, *lines])
        (tmp_path / "p.yaml").write_bytes(
            text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"][: 2 + (indent != "\t")]))
        )
        assert load(tmp_path / "p.yaml") == wanted, seed


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("sped_mps: 1", "did you mean 'speed_mps'"),
        ("speed_mps: 11", "between 0 and 10 m/s"),
        ("speed_mps: true", "should be a number"),
        ("speed_mps: .nan", "speed_mps"),
        ("speed_mps: yes", "should be a valid number"),
        ("speed_mps: 0,5", "speed_mps"),
        ("goal_m: [1, 7]", "between -5 and 5"),
        ("count: 1\nCOUNT: 2", "line 2.*duplicate key"),
        ("count:", "count has no value"),
        ("parameters:\n  count: 1\n\t\torbit: on", "not tabs"),
        ("- 1", "key: value"),
        ("count: [1", "not valid YAML"),
        ("format_version: 99", "upgrade"),
        ("count: !!python/object/apply:os.getpid []", "not valid YAML"),
    ],
)
def test_a_fault_is_named_with_its_file(text, words, tmp_path):
    (tmp_path / "p.yaml").write_text(text)
    with pytest.raises(InputError, match=rf"p\.yaml.*{words}"):
        load(tmp_path / "p.yaml")


def test_aliases_cannot_expand_without_end(tmp_path):
    lines = ["k0: &k0 [1, 1]", *(f"k{i}: &k{i} [*k{i - 1}, *k{i - 1}]" for i in range(1, 60))]
    (tmp_path / "p.yaml").write_text("\n".join(lines))
    with pytest.raises(InputError, match="expands"):
        read_yaml(tmp_path / "p.yaml")


def test_a_path_counts_from_the_folder_of_its_file(tmp_path):
    (tmp_path / "mine.yaml").touch()
    (tmp_path / "p.yaml").write_text("soil: mine.yaml")
    assert load(tmp_path / "p.yaml").soil == str(tmp_path / "mine.yaml")
