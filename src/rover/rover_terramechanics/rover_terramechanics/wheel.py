"""A rigid wheel's shape."""

import math
from dataclasses import dataclass

from fieldbots_core.errors import InputError

_SMALLEST_M, _LARGEST_M = 0.005, 5.0
_MOST_GROUSERS = 1000


@dataclass(frozen=True)
class Wheel:
    """A cylinder, smooth or with straight grousers. Slip and sinkage are measured from `radius_m`."""

    radius_m: float
    width_m: float
    grouser_height_m: float = 0.0
    grouser_count: int = 0

    def __post_init__(self) -> None:
        for name, size in (("radius", self.radius_m), ("width", self.width_m)):
            if not _SMALLEST_M <= size <= _LARGEST_M:
                raise InputError(
                    f"the wheel's {name} is {size:g} m; it should be between {_SMALLEST_M:g} and "
                    f"{_LARGEST_M:g} m"
                )
        if not 0 <= self.grouser_height_m <= self.radius_m:
            raise InputError(
                f"the grouser height is {self.grouser_height_m:g} m; it should be between 0 and the "
                f"wheel's radius, {self.radius_m:g} m"
            )
        if not 0 <= self.grouser_count <= _MOST_GROUSERS:
            raise InputError(
                f"the grouser count is {self.grouser_count}; it should be between 0 and {_MOST_GROUSERS}"
            )

    def grouser_cover(self, friction_angle: float) -> float:
        """The share of the rim on which soil shears against soil, from 0 to 1.

        A grouser of height h carries Rankine's passive wedge, h tan(45 deg + phi / 2) long, ahead of it.
        """
        wedge = self.grouser_height_m * math.tan(math.pi / 4 + friction_angle / 2)
        return min(1.0, self.grouser_count * wedge / (math.tau * self.radius_m))
