"""What every MuJoCo model of a URDF needs. It does not import MuJoCo, which a real robot lacks."""

import xml.etree.ElementTree as ET
from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeVar

import numpy as np

from fieldbots_core import geometry
from fieldbots_core.description.mass import Mass
from fieldbots_core.errors import InputError
from fieldbots_core.geometry import Array

Model = TypeVar("Model")


def text(numbers: Iterable[float]) -> str:
    return " ".join(repr(float(number)) for number in numbers)


class Inertial(NamedTuple):
    """A body's mass as MuJoCo takes it, under the names that its specs and models use."""

    mass: float
    ipos: Array
    iquat: Array
    inertia: Array

    @staticmethod
    def exactly(mass: Mass) -> "Inertial":
        """To be set in a compiled model, which runs moments that the compiler would refuse."""
        moments, axes = np.linalg.eigh(mass.inertia)
        turn = geometry.to_wxyz(geometry.from_matrix(axes * np.sign(np.linalg.det(axes))))
        return Inertial(max(mass.kg, 1e-12), mass.centre, np.array(turn), np.maximum(moments, 1e-15))

    @staticmethod
    def mended(mass: Mass, least_kg: float, least_gyration_m: float) -> "Inertial":
        """No mass, or moments that no solid could have, become the least that the compiler takes."""
        kg, centre, turn, moments = Inertial.exactly(mass._replace(kg=max(mass.kg, least_kg)))
        moments = np.maximum(moments, kg * least_gyration_m**2 + 1e-12)
        moments[:2] += max(0.0, 1.001 * moments[2] - moments[0] - moments[1]) / 2
        return Inertial(kg, centre, turn, moments)

    def element(self) -> ET.Element:
        mass, centre, turn, moments = repr(float(self.mass)), *map(text, self[1:])
        return ET.Element("inertial", mass=mass, pos=centre, quat=turn, diaginertia=moments)


def compiled(compiler: Callable[[str], Model], document: ET.Element, source: str) -> Model:
    """What `MjModel.from_xml_string` refuses is an error of the description `source`."""
    try:
        return compiler(ET.tostring(document, encoding="unicode"))
    except ValueError as error:
        raise InputError(f"{source}: MuJoCo refuses it: {' '.join(str(error).split())[:200]}") from None
