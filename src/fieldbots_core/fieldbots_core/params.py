"""Parameters, declared once with type, unit, range and description."""

import math
import re
from collections.abc import Mapping
from functools import cache
from typing import Any, ClassVar, Literal, Self, get_args, get_origin

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from fieldbots_core.errors import InputError, unknown
from fieldbots_core.numerics.ranges import KINDS, Range, Span
from fieldbots_core.plugins import controllers
from fieldbots_core.teleop import LAYOUTS, pad_controls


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
    field: Any = None,
    machine: Span | None = None,
    course: Span | None = None,
    operator: Span | None = None,
) -> Any:
    """Declare a field of a `Params`: a bool, int, float, str, Literal of strings or tuple of floats.

    Args:
        low, high: The allowed range, ends included, of a number or of each entry of a tuple.
        assumed: No source gives this value.
        live: It may be set while the node runs; the controller then finds it in `self.params`.
        path: It may name a file. In a settings file, that is relative to the file's folder.
        field: For a simulator's parameter, its nominal value under `conditions=field`.
        machine: For a simulator's parameter, the range over which real machines differ. `conditions=field`
            draws it by the seed, unless it is set. Give one to the true value of every number that the
            controller is given or assumes; as a factor or an offset if that number is the user's.
        course, operator: The range over which courses or operators differ. Only `fieldbots stress` draws
            these. Let a course's range cross the robot's limits.

    A range is `(least, most)`, with tuples as its ends for a tuple, or the choices of a string or a bool. One
    that holds in some scenarios only is a dictionary: `course={"step": (-1.0, 0.5)}`.
    """
    extra: dict[str, Any] = {
        "unit": unit,
        "low": low,
        "high": high,
        "assumed": assumed,
        "live": live,
        "path": path,
        "field": list(field) if isinstance(field, tuple) else field,
        "machine": machine,
        "course": course,
        "operator": operator,
    }
    return Field(default, description=description, json_schema_extra=extra)


class Params(BaseModel):
    """A flat, frozen set of parameters. Check one against another with a pydantic `model_validator`.

    Attributes:
        FORMER: The names that stored files may still hold, each with its name today, or "" if it is gone.
            Each class lists its own.
    """

    FORMER: ClassVar[Mapping[str, str]] = {}

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @classmethod
    @cache
    def about(cls, key: str) -> dict[str, Any]:
        """What `param` declared for `key`, with its `description` and its `choices` if it has any."""
        field = cls.model_fields[key]
        extra = field.json_schema_extra if isinstance(field.json_schema_extra, dict) else {}
        choices = get_args(field.annotation) if get_origin(field.annotation) is Literal else ()
        return {"choices": choices, **extra, "description": field.description or ""}

    @classmethod
    def ranges(cls, scenario: str) -> dict[str, Range]:
        """The ranges that are declared for this scenario."""
        found = {}
        for key, field in cls.model_fields.items():
            about = cls.about(key)
            for kind in KINDS:
                span = about.get(kind)
                if span := span.get(scenario) if isinstance(span, Mapping) else span:
                    found[key] = Range(kind, tuple(span), field.annotation)
        return found

    @classmethod
    def drawn(cls, values: Mapping[str, Any], scenario: str, seed: int) -> dict[str, Any]:
        """The machine that the seed gives, if `values` ask for one."""
        if _conditions(values) != "field" or str(values.get("field_machine")).strip().lower() == "nominal":
            return {}
        ranges = cls.ranges(scenario)
        return {key: span.draw(seed, key) for key, span in ranges.items() if span.kind == "machine"}

    @classmethod
    def without_draws(cls, stored: Mapping[str, Any], scenario: str, seed: int) -> dict[str, Any]:
        """A stored run's values less those that its seed drew, so that they follow another seed."""
        drawn = cls.drawn(stored, scenario, seed)
        return {key: v for key, v in stored.items() if key not in drawn or not _same(v, drawn[key])}

    @classmethod
    def former_names(cls) -> dict[str, str]:
        return {old: new for each in cls.__mro__ for old, new in vars(each).get("FORMER", {}).items()}

    @classmethod
    def migrated(cls, stored: Mapping[str, Any]) -> dict[str, Any]:
        """A stored file's values under today's names. Extend this where a value must change as well."""
        former = cls.former_names()
        renamed = {former[key]: value for key, value in stored.items() if former.get(key)}
        return renamed | {key: value for key, value in stored.items() if key not in former}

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
        return self.parse(self.layered(self.model_dump(), values))

    @classmethod
    def layered(cls, below: Mapping[str, Any], above: Mapping[str, Any]) -> dict[str, Any]:
        """The values of two sources together, those `above` winning."""
        return {**below, **above}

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


