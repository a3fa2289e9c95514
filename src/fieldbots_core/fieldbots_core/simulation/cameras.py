"""The cameras that a physics engine is asked to render, whichever robot's plant has started it."""

from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass

from fieldbots_core import records as r
from fieldbots_core.description.survey import cameras
from fieldbots_core.ports import Output
from fieldbots_core.urdf import Urdf


@dataclass
class Cameras:
    """One for each camera link of `urdf`. The engine sets `take`, which gives the pictures that are new."""

    urdf: Urdf
    rate_hz: float
    take: Callable[[], r.Messages] = dict

    def topics(self, link: str) -> tuple[Output, Output]:
        name = link.removesuffix("_frame").removesuffix("_link").removesuffix("_optical")
        return (
            Output(f"{name}/image_raw/compressed", r.CompressedImage, "What this camera sees in Gazebo."),
            Output(f"{name}/camera_info", r.CameraInfo, "Its lens."),
        )

    @property
    def outputs(self) -> tuple[Output, ...]:
        return tuple(output for link in cameras(self.urdf) for output in self.topics(link))


WANTED: ContextVar[Cameras | None] = ContextVar("cameras", default=None)
"""Those of the newest trial."""
