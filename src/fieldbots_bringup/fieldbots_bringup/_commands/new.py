"""Writes a package from `_template`, where NAME in a path and $name in a file stand for the robot's."""

import importlib.util
import keyword
import re
import tempfile
from argparse import Namespace
from pathlib import Path
from string import Template

from fieldbots_bringup._command_line.parser import build
from fieldbots_bringup._output import Outcome
from fieldbots_core.errors import InputError
from fieldbots_core.findings import Findings

_TEMPLATE = Path(__file__).parent.parent / "_template"


def run(arguments: Namespace) -> Outcome:
    name, folder = arguments.name, Path(arguments.name)
    if not re.fullmatch(r"[a-z][a-z0-9]*(_[a-z0-9]+)*", name) or not 2 <= len(name) <= 24:
        raise InputError(
            f"NAME {name[:40]!r}: use 2 to 24 lower-case letters, digits and single _, as in my_robot"
        )
    if folder.exists() or folder.is_symlink():
        raise InputError(f"./{name} already exists; choose another name, or remove it")
    if (
        keyword.iskeyword(name)
        or name in (*build()[1], "help", "launch", "resource")
        or importlib.util.find_spec(name)
    ):
        raise InputError(f"NAME {name!r} is taken by a robot, a command, or a word or module of Python")
    words = {"name": name, "Name": name.title().replace("_", "")}
    sources = sorted(_TEMPLATE.rglob("*.in"))
    files = [str(source.relative_to(_TEMPLATE).with_suffix("")).replace("NAME", name) for source in sources]
    try:
        with tempfile.TemporaryDirectory(dir=".", prefix=".fieldbots-") as scratch:
            for source, file in zip(sources, files, strict=True):
                target = Path(scratch, name, file)
                target.parent.mkdir(parents=True, exist_ok=True)
                target.write_text(Template(source.read_text()).substitute(words))
            Path(scratch, name).rename(folder)
    except OSError as error:
        raise InputError(f"./{name}: cannot write it ({error.strerror})") from None
    steps = [f"pip install -e ./{name}", f"fieldbots simulate {name}", f"fieldbots drive {name}"]
    notes = ["Next:", *(f"  {step}" for step in steps), f"{name}/README.md says what each file is for."]
    data = {"robot": name, "folder": str(folder), "files": files}
    return Outcome(data, [Findings(f"Wrote the package ./{name}", {}, notes)])
