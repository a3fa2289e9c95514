"""Surface gravity, by name or by number."""

from fieldbots_core.errors import InputError

GRAVITIES_MPS2 = {"earth": 9.81, "moon": 1.62, "mars": 3.71}
_LOWEST_MPS2, _HIGHEST_MPS2 = 0.01, 100.0


def gravity_mps2(gravity: str | float) -> float:
    """The acceleration for `earth`, `moon`, `mars` or a number in m/s^2, which may be given as text."""
    text = str(gravity).strip().lower()
    try:
        value = GRAVITIES_MPS2.get(text) or float(text)
    except ValueError:
        value = 0.0
    if not _LOWEST_MPS2 <= value <= _HIGHEST_MPS2:
        raise InputError(
            f"gravity is {text[:40]!r}; it should be {', '.join(GRAVITIES_MPS2)} or a number between "
            f"{_LOWEST_MPS2:g} and {_HIGHEST_MPS2:g} m/s^2"
        )
    return value
