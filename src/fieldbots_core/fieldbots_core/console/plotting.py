"""What the robots' plots share. Matplotlib is not imported until a report is drawn."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from fieldbots_core.geometry import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
