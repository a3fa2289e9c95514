"""Simulate a field robot, or write a controller for it. docs/python-api.md shows how."""

from fieldbots._simulation import Run, Simulation, ports, simulate
from fieldbots_bringup import __version__
from fieldbots_bringup.run_folder import read_run
from fieldbots_core import geometry, records
from fieldbots_core.controller import Controller, Order, Tick
from fieldbots_core.errors import InfeasibleError, InputError
from fieldbots_core.findings import Plot
from fieldbots_core.params import ControlParams, SimParams, param
from fieldbots_core.plant import Plant, Trial
from fieldbots_core.ports import Command, Goal, Output, Ports, Sensor
from fieldbots_core.robot import ControlNode, Robot, Simulator
from fieldbots_core.safety.supervisor import GOAL_STATUS
from fieldbots_core.simulation.judging import verdict
from fieldbots_core.teleop import Axis, Gauge, Jog, Teleop
from fieldbots_core.urdf import read_urdf

__all__ = [
    "GOAL_STATUS",
    "Axis",
    "Command",
    "ControlNode",
    "ControlParams",
    "Controller",
    "Gauge",
    "Goal",
    "InfeasibleError",
    "InputError",
    "Jog",
    "Order",
    "Output",
    "Plant",
    "Plot",
    "Ports",
    "Robot",
    "Run",
    "Sensor",
    "SimParams",
    "Simulation",
    "Simulator",
    "Teleop",
    "Tick",
    "Trial",
    "__version__",
    "geometry",
    "param",
    "ports",
    "read_run",
    "read_urdf",
    "records",
    "simulate",
    "verdict",
]
