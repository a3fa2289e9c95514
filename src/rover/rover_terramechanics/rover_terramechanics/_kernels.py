"""The compiled wheel-soil law. It is one file because Numba's cache does not notice edits to a callee's."""

import math
from typing import Any

import numpy as np

from fieldbots_core.geometry import Array
from fieldbots_core.jit import kernel

Contact = Any
"""One record of `CONTACT`."""
Wrench = tuple[float, float, float, float, float, float]

CONTACT = np.dtype(
    [
        (name, np.float64)
        for name in (
            *("full", "radius", "width", "gravity", "damping_ratio"),
            *("modulus", "exponent", "peak_ratio", "peak_slip_gain", "exit_ratio"),
            *("adhesion", "friction", "soil_friction", "shear_modulus", "side_shear_modulus"),
            *("slip_sinkage", "skid_sinkage", "side_sinkage", "downhill_flow"),
            *("wall_cohesion", "wall_weight", "front_bulldozing", "side_bulldozing"),
            *("rolled", "slipped", "slid", "dug"),
        )
    ]
)


def _gauss(count: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


ARC_NODES, ARC_WEIGHTS = _gauss(6)
STRIP_NODES, STRIP_WEIGHTS = _gauss(3)
_MEMORY_RADII = 0.5
_DIG_RADII = 2.0
_STEEPEST_CAMBER = 1.4


@kernel
def _renewal_speed(c: Contact, rim: float, forward: float, side: float) -> float:
    return max(abs(rim), (0.3 if c.full else 0.02) * math.hypot(forward, side))


@kernel
def _dig_target(c: Contact, rim: float, forward: float, side: float) -> float:
    speed = max(abs(rim), math.hypot(forward, side), 1e-300)
    spin = min(abs(rim - forward) / speed, 1.0)
    gain = c.slip_sinkage if abs(rim) > abs(forward) else c.skid_sinkage
    return gain * spin**2 + c.side_sinkage * (side / speed) ** 2


@kernel
def wrench(
    c: Contact, depth: float, camber: float, rolled: float, slipped: float, slid: float, dug: float
) -> Wrench:
    r = c.radius
    tilt = math.tan(camber)
    left, right = 0.5 * c.width, -0.5 * c.width
    if depth + left * abs(tilt) <= 0.0:
        return 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    if depth - left * tilt < 0.0:
        left = depth / tilt
    elif depth - right * tilt < 0.0:
        right = depth / tilt
    heading = 2.0 * rolled - slipped
    sign = 1.0 if heading >= 0.0 else -1.0
    lead = min(abs(heading), 1.0)
    rolled, slipped = sign * rolled, sign * slipped
    slip = min(max(slipped / max(1.0, abs(rolled), abs(rolled - slipped)), -1.0), 1.0)
    peak_ratio = lead * min(max(c.peak_ratio + c.peak_slip_gain * slip, -0.9), 0.95)
    exit_ratio = 1.0 + lead * (c.exit_ratio - 1.0)
    fx = fy = fz = mx = my = mz = 0.0
    upright = abs(tilt) < 1e-9
    for strip in range(1 if upright else len(STRIP_NODES)):
        y = 0.0 if upright else right + (left - right) * STRIP_NODES[strip]
        breadth = (left - right) * (1.0 if upright else STRIP_WEIGHTS[strip])
        h = depth - y * tilt
        entry = math.acos(max(1.0 - h / r, 0.0))
        leave = -math.acos(max(1.0 - exit_ratio * h / r, 0.0))
        peak = max(peak_ratio * entry, leave)
        sin_entry = math.sin(entry)
        sx = sy = sz = 0.0
        for node in range(len(ARC_NODES)):
            angle = entry - (entry - peak) * ARC_NODES[node]
            sin, cos = math.sin(angle), math.cos(angle)
            pressure = c.modulus * (max(h - r * (1.0 - cos), 0.0) / (1.0 + dug)) ** c.exponent
            strength = c.adhesion + pressure * c.friction
            arc = entry - peak
            for behind in range(2):
                if behind:
                    arc = peak - leave
                    angle = leave + arc * ARC_NODES[node]
                    sin, cos = math.sin(angle), math.cos(angle)
                turned, passed = entry - lead * angle, sin_entry - lead * sin
                along = r * (slipped * passed + rolled * (turned - passed)) / c.shear_modulus
                across = -r * slid * turned / c.side_shear_modulus
                if c.full:
                    total = math.sqrt(along * along + across * across) + 1e-12
                    scale = strength * (1.0 - math.exp(-total)) / total
                    shear, side_shear = scale * along, scale * across
                else:
                    shear = math.copysign(strength * (1.0 - math.exp(-abs(along))), along)
                    side_shear = math.copysign(strength * (1.0 - math.exp(-abs(across))), across)
                area = r * arc * ARC_WEIGHTS[node] * breadth
                sx += area * (shear * cos - pressure * sin)
                sz += area * (shear * sin + pressure * cos)
                fy += area * side_shear
                mx += area * side_shear * r * cos
                my -= area * shear * r
                sy += area * side_shear * r * sin
        fx += sx
        fz += sz
        mx += y * sz
        mz += sy - y * sx
    fx, my, mz = sign * fx, sign * my, sign * mz
    sin, cos = math.sin(camber), math.cos(camber)
    return fx, cos * fy - sin * fz, sin * fy + cos * fz, mx, cos * my - sin * mz, sin * my + cos * mz


@kernel
def _over_soil(c: Contact, motion: Array) -> tuple[float, float, float, float]:
    """Camber, and the rim, forward and side speeds over soil that the turning rim sets flowing downhill."""
    camber = min(max(motion[1], -_STEEPEST_CAMBER), _STEEPEST_CAMBER)
    rim = motion[5] * c.radius
    steepness = max(-motion[8] * c.soil_friction, math.hypot(motion[6], motion[7]), 1e-12)
    flow = c.downhill_flow * abs(rim) / steepness
    return camber, rim, motion[2] - flow * motion[6], (motion[3] - flow * motion[7]) * math.cos(camber)


@kernel
def hold_steady(c: Contact, motion: Array) -> None:
    _, rim, forward, side = _over_soil(c, motion)
    renewal = max(_renewal_speed(c, rim, forward, side), 1e-300)
    c.rolled, c.slipped, c.slid = rim / renewal, (rim - forward) / renewal, side / renewal
    c.dug = _dig_target(c, rim, forward, side)


@kernel
def step_contact(c: Contact, motion: Array, dt: float, out: Array) -> None:
    """`step_contacts` for one wheel: one record, one row of motion and one row of the result."""
    camber, rim, forward, side = _over_soil(c, motion)
    depth = motion[0]
    deepest = depth + 0.5 * c.width * abs(math.tan(camber))
    if deepest <= 0.0:
        fade = math.exp(-dt / 0.1)
        c.rolled, c.slipped, c.slid, c.dug = fade * c.rolled, fade * c.slipped, fade * c.slid, fade * c.dug
        for axis in range(6):
            out[axis] = 0.0
        return
    renewal = max(_renewal_speed(c, rim, forward, side), 1e-300)
    rate = renewal / (_MEMORY_RADII * c.radius)
    to_roll, to_slip, to_slide = rim / renewal, (rim - forward) / renewal, side / renewal
    share = -math.expm1(-rate * dt)
    c.rolled += share * (to_roll - c.rolled)
    c.slipped += share * (to_slip - c.slipped)
    c.slid += share * (to_slide - c.slid)
    c.dug -= math.expm1(-renewal * dt / (_DIG_RADII * c.radius)) * (
        _dig_target(c, rim, forward, side) - c.dug
    )
    shear_rate = math.sqrt(c.gravity * c.friction / min(c.shear_modulus, c.side_shear_modulus))
    share = -math.expm1(-rate * 2.0 * c.damping_ratio / shear_rate)
    rolled = c.rolled + share * (to_roll - c.rolled)
    slipped = c.slipped + share * (to_slip - c.slipped)
    slid = c.slid + share * (to_slide - c.slid)
    result = wrench(c, depth, camber, rolled, slipped, slid, c.dug)
    bounce_rate = math.sqrt((c.exponent + 0.5) * c.gravity / deepest)
    damping = min(2.0 * c.damping_ratio * bounce_rate, 0.4 / max(dt, 1e-9)) / c.gravity
    scale = min(max(1.0 - damping * motion[4], 0.0), 4.0)
    for axis in range(6):
        out[axis] = scale * result[axis]


@kernel
def step_contacts(contacts: Array, motions: Array, dt: float, wrenches: Array) -> None:
    """Advance each wheel's stored state by `dt` seconds, and write its wrench. See the module `contact`."""
    for i in range(len(contacts)):
        step_contact(contacts[i], motions[i], dt, wrenches[i])


@kernel
def steady_wrenches(contacts: Array, motions: Array, wrenches: Array) -> None:
    """Give each wheel the stored state that its motion leads to in the end, and write that wrench."""
    for i in range(len(contacts)):
        hold_steady(contacts[i], motions[i])
        c: Contact = contacts[i]
        camber = min(max(motions[i, 1], -_STEEPEST_CAMBER), _STEEPEST_CAMBER)
        result = wrench(c, motions[i, 0], camber, c.rolled, c.slipped, c.slid, c.dug)
        for axis in range(6):
            wrenches[i, axis] = result[axis]


@kernel
def sink(contacts: Array, motions: Array, loads: Array, deepest_radii: float, wrenches: Array) -> None:
    """Set each motion's depth to that which carries its load in steady motion, or else to the deepest."""
    for i in range(len(contacts)):
        one, motion, out = contacts[i : i + 1], motions[i : i + 1], wrenches[i : i + 1]
        c: Contact = contacts[i]
        low, high = -0.5 * c.width * abs(math.tan(motion[0, 1])), deepest_radii * c.radius
        for _ in range(40):
            motion[0, 0] = 0.5 * (low + high)
            steady_wrenches(one, motion, out)
            if out[0, 2] < loads[i]:
                low = motion[0, 0]
            else:
                high = motion[0, 0]
