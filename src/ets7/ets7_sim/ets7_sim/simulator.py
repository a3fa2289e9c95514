"""The simulator of ETS-VII, and which script each scenario runs."""

from ets7_control.params import Ets7Params
from ets7_control.robot import ROBOT
from ets7_sim.params import Ets7SimParams
from fieldbots_core.plant import Trial
from fieldbots_core.robot import Simulator


def _build(scenario: str, sim: Ets7SimParams, control: Ets7Params, seed: int) -> Trial:
    from ets7_sim._plant.satellite import Ets7Plant
    from ets7_sim._trials import experiments
    from ets7_sim._trials.capture import Capture
    from ets7_sim._trials.trial import Free

    scripts: dict[str, type[Free]] = {
        "point_to_point": experiments.PointToPoint,
        "reactionless": experiments.Reactionless,
        "inertial_hand": experiments.InertialHand,
        "attitude": experiments.AttitudeControl,
        "reorient": experiments.Reorient,
        "gravity_drift": experiments.GravityDrift,
        "identify": experiments.Identify,
        "capture": Capture,
        "rendezvous": Capture,
        "stick": experiments.Stick,
        "free": Free,
    }
    script = next(kind for family, kind in scripts.items() if scenario.startswith(family))
    return script(Ets7Plant(sim, control, seed), seed)


SIMULATOR = Simulator(
    robot=ROBOT,
    params=Ets7SimParams,
    build=_build,
    paper="Yoshida, Nenchev, Hashizume, Abiko and Oda, Flight Experiments of ETS-VII for Advanced Space "
    "Robot Control (2002)",
    showcase="capture",
    headline=("capture_error_mm", "target_rate_degps", "peak_base_turn_deg"),
)
