"""Drawings of the surroundings."""

import math

import numpy as np

from auv_sim._plant.engine import World
from auv_sim._plant.surroundings import Surroundings, Thing
from fieldbots_core import records as r
from fieldbots_core.estimation.frames import Placement
from fieldbots_core.geometry import Array

_ORANGE, _GREY = (1.0, 0.45, 0.1, 1.0), (0.55, 0.6, 0.62, 1.0)


def still(world: World, surroundings: Surroundings, place: Array | None) -> r.Markers:
    """The particles and the pebbles only show motion; nothing collides with them."""
    random, floor = np.random.default_rng(0), surroundings.seabed_m
    size = min(world.vehicle.arm.reach_m, 1.0) or 0.3
    specks = random.uniform((-8, -8, floor), (8, 8, 1), (900, 3))
    pebbles = random.uniform((-9, -9, floor), (9, 9, floor), (300, 3))
    markers = [
        r.Marker("sea floor", "cube", (60, 60, 0.1), (0.2, 0.36, 0.44, 1), np.array((0, 0, floor - 0.05))),
        r.Marker("particles", "sphere_list", (0.02 * size,) * 3, (0.75, 0.9, 0.95, 0.7), points=specks),
        r.Marker("pebbles", "sphere_list", (0.08,) * 3, (0.27, 0.33, 0.36, 1), points=pebbles),
    ]
    if world.current.any():
        flow = world.current / math.hypot(*world.current) * size
        ends = np.array((-flow / 2, flow / 2)) + np.array((0, 0, 0.8 * size))
        scale = (0.025 * size, 0.07 * size, 0.12 * size)
        markers.append(r.Marker("current", "arrow", scale, (0.4, 0.7, 1, 0.9), points=ends))
    if place is not None:
        mark = np.array((place[0], place[1], floor))
        markers.append(r.Marker("place", "cylinder", (0.2, 0.2, 0.004), (0.9, 0.9, 0.3, 1), mark))
    return r.Markers(markers, frame="world")


def moving(thing: Thing, handle: Placement) -> r.Markers:
    markers = [r.Marker("handle", "cube", (0.12, 0.012, 0.012), _ORANGE, *handle)]
    if thing.kind == "load":
        markers.append(r.Marker("load", "cube", (0.1, 0.1, 0.06), _GREY, handle.position - (0, 0, 0.05)))
    elif thing.kind == "valve":
        panel = Placement(thing.position, thing.orientation).then((np.array((0, 0, 0.05)), np.eye(4)[3]))
        markers.append(r.Marker("panel", "cube", (0.4, 0.4, 0.02), _GREY, *panel))
    return r.Markers(markers, frame="world")
