"""`fieldbots ets7 identify`."""

from argparse import Namespace
from dataclasses import asdict
from typing import TYPE_CHECKING

import numpy as np

from ets7_control import identification
from ets7_control.model import FreeFlyer
from ets7_control.telemetry import read_telemetry
from fieldbots_core.findings import Findings, Plot, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def run(arguments: Namespace) -> Findings:
    flyer = FreeFlyer.load(arguments.urdf, arguments.hand)
    log = read_telemetry(arguments.log, flyer.joints)
    found = identification.identify(flyer, log)
    data = {
        "principal_moments_kgm2": [e.value if e.determined else None for e in found.estimates[:3]],
        "undetermined": [estimate.name for estimate in found.estimates if not estimate.determined],
        "estimates": [asdict(estimate) for estimate in found.estimates],
        "residual_rms_radps": float(np.sqrt(np.mean(found.residual_radps**2))),
        "orbit_rate_radps": log.orbit_rate_radps,
        "samples": len(log.times_s),
        "notes": list(found.notes),
    }

    def draw(figure: "Figure") -> None:
        for index, axes in enumerate(figure.subplots(3, sharex=True)):
            gyro = np.degrees(log.gyro[:, index])
            axes.plot(log.times_s, gyro, lw=3, alpha=0.4, label="gyro")
            axes.plot(log.times_s, gyro + np.degrees(found.residual_radps[:, index]), lw=1, label="fit")
            axes.set_ylabel(f"{'xyz'[index]}, deg/s")
        axes.set_xlabel("time, s")
        axes.legend(ncols=2)

    header = ("quantity", "estimate", "1 sigma", "URDF", "determined")
    rows = [(e.name, e.value, e.sigma, e.urdf, "yes" if e.determined else "no") for e in found.estimates]
    plot = Plot("The base's rate, measured and from momentum", draw, size_in=(9.0, 5.5))
    determined = sum(estimate.determined for estimate in found.estimates)
    verdict = f"The log determines {determined} of {len(rows)} quantities."
    tables = [Table("Estimates", header, rows)]
    return Findings("Inertia identification", data, list(found.notes), tables, [plot], verdict=verdict)
