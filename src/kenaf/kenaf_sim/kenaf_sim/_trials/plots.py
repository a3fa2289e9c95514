"""The plots of a run's report."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

from fieldbots_core.console.plotting import draw_columns
from fieldbots_core.findings import Plot
from fieldbots_core.geometry import Array
from kenaf_control.model import CORNERS
from kenaf_sim._plant.engine import Scene
from kenaf_sim._plant.plant import Snapshot
from kenaf_sim._trials.picture import draw_scene

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def run_plots(series: Mapping[str, Array], scene: Scene, snapshots: Sequence[Snapshot]) -> list[Plot]:
    def lines(*panels: tuple[str, Mapping[str, str]]) -> Callable[["Figure"], None]:
        def draw(figure: "Figure") -> None:
            rows = figure.subplots(len(panels), sharex=True)
            for axes, (label, keys) in zip(rows, panels, strict=True):
                count = draw_columns(axes, series, {name: key for key, name in keys.items()}, linewidth=1.2)
                axes.set_ylabel(label)
                axes.grid(alpha=0.3)
                if count > 1:
                    axes.legend(ncols=count, fontsize="small")
            rows[-1].set_xlabel("time (s)")

        return draw

    flippers = {f"{corner}_flipper_deg": corner.replace("_", " ") for corner in CORNERS}
    plots = [
        Plot(
            "Attitude and flippers",
            lines(
                ("attitude (deg)", {"pitch_deg": "pitch", "roll_deg": "roll"}), ("flippers (deg)", flippers)
            ),
            "Nose up is negative pitch. A flipper angle is positive upwards.",
            (9.0, 5.0),
        ),
        Plot(
            "Stability and shock",
            lines(
                ("NE margin (m)", {"stability_m": "true posture", "stability_margin_m": "planned posture"}),
                ("shock (m/s²)", {"shock_mps2": "shock"}),
            ),
            "The margin is how far the centre of mass must rise for the robot to tip over.",
            (9.0, 5.0),
        ),
    ]
    if snapshots:
        ups = [snapshot.truth.rotation[2, 2] for snapshot in snapshots]
        middle = range(len(ups) * 2 // 5, len(ups) * 3 // 5 + 1)
        shown = snapshots[: min(middle, key=ups.__getitem__) + 1]
        caption = f"At {shown[-1].time_s:.1f} s. The sensors' returns are placed by the true pose."
        plots.insert(
            0, Plot("On the course", lambda figure: draw_scene(figure, scene, shown), caption, (9.0, 4.2))
        )
    return plots
