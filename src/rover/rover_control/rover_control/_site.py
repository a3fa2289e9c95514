"""The soil, the map and the load: what the simulator, the planner and calibration all need to be told."""

from typing import Any, Literal

from pydantic import field_validator

from fieldbots_core.errors import InputError
from fieldbots_core.files.height_maps import GroundParams
from fieldbots_core.params import param
from rover_terramechanics.gravity import gravity_mps2

_USUAL_SOILS = {"full": "toyoura_fitted", "paper": "toyoura"}


class SiteParams(GroundParams):
    model: Literal["paper", "full"] = param("full", "The wheel-soil model.")
    soil: str = param(
        "",
        "A soil of the library, or a soil file. Empty is Toyoura sand: `toyoura_fitted` for `full`, which "
        "matches measured climbs with it, and `toyoura` for `paper`.",
        path=True,
    )
    gravity: str = param("earth", "`earth`, `moon`, `mars`, or a number in m/s^2.")
    grouser_height_m: float = param(
        0.015, "Of every wheel; `paper` ignores grousers.", unit="m", low=0.0, high=0.5, assumed=True
    )
    grouser_count: int = param(12, "On every wheel; 0 makes them smooth.", low=0, high=1000, assumed=True)
    mass_kg: float = param(
        0.0,
        "Scales the links' masses to this total, or shares it out if they have none; 0 keeps the URDF's.",
        unit="kg",
        low=0.0,
        high=1e5,
    )
    ruts: bool = param(
        True, "Whether the ground keeps each wheel's rut, so that later wheels meet it. `paper` never does."
    )

    @field_validator("gravity", mode="before")
    @classmethod
    def _named_or_a_number(cls, value: Any) -> str:
        try:
            gravity_mps2(value)
        except InputError as error:
            raise ValueError(str(error).rpartition("; it ")[2]) from None
        return str(value).strip().lower()

    @property
    def soil_name(self) -> str:
        return self.soil or _USUAL_SOILS[self.model]
