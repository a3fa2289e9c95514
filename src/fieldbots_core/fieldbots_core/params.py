"""Parameters, declared once with type, unit, range and description."""

import math
from collections.abc import Mapping
from typing import Any, Literal, Self, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, field_validator

from fieldbots_core.errors import InputError, unknown


def param(
    default: Any,
    description: str,
    *,
    unit: str = "",
    low: float | None = None,
    high: float | None = None,
    assumed: bool = False,
    live: bool = False,
    path: bool = False,
) -> Any:
    """Declare a field of a `Params`: a bool, int, float, str, Literal of strings or tuple of floats.

    Args:
        low, high: The allowed range, ends included, of a number or of each entry of a tuple.
        assumed: No source gives this value.
        live: It may be set while the node runs; the controller then finds it in `self.params`.
        path: It may name a file. In a settings file, that is relative to the file's folder.
    """
    extra: dict[str, Any] = {
        "unit": unit,
        "low": low,
        "high": high,
        "assumed": assumed,
        "live": live,
        "path": path,
    }
    return Field(default, description=description, json_schema_extra=extra)


class Params(BaseModel):
    """A flat, frozen set of parameters. Check one against another with a pydantic `model_validator`."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @classmethod
    def about(cls, key: str) -> dict[str, Any]:
        """What `param` declared for `key`, with its `description` and its `choices` if it has any."""
        field = cls.model_fields[key]
        extra = field.json_schema_extra if isinstance(field.json_schema_extra, dict) else {}
        choices = get_args(field.annotation) if get_origin(field.annotation) is Literal else ()
        return {**extra, "description": field.description or "", "choices": choices}

    @classmethod
    def parse(cls, values: Mapping[str, Any], source: str = "") -> Self:
        """Validate `values`, or raise an InputError that names `source` and the key."""
        where = f"{source}: " if source else ""
        for key in values:
            if key not in cls.model_fields:
                raise InputError(f"{where}{unknown('key', str(key), cls.model_fields)}")
        try:
            return cls.model_validate(dict(values))
        except ValidationError as error:
            first = error.errors()[0]
            reason = first["msg"].removeprefix("Value error, ").replace("Input should", "should")
            if not first["loc"]:
                raise InputError(f"{where}{reason}") from None
            if first["input"] is None:
                raise InputError(f"{where}{first['loc'][0]} has no value; it {reason}") from None
            given = "" if first["type"] == "missing" else f" = {str(first['input'])[:60]!r}"
            raise InputError(f"{where}{first['loc'][0]}{given}: {reason}") from None

    def changed(self, **values: Any) -> Self:
        """A validated copy with other values."""
        return self.parse({**self.model_dump(), **values})

    @field_validator("*", mode="before")
    @classmethod
    def _as_people_type_it(cls, value: Any, info: ValidationInfo) -> Any:
        kind = cls.model_fields[str(info.field_name)].annotation
        if get_origin(kind) is Literal:
            spelled = {True: "on", False: "off"}[value] if isinstance(value, bool) else str(value).strip()
            return next((c for c in get_args(kind) if str(c).lower() == spelled.lower()), value)
        if get_origin(kind) is tuple and isinstance(value, str):
            return value.strip("[]() ").replace(",", " ").split()
        if get_origin(kind) is tuple and isinstance(value, int | float):
            return (value,)
        if kind in (int, float) and isinstance(value, bool):
            raise ValueError("should be a number")
        return value

    @field_validator("*", mode="after")
    @classmethod
    def _within_range(cls, value: Any, info: ValidationInfo) -> Any:
        about = cls.about(str(info.field_name))
        low = -math.inf if about.get("low") is None else about["low"]
        high = math.inf if about.get("high") is None else about["high"]
        for number in value if isinstance(value, tuple) else (value,):
            if isinstance(number, int | float) and not low <= number <= high:
                span = f"between {low:g} and {high:g}" if high < math.inf else f"at least {low:g}"
                raise ValueError(f"should be {span} {about['unit']}".rstrip())
        return value


class ControlParams(Params):
    """What every robot's controllers have."""

    assist: bool = param(True, "Whether the assist starts switched on; the `assist` service switches it.")
    operator_timeout_s: float = param(
        0.5, "Silence after which the operator counts as gone.", unit="s", low=0.05, high=5.0, live=True
    )
    sensor_timeout_s: float = param(
        0.5, "Age at which a sensor counts as stale.", unit="s", low=0.05, high=5.0, live=True
    )
    joy_deadman_button: int = param(
        4, "The gamepad button that must be held to drive (4 is the left bumper).", low=0, high=63, live=True
    )


class SimParams(Params):
    """What every robot's simulator has. No controller is given these."""

    driver_timeout_s: float = param(
        0.5, "Silence after which the simulated drivers stop by themselves.", unit="s", low=0.05, high=5.0
    )
