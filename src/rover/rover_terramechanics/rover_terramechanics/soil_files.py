"""The soil library, and soil files of users' own."""

from dataclasses import dataclass
from pathlib import Path

from fieldbots_core.errors import InputError
from fieldbots_core.files.yaml_files import read_format, yaml_text
from fieldbots_core.params import Params, param
from fieldbots_core.resources import library, locate
from rover_terramechanics.soil import Model, Soil

_FORMAT_VERSION = 1
_LIBRARY = "config/rover/soils"
_REQUIRED = ("n", "kphi", "friction_angle_deg")
_EARLIER_LAWS = {"clearing": 0.0, "grouser_thrust": 0.0, "flank_grip": 1.0}
"""A soil with `rim_grip` and none of these was fitted before they existed, and keeps the laws of that fit."""


class SoilUse(Params):
    """What a soil file says besides the soil: where it comes from, and what it was fitted with."""

    source: str = param("", "Where the values come from.")
    checked: str = param("", "The measurements that its predictions were compared with; empty if none.")
    model: Model = param("full", "The model that the values are meant for.")
    grouser_height_m: float = param(0.0, "Of the wheel that was tested.", unit="m", low=0.0, high=5.0)
    grouser_count: int = param(0, "Of the wheel that was tested.", low=0, high=1000)


@dataclass(frozen=True)
class SoilFile:
    soil: Soil
    use: SoilUse

    @property
    def caution(self) -> str:
        """What to say beside any result on this soil, or empty."""
        return (
            ""
            if self.use.checked or self.use.source.startswith("Fitted to")
            else "no measurement has checked this soil"
        )

    def text(self) -> str:
        """The file's YAML."""
        return yaml_text(
            {"format_version": _FORMAT_VERSION, **self.use.model_dump(), **self.soil.model_dump()}
        )


def soil_names() -> list[str]:
    """The soils of the library."""
    return list(library(_LIBRARY))


def read_soil_file(name_or_path: str | Path) -> SoilFile:
    """A soil of the library by its name, or a file. A `Path` is always a file."""
    path = locate("soil", name_or_path, library(_LIBRARY)) if isinstance(name_or_path, str) else name_or_path
    values = read_format(path, _FORMAT_VERSION, [*Soil.model_fields, *SoilUse.model_fields])
    use = SoilUse.parse({key: values.pop(key) for key in SoilUse.model_fields if key in values}, str(path))
    if "rim_grip" in values and not _EARLIER_LAWS.keys() & values.keys():
        values |= _EARLIER_LAWS
    if "shear_modulus_m" in values:
        values.setdefault("side_shear_modulus_m", values["shear_modulus_m"])
    soil = Soil.parse(values, str(path))
    for key in _REQUIRED:
        if key not in values:
            raise InputError(f"{path}: {key} is missing; a soil needs at least {', '.join(_REQUIRED)}")
    return SoilFile(soil, use)


def load_soil(name_or_path: str | Path) -> Soil:
    """The soil alone, of `read_soil_file`."""
    return read_soil_file(name_or_path).soil
