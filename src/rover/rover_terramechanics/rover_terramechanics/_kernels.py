"""The compiled wheel-soil law. It is one file because Numba's cache does not notice edits to a callee's.

The paper's shear travel is a speed over the rim's speed, which has no value at rest. Here a wheel stores its
rim, slip and side speeds over the speed at which fresh soil enters the contact. These relax with distance
travelled, not with time: in steady motion they are the paper's ratios, and at rest they are a spring.
"""

import math
from typing import Any, NamedTuple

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
            *("full", "fine", "radius", "shear_radius", "width", "gravity", "damping_ratio"),
            *("modulus", "exponent", "peak_ratio", "peak_slip_gain", "exit_ratio"),
            *("adhesion", "friction", "soil_friction", "shear_modulus", "side_shear_modulus"),
            *("slip_sinkage", "skid_sinkage", "side_sinkage", "excavation", "downhill_flow"),
            *("wall_cohesion", "wall_weight", "front_bulldozing", "side_bulldozing"),
            *("rolled", "slipped", "slid", "dug"),
        )
    ]
)


class Shear(NamedTuple):
    """Rim speed, rim less forward speed, and side speed, each over the speed of renewal."""

    rolled: float
    slipped: float
    slid: float


def gauss(*counts: int) -> Array:
    """Rows of (node, weight) on 0..1, for one Gauss-Legendre rule after another."""
    rules = [np.column_stack(np.polynomial.legendre.leggauss(count)) for count in counts]
    return np.ascontiguousarray((np.vstack(rules) + np.array([1.0, 0.0])) / 2)


ARC_POINTS, STRIPS = 6, 3
_FINE_ARC_POINTS, _FINE_STRIPS = 32, 8
_ARC_RULES, _STRIP_RULES = gauss(ARC_POINTS, _FINE_ARC_POINTS), gauss(STRIPS, _FINE_STRIPS)

BURIED_RADII = 2.0
_STEEPEST_CAMBER = 1.4
# Travel, in radii, over which stored shear and dig-in are renewed.
_SHEAR_MEMORY, _DIG_MEMORY = 0.5, 1.0
# The share of its travel at which a locked wheel renews its contact. The paper's limit is zero.
_LOCKED_RENEWAL, _PAPER_LOCKED_RENEWAL = 0.4, 0.02
# Fresh soil that side travel brings, against forward travel; and soil that falls back, against rim travel.
_SIDE_RENEWAL, _BACKFILL = 0.12, 0.1
# The stored travel, and the ploughed share, that raise about half of the passive resistance.
_WALL_TRAVEL, _HALF_PLOUGH = 0.1, 0.25
_WALL_FRICTION = 0.3


@kernel
def _sin_cos(angle: float) -> tuple[float, float]:
    """Taylor's series, within 1e-8 up to a right angle. The library's calls cost several times as much."""
    x = angle * angle
    sin = 1 / 362880 + x * (-1 / 39916800 + x * (1 / 6227020800))
    cos = 1 / 40320 + x * (-1 / 3628800 + x * (1 / 479001600))
    return (
        angle * (1 + x * (-1 / 6 + x * (1 / 120 + x * (-1 / 5040 + x * sin)))),
        1 + x * (-1 / 2 + x * (1 / 24 + x * (-1 / 720 + x * cos))),
    )


@kernel
def _mobilised(travel: float) -> float:
    """Janosi and Hanamoto's 1 - exp(-|j| / K), with the sign of `travel` = j / K."""
    return math.copysign(1.0 - math.exp(-abs(travel)), travel)


@kernel
def _ploughed(rim: float, forward: float, side: float) -> float:
    """The share of the wheel's travel that its rim does not roll: 0 when driven, 1 when locked."""
    return min(max(1.0 - rim * forward / (forward * forward + side * side + 1e-200), 0.0), 1.0)


@kernel
def _steady_shear(c: Contact, rim: float, forward: float, side: float) -> tuple[Shear, float]:
    """The state that these speeds lead to, and the speed of renewal."""
    locked = _LOCKED_RENEWAL if c.full else _PAPER_LOCKED_RENEWAL
    renewal = max(abs(rim), locked * math.sqrt(forward * forward + side * side), 1e-100)
    return Shear(rim / renewal, (rim - forward) / renewal, side / renewal), renewal


