"""An input past a limit is refused, in a process that may not take more than 2 GiB."""

import subprocess
import sys

import pytest

READ = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
from fieldbots_core.errors import InputError
from fieldbots_core.files.height_maps import read_height_map
from fieldbots_core.files.yaml_files import read_yaml
from fieldbots_core.files.tables import read_sheet
from fieldbots_core.urdf import read_urdf
readers = {"yaml": read_yaml, "route": read_sheet, "urdf": read_urdf}
try:
    readers.get(sys.argv[1].rpartition(".")[2], lambda path: read_height_map(path, 1.0))(sys.argv[1])
except InputError as error:
    print(error)
"""
INPUTS = {
    "grid.csv": (lambda: ("0," * 4096 + "0\n") * 4097, "limit of 4096 x 4096"),
    "commas.csv": (lambda: ("0,5;" * 4097 + "\n") * 4097, "limit of 4096 x 4096"),
    "spaces.txt": (lambda: "1 2 3 4 5 6 7\n" * 2_900_000, "limit of 20000000 cells"),
    "ragged.csv": (
        lambda: "a," * 9000 + "\n" + "1," * 9000 + "\n" + "1,2\n" * 9000,
        "limit of 20000000 cells",
    ),
    "header.asc": (lambda: "ncols 5000\nnrows 5000\ncellsize 1\n0", "limit of 4096 x 4096"),
    "alias.yaml": (lambda: f"a: &a {'x' * 100_000}\nb: [{'*a,' * 120_000}]", "expands to more than"),
    "list.yaml": (lambda: f"a: [{'1,' * 500_000}]", "expands to more than"),
    "endless.yaml": (lambda: "a: &a [*a]", "expands to more than"),
    "deep.yaml": (lambda: "a: " + "[" * 500_000, "nest"),
    "long.route": (lambda: "x,y\n" + "1,2\n" * 9_000_000, "limit of 1200000 rows"),
    "fine.obj": (lambda: "v 0 0 0\n" + "f 1 1 1\n" * 2_000_001, "limit of 2000000 triangles"),
    "links.urdf": (lambda: f"<robot>{'<link/>' * 1001}</robot>", "limit of 1000 links"),
    "text.urdf": (
        lambda: '<robot xmlns:xacro="x"><link name="${9000000 * str(1)}"/></robot>',
        "expands past the limit",
    ),
}


@pytest.mark.parametrize("name", INPUTS)
def test_it_is_refused_with_the_limit(name, tmp_path):
    text, words = INPUTS[name]
    (tmp_path / name).write_text(text())
    result = subprocess.run([sys.executable, "-c", READ, tmp_path / name], capture_output=True, text=True)
    (tmp_path / name).unlink()
    assert words in result.stdout, result.stderr
