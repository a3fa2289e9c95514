"""The scenarios' courses. Each is built from x = 0 onwards, then laid in the robot's path."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from kenaf_sim._plant.ground import Block, Ground
from kenaf_sim.params import KenafSimParams

RUN_UP_M = 1.0
"""From the start to the course, and from its far edge to the finish."""
_BLOCK_M = (0.39, 0.19)
"""A standard concrete block."""
RUBBLE_M = (2.2, 1.4)
_WIDE = (-1.5, 1.5)
_LANDING_M = 3.0
_PIT_M, _FAR_M = 1.2, 9.0
_RAMP_RUN_M, _PALLET_M, _BEAM_M = (0.5, 0.7), (1.0, 1.4), (0.06, 0.14)
"""The seed draws these sizes."""
Course = Callable[[KenafSimParams, np.random.Generator], Ground]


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


def _ridges(
    params: KenafSimParams, rng: np.random.Generator, ridges: Sequence[tuple[int, tuple[float, float]]]
) -> Ground:
    """Each is two ramps back to back, given by how many ramps lie before it and by its span in y."""
    run, blocks = rng.uniform(*_RAMP_RUN_M), []
    rise = run * math.tan(math.radians(params.ramp_angle_deg))
    for start, ys in ridges:
        for n, top in enumerate(((0, rise, 0, rise), (rise, 0, rise, 0))):
            blocks.append(Block.prism(((start + n) * run, (start + n + 1) * run), ys, -0.1, top))
    return Ground(blocks, length_m=(ridges[-1][0] + 2) * run)


def _ramps(params: KenafSimParams, rng: np.random.Generator) -> Ground:
    """A ridge across the lane, then two whose halves are out of step, which rolls the robot."""
    left, right = rng.permutation(((0.0, 0.6), (-0.6, 0.0))).tolist()
    return _ridges(params, rng, ((0, (-0.6, 0.6)), (2, left), (3, right)))


def _continuous_ramps(params: KenafSimParams, rng: np.random.Generator) -> Ground:
    return _ridges(params, rng, ((0, _WIDE), (2, _WIDE)))


def _k_rails(params: KenafSimParams, rng: np.random.Generator) -> Ground:
    """A beam along one diagonal of a square, and another along the other diagonal of the next."""
    side, turn = rng.uniform(*_PALLET_M), rng.choice((-1, 1)) * math.pi / 4
    size = (math.sqrt(2) * side, rng.uniform(*_BEAM_M), 2 * params.obstacle_height_m)
    beams = [Block.box(((n + 0.5) * side, 0, 0), size, (0, 0, (-1) ** n * turn)) for n in range(2)]
    return Ground(beams, length_m=2 * side)


def _platform(lengths_m: tuple[float, float], params: KenafSimParams, rng: np.random.Generator) -> Ground:
    length_m = rng.uniform(*lengths_m)
    return Ground([Block.prism((0, length_m), _WIDE, -0.1, params.obstacle_height_m)], length_m=length_m)


_hurdle, _pallets = partial(_platform, _BEAM_M), partial(_platform, _PALLET_M)


def _deck(xs: tuple[float, float], ys: tuple[float, float] = (-_FAR_M, _FAR_M)) -> Block:
    """Level ground above a pit."""
    return Block.prism(xs, ys, -_PIT_M - 0.1, 0.0)


def _trench(params: KenafSimParams, rng: np.random.Generator) -> Ground:
    width = params.trench_width_m
    return Ground([_deck((-_FAR_M, 0)), _deck((width, _FAR_M))], floor_m=-_PIT_M, length_m=width)


def _side_slope(params: KenafSimParams, rng: np.random.Generator) -> Ground:
    """A bank that rises to one side, with a ramp at each end. Its foot lies 0.4 m beside the line."""
    slope, ys = math.tan(math.radians(params.ramp_angle_deg)), np.array((-0.4, 0.8))
    low, high = (ys + 0.4) * slope
    tops = ((low - high, low, 0, high), (low, low, high, high), (low, low - high, high, 0))
    blocks = [Block.prism((n, n + 1.0), ys, -high - 0.1, top) for n, top in enumerate(tops)]
    return Ground(blocks, length_m=3.0).moved(
        math.pi * (turned := int(rng.integers(2))), (3.0 * turned, 0, 0)
    )


def _ledge(params: KenafSimParams, rng: np.random.Generator) -> Ground:
    """A ramp up to a deck, one side of which ends 1 m before the other does."""
    height, edge, side = params.obstacle_height_m, rng.uniform(-0.1, 0.1), rng.choice(_WIDE)
    run = height / math.tan(math.radians(15.0))
    ramp = Block.prism((0, run), _WIDE, -0.1, (0, height, 0, height))
    decks = ((run, run + 0.8), _WIDE), ((run + 0.8, run + 1.8), sorted((edge, side)))
    return Ground([ramp, *(Block.prism(xs, ys, -0.1, height) for xs, ys in decks)], length_m=run + 1.8)


def _staircase(params: KenafSimParams, rng: np.random.Generator) -> Ground:
    """Three stairs up, a landing, and three down."""
    riser = params.stair_riser_m
    tread = riser / math.tan(math.radians(abs(params.stair_angle_deg)))
    ground = Ground(length_m=4 * tread + rng.uniform(*_PALLET_M))
    for n in range(3):
        xs, top = (n * tread, ground.length_m - n * tread), (n + 1) * riser
        ground.blocks.append(Block.prism(xs, _WIDE, top - riser - 0.1, top))
        ground.nosings += [np.array([(x, y, top) for y in _WIDE]) for x in xs]
    return ground


def _cliff(params: KenafSimParams, rng: np.random.Generator) -> Ground:
    return Ground([_deck((-_FAR_M, 0))], floor_m=params.step_height_m)


def _half_cliff(params: KenafSimParams, rng: np.random.Generator) -> Ground:
    edge, side = rng.uniform(-0.1, 0.1), rng.choice((-_FAR_M, _FAR_M))
    low, high = sorted((edge, side))
    return Ground([_deck((-_FAR_M, 0)), _deck((0, _FAR_M), (low, high))], floor_m=-_PIT_M, length_m=1.0)


class _Element(NamedTuple):
    """A part of `mixed`: the range of the parameter that sizes it, and how far askew it may lie."""

    build: Course
    key: str = "friction"
    sizes: tuple[float, float] = (0.8, 0.8)
    askew_deg: float = 15.0


def _mixed(params: KenafSimParams, rng: np.random.Generator) -> Ground:
    """One or two obstacles of random kinds and sizes. Half of the courses end in a hazard, at any angle."""
    course = Ground(hazard=bool(rng.integers(2)))
    elements = [_OBSTACLES[rng.integers(len(_OBSTACLES) - 1)]]
    if course.hazard:
        elements.append(_HAZARDS[rng.integers(len(_HAZARDS))])
    elif rng.integers(2):
        elements.append(_OBSTACLES[rng.integers(len(_OBSTACLES))])
    for build, key, sizes, askew_deg in elements:
        part = build(params.model_copy(update={key: rng.uniform(*sizes)}), rng)
        yaw = math.radians(rng.uniform(-askew_deg, askew_deg))
        # It begins far enough on for the robot's side, too, to have left the part before.
        start = course.length_m + (0.8 + 0.4 * abs(math.tan(yaw)) if course.blocks else 0.0)
        part = part.moved(yaw, (start, -part.length_m / 2 * math.sin(yaw), 0))
        course.blocks, course.nosings = course.blocks + part.blocks, course.nosings + part.nosings
        course.floor_m, course.length_m = part.floor_m, start + part.length_m / math.cos(yaw)
    return course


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


_OBSTACLES = (
    _Element(_rubble, "block_height_m", (0.1, 0.2)),
    _Element(_ramps, "ramp_angle_deg", (10.0, 18.0), 5.0),
    _Element(_continuous_ramps, "ramp_angle_deg", (10.0, 20.0), 30.0),
    _Element(_k_rails, "obstacle_height_m", (0.05, 0.2)),
    _Element(_hurdle, "obstacle_height_m", (0.1, 0.3)),
    _Element(_pallets, "obstacle_height_m", (0.1, 0.3)),
    _Element(_staircase, "stair_angle_deg", (35.0, 45.0)),
    _Element(_side_slope, "ramp_angle_deg", (10.0, 25.0), 5.0),
    _Element(_ledge, "obstacle_height_m", (0.08, 0.2), 5.0),
    _Element(_stepfield, "post_step_m", (0.03, 0.05)),
    _Element(_trench, "trench_width_m", (0.15, 0.35)),  # Last, as nothing can follow it.
)
_HAZARDS = (
    _Element(_cliff, "step_height_m", (-_PIT_M, -0.4), 75.0),
    _Element(_half_cliff, askew_deg=30.0),
    _Element(_trench, "trench_width_m", (0.35, 1.0), 60.0),
    _Element(_pallets, "obstacle_height_m", (0.3, 1.0), 60.0),
    _Element(_ledge, "obstacle_height_m", (0.2, 0.6), 30.0),
    _Element(_side_slope, "ramp_angle_deg", (25.0, 50.0)),
)
"""Each begins where the obstacle of its kind ends."""
_PASSABLE = (
    *_OBSTACLES,
    _Element(_bump, "bump_height_m", (0.0, 0.15)),
    _Element(_step, "step_height_m", (-0.4, 0.3)),
    _Element(_stairs, "stair_angle_deg", (-45.0, 45.0)),
)
_COURSES: dict[str, Course] = {
    "flat": _flat,
    "bump": _bump,
    "rubble": _rubble,
    "step": _step,
    "stairs": _stairs,
    "ramps": _ramps,
    "stepfield": _stepfield,
    "continuous_ramps": _continuous_ramps,
    "k_rails": _k_rails,
    "hurdle": _hurdle,
    "pallets": _pallets,
    "trench": _trench,
    "side_slope": _side_slope,
    "ledge": _ledge,
    "mixed": _mixed,
    "free": _free,
}


def build_ground(scenario: str, params: KenafSimParams, rng: np.random.Generator) -> Ground:
    """The course in the frame `world`: ahead of the robot, or behind it if it is to reverse."""
    backwards = params.speed_mps < 0 and scenario != "free"
    yaw = math.radians(params.entry_yaw_deg) + math.pi * backwards
    offset = (-RUN_UP_M if backwards else RUN_UP_M, 0.0, 0.0)
    if params.terrain:
        from kenaf_sim._plant.user_ground import UserGround

        return UserGround(params, yaw, offset)
    ground = _COURSES[scenario](params, rng)
    for build, key, (least, most), askew_deg in _PASSABLE:
        if build is _COURSES[scenario]:
            within = min(least, 0) <= getattr(params, key) <= most and abs(params.entry_yaw_deg) <= askew_deg
            ground.hazard = not within
    return ground.moved(yaw, offset)