@kernel
def _steady_dig(c: Contact, shear: Shear) -> float:
    """The depth that slip adds in the end, over the depth without it."""
    rim, forward, side = abs(shear.rolled), shear.rolled - shear.slipped, abs(shear.slid)
    forward = forward if shear.rolled >= 0.0 else -forward
    travel = math.sqrt(forward * forward + side * side) + 1e-100
    spin = min(max(rim - forward, 0.0), rim)
    # A wheel that stands, or spins on the spot, neither ploughs nor slides.
    travelling = travel * travel / (travel * travel + (0.03 * rim) ** 2 + 1e-30)
    spun = c.slip_sinkage * spin / max(rim, travel)
    ploughed = c.skid_sinkage * _ploughed(min(rim, travel), forward, side) ** 2
    slid = c.side_sinkage * side / (abs(forward) / _SIDE_RENEWAL + side + 1e-100)
    carried_out = c.excavation * spin / (travel + _BACKFILL * rim)
    return math.hypot(spun, travelling * (ploughed + slid)) + carried_out


@kernel
def _rim_wrench(c: Contact, depth: float, tilt: float, shear: Shear, modulus: float) -> Wrench:
    """Normal and shear stress, summed round and across the rim, in the wheel's own frame."""
    r, left, right = c.radius, 0.5 * c.width, -0.5 * c.width
    if depth - left * tilt < 0.0:
        left = depth / tilt
    elif depth - right * tilt < 0.0:
        right = depth / tilt
    # Reversing mirrors the contact. `lead` blends from its symmetric shape at rest to its rolling shape.
    heading = 2.0 * shear.rolled - shear.slipped
    sign, lead = math.copysign(1.0, heading), min(abs(heading), 1.0)
    rolled, slipped = sign * shear.rolled, sign * shear.slipped
    slip = min(max(slipped / max(1.0, abs(rolled), abs(rolled - slipped)), -1.0), 1.0)
    if c.full:
        ahead = (rolled - slipped) ** 2 + 4e-4
        # A skidding wheel pushes the soil ahead of it along, so the rim no longer wipes down past it.
        rolled *= (1.0 + lead * min(slip, 0.0)) ** 4
        # A wheel that slides straight sideways has no front and no rear.
        lead *= math.sqrt(ahead / (ahead + 0.01 * shear.slid**2))
        slip = abs(slip)
    peak_ratio = lead * min(max(c.peak_ratio + c.peak_slip_gain * slip, -0.9), 0.95)
    exit_ratio = 1.0 + lead * (c.exit_ratio - 1.0)
    per_passed, per_turned = r * (slipped - rolled) / c.shear_modulus, r * rolled / c.shear_modulus
    side_per_turned = -r * shear.slid / c.side_shear_modulus
    first_node, nodes = (ARC_POINTS, _FINE_ARC_POINTS) if c.fine else (0, ARC_POINTS)
    first_strip, strips = (STRIPS, _FINE_STRIPS) if c.fine else (0, STRIPS)
    upright = abs(tilt) < 1e-9
    fx = fy = fz = mx = my = mz = 0.0
    for strip in range(first_strip, first_strip + (1 if upright else strips)):
        y = 0.0 if upright else right + (left - right) * _STRIP_RULES[strip, 0]
        breadth = (left - right) * (1.0 if upright else _STRIP_RULES[strip, 1])
        h = max(depth - y * tilt, 0.0)
        entry = math.acos(max(1.0 - h / r, 0.0))
        leave = -entry if exit_ratio == 1.0 else -math.acos(max(1.0 - exit_ratio * h / r, 0.0))
        peak = max(peak_ratio * entry, leave)
        sin_entry = _sin_cos(entry)[0]
        strip_x = strip_z = 0.0
        for node in range(first_node, first_node + nodes):
            arc, angle = entry - peak, entry - (entry - peak) * _ARC_RULES[node, 0]
            sin, cos = _sin_cos(angle)
            pressure = modulus * max(h - r * (1.0 - cos), 0.0) ** c.exponent
            strength = c.adhesion + pressure * c.friction
            for behind in range(2):
                if behind:  # The same pressure, stretched over the arc from the exit to the peak.
                    arc, angle = peak - leave, leave + (peak - leave) * _ARC_RULES[node, 0]
                    sin, cos = _sin_cos(angle)
                turned = entry - lead * angle
                along = per_turned * turned + per_passed * (sin_entry - lead * sin)
                across = side_per_turned * turned
                if c.full:
                    total = math.sqrt(along * along + across * across) + 1e-12
                    scale = strength * _mobilised(total) / total
                    stress, side_stress = scale * along, scale * across
                else:
                    stress = strength * _mobilised(along)
                    side_stress = strength * _mobilised(across) if across else 0.0
                area = r * arc * _ARC_RULES[node, 1] * breadth
                strip_x += area * (stress * cos - pressure * sin)
                strip_z += area * (stress * sin + pressure * cos)
                fy += area * side_stress
                mx += area * side_stress * r * cos
                my -= area * stress * c.shear_radius
                mz += area * side_stress * r * sin
        fx += strip_x
        fz += strip_z
        mx += y * strip_z
        mz -= y * strip_x
    return sign * fx, fy, fz, mx, sign * my, sign * mz


