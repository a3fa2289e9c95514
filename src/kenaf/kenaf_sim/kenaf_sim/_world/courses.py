"""The scenarios' courses. Each is built from x = 0 onwards, then laid in the robot's path."""

import math
from collections.abc import Callable

import numpy as np

from kenaf_sim._world.ground import Block, Ground
from kenaf_sim.params import KenafSimParams

RUN_UP_M = 1.0
"""From the start to the course, and from its far edge to the finish."""
_BLOCK_M = (0.39, 0.19)
"""A standard concrete block."""
RUBBLE_M = (2.2, 1.4)
_WIDE = (-1.5, 1.5)
_LANDING_M = 3.0


def _flat(params: KenafSimParams, rng: np.random.Generator) -> Ground:
    return Ground(length_m=1.0)


def _bump(params: KenafSimParams, rng: np.random.Generator) -> Ground:
    length, width = _BLOCK_M
    spans = [(n * length, (n + 1) * length - 0.005) for n in range(3)]
    blocks = [Block.prism(xs, (-width / 2, width / 2), -0.1, params.bump_height_m) for xs in spans]
    return Ground(blocks, length_m=3 * length)


def _rubble(params: KenafSimParams, rng: np.random.Generator) -> Ground:
    """One block somewhere in each cell of a 5 x 4 grid, so that no seed leaves a clear lane."""
    blocks = []
    inner = np.array(RUBBLE_M) - 0.2
    for cell in np.ndindex(5, 4):
        x, y = (cell + rng.uniform(0.1, 0.9, 2)) / (5, 4) * inner + (0.1, -inner[1] / 2)
        tilt = rng.uniform(-1, 1, 2) * min(params.block_height_m, 0.2)
        size = (*_BLOCK_M, params.block_height_m + 0.1)
        corners = Block.box((x, y, 0), size, (*tilt, rng.uniform(0, math.pi))).corners
        corners[:, 2] += params.block_height_m * rng.uniform(0.5, 1.0) - corners[:, 2].max()
        blocks.append(Block(corners))
    return Ground(blocks, length_m=RUBBLE_M[0])


def _flight(count: int, riser: float, tread: float, ys: tuple[float, float] = _WIDE) -> Ground:
    """Stairs with a landing at the top; a negative `riser` leads down from it."""
    floor = min(0.0, count * riser)
    ground = Ground(floor_m=floor, length_m=(count - 1) * tread)
    for n in range(count):
        edge, top = n * tread, (n + 1) * riser if riser > 0 else n * riser
        xs = (edge, ground.length_m + _LANDING_M) if riser > 0 else (-_LANDING_M, edge)
        ground.blocks.append(Block.prism(xs, ys, top - abs(riser) - 0.1, top))
        if count > 1:
            ground.nosings.append(np.array([(edge, y, top) for y in ys]))
    return ground


def _step(params: KenafSimParams, rng: np.random.Generator) -> Ground:
    return _flight(1, params.step_height_m, 0.0) if params.step_height_m else Ground()


def _stairs(params: KenafSimParams, rng: np.random.Generator) -> Ground:
    slope = math.tan(math.radians(params.stair_angle_deg))
    riser = math.copysign(params.stair_riser_m, slope)
    return _flight(params.stair_count, riser, riser / slope)


def _ramps(params: KenafSimParams, rng: np.random.Generator) -> Ground:
    """A ridge across the lane, then two whose halves are out of step, which rolls the robot."""
    run = 0.6
    rise = run * math.tan(math.radians(params.ramp_angle_deg))
    blocks = []
    for start, ys in ((0, (-0.6, 0.6)), (2, (0.0, 0.6)), (3, (-0.6, 0.0))):
        for n, top in enumerate(((0, rise, 0, rise), (rise, 0, rise, 0))):
            blocks.append(Block.prism(((start + n) * run, (start + n + 1) * run), ys, -0.1, top))
    return Ground(blocks, length_m=5 * run)


def _stepfield(params: KenafSimParams, rng: np.random.Generator) -> Ground:
    """Posts that rise towards a diagonal ridge, inside a rim one unit tall."""
    count, side = 12, 0.1
    blocks = []
    for i, j in np.ndindex(count, count):
        rim = min(i, j, count - 1 - i, count - 1 - j)
        tallest = min(rim + 1, 4 if i == j else 3 if abs(i - j) <= 2 else 2)
        units = tallest if i == j else max(1, tallest - int(rng.integers(2)))
        ys = ((j - count / 2) * side, (j + 1 - count / 2) * side)
        blocks.append(Block.prism((i * side, (i + 1) * side), ys, -0.1, units * params.post_step_m))
    return Ground(blocks, length_m=count * side)


def _free(params: KenafSimParams, rng: np.random.Generator) -> Ground:
    """Always leads up, since the robot starts on the floor."""
    tread = params.stair_riser_m / math.tan(math.radians(abs(params.stair_angle_deg)))
    parts = (
        _rubble(params, rng).moved(0, (0.5, 0, 0)),
        _ramps(params, rng).moved(0, (0.0, -2.2, 0)),
        _flight(params.stair_count, params.stair_riser_m, tread, (-0.7, 0.7)).moved(0, (0.5, 2.4, 0)),
        _flight(1, abs(params.step_height_m) or 0.15, 0.0, (-0.9, 0.9)).moved(0, (4.5, 0, 0)),
    )
    return Ground([block for part in parts for block in part.blocks], parts[2].nosings)


_COURSES: dict[str, Callable[[KenafSimParams, np.random.Generator], Ground]] = {
    "flat": _flat,
    "bump": _bump,
    "rubble": _rubble,
    "step": _step,
    "stairs": _stairs,
    "ramps": _ramps,
    "stepfield": _stepfield,
    "free": _free,
}


def build_ground(scenario: str, params: KenafSimParams, rng: np.random.Generator) -> Ground:
    """The course in the frame `world`: ahead of the robot, or behind it if it is to reverse."""
    backwards = params.speed_mps < 0 and scenario != "free"
    yaw = math.radians(params.entry_yaw_deg) + math.pi * backwards
    offset = (-RUN_UP_M if backwards else RUN_UP_M, 0.0, 0.0)
    if params.terrain:
        from kenaf_sim._world.user_ground import UserGround

        return UserGround(params, yaw, offset)
    return _COURSES[scenario](params, rng).moved(yaw, offset)
