"""Finds Gazebo. `python -m fieldbots_gazebo.installation` installs it from conda-forge if there is none."""

import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from fieldbots_core.errors import MachineError

_PACKAGES = (
    "python=3.11",
    "gz-sim-python=10.1.0",
    "gz-transport-python",
    "gz-msgs-python",
    "gz-math-python",
    "sdformat-python",
    "gz-tools",
)
_INSTALLERS = ("micromamba", "mamba", "conda")
_UNFINISHED = "fieldbots-unfinished"
# Up to Ionic, the modules carry their version in their names.
_PROBE = "import importlib.util as u; assert any(u.find_spec('gz.sim' + v) for v in ('', '9', '8'))"
# A sourced ROS 2 points these at its own Gazebo and Python, whose libraries would be mixed with conda's.
_FOREIGN = ("PYTHONPATH", "PYTHONHOME", "LD_LIBRARY_PATH", "GZ_CONFIG_PATH", "GZ_SIM_SYSTEM_PLUGIN_PATH")


@dataclass(frozen=True)
class Installation:
    """A Gazebo, as the folder that holds its `bin`, and a Python that has its bindings."""

    prefix: Path
    python: Path

    def environment(self) -> dict[str, str]:
        """The variables that its programs need, on top of this process's."""
        variables = dict(os.environ)
        if (self.prefix / "conda-meta").is_dir():
            variables = {key: value for key, value in variables.items() if key not in _FOREIGN}
            variables["CONDA_PREFIX"] = str(self.prefix)
            variables["OGRE2_RESOURCE_PATH"] = str(self.prefix / "lib" / "OGRE-Next")
            variables["PYTHONNOUSERSITE"] = "1"
        variables["PATH"] = f"{self.prefix / 'bin'}{os.pathsep}{variables.get('PATH', '')}"
        return variables


def find() -> Installation:
    """The one that FIELDBOTS_GAZEBO names, else the system's, else the one that `make gazebo` installed."""
    if chosen := os.environ.get("FIELDBOTS_GAZEBO"):
        if found := _inside(Path(chosen)):
            return found
        raise MachineError(
            f"FIELDBOTS_GAZEBO: {chosen} has no Gazebo with Python bindings; unset it, or run `make gazebo`"
        )
    command = shutil.which("gz")
    if found := (command and _inside(Path(command).parent.parent)) or _inside(_own_prefix()):
        return found
    remedy = "run `make gazebo` (or `python -m fieldbots_gazebo.installation`)"
    if command:
        raise MachineError(f"{command} has no Python bindings; install them (python3-gz-sim8), or {remedy}")
    raise MachineError(f"Gazebo is not installed; {remedy} to get it from conda-forge")


def _own_prefix() -> Path:
    data = os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share"
    return Path(data) / "fieldbots" / "gazebo"


def _inside(prefix: Path) -> Installation | None:
    if not (prefix / "bin" / "gz").exists() or (prefix / _UNFINISHED).exists():
        return None
    python = prefix / "bin" / "python3"
    found = Installation(
        prefix.absolute(), python.absolute() if python.exists() else Path("/usr/bin/python3")
    )
    try:
        probe = subprocess.run([found.python, "-c", _PROBE], env=found.environment(), capture_output=True)
    except OSError:
        return None
    return None if probe.returncode else found


def _install() -> Installation:
    # conda's own `conda` and `mamba` are often shell functions, which export where their programs are.
    programs = [*_INSTALLERS, os.environ.get("MAMBA_EXE", ""), os.environ.get("CONDA_EXE", "")]
    installer = next(filter(None, map(shutil.which, programs)), None)
    if installer is None:
        raise MachineError("installing Gazebo needs micromamba, mamba or conda; install one of them first")
    prefix = Path(os.environ.get("FIELDBOTS_GAZEBO") or _own_prefix())
    if (prefix / _UNFINISHED).exists():
        shutil.rmtree(prefix)
    if prefix.exists():
        raise MachineError(f"{prefix} exists and holds no working Gazebo; remove it and try again")
    print(f"Installing Gazebo into {prefix}; it takes a few minutes and 3.2 GB.", flush=True)
    channel = ("--override-channels", "--channel", "conda-forge")
    failed = True
    try:
        command = [installer, "create", "--yes", "--quiet", "--prefix", str(prefix), *channel, *_PACKAGES]
        failed = subprocess.run(command).returncode != 0
    finally:
        if failed and prefix.exists():
            (prefix / _UNFINISHED).touch()
    if found := _inside(prefix):
        return found
    raise MachineError(f"{installer} could not install Gazebo; its messages are above")


def _main() -> None:
    try:
        found = find()
    except MachineError:
        found = _install()
    print(f"Gazebo is in {found.prefix}")


if __name__ == "__main__":
    try:
        _main()
    except MachineError as error:
        sys.exit(f"fieldbots: {error}")