@kernel
def _bulldozing_wrench(c: Contact, depth: float, tilt: float, shear: Shear) -> Wrench:
    """Hegedus's passive resistance on the front and on the leading side wall, in the wheel's own frame."""
    r, forward = c.radius, shear.rolled - shear.slipped
    travel = math.sqrt(forward * forward + shear.slid * shear.slid + _WALL_TRAVEL**2)
    h = max(depth, 0.0)
    ploughed = _ploughed(shear.rolled, forward, shear.slid)
    push = (c.wall_cohesion * h + c.wall_weight * h * h) * c.width * c.front_bulldozing
    front = -push * (1.0 + _HALF_PLOUGH) * ploughed / (ploughed + _HALF_PLOUGH) * forward / travel

    y = math.copysign(0.5 * c.width, shear.slid)
    h = max(depth - y * tilt, 0.0)
    entry, above_axle = math.acos(max(1.0 - h / r, 0.0)), max(h - r, 0.0)
    sin, cos = _sin_cos(entry)
    # The integrals of the depth and of its square along the wall's buried segment.
    area = r * r * (entry - sin * cos)
    squares = 2.0 * r**3 * (sin - sin**3 / 3.0 - entry * cos) + 2.0 * above_axle * (area + r * above_axle)
    push = (c.wall_cohesion * (area + 2.0 * r * above_axle) + c.wall_weight * squares) * c.side_bulldozing
    wall = -push * shear.slid / travel
    lever = max(r - 0.4 * h, 0.0)
    wiped = (shear.rolled * lever - forward * r) * entry / c.shear_modulus
    drag = _WALL_FRICTION * c.friction * abs(wall) * _mobilised(wiped)
    # The front's push acts through the axle, like the pressure on the rim.
    return front + drag, wall, 0.0, lever * wall, -lever * drag, -y * drag


@kernel
def _wrench(c: Contact, depth: float, camber: float, shear: Shear, rim_shear: Shear) -> Wrench:
    """The soil's force and moment in the ground frame. `rim_shear` is `shear` with its damping."""
    sin, cos = _sin_cos(camber)
    tilt = sin / cos
    if depth + 0.5 * c.width * abs(tilt) <= 0.0:
        return 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    modulus = c.modulus
    if c.dug > 0.0:
        # Load goes as depth^(n + 1/2), so this deepens the wheel by 1 + dug. Once buried it digs no more.
        dug = c.dug * min(max((BURIED_RADII - depth / c.radius) / 0.4, 0.0), 1.0)
        modulus /= (1.0 + dug) ** (c.exponent + 0.5)
    fx, fy, fz, mx, my, mz = _rim_wrench(c, depth, tilt, rim_shear, modulus)
    if c.full:
        more = _bulldozing_wrench(c, depth, tilt, shear)
        fx, fy, mx, my, mz = fx + more[0], fy + more[1], mx + more[3], my + more[4], mz + more[5]
    return fx, cos * fy - sin * fz, sin * fy + cos * fz, mx, cos * my - sin * mz, sin * my + cos * mz


