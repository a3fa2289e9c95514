"""A soil's parameters."""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal, Self

from pydantic import model_validator

from fieldbots_core.params import Params, param

Model = Literal["paper", "full"]


def _gain(default: float, description: str) -> Any:
    return param(default, f"full: {description}", low=0.0, high=20.0, assumed=True)


class Soil(Params):
    """A dry, loose soil. `Soil.parse` and `changed` validate with one-line errors."""

    FORMER: ClassVar[Mapping[str, str]] = {"flank_grip": "", "grouser_thrust": ""}

    form: Literal["bekker", "reece"] = param(
        "bekker",
        "How kc and kphi give the modulus k of p = k z^n under a wheel of width b. bekker: kc / b + kphi. "
        "reece: (c kc + rho G b kphi) / b^n, which scales with gravity G.",
    )
    n: float = param(1.0, "Sinkage exponent.", low=0.2, high=3.0)
    kc: float = param(0.0, "Cohesive modulus: kN/m^(n+1) for bekker, no unit for reece.", low=0.0, high=1e6)
    kphi: float = param(
        820.0, "Frictional modulus: kN/m^(n+2) for bekker, no unit for reece.", low=0.0, high=1e9
    )
    cohesion_pa: float = param(0.0, "Cohesion c.", unit="Pa", low=0.0, high=1e5)
    friction_angle_deg: float = param(35.0, "Internal friction angle phi.", unit="deg", low=5.0, high=55.0)
    shear_modulus_m: float = param(
        0.025,
        "Shear travel K that raises 63 % of the strength, along the rim; for full, when 0.2 radii deep.",
        unit="m",
        low=1e-3,
        high=0.5,
    )
    side_shear_modulus_m: float = param(0.025, "The same across the rim.", unit="m", low=1e-3, high=0.5)
    density_kgpm3: float = param(1500.0, "Bulk density rho.", unit="kg/m^3", low=100.0, high=5000.0)
    peak_ratio: float = param(
        0.4, "a0: the angle of peak pressure over the entry angle, without slip.", low=0.0, high=0.8
    )
    peak_slip_gain: float = param(0.15, "a1: what full slip adds to that ratio.", low=-0.5, high=0.8)
    exit_ratio: float = param(
        1.0, "lambda: the depth at which the rim leaves the soil, over the sinkage.", low=0.0, high=1.5
    )
    rim_grip: float = param(
        0.8, "full: a smooth rim's shear strength over the soil's own.", low=0.05, high=1.0, assumed=True
    )
    slip_sinkage: float = _gain(0.5, "the depth that full slip adds, over the depth without slip.")
    skid_sinkage: float = _gain(2.0, "the same for a locked wheel.")
    side_sinkage: float = _gain(2, "what sliding straight sideways adds to that.")
    excavation: float = _gain(0.02, "the relative depth that the rim digs out, per unit of slip over travel.")
    grouser_excavation: float = _gain(2.0, "what grousers add to that, per unit of their height over radius.")
    clearing: float = _gain(6.0, "how fast a slipping rim clears away the soil that resists it ahead.")
    front_bulldozing: float = _gain(1.0, "the push of the soil ahead of a locked wheel, over Hegedus's.")
    side_bulldozing: float = _gain(1.0, "the push of the soil on the side wall, over Hegedus's.")
    downhill_flow: float = param(
        0.1,
        "full: how far the soil runs downhill per metre of rim travel, at the angle of repose.",
        low=0.0,
        high=1.0,
        assumed=True,
    )

    @model_validator(mode="after")
    def _bears_load(self) -> Self:
        if self.modulus(1.0, 1.0) <= 0:
            raise ValueError(
                "kc and kphi give a modulus of zero, which carries no load; kphi should be positive"
            )
        return self

    def modulus(self, width_m: float, gravity_mps2: float) -> float:
        """k of the pressure-sinkage law p = k z^n, in Pa/m^n."""
        if self.form == "bekker":
            return 1e3 * (self.kc / width_m + self.kphi)
        weight = self.density_kgpm3 * gravity_mps2
        return (self.cohesion_pa * self.kc + weight * width_m * self.kphi) / width_m**self.n
