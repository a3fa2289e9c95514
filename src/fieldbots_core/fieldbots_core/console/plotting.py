"""What the robots' plots share. Matplotlib is not imported until a report is drawn."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from fieldbots_core.geometry import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_UNITS = {
    **{unit: unit for unit in ("m", "mm", "s", "deg", "rad", "kg")},
    "mps": "m/s",
    "mps2": "m/s²",
    "radps": "rad/s",
    "degps": "deg/s",
    "pct": "%",
    "n": "N",
    "nm": "N m",
    "nms": "N m s",
    "j": "J",
    "w": "W",
    "hz": "Hz",
}


def name_and_unit(key: str) -> tuple[str, str]:
    """In words, of a key such as `max_pitch_deg`."""
    name, _, unit = key.rpartition("_")
    return (name if unit in _UNITS else key).replace("_", " "), _UNITS.get(unit, "")


def label(key: str) -> str:
    name, unit = name_and_unit(key)
    return f"{name} ({unit})" if unit else name


def literal(name: str) -> str:
    """A user's name, which Matplotlib must not take for a formula."""
    return name.replace("$", r"\$")


def draw_columns(
    axes: "Axes",
    series: Mapping[str, Array],
    columns: Mapping[str, str],
    scale: float = 1.0,
    linewidth: float | None = None,
) -> int:
    """Draw `columns`, given by label, against time. Returns how many of them the run has filled."""
    filled = {label: series[key] for label, key in columns.items() if key in series}
    for label, values in filled.items():
        axes.plot(series["time_s"], scale * values, label=literal(label), linewidth=linewidth)
    return len(filled)
