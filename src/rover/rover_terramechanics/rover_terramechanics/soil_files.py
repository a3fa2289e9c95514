"""The soil library, and soil files of users' own."""

from dataclasses import dataclass
from pathlib import Path

from numpy.typing import ArrayLike

from fieldbots_core.errors import InputError
from fieldbots_core.files.yaml_files import read_format, yaml_text
from fieldbots_core.geometry import Array
from fieldbots_core.params import Params, param
from fieldbots_core.resources import library, locate
from rover_terramechanics import accuracy
from rover_terramechanics.accuracy import Tested
from rover_terramechanics.balance import Rover
from rover_terramechanics.soil import Model, Soil

_FORMAT_VERSION = 1
_LIBRARY = "config/rover/soils"
_REQUIRED = ("n", "kphi", "friction_angle_deg")


class SoilUse(Params):
    """What a soil file says besides the soil: where it comes from, and what it was fitted with."""

    source: str = param("", "Where the values come from.")
    checked: str = param("", "The measurements that its predictions were compared with; empty if none.")
    model: Model = param("full", "The model that the values are meant for.")
    grouser_height_m: float = param(0.0, "Of the wheel that was tested.", unit="m", low=0.0, high=5.0)
    grouser_count: int = param(0, "Of the wheel that was tested.", low=0, high=1000)
    error_deg: float = param(
        0.0, "The fit's error on rows left out, as a slope.", unit="deg", low=0.0, high=90.0
    )
    tested: tuple[Tested, ...] = param((), "What it was fitted to.")


@dataclass(frozen=True)
class SoilFile:
    soil: Soil
    use: SoilUse

    @property
    def caution(self) -> str:
        """What to say beside any result on this soil, or empty."""
        if self.use.tested:
            return ""
        if self.use.checked or self.use.source.startswith("Fitted to"):
            return "it was fitted under earlier laws; calibrate it again"
        return "no measurement has checked this soil"

    def error_deg(self, rover: Rover, slopes_deg: ArrayLike) -> Array:
        """The standard deviation of a forecast for this rover, as in the module `accuracy`."""
        return accuracy.error_deg(self.use.error_deg, self.use.tested, rover, slopes_deg)

    def text(self) -> str:
        """The file's YAML."""
        return yaml_text(
            {"format_version": _FORMAT_VERSION, **self.use.model_dump(mode="json"), **self.soil.model_dump()}
        )


def soil_names() -> list[str]:
    """The soils of the library."""
    return list(library(_LIBRARY))


def read_soil_file(name_or_path: str | Path) -> SoilFile:
    """A soil of the library by its name, or a file. A `Path` is always a file."""
    path = locate("soil", name_or_path, library(_LIBRARY)) if isinstance(name_or_path, str) else name_or_path
    values = read_format(path, _FORMAT_VERSION, [*Soil.model_fields, *Soil.FORMER, *SoilUse.model_fields])
    use = SoilUse.parse({key: values.pop(key) for key in SoilUse.model_fields if key in values}, str(path))
    values = Soil.migrated(values)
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
