import pytest

from rover_control._estimation.wiring import Wiring
from rover_control._steering import Steering
from rover_control.vehicle import load_vehicle


@pytest.mark.parametrize(
    ("left", "right", "turn", "slip", "fault"),
    [
        (0.1, 0.1, -0.06, 0.45, ""),  # It veers on a climb.
        (0.1, 0.1, -0.4, 1.0, "right wheels are reversed"),
        (-0.1, 0.1, -0.4, 1.0, "swapped"),
    ],
)
def test_a_skid_rover_is_miswired_only_if_slip_cannot_explain_its_turn(left, right, turn, slip, fault):
    vehicle = load_vehicle("skid")
    steering = Steering(vehicle)
    wiring, speeds = Wiring(vehicle, steering), [left if y > 0 else right for _, y in steering.places]
    for _ in range(100 if fault else 2000):
        wiring.watch(speeds, [0.0] * len(speeds), turn * 0.1 / steering.reach, 0.0625, slip, 0.08)
    assert fault in wiring.fault and bool(fault) == bool(wiring.fault)
