"""Time plots of a run's series."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from fieldbots_core.console.plotting import draw_columns
from fieldbots_core.findings import Plot
from fieldbots_core.geometry import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_lines(axes: "Axes", unit: str, series: Mapping[str, Array], keys: Mapping[str, str]) -> None:
    """`keys` maps each line's label to its column. A column that the run never filled is left out."""
    count = draw_columns(axes, series, keys)
    axes.set(xlabel="time, s", ylabel=unit)
    if count:
        axes.legend(ncols=min(count, 3), fontsize="small", framealpha=0.5)


def lines(title: str, unit: str, series: Mapping[str, Array], keys: Mapping[str, str]) -> Plot:
    return Plot(title, lambda figure: draw_lines(figure.subplots(), unit, series, keys), size_in=(9.0, 3.0))