def controller_param(*ours: str, description: str = "") -> Any:
    """Declare `controller` with the names of a robot's own, the default first."""
    field = param(ours[0], f"{description} `module:Class` runs a controller of your own.".strip())
    field.json_schema_extra["choices"] = ours
    return field


class ControlParams(Params):
    """What every robot's controllers have."""

    controller: str = controller_param("builtin")
    assist: bool = param(True, "Whether the assist starts switched on; the `assist` service switches it.")
    operator_timeout_s: float = param(
        0.5, "Silence after which the operator counts as gone.", unit="s", low=0.05, high=5.0, live=True
    )
    sensor_timeout_s: float = param(
        0.5, "Age at which a sensor counts as stale.", unit="s", low=0.05, high=5.0, live=True
    )
    goal_timeout_s: float = param(
        15.0, "Age, by its stamp, at which a goal is refused.", unit="s", low=0.05, high=3600.0, live=True
    )
    joy_layout: str = param(
        "auto",
        f"The gamepad: `auto`, {', '.join(f'`{name}`' for name in LAYOUTS)}, or pairs such as "
        "`left_x:0 left_y:1 lb:6`.",
        live=True,
    )
    joy_deadman_button: int = param(
        4, "The button that must be held to drive. 4 is any pad's left bumper.", low=0, high=63, live=True
    )
    joy_estop_button: int = param(
        5, "The emergency stop, beside Back. 5 is any pad's right bumper.", low=0, high=63, live=True
    )
    camera_topics: str = param(
        "", "Image topics outside the robot's namespace to show and record, separated by spaces."
    )
    record_camera_hz: float = param(
        5.0,
        "How many pictures of each camera `--record` keeps, as JPEG. 0: none.",
        unit="Hz",
        low=0,
        high=120,
    )
    publish_tf: bool = param(
        True, "Whether to publish any transform. Switch it off if your own nodes do.", live=True
    )
    publish_links: Literal["auto", "on", "off"] = param(
        "auto",
        "Whether to publish `robot_description` and the links' transforms. `auto` leaves both to your "
        "robot_state_publisher if one is running.",
        live=True,
    )
    map_frame: str = param("map", "The name of the fixed frame of outside pose fixes. It takes no prefix.")
    odom_frame: str = param("odom", "The name of the odometry frame.")
    base_frame: str = param("", "The name under which the URDF's root link is published. Empty: its own.")
    on_stand: bool = param(
        False,
        "The machine is off the ground, out of the water, or mock hardware. It then follows `cmd_vel` with "
        "only its joints' sensors and its IMU, and nothing guards it against a fall or a collision.",
    )
    hardware_plugin: str = param(
        "",
        "Your ros2_control hardware, as PACKAGE/CLASS. In `robot_description` it replaces the mock hardware.",
    )

    @field_validator("controller", mode="before")
    @classmethod
    def _controller_name(cls, value: Any) -> Any:
        name, ours = controllers.name_of(value), cls.about("controller")["choices"]
        if not ours or controllers.is_own(str(name)):
            return name
        if str(name).lower() not in ours:
            raise ValueError(f"should be {', '.join(map(repr, ours))}, or your own as module:Class")
        return str(name).lower()

    @field_validator("joy_layout")
    @classmethod
    def _pad_layout(cls, text: str) -> str:
        if (text := text.strip().lower()) != "auto":
            pad_controls(text or "none")
        return text

    @field_validator("hardware_plugin")
    @classmethod
    def _plugin_name(cls, name: str) -> str:
        if not re.fullmatch(r"[\w/:]*", name):
            raise ValueError("should be a plugin's name, such as my_robot/MyHardware")
        return name

    @field_validator("map_frame", "odom_frame", "base_frame")
    @classmethod
    def _frame_name(cls, name: str, info: ValidationInfo) -> str:
        if not re.fullmatch(r"[\w./-]*", name) or not (name.strip("/") or info.field_name == "base_frame"):
            raise ValueError("should be a frame's name, without spaces")
        return name.strip("/")


