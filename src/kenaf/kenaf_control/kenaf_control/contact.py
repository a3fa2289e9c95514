"""The angle at which a flipper, lowered from above, first touches a point."""

import math

from fieldbots_core.numerics.jit import kernel


@kernel
def contact_angle(out: float, up: float, pivot_radius: float, tip_radius: float, spacing: float) -> float:
    """In rad, up positive; -inf for a point out of reach or inside the pivot wheel.

    For a point at distance d and elevation e, with b = asin((r0 - r1) / L), it is e + asin(r0 / d) - b on
    the straight run, and e + acos((d^2 + L^2 - r1^2) / (2 d L)) on the tip wheel.

    Args:
        out, up: The point, from the pivot, in the flipper's plane, in m.
        pivot_radius, tip_radius, spacing: r0, r1, and the distance L between the wheels, in m.
    """
    distance = math.hypot(out, up)
    if not pivot_radius < distance < spacing + tip_radius:
        return -math.inf
    elevation = math.atan2(up, out)
    taper = pivot_radius - tip_radius
    if distance**2 <= pivot_radius**2 + spacing**2 - taper**2:
        return elevation + math.asin(pivot_radius / distance) - math.asin(taper / spacing)
    cosine = (distance**2 + spacing**2 - tip_radius**2) / (2 * distance * spacing)
    return elevation + math.acos(min(cosine, 1.0))
