"""Builds one wheel from every ROS package under src/, so that a new package needs no entry here."""

import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class RosPackages(BuildHookInterface):  # type: ignore[misc]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        root = Path(self.root)
        packages = sorted(manifest.parent for manifest in root.glob("src/**/package.xml"))
        if version == "editable":
            self._scratch = tempfile.TemporaryDirectory()
            paths = Path(self._scratch.name) / "fieldbots.pth"
            paths.write_text("".join(f"{package}\n" for package in packages))
            build_data["force_include_editable"][str(paths)] = paths.name
            return
        for package in packages:
            build_data["force_include"][str(package / package.name)] = package.name
        for folder in ("launch", "config", "urdf"):
            build_data["force_include"][str(root / folder)] = f"fieldbots_core/share/{folder}"