def _seconds(description: str, field: float, high: float = 10.0, machine: Span | None = None) -> Any:
    return param(0.0, description, unit="s", low=0.0, high=high, field=field, assumed=True, machine=machine)


class SimParams(Params):
    """What every robot's simulator has. No controller is given these."""

    conditions: Literal["lab", "field"] = param(
        "lab", "`lab` has kind drivers and sensors. `field` changes other defaults to those of real ones."
    )
    field_machine: Literal["drawn", "nominal"] = param(
        "drawn", "Whether `field` draws the machine from its ranges by the seed, or takes the nominal values."
    )
    engine: Literal["builtin", "gazebo"] = param("builtin", "The physics engine.")
    gazebo_window: bool = param(False, "Whether Gazebo opens its window. The run then keeps to real time.")
    camera_hz: float = param(
        0.0,
        "How often Gazebo renders each camera link. Unless it is set, only `drive` and `export` do, at 5.",
        unit="Hz",
        low=0,
        high=60,
    )
    driver_timeout_s: float = param(
        0.5, "Silence after which the simulated drivers stop by themselves.", unit="s", low=0.05, high=5.0
    )
    link_delay_s: float = param(
        0.0, "The round trip of the link between the operator and the robot.", unit="s", low=0.0, high=10.0
    )
    link_loss: float = param(0.0, "The share of messages that this link loses each way.", low=0.0, high=0.9)
    sensor_delay_s: float = _seconds(
        "The least time that a reading takes to arrive.", 0.01, machine=(0.005, 0.02)
    )
    sensor_jitter_s: float = _seconds("The most that is added to that, drawn for each reading.", 0.01)
    command_delay_s: float = _seconds(
        "The least time that a command takes to reach its driver.", 0.01, machine=(0.005, 0.02)
    )
    command_jitter_s: float = _seconds("The most that is added to that, drawn for each command.", 0.01)
    joint_refresh_hz: float = param(
        0.0,
        "How often the joints are really read. `joint_states` repeats each reading until the next, with "
        "new stamps. 0: for every message.",
        unit="Hz",
        low=0.0,
        high=1e4,
        field=20.0,
        assumed=True,
    )
    dropout_rate_hz: float = param(
        0.0, "How often each sensor falls silent.", unit="Hz", low=0.0, high=10.0, field=0.05, assumed=True
    )
    dropout_s: float = param(0.15, "The longest such silence.", unit="s", low=0.0, high=600.0, assumed=True)
    stamp_error_s: float = _seconds(
        "The most that a sensor's stamps are off, drawn once for each.", 0.01, 0.9
    )
    imu_misalignment_deg: float = param(
        0.0,
        "The angle by which an IMU is turned from its mount in the URDF, about a random axis.",
        unit="deg",
        low=0.0,
        high=180.0,
        field=0.5,
        machine=(0.2, 0.8),
        assumed=True,
    )

    @classmethod
    def layered(cls, below: Mapping[str, Any], above: Mapping[str, Any]) -> dict[str, Any]:
        """A stored run lists every value. If `conditions` change, those that were defaults follow them."""
        before = _conditions(below)
        if "conditions" in below and _conditions({**below, **above}) != before:
            usual = cls._defaults(before)
            below = {k: v for k, v in below.items() if k not in usual or not _same(v, usual[k])}
        return {**below, **above}

    @classmethod
    def _defaults(cls, conditions: str) -> dict[str, Any]:
        """Of the parameters that depend on the conditions."""
        found = {}
        for key, field in cls.model_fields.items():
            about = cls.about(key)
            if (harsh := about.get("field")) is not None or about.get("machine"):
                found[key] = harsh if conditions == "field" and harsh is not None else field.default
        return found

    @model_validator(mode="before")
    @classmethod
    def _with_field_defaults(cls, values: Any) -> Any:
        in_field = isinstance(values, dict) and _conditions(values) == "field"
        return cls._defaults("field") | values if in_field else values

    @model_validator(mode="after")
    def _window_has_its_engine(self) -> Self:
        if self.gazebo_window and self.engine != "gazebo":
            raise ValueError("gazebo_window (--window) needs engine=gazebo")
        return self


def _conditions(values: Mapping[str, Any]) -> str:
    return str(values.get("conditions", "lab")).strip().lower()


def _same(a: Any, b: Any) -> bool:
    return list(a) == list(b) if isinstance(a, list | tuple) and isinstance(b, list | tuple) else a == b
