"""Reads what describes a vehicle: its URDF and its hydrodynamics."""
