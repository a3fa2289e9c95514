"""Time plots of a run's series."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from fieldbots_core.findings import Plot
from fieldbots_core.geometry import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_lines(axes: "Axes", unit: str, series: Mapping[str, Array], keys: Mapping[str, str]) -> None:
    """`keys` maps each line's label to its column. A column that the run never filled is left out."""
    present = {label: series[key] for label, key in keys.items() if key in series}
    for label, values in present.items():
        axes.plot(series["time_s"], values, label=label)
    axes.set(xlabel="time, s", ylabel=unit)
    if present:
        axes.legend(ncols=min(len(present), 3), fontsize="small", framealpha=0.5)


def lines(title: str, unit: str, series: Mapping[str, Array], keys: Mapping[str, str]) -> Plot:
    return Plot(title, lambda figure: draw_lines(figure.subplots(), unit, series, keys), size_in=(9.0, 3.0))