@kernel
def _over_soil(c: Contact, motion: Array) -> tuple[float, float, float, float]:
    """Camber, and the rim, forward and side speeds over soil that the turning rim sets flowing downhill."""
    camber = min(max(motion[1], -_STEEPEST_CAMBER), _STEEPEST_CAMBER)
    rim = motion[5] * c.radius
    repose = max(-motion[8] * c.soil_friction, math.sqrt(motion[6] ** 2 + motion[7] ** 2), 1e-12)
    flow = c.downhill_flow * abs(rim) / repose
    return camber, rim, motion[2] - flow * motion[6], (motion[3] - flow * motion[7]) * _sin_cos(camber)[1]


@kernel
def _towards(start: Shear, end: Shear, memories: float) -> Shear:
    share = -math.expm1(-memories)
    return Shear(
        start.rolled + share * (end.rolled - start.rolled),
        start.slipped + share * (end.slipped - start.slipped),
        start.slid + share * (end.slid - start.slid),
    )


@kernel
def step_contact(c: Contact, motion: Array, dt: float, out: Array) -> None:
    """`step_contacts` for one wheel: one record, one row of motion and one row of the result."""
    camber, rim, forward, side = _over_soil(c, motion)
    deepest = motion[0] + 0.5 * c.width * abs(math.tan(camber))
    if deepest <= 0.0:
        # A wheel in the air forgets, but not so fast that one bounce wipes its state.
        fade = math.exp(-dt / 0.1)
        c.rolled, c.slipped, c.slid, c.dug = fade * c.rolled, fade * c.slipped, fade * c.slid, fade * c.dug
        for axis in range(6):
            out[axis] = 0.0
        return
    steady, renewal = _steady_shear(c, rim, forward, side)
    rate = renewal / (_SHEAR_MEMORY * c.radius)
    shear = _towards(Shear(c.rolled, c.slipped, c.slid), steady, rate * dt)
    c.rolled, c.slipped, c.slid = shear
    if c.full:
        c.dug -= math.expm1(-renewal * dt / (_DIG_MEMORY * c.radius)) * (_steady_dig(c, steady) - c.dug)
    # Reading the shear a moment ahead damps its spring, and leaves steady motion and the shear limit alone.
    # A mass on that spring rocks at about half of sqrt(G friction / K).
    reach = rate * 4.0 * c.damping_ratio / math.sqrt(c.gravity * c.friction)
    along = _towards(shear, steady, reach * math.sqrt(c.shear_modulus))
    across = _towards(shear, steady, reach * math.sqrt(c.side_shear_modulus))
    result = _wrench(c, motion[0], camber, shear, Shear(along.rolled, along.slipped, across.slid))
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
        c: Contact = contacts[i]
        camber, rim, forward, side = _over_soil(c, motions[i])
        shear = _steady_shear(c, rim, forward, side)[0]
        c.rolled, c.slipped, c.slid = shear
        c.dug = _steady_dig(c, shear) if c.full else 0.0
        result = _wrench(c, motions[i, 0], camber, shear, shear)
        for axis in range(6):
            wrenches[i, axis] = result[axis]


@kernel
def sink(contacts: Array, motions: Array, loads: Array, deepest_radii: float, wrenches: Array) -> None:
    """Set each motion's depth to that which carries its load in steady motion, or else to the deepest."""
    for i in range(len(contacts)):
        one, motion, out = contacts[i : i + 1], motions[i : i + 1], wrenches[i : i + 1]
        c: Contact = contacts[i]
        # Regula falsi with the Illinois rule, on a root of the load that is nearly linear in depth.
        power = 1.0 / (c.exponent + 0.5)
        low, low_miss = -0.5 * c.width * abs(math.tan(motion[0, 1])), -1.0
        high, high_miss, last_miss = deepest_radii * c.radius, 0.0, 0.0
        motion[0, 0] = high if loads[i] > 0.0 else low
        for attempt in range(100):
            steady_wrenches(one, motion, out)
            miss = (max(out[0, 2], 0.0) / loads[i]) ** power - 1.0
            if not abs(miss) > 1e-9 or (attempt == 0 and miss < 0.0):
                break
            kept = 0.5 if miss * last_miss > 0.0 else 1.0
            if miss < 0.0:
                low, low_miss, high_miss = motion[0, 0], miss, kept * high_miss
            else:
                high, high_miss, low_miss = motion[0, 0], miss, kept * low_miss
            motion[0, 0], last_miss = (low * high_miss - high * low_miss) / (high_miss - low_miss), miss
