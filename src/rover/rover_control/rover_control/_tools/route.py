"""`fieldbots rover route`: a way across a map that this rover can climb."""

import math
from argparse import Namespace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from fieldbots_core.console.flags import plain_numbers
from fieldbots_core.errors import InputError
from fieldbots_core.files.tables import csv_text
from fieldbots_core.files.text import check_new, write_new
from fieldbots_core.findings import Findings, Plot, Table
from fieldbots_core.terrain import HeightMap
from rover_control._planning.mobility import SLOPES
from rover_control._planning.search import BORDER
from rover_control.params import RoverParams
from rover_control.robot import vehicle_of
from rover_control.route import Forecast, Planner
from rover_control.settings import given_parameters
from rover_control.site import SiteParams

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_DRAWN_CELLS, _MOST_SHOWN = 800, 60
_RANGED = ("time_s", "energy_j", "max_slip")


def run(arguments: Namespace) -> Findings:
    if arguments.csv:
        check_new(arguments.csv)
    flags = {"terrain": arguments.terrain} | (
        {"cell_m": arguments.cell} if arguments.cell is not None else {}
    )
    params, site = given_parameters(arguments, RoverParams, SiteParams, **flags)
    ends = {"--from": _point(arguments.start, "--from"), "--to": _point(arguments.goal, "--to")}
    vehicle = vehicle_of(params)
    layers = site.read_site(vehicle.wheels[0].radius)
    terrain, planner = layers.ground, Planner(layers, vehicle, site, params, arguments.least)
    start, goal = (terrain.locate(end, flag, site.terrain_coordinates) for flag, end in ends.items())
    if not math.isfinite(arguments.heading or 0.0):
        raise InputError("--heading should be a number of degrees")
    for text in arguments.slipped:
        place = terrain.locate(_point(text, "--slipped"), "--slipped", site.terrain_coordinates)
        planner.slipped(place, params.slip_limit)
    route = planner.plan(start, goal, arguments.heading and math.radians(arguments.heading))
    straight = planner.forecast(np.array((start, goal)))
    header = ("x_m", "y_m", "z_m", "map_x", "map_y")
    rows = [(x, y, _height(terrain, x, y), *terrain.frame.to_map(x, y)) for x, y in route.points.tolist()]
    data = _figures(route) | {"least": arguments.least, "soil_note": site.caution()}
    data |= {"straight_line": _figures(straight) | {"within_limits": straight.allowed}}
    data |= {"waypoints": [dict(zip(header, row, strict=True)) for row in rows]}
    findings = Findings(f"Route of least {arguments.least} for {params.vehicle} on {site.soil_name}", data)
    findings.verdict = (
        f"The route is {route.length_m:.1f} m long and takes about {route.time_s[0]:.0f} s. Its worst "
        f"slip is {route.most_slip[1]:.2f} to {route.most_slip[2]:.2f}, and the chance of arriving "
        f"{route.chance:.0%}, against {straight.chance:.0%} on the straight line."
    )
    findings.notes = [
        *[f"Take these figures as rough: {data['soil_note']}."] * bool(data["soil_note"]),
        f"At the cautious end, the rover climbs {planner.steepest_climb_deg():.1f} deg straight.",
        "The chance counts only the doubt about the soil, and takes the map as true.",
        f"Times are for goal_speed_mps = {params.goal_speed_mps:g}, without the turns. Energy is from the "
        f"battery, at drive_efficiency = {params.drive_efficiency:g} and {params.idle_power_w:g} W idle.",
        *["Without --heading, the rover is taken to face along the first leg."] * (arguments.heading is None),
    ]
    ranges = [(key, data[key], *data[f"{key}_range"]) for key in _RANGED]
    digits = 7 if terrain.frame.unit_m[0] > 10 else 2
    shown = [[f"{value:.10g}" for value in np.round(row, digits)] for row in rows[:_MOST_SHOWN]]
    findings.tables = [
        Table("Forecast", ("", "likely", "low", "high"), ranges),
        Table("Waypoints", header, shown),
    ]
    if len(rows) > _MOST_SHOWN:
        findings.notes.append(f"These are the first {_MOST_SHOWN} of {len(rows)} waypoints; --csv gives all.")
    caption = "Colour is the slip when climbing straight up. Grey ground cannot be crossed on any heading."
    findings.plots = [
        Plot("Route over predicted slip", partial(_draw, planner, terrain, route), caption, (9, 7))
    ]
    if arguments.csv:
        write_new(arguments.csv, csv_text(header, rows))
        findings.notes.append(
            f"Wrote {arguments.csv}. `simulate rover route` drives it with `--set route=FILE`."
        )
    return findings


def _point(text: str, flag: str) -> tuple[float, float]:
    try:
        x, y = map(float, plain_numbers(text).strip("()[] ").replace(",", " ").split())
    except ValueError:
        x = y = math.nan
    if not math.isfinite(x + y):
        raise InputError(f"{flag} {text[:40]!r}: should be two numbers, such as 12.5,40")
    return x, y


def _height(terrain: HeightMap, x: float, y: float) -> float:
    from scipy.ndimage import map_coordinates

    place = (np.subtract((x, y), terrain.origin_m) / terrain.cell_m - 0.5)[::-1, None]
    return float(map_coordinates(terrain.heights, place, order=1, mode="nearest")[0])


def _figures(route: Forecast) -> dict[str, Any]:
    figures: dict[str, Any] = {"length_m": route.length_m, "max_tilt_deg": math.degrees(route.most_tilt)}
    for key, (likely, *ends) in zip(_RANGED, (route.time_s, route.energy_j, route.most_slip), strict=True):
        figures |= {key: likely, f"{key}_range": ends}
    return figures | {"chance_of_arriving": route.chance}


def _draw(planner: Planner, terrain: HeightMap, route: Forecast, figure: "Figure") -> None:
    axes, slopes = figure.subplots(), planner.map.cells["slope"][BORDER:-BORDER, BORDER:-BORDER]
    (left, bottom), (depth, width) = terrain.origin_m, np.multiply(slopes.shape, planner.map.cell_m)
    uphill = np.maximum.accumulate(planner.tables.slip[:, 0].reshape(-1, SLOPES), axis=1).ravel()
    by_slope = np.where(planner.tables.allowed.any(axis=1), uphill, np.nan)
    every = math.ceil(max(slopes.shape) / _MOST_DRAWN_CELLS)
    extent = (left, left + width, bottom, bottom + depth)
    shades = axes.imshow(
        by_slope[slopes[::every, ::every]], "YlOrRd", vmin=0, vmax=1, origin="lower", extent=extent
    )
    figure.colorbar(shades, label="predicted slip, straight uphill")
    every = math.ceil(max(terrain.heights.shape) / 200)
    (xs, ys), heights = terrain.centres(), terrain.heights[::every, ::every]
    if np.ptp(heights) > 0 and min(heights.shape) > 1:
        axes.contour(xs[::every], ys[::every], heights, 12, colors="k", linewidths=0.3, linestyles="solid")
    axes.plot(*route.points[[0, -1]].T, "k--", linewidth=1, label="straight line")
    axes.plot(*route.points.T, ".-", color="tab:blue", linewidth=2, label="route")
    axes.plot(*route.points[0], "o", color="tab:green", label="start")
    axes.plot(*route.points[-1], "*", color="tab:purple", markersize=13, label="goal")
    axes.set(xlabel="x from the map's low corner, m", ylabel="y, m", facecolor="0.6")
    axes.grid(False)
    axes.legend(loc="best", fontsize="small")
